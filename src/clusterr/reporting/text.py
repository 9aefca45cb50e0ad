"""A fit in words."""

import textwrap
from collections.abc import Sequence

import pandas as pd

from clusterr.errors import counted, listing
from clusterr.reporting.fit import CheckedFit, Fit, SequentialFit, ValleyFit, has_valleys, is_check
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
    return _text(fit, method, fit.path_.tail(5))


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
