"""A fit in words."""

import textwrap

import pandas as pd

from clusterr.errors import counted
from clusterr.reporting.fit import Fit, SequentialFit, ValleyFit
from clusterr.terms import option, valleys_method

ALPHAS = (0.001, 0.01, 0.05, 0.1, 0.2)


def headline(fit: Fit) -> str:
    if fit.accepted_:
        return f"{counted(fit.n_clusters_, 'cluster')} at alpha = {fit.alpha:g}"
    return f"No estimate: every K up to {fit.n_clusters_} was rejected at alpha = {fit.alpha:g}"


def not_accepted(fit: Fit) -> str:
    return (
        f"No K was accepted: every K up to {fit.n_clusters_} was rejected at alpha = "
        f"{fit.alpha:g}. That limit is not an estimate. Either there are more clusters (raise "
        f"{option('max_clusters')}), or the model does not fit: then use {valleys_method()}."
    )


def by_alpha_words(fit: Fit) -> dict[str, str]:
    return {
        f"{alpha:g}": f"more than {fit.n_clusters_}" if pd.isna(k) else str(k)
        for alpha, k in fit.by_alpha().itertuples(index=False)
    }


def _text(fit: Fit, method: dict[str, str], table: pd.DataFrame) -> str:
    facts = {
        "Data": f"{fit.cluster_sizes_.sum():,} rows, {counted(fit.n_features_in_, 'column')}",
        **method,
        "Sizes": ", ".join(map(str, fit.cluster_sizes_)),
        "By alpha": "; ".join(f"{k} at {alpha}" for alpha, k in by_alpha_words(fit).items()),
    }
    lines = [headline(fit), *(_wrapped(f"{name:<10}", fact) for name, fact in facts.items())]
    if len(table):
        lines += ["", table.to_string(index=False, float_format="{:.4g}".format)]
    if fit.diagnostics_:
        lines += ["", "Take care:", *(_wrapped("- ", one.message) for one in fit.diagnostics_)]
    return "\n".join(lines)


def _wrapped(head: str, text: str) -> str:
    return textwrap.fill(head + text, 88, subsequent_indent=" " * len(head), break_on_hyphens=False)


def summary_text(fit: SequentialFit) -> str:
    method = {
        "Method": f"{fit.statistic} statistic, {fit.algorithm} partitions",
        "Noise": f"sigma2 = {fit.sigma2_:.4g}, kappa = {fit.kappa_:.3g}",
    }
    return _text(fit, method, fit.path_.tail(5))


def valleys_text(fit: ValleyFit) -> str:
    words = "valleys of the density"
    if fit.rows_searched_ < fit.cluster_sizes_.sum():
        words += f", sought in a sample of {fit.rows_searched_:,} rows"
    words += "; the weakest are below" if fit.n_clusters_ > 1 else "; none was significant"
    return _text(fit, {"Method": words}, fit.valleys_.head(5))
