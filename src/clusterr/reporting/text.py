"""A fit in words."""

import textwrap

import pandas as pd

from clusterr.errors import counted
from clusterr.reporting.fit import SequentialFit

ALPHAS = (0.001, 0.01, 0.05, 0.1, 0.2)


def headline(fit: SequentialFit) -> str:
    if fit.accepted_:
        return f"{counted(fit.n_clusters_, 'cluster')} at alpha = {fit.alpha:g}"
    return f"No estimate: every K up to {fit.n_clusters_} was rejected at alpha = {fit.alpha:g}"


def by_alpha_words(fit: SequentialFit) -> dict[str, str]:
    return {
        f"{alpha:g}": f"more than {fit.n_clusters_}" if pd.isna(k) else str(k)
        for alpha, k in fit.by_alpha().itertuples(index=False)
    }


def summary_text(fit: SequentialFit) -> str:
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
