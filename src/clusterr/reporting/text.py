"""A fit in words."""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

from clusterr.errors import counted, listing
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
from clusterr.terms import option, valleys_method

ALPHAS = (0.001, 0.01, 0.05, 0.1, 0.2)


def _percent(share: float | None) -> str:
    return f"{100 * (share or 0):g}%"


def headline(fit: Fit) -> str:
    level = f"at alpha = {fit.alpha:g}"
    if has_modules(fit):
        if any(one.code == "no_signal" for one in fit.diagnostics_):
            return f"No modules: the signal cannot be told from the noise {level}"
        level = f"for {_percent(fit.explained)} of the signal {level}"
    if fit.accepted_:
        return f"{counted(fit.n_clusters_, 'cluster')} {level}"
    return f"No estimate: every K up to {fit.n_clusters_} was rejected {level}"


def suggestion(fit: SequentialFit) -> str:
    """What `explained` makes of data for which the paper's test has no useful answer."""
    if not fit.suggested_:
        return ""
    counts = [
        f"{k or f'more than {fit.max_clusters}'} for {_percent(share)}"
        for share, k in fit.suggested_.items()
    ]
    return (
        "If the rows are profiles that vary by degrees, ask how many clusters explain a share of "
        f"the signal, as with {option('explained', min(fit.suggested_))}. It takes "
        f"{' and '.join(counts)}."
    )


def not_accepted(fit: Any) -> str:
    said = (
        f"No K was accepted: every K up to {fit.n_clusters_} was rejected at alpha = "
        f"{fit.alpha:g}. That limit is not an estimate."
    )
    if has_modules(fit):
        return f"{said} Raise {option('max_clusters')}, or lower {option('explained')}."
    return (
        f"{said} Either there are more clusters (raise {option('max_clusters')}), or the model "
        f"does not fit: then use {valleys_method()}. {suggestion(fit)}"
    ).rstrip()


def by_alpha_words(fit: Fit) -> dict[str, str]:
    return {
        f"{alpha:g}": f"more than {fit.n_clusters_}" if pd.isna(k) else str(k)
        for alpha, k in fit.by_alpha().itertuples(index=False)
        if not (pd.isna(k) and has_valleys(fit))
    }


def _text(fit: Fit, method: dict[str, str], table: pd.DataFrame, more: Sequence[str] = ()) -> str:
    facts = {
        "Data": f"{fit.cluster_sizes_.sum():,} rows, {counted(fit.n_features_in_, 'column')}",
        **method,
        "Sizes": ", ".join(map(str, fit.cluster_sizes_)),
        "By alpha": "; ".join(f"{k} at {alpha}" for alpha, k in by_alpha_words(fit).items()),
    }
    lines = [headline(fit), *(_wrapped(f"{name:<10}", fact) for name, fact in facts.items())]
    if len(table):
        lines += ["", table.to_string(index=False, float_format="{:.4g}".format)]
    lines += more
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
    if fit.suggested_:
        method["Modules"] = suggestion(fit)
    return _text(fit, method, fit.path_.tail(5))


_NOISE_SOURCES = {
    "replicates": "by the scatter of the replicates",
    "columns": "by what the columns do not share, as there are no replicates",
    "known": "by the variance that was given",
}


def module_facts(fit: ModuleFit) -> dict[str, str]:
    facts = {}
    if fit.n_clusters_ > 1:
        low = fit.curve_["low"][fit.n_clusters_ - 1]
        facts["Share"] = (
            f"These clusters explain {fit.explained_:.1%} of the signal, and at least {low:.1%} "
            f"with {_percent(1 - fit.alpha)} confidence."
        )
        if fit.accepted_:
            facts["Share"] += f" Fewer cannot explain {_percent(fit.explained)}."
    facts["Noise"] = (
        f"The noise is {fit.noise_share_:.1%} of the profiles' variance, "
        f"{_NOISE_SOURCES[fit._noise_source]}."
    )
    if poor := int(fit.membership_["poor_fit"].sum()):
        facts["Poor fit"] = f"No cluster describes {counted(poor, 'row')}; see the column poor_fit."
    return facts


def by_explained_words(fit: ModuleFit) -> pd.DataFrame:
    beyond = f"over {len(fit.curve_)}"
    rows = [
        (
            _percent(share),
            beyond if pd.isna(k) else str(k),
            "unknown" if pd.isna(at_most) else str(at_most),
            "" if pd.isna(k) else f"{achieved:.1%}",
        )
        for share, k, at_most, achieved in fit.by_explained().itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["To explain", "Estimate", "At most", "Achieved"])


