"""A fit in words."""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd

from clusterr.arrays import Floats
from clusterr.errors import counted, listing
from clusterr.result import Result, result_of
from clusterr.sequential.result import ModuleResult, SequentialResult
from clusterr.terms import cluster_number, option, valleys_method
from clusterr.valleys.result import CheckResult, ValleyResult

_COUNTS = ["rows_a", "rows_between", "rows_b"]


def _percent(share: float | None) -> str:
    return f"{100 * (share or 0):g}%"


def _numbers(clusters: Sequence[int], between: str = " ") -> str:
    return between.join(str(cluster_number(k)) for k in clusters)


def headline(fit: Any) -> str:
    """Return the answer in one line. It says so if alpha does not bound the error."""
    fit = result_of(fit)
    level, purpose = f"at alpha = {fit.alpha:g}", ""
    if isinstance(fit, ModuleResult):
        if any(one.code == "no_signal" for one in fit.diagnostics):
            return f"No modules: the signal cannot be told from the noise {level}"
        purpose = f" for {_percent(fit.parameters['explained'])} of the signal"
    if not fit.accepted:
        return f"No estimate: every K up to {fit.n_clusters} was rejected{purpose} {level}"
    count = counted(fit.n_clusters, "cluster") + purpose
    if fit.count_withdrawn:
        return f"{count}, with no error guarantee (nominal alpha = {fit.alpha:g})"
    return f"{count} {level}"


def suggestion(fit: SequentialResult) -> str:
    """What `explained` makes of data for which the paper's test has no useful answer."""
    if not fit.suggested:
        return ""
    limit = fit.parameters["max_clusters"]
    counts = [
        f"{k or f'more than {limit}'} for {_percent(share)}" for share, k in fit.suggested.items()
    ]
    return (
        "If the rows are profiles that vary by degrees, ask how many clusters explain a share of "
        f"the signal, as with {option('explained', min(fit.suggested))}. It takes "
        f"{' and '.join(counts)}."
    )


def not_accepted(fit: SequentialResult) -> str:
    said = (
        f"No K was accepted: every K up to {fit.n_clusters} was rejected at alpha = "
        f"{fit.alpha:g}. That limit is not an estimate."
    )
    if isinstance(fit, ModuleResult):
        return f"{said} Raise {option('max_clusters')}, or lower {option('explained')}."
    return (
        f"{said} Either there are more clusters (raise {option('max_clusters')}), or the model "
        f"does not fit: then use {valleys_method()}. {suggestion(fit)}"
    ).rstrip()


def by_alpha_words(fit: Any) -> dict[str, str]:
    fit = result_of(fit)
    return {
        f"{alpha:g}": f"more than {fit.n_clusters}" if pd.isna(k) else str(k)
        for alpha, k in fit.by_alpha().itertuples(index=False)
        if not (pd.isna(k) and isinstance(fit, ValleyResult))
    }


def _text(
    fit: Result, method: dict[str, str], table: pd.DataFrame, more: Sequence[str] = ()
) -> str:
    facts = {
        **({"Guarantee": fit.count_withdrawn} if fit.count_withdrawn else {}),
        "Data": f"{fit.cluster_sizes.sum():,} rows, {counted(fit.n_features_in, 'column')}",
        **method,
        "Sizes": ", ".join(map(str, fit.cluster_sizes)),
        "By alpha": "; ".join(f"{k} at {alpha}" for alpha, k in by_alpha_words(fit).items()),
    }
    lines = [headline(fit), *(_wrapped(f"{name:<10}", fact) for name, fact in facts.items())]
    if len(table):
        lines += ["", table.to_string(index=False, float_format="{:.4g}".format)]
    lines += more
    if fit.diagnostics:
        lines += ["", "Take care:", *(_wrapped("- ", one.message) for one in fit.diagnostics)]
    return "\n".join(lines)


def _wrapped(head: str, text: str) -> str:
    return textwrap.fill(head + text, 88, subsequent_indent=" " * len(head), break_on_hyphens=False)


