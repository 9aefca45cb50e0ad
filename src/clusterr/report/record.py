"""A fit as plain data: the content of summary.json."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr import __version__
from clusterr.result import result_of
from clusterr.sequential.result import ModuleResult, SequentialResult
from clusterr.valleys.confirm.outcome import Confirmation
from clusterr.valleys.cuts import NextSplit
from clusterr.valleys.result import CheckResult, ValleyResult
from clusterr.valleys.stability import StabilityResult

SUMMARY_VERSION = 1


class Extras(NamedTuple):
    """What was asked for beside the fit."""

    confirmed: Confirmation | None = None
    stability: StabilityResult | None = None
    cut: int | None = None


def records(table: pd.DataFrame) -> list[Any]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _of_modules(fit: ModuleResult) -> dict[str, Any]:
    return {
        "kappa": None,
        "explained": fit.explained,
        "noise_share": fit.noise_share,
        "noise_from": fit.noise_source,
        "poor_fits": int(fit.membership["poor_fit"].sum()),
        "by_explained": records(fit.by_explained()),
    }


def _of_tests(fit: SequentialResult) -> dict[str, Any]:
    suggested = [{"explained": share, "n_clusters": k} for share, k in fit.suggested.items()]
    return {
        **({"suggested": suggested} if suggested else {}),
        "estimator": "CluStErr",
        "last_k_tried": fit.n_clusters,
        "p_value": float(fit.path.p_value.iloc[-1]),
        "sigma2": fit.sigma2,
        "kappa": fit.kappa,
        "nsr": [fit.sigma2 / v if v else None for v in fit.cluster_centers.var(axis=1).tolist()],
    }


def confirmation_record(found: Confirmation | None) -> dict[str, Any] | None:
    if found is None:
        return None
    return {
        "n": found.n_rows_,
        "n_clusters": found.n_clusters_,
        "merged": [*found.merged_.values()],
        "valleys": records(found.valleys_),
        "notes": [*found.notes_],
        "withdrawn": found.withdrawn_ or None,
    }


def _of_next_split(split: NextSplit | None) -> dict[str, Any] | None:
    if split is None:
        return None
    record = {name: getattr(split, name) for name in ("cluster", "sizes", "test", "is_bound")}
    p_value = None if np.isnan(split.p_value) else split.p_value
    return record | {"p_value": p_value, "words": split.in_words()}


def stability_record(found: StabilityResult) -> dict[str, Any]:
    return {
        "n_resamples": found.n_resamples,
        "share": found.share,
        "counts": records(found.counts_.reset_index()),
        "clusters": records(found.clusters_.reset_index()),
        "words": found.in_words(),
    }


def _of_valleys(fit: ValleyResult) -> dict[str, Any]:
    """With the keys of the other, so that one reader serves both."""
    table, tree = fit.batch_table, fit.tree
    p_values = [*fit.valleys.p_value, *tree.p_value[tree.split].dropna()]
    return {
        "estimator": "Valleys",
        "last_k_tried": int(fit.path.K.max()),
        "p_value": max(p_values, default=None),
        **dict.fromkeys(("sigma2", "kappa", "nsr")),
        "null": fit.null,
        "next_split": _of_next_split(fit.next_split),
        "rows_searched": fit.rows_searched,
        "valleys": fit.valleys.to_dict("records"),
        "tree": records(tree),
        "main_clusters": fit.main_clusters,
        "unread_rows": confirmation_record(fit.confirmation),
        "normal_count": fit.normal_count.get(),
        "continua": fit.continua,
        "n_subjects": fit.n_subjects,
        "n_imputed": fit.n_imputed,
        "batches": None if table is None else {str(name): table[name].tolist() for name in table},
    }


def _of_check(fit: CheckResult) -> dict[str, Any]:
    pairs = fit.pairs.astype({"label_a": str, "label_b": str})
    return {
        "merged": {str(label): k for label, k in fit.merged.items()},
        "names": fit.cluster_names,
        "pairs": pairs.to_dict("records"),
    }


def summary_record(fit: Any) -> dict[str, Any]:
    """`n_clusters` is null when no K was accepted."""
    fit = result_of(fit)
    options = dict(fit.parameters)
    del options["n_jobs"]  # which changes no result
    if not isinstance(fit, ModuleResult):
        options.pop("explained", None)
    if options["groups"] is not None:
        options["groups"] = [str(group) for group in options["groups"]]
    return {
        "format_version": SUMMARY_VERSION,
        "clusterr_version": __version__,
        "n_clusters": fit.n_clusters if fit.accepted else None,
        "accepted": fit.accepted,
        "count_withdrawn": fit.count_withdrawn or None,
        "withdrawn": fit.withdrawn,
        **(_of_valleys(fit) if isinstance(fit, ValleyResult) else _of_tests(fit)),
        **(_of_modules(fit) if isinstance(fit, ModuleResult) else {}),
        **(_of_check(fit) if isinstance(fit, CheckResult) else {}),
        "n": int(fit.cluster_sizes.sum()),
        "p": fit.n_features_in,
        "sizes": fit.cluster_sizes.tolist(),
        "within_ss": np.bincount(fit.labels + 1, fit.row_rss)[1:].tolist(),
        "by_alpha": [
            {"alpha": alpha, "n_clusters": None if pd.isna(k) else int(k)}
            for alpha, k in fit.by_alpha().itertuples(index=False)
        ],
        "diagnostics": [
            {"code": d.code, "message": d.message, "rows": [str(row) for row in d.rows]}
            for d in fit.diagnostics
        ],
        "options": options,
    }