def modules_text(fit: Any) -> str:
    table = by_explained_words(fit) if len(fit.curve_) > 1 else pd.DataFrame()
    return _text(fit, module_facts(fit), table)


def _small_study(fit: ValleyFit, normal: int) -> str:
    units = f"{fit.n_subjects_} subjects" if fit.n_subjects_ else f"{fit.cluster_sizes_.sum()} rows"
    return (
        f"With {units} a valley can go unseen; {option('null', 'normal')}, which needs fewer but "
        "splits a cluster on the weaker evidence that it is not one normal distribution, "
        f"{'also ' * (normal == fit.n_clusters_)}finds {counted(normal, 'cluster')}."
    )


def members(fit: CheckedFit) -> dict[int, list[str]]:
    """The given labels of each cluster."""
    found: dict[int, list[str]] = {k: [] for k in range(fit.n_clusters_)}
    for label, k in fit.merged_.items():
        found[k].append(str(label))
    return found


def _merges(fit: CheckedFit) -> str:
    merged = [f"{' + '.join(own)} are now #{k}" for k, own in members(fit).items() if own[1:]]
    outcome = "; ".join(merged) if merged else "none was merged"
    return f"Of {counted(len(fit.merged_), 'cluster')}, {outcome}."


def _sparse_route(fit: ValleyFit) -> str:
    _, axes, left_out = fit._components
    text = f"The matrix was reduced to {counted(axes.shape[1], 'principal component')}."
    if not left_out:
        return text
    return (
        f"{text} Directions that are mostly one column "
        f"({listing(list(fit.column_names_[list(left_out)]))}) were left out, as the gaps between "
        "counts would pass for valleys. Clusters that differ in only such a column are not found."
    )


def study_facts(fit: ValleyFit) -> dict[str, str]:
    """What was made of the study's design, and which clusters are continua."""
    facts = {"Given": _merges(fit)} if is_check(fit) else {}
    if fit._components:
        facts["Sparse"] = _sparse_route(fit)
    if normal := fit._count_if_normal():
        facts["Few rows"] = _small_study(fit, normal)
    if fit.n_subjects_:
        facts["Subjects"] = f"The means of {fit.n_subjects_:,} subjects were clustered."
    if fit.batch_table_ is not None and (batches := fit.batch_table_.shape[1]) > 1:
        facts["Batches"] = f"The shifts between {batches:,} batches were removed."
    if fit.n_imputed_:
        facts["Imputed"] = f"{counted(fit.n_imputed_, 'value')}, from similar rows."
    if names := ", ".join(map(str, fit.continua_)):
        subject = f"Clusters {names} are each" if fit.continua_[1:] else f"Cluster {names} is"
        facts["Shape"] = (
            f"{subject} a bent continuum, such as a trajectory or a cycle: the rows change "
            "gradually along it, without a gap."
        )
    return facts


def _batches(fit: ValleyFit) -> list[str]:
    table = fit.batch_table_
    return [] if table is None else ["", "Rows by cluster and batch:", table.to_string(max_cols=12)]


def split_table(fit: ValleyFit) -> pd.DataFrame:
    """A row for each split of the tree, from the root on."""
    tree = fit.tree_
    names = tree.clusters.map(
        lambda own: textwrap.shorten(" ".join(map(str, own)), 24, placeholder=" …")
    )
    splits = tree[tree.split]
    return pd.DataFrame(
        {
            "split": names.groupby(tree.parent).agg(" | ".join).reindex(splits.index),
            "rows": splits.rows,
            "p_value": splits.p_value,
            "evidence": splits.valley.map({True: "valley", False: "not normal"}).where(
                splits.p_value.notna(), "not neighbours"
            ),
        }
    )


def valleys_text(fit: ValleyFit) -> str:
    normal = fit.null == "normal"
    words = "valleys of the density" + ", then rotation tests of a normal null" * normal
    if fit.rows_searched_ < fit.cluster_sizes_.sum():
        words += f", sought in a sample of {fit.rows_searched_:,} rows"
    table = split_table(fit).head(10) if normal else fit.valleys_.head(5)
    if normal:
        words += "; the first splits are below" if len(table) else "; no split was made"
    elif fit.n_clusters_ > 1:
        words += "; the weakest are below"
    else:
        words += "; none is more than a bend" if fit.continua_ else "; none was significant"
    return _text(fit, {"Method": words, **study_facts(fit)}, table, _batches(fit))
