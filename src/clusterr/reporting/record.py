"""A fit as plain data: the content of summary.json."""

from typing import Any, cast

import numpy as np
import pandas as pd

from clusterr import __version__
from clusterr.reporting.fit import (
    CheckedFit,
    Fit,
    ModuleFit,
    SequentialFit,
    ValleyFit,
    has_modules,
    has_valleys,
    is_check,
)

SUMMARY_VERSION = 1


def _records(table: pd.DataFrame) -> list[Any]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _of_modules(fit: ModuleFit) -> dict[str, Any]:
    return {
        "kappa": None,
        "explained": fit.explained_,
        "noise_share": fit.noise_share_,
        "noise_from": fit._noise_source,
        "poor_fits": int(fit.membership_["poor_fit"].sum()),
        "by_explained": _records(fit.by_explained()),
    }


def _of_tests(fit: SequentialFit) -> dict[str, Any]:
    suggested = [{"explained": share, "n_clusters": k} for share, k in fit.suggested_.items()]
    return {
        **({"suggested": suggested} if suggested else {}),
        "estimator": "CluStErr",
        "last_k_tried": fit.n_clusters_,
        "p_value": float(fit.path_.p_value.iloc[-1]),
        "sigma2": fit.sigma2_,
        "kappa": fit.kappa_,
        "nsr": [fit.sigma2_ / v if v else None for v in fit.cluster_centers_.var(axis=1).tolist()],
    }


def _of_valleys(fit: ValleyFit) -> dict[str, Any]:
    """With the keys of the other, so that one reader serves both."""
    table, tree = fit.batch_table_, fit.tree_
    p_values = [*fit.valleys_.p_value, *tree.p_value[tree.split].dropna()]
    return {
        "estimator": "Valleys",
        "last_k_tried": int(fit.path_.K.max()),
        "p_value": max(p_values, default=None),
        **dict.fromkeys(("sigma2", "kappa", "nsr")),
        "rows_searched": fit.rows_searched_,
        "valleys": fit.valleys_.to_dict("records"),
        "tree": _records(tree),
        "normal_count": fit._count_if_normal(),
        "continua": fit.continua_,
        "n_subjects": fit.n_subjects_,
        "n_imputed": fit.n_imputed_,
        "batches": None if table is None else {str(name): table[name].tolist() for name in table},
    }


def _of_check(fit: CheckedFit) -> dict[str, Any]:
    pairs = fit.pairs_.astype({"label_a": str, "label_b": str})
    return {
        "merged": {str(label): k for label, k in fit.merged_.items()},
        "pairs": pairs.to_dict("records"),
    }


def summary_record(fit: Fit) -> dict[str, Any]:
    """`n_clusters` is null when no K was accepted."""
    options = fit._parameters()
    del options["n_jobs"]  # which changes no result
    if not has_modules(fit):
        options.pop("explained", None)
    if fit.groups is not None:
        options["groups"] = [str(group) for group in fit.groups]
    return {
        "format_version": SUMMARY_VERSION,
        "clusterr_version": __version__,
        "n_clusters": fit.n_clusters_ if fit.accepted_ else None,
        "accepted": fit.accepted_,
        **(_of_valleys(fit) if has_valleys(fit) else _of_tests(cast(SequentialFit, fit))),
        **(_of_modules(fit) if has_modules(fit) else {}),
        **(_of_check(fit) if is_check(fit) else {}),
        "n": int(fit.cluster_sizes_.sum()),
        "p": fit.n_features_in_,
        "sizes": fit.cluster_sizes_.tolist(),
        "within_ss": np.bincount(fit.labels_ + 1, fit.row_rss_)[1:].tolist(),
        "by_alpha": [
            {"alpha": alpha, "n_clusters": None if pd.isna(k) else int(k)}
            for alpha, k in fit.by_alpha().itertuples(index=False)
        ],
        "diagnostics": [
            {"code": d.code, "message": d.message, "rows": [str(row) for row in d.rows]}
            for d in fit.diagnostics_
        ],
        "options": options,
    }
