"""Convert a fit into plain dicts and lists, which are the content of summary.json."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr import __version__
from clusterr.data.matching import one_label_each
from clusterr.evidence.stability import StabilityResult
from clusterr.result import result_of
from clusterr.sequential.modules.result import ModuleResult
from clusterr.sequential.result import SequentialResult
from clusterr.valleys.confirm.outcome import Confirmation
from clusterr.valleys.cuts import NextSplit
from clusterr.valleys.result import CheckResult, ValleyResult

SUMMARY_VERSION = 1


class Extras(NamedTuple):
    """The optional analyses that the user requested in addition to the fit."""

    confirmed: Confirmation | None = None  # the results of retesting the clusters on new data
    stability: StabilityResult | None = None  # the results of refitting to subsamples
    # A number of clusters that the user chose. If it is set, the tree of clusters is also cut into
    # this many groups, and their labels are added to the output.
    cut: int | None = None
    # The pairs of variables that hold a censored time and its event indicator.
    survival: tuple[tuple[str, str], ...] = ()

    @property
    def analyses(self) -> set[str]:
        """The names of the analyses that were run, among "confirm", "stability" and "cut"."""
        run = {"confirm": self.confirmed, "stability": self.stability, "cut": self.cut}
        return {name for name, result in run.items() if result}


def records(table: pd.DataFrame) -> list[Any]:
    """Return a table as one dict per row, with None for missing values."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _module_entries(fit: ModuleResult) -> dict[str, Any]:
    """Return the extra entries of summary.json for a fit with `CluStErr(explained=...)`.

    Such a fit chooses K so that the clusters explain a given proportion of the signal variance.
    """
    return {
        "kappa": None,
        "explained": fit.explained,
        "noise_share": fit.noise_share,
        "noise_from": fit.noise_source,
        "poor_fits": int(fit.membership["poor_fit"].sum()),
        "by_explained": records(fit.by_explained()),
    }


def _sequential_entries(fit: SequentialResult) -> dict[str, Any]:
    """Return the entries of summary.json that are specific to `CluStErr`."""
    suggested = [
        {"explained": proportion, "n_clusters": k} for proportion, k in fit.suggested.items()
    ]
    return {
        **({"suggested": suggested} if suggested else {}),
        "estimator": "CluStErr",
        "last_k_tried": fit.n_clusters,
        "p_value": float(fit.path.p_value.iloc[-1]),
        "sigma2": fit.sigma2,
        "kappa": fit.kappa,
        "nsr": [fit.sigma2 / v if v else None for v in fit.cluster_centers.var(axis=1).tolist()],
    }


def confirmation_record(confirmation: Confirmation | None) -> dict[str, Any] | None:
    """Return the results of retesting the clusters on new data as a dict, or None if not run."""
    if confirmation is None:
        return None
    return {
        "n": confirmation.n_rows_,
        "n_clusters": confirmation.n_clusters_,
        "merged": [*confirmation.merged_.values()],
        "valleys": records(confirmation.valleys_),
        "notes": [*confirmation.notes_],
        "withdrawn": confirmation.withdrawn_ or None,
    }


def _next_split_record(split: NextSplit | None) -> dict[str, Any] | None:
    """Return a dict that describes the best way to split one of the fitted clusters in two.

    Return None if no cluster can be split.
    """
    if split is None:
        return None
    record = {name: getattr(split, name) for name in ("cluster", "sizes", "test", "is_bound")}
    p_value = None if np.isnan(split.p_value) else split.p_value
    return record | {"p_value": p_value, "words": split.in_words()}


def stability_record(stability: StabilityResult) -> dict[str, Any]:
    """Return the results of refitting to subsamples as a dict."""
    return {
        "n_resamples": stability.n_resamples,
        "share": stability.share,
        "counts": records(stability.counts_.reset_index()),
        "clusters": records(stability.clusters_.reset_index()),
        "words": stability.in_words(),
    }


def _valley_entries(fit: ValleyResult) -> dict[str, Any]:
    """Return the entries of summary.json that are specific to the `Valleys` method.

    `Valleys` does not estimate the noise. The entries that describe the noise (`sigma2`, `kappa`
    and `nsr`) are therefore None. They are included so that one script can read the output of both
    `Valleys` and `CluStErr`.
    """
    batches, tree = fit.batch_table, fit.tree
    p_values = [*fit.valleys.p_value, *tree.p_value[tree.split].dropna()]
    return {
        "estimator": "Valleys",
        "last_k_tried": int(fit.path.K.max()),
        "p_value": max(p_values, default=None),
        **dict.fromkeys(("sigma2", "kappa", "nsr")),
        "null": fit.null,
        "runs": fit.runs,
        "next_split": _next_split_record(fit.next_split),
        "rows_searched": fit.rows_searched,
        "valleys": fit.valleys.to_dict("records"),
        "tree": records(tree),
        "main_clusters": fit.main_clusters,
        "unread_rows": confirmation_record(fit.confirmation),
        "normal_count": fit.normal_count.get(),
        "continua": fit.continua,
        "n_subjects": fit.n_subjects,
        "n_imputed": fit.n_imputed,
        "batches": None
        if batches is None
        else {str(name): batches[name].tolist() for name in batches},
    }


def _check_entries(fit: CheckResult) -> dict[str, Any]:
    """Return the entries of summary.json for a run of `check_clusters`.

    They say which of the clusters that the user supplied were merged.
    """
    pairs = fit.pairs.astype({"label_a": str, "label_b": str})
    return {
        "merged": {str(label): k for label, k in fit.merged.items()},
        "names": fit.cluster_names,
        "pairs": pairs.to_dict("records"),
    }


def summary_record(fit: Any) -> dict[str, Any]:
    """Return the content of summary.json for a fit.

    The entry `n_clusters` is None if the test rejected every number of clusters that it tried.
    """
    fit = result_of(fit)
    options = dict(fit.parameters)
    del options["n_jobs"]  # The number of threads does not affect the result.
    if not isinstance(fit, ModuleResult):
        options.pop("explained", None)
    if (groups := fit.groups()) is not None:
        options["groups"] = [*map(str, groups)]
    if (donors := options.pop("paired_by", None)) is not None:
        donors = one_label_each(
            "paired_by", donors, fit.column_names, "column", named=fit.names_columns
        )
        options["paired_by"] = [*map(str, donors)]
    return {
        "format_version": SUMMARY_VERSION,
        "clusterr_version": __version__,
        "n_clusters": fit.n_clusters if fit.accepted else None,
        "accepted": fit.accepted,
        "count_withdrawn": fit.count_withdrawn or None,
        "withdrawn": fit.withdrawn,
        **(_valley_entries(fit) if isinstance(fit, ValleyResult) else _sequential_entries(fit)),
        **(_module_entries(fit) if isinstance(fit, ModuleResult) else {}),
        **(_check_entries(fit) if isinstance(fit, CheckResult) else {}),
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