def _tests_text(fit: SequentialResult) -> str:
    method = {
        "Method": "{statistic} statistic, {algorithm} partitions".format_map(fit.parameters),
        "Noise": f"sigma2 = {fit.sigma2:.4g}, kappa = {fit.kappa:.3g}",
    }
    if fit.suggested:
        method["Modules"] = suggestion(fit)
    return _text(fit, method, fit.path.tail(5))


_NOISE_SOURCES = {
    "replicates": "by the scatter of the replicates",
    "columns": "by what the columns do not share, as there are no replicates",
    "known": "by the variance that was given",
}


def module_facts(fit: ModuleResult) -> dict[str, str]:
    facts = {}
    if fit.n_clusters > 1:
        facts["Share"] = f"These clusters explain an estimated {fit.explained:.1%} of the signal"
        if no_bound := fit.withdrawn.get("explained_bound"):
            facts["Share"] += f", and the true figure may be much lower. {no_bound}"
        else:
            low = fit.curve["low"][fit.n_clusters - 1]
            facts["Share"] += f", and at least {low:.1%} with {_percent(1 - fit.alpha)} confidence."
        if fit.accepted and not fit.count_withdrawn:
            facts["Share"] += f" Fewer cannot explain {_percent(fit.parameters['explained'])}."
    facts["Noise"] = (
        f"The noise is {fit.noise_share:.1%} of the profiles' variance, "
        f"{_NOISE_SOURCES[fit.noise_source]}."
    )
    if poor := int(fit.membership["poor_fit"].sum()):
        facts["Poor fit"] = f"No cluster describes {counted(poor, 'row')}; see the column poor_fit."
    return facts


def by_explained_words(fit: ModuleResult) -> pd.DataFrame:
    beyond = f"over {len(fit.curve)}"
    rows = [
        (
            _percent(share),
            beyond if pd.isna(k) else str(k),
            "unknown" if pd.isna(at_most) else str(at_most),
            "" if pd.isna(k) else f"{achieved:.1%}",
        )
        for share, k, at_most, achieved in fit.by_explained().itertuples(index=False)
    ]
    table = pd.DataFrame(rows, columns=["To explain", "Estimate", "At most", "Achieved"])
    return table.drop(columns="At most") if "explained_bound" in fit.withdrawn else table


def _modules_text(fit: ModuleResult) -> str:
    table = by_explained_words(fit) if len(fit.curve) > 1 else pd.DataFrame()
    return _text(fit, module_facts(fit), table)


def _few_rows(fit: ValleyResult) -> str:
    """A fit that was stored before its first summary has no count under the normal null."""
    units = f"{fit.n_subjects} subjects" if fit.n_subjects else f"{fit.cluster_sizes.sum()} rows"
    normal, finds = fit.normal_count.get(), "may find more"
    if normal:
        finds = f"{'also ' * (normal == fit.n_clusters)}finds {counted(normal, 'cluster')}"
    return (
        f"With {units} a valley can go unseen; {option('null', 'normal')}, which needs fewer but "
        f"splits a cluster on the weaker evidence that it is not one normal distribution, {finds}."
    )


def _merges(fit: CheckResult) -> str:
    merged = [
        f"{' + '.join(own)} are now #{cluster_number(k)}"
        for k, own in enumerate(fit.members)
        if own[1:]
    ]
    outcome = "; ".join(merged) if merged else "none was merged"
    return f"Of {counted(len(fit.merged), 'cluster')}, {outcome}."


def _sparse_route(fit: ValleyResult, axes: Floats, left_out: tuple[int, ...]) -> str:
    text = (
        f"The matrix was reduced to {counted(int(axes.any(axis=0).sum()), 'principal component')}."
    )
    if not left_out:
        return text
    return (
        f"{text} Directions that are mostly one column "
        f"({listing(list(fit.column_names[list(left_out)]))}) were left out, as the gaps between "
        "counts would pass for valleys. Clusters that differ in only such a column are not found."
    )


