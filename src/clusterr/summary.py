"""A fit in words, and as plain data."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clusterr import __version__
from clusterr.errors import counted

if TYPE_CHECKING:
    from clusterr.estimator import CluStErr

ALPHAS = (0.001, 0.01, 0.05, 0.1, 0.2)
SUMMARY_VERSION = 1


def headline(fit: "CluStErr") -> str:
    if fit.accepted_:
        return f"{counted(fit.n_clusters_, 'cluster')} at alpha = {fit.alpha:g}"
    return f"No estimate: every K up to {fit.n_clusters_} was rejected at alpha = {fit.alpha:g}"


def by_alpha_words(fit: "CluStErr") -> dict[str, str]:
    return {
        f"{alpha:g}": f"more than {fit.n_clusters_}" if pd.isna(k) else str(k)
        for alpha, k in fit.by_alpha().itertuples(index=False)
    }


def summary_text(fit: "CluStErr") -> str:
    facts = {
        "Data": f"{fit.cluster_sizes_.sum():,} rows, {counted(fit.n_features_in_, 'column')}",
        "Method": f"{fit.statistic} statistic, {fit.algorithm} partitions",
        "Noise": f"sigma2 = {fit.sigma2_:.4g}, kappa = {fit.kappa_:.3g}",
        "Sizes": ", ".join(map(str, fit.cluster_sizes_)),
        "By alpha": "; ".join(f"{k} at {alpha}" for alpha, k in by_alpha_words(fit).items()),
    }
    lines = [
        headline(fit),
        *(textwrap.fill(f"{k:<10}{v}", 88, subsequent_indent=" " * 10) for k, v in facts.items()),
        "",
        fit.path_.tail(5).to_string(index=False, float_format="{:.4g}".format),
    ]
    if fit.diagnostics_:
        lines += ["", "Take care:"]
        lines += [
            textwrap.fill(f"- {d.message}", 88, subsequent_indent="  ") for d in fit.diagnostics_
        ]
    return "\n".join(lines)


def summary_record(fit: "CluStErr") -> dict[str, Any]:
    """The content of summary.json. `n_clusters` is null when no K was accepted."""
    options = fit.get_params(deep=False)
    del options["n_jobs"]  # which changes no result
    if fit.groups is not None:
        options["groups"] = [str(group) for group in fit.groups]
    return {
        "format_version": SUMMARY_VERSION,
        "clusterr_version": __version__,
        "n_clusters": fit.n_clusters_ if fit.accepted_ else None,
        "accepted": fit.accepted_,
        "last_k_tried": fit.n_clusters_,
        "p_value": float(fit.path_.p_value.iloc[-1]),
        "n": int(fit.cluster_sizes_.sum()),
        "p": fit.n_features_in_,
        "sigma2": fit.sigma2_,
        "kappa": fit.kappa_,
        "sizes": fit.cluster_sizes_.tolist(),
        "within_ss": np.bincount(fit.labels_ + 1, fit.row_rss_)[1:].tolist(),
        "nsr": [fit.sigma2_ / v if v else None for v in fit.cluster_centers_.var(axis=1).tolist()],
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