def valley_facts(fit: ValleyResult) -> dict[str, str]:
    """What was made of batches, subjects and missing values, and which clusters are continua."""
    facts = {"Given": _merges(fit)} if isinstance(fit, CheckResult) else {}
    if 1 < len(main := fit.main_clusters) < fit.n_clusters:
        nested = " | ".join(_numbers(own) for own in main if own[1:])
        nested = textwrap.shorten(nested, 160, placeholder=" …")
        facts["Nesting"] = (
            f"There are {len(main)} main clusters. These are subclusters of one: {nested}"
        )
    if (confirmed := fit.confirmation) and confirmed.valleys_.confirmed.all():
        facts["Confirmed"] = confirmed.in_words("unread row")
        if len(confirmed.valleys_) < len(fit.evidence) or fit.tests:
            facts["Confirmed"] += " Rare clusters and splits of the normal null were not put to it."
    if fit.components:
        facts["Sparse"] = _sparse_route(fit, fit.components.axes, fit.components.left_out)
    if fit.normal_count.applies:
        facts["Few rows"] = _few_rows(fit)
    if fit.n_subjects:
        facts["Subjects"] = f"The means of {fit.n_subjects:,} subjects were clustered."
    if fit.batch_table is not None and (batches := fit.batch_table.shape[1]) > 1:
        facts["Batches"] = f"The shifts between {batches:,} batches were removed."
    if fit.n_imputed:
        facts["Imputed"] = f"{counted(fit.n_imputed, 'value')}, from similar rows."
    if names := _numbers(fit.continua, ", "):
        subject = f"Clusters {names} are each" if fit.continua[1:] else f"Cluster {names} is"
        facts["Shape"] = (
            f"{subject} a bent continuum, such as a trajectory or a cycle: the rows change "
            "gradually along it, without a gap. Its density may still have peaks."
        )
    return facts


def _batches(fit: ValleyResult) -> list[str]:
    table = fit.batch_table
    return [] if table is None else ["", "Rows by cluster and batch:", table.to_string(max_cols=12)]


def split_table(fit: ValleyResult) -> pd.DataFrame:
    """A row for each split of the tree, from the root on."""
    tree = fit.tree
    names = tree.clusters.map(lambda own: textwrap.shorten(_numbers(own), 24, placeholder=" …"))
    splits = tree[tree.split]
    return pd.DataFrame(
        {
            "split": names.groupby(tree.parent).agg(" | ".join).reindex(splits.index),
            "rows": splits.rows,
            "p_value": splits.p_value,
            "evidence": splits.evidence.where(splits.p_value.notna(), "not neighbours"),
        }
    )


def _valleys_text(fit: ValleyResult) -> str:
    normal = fit.null == "normal"
    words = "valleys of the density" + ", then rotation tests of a normal null" * normal
    if fit.rows_searched < fit.cluster_sizes.sum():
        words += f", sought in a sample of {fit.rows_searched:,} rows"
    # A fit that was stored before there were driving columns has only the counts to show.
    valleys = fit.valleys.drop(columns=_COUNTS) if fit.seen else fit.valleys.loc[:, : _COUNTS[-1]]
    table = split_table(fit).head(10) if normal else valleys.head(5)
    if normal:
        words += "; the first splits are below" if len(table) else "; no split was made"
    elif fit.n_clusters > 1:
        words += "; the weakest are below"
    else:
        words += "; none is more than a bend" if fit.continua else "; none was significant"
    facts = {"Method": words, **valley_facts(fit)}
    if fit.next_split:
        facts["Next"] = fit.next_split.in_words()
    return _text(fit, facts, table, _batches(fit))


def summary_text(fit: Any) -> str:
    fit = result_of(fit)
    if isinstance(fit, ValleyResult):
        return _valleys_text(fit)
    return _modules_text(fit) if isinstance(fit, ModuleResult) else _tests_text(fit)
