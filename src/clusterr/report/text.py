"""Summarise a fit in plain text, as `summary()` and the command line print it."""

import textwrap
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from clusterr.data.sparse_pca import Components
from clusterr.errors import counted, listing, spelled
from clusterr.report.verdict import verdict
from clusterr.result import Result, result_of
from clusterr.sequential.modules.result import ModuleResult
from clusterr.sequential.result import SequentialResult
from clusterr.terms import cluster_number, option, valleys_method
from clusterr.valleys.result import CheckResult, ValleyResult

# These columns of `fit.valleys` show the dip in density between two clusters, a and b. They count
# the observations in three windows: one in cluster a, one between the clusters, and one in b.
_COUNTS = ["rows_a", "rows_between", "rows_b"]


def _percent(fraction: float | None) -> str:
    return f"{100 * (fraction or 0):g}%"


def _cluster_numbers(clusters: Sequence[int], separator: str = " ") -> str:
    return separator.join(str(cluster_number(k)) for k in clusters)


def range_of_runs(fit: Result) -> str:
    """Return the range of K over the runs of `Valleys`, such as "3 to 5 in nine runs".

    Return "" if all runs found the same K, or if the fit is of another method.
    """
    return fit.range_of_runs if isinstance(fit, ValleyResult) else ""


def _runs_note(fit: ValleyResult) -> str:
    """Return a note that says how many runs of `Valleys` found each number of clusters."""
    if not range_of_runs(fit):
        return f"Each of {spelled(len(fit.runs))} runs found {counted(fit.n_clusters, 'cluster')}."
    counts = [f"K = {k} in {counted(fit.runs.count(k), 'run')}" for k in sorted({*fit.runs})]
    return (
        f"The data do not settle K: different random splits gave {', '.join(counts)}. Shown is the "
        "most typical run with the median K."
    )


def headline(fit: Any) -> str:
    """Return the first line of a summary, which states the estimated number of clusters.

    Normally alpha bounds the probability of finding too many clusters. If that guarantee does not
    hold for this fit, the line includes a warning. If the runs of `Valleys` disagree, it has their
    range.
    """
    fit = result_of(fit)
    level, purpose = f"at alpha = {fit.alpha:g}", ""
    if isinstance(fit, ModuleResult):
        if any(finding.code == "no_signal" for finding in fit.diagnostics):
            return f"No modules: the signal cannot be told from the noise {level}"
        purpose = f" for {_percent(fit.parameters['explained'])} of the signal"
    if not fit.accepted:
        return f"No estimate: every K up to {fit.n_clusters} was rejected{purpose} {level}"
    count = counted(fit.n_clusters, fit.nouns[0]) + purpose
    if spread := range_of_runs(fit):
        count += f" ({spread})"
    if fit.count_withdrawn:
        return f"{count}, with no error guarantee (nominal alpha = {fit.alpha:g})"
    return f"{count} {level}"


def suggestion(fit: SequentialResult) -> str:
    """Return advice to use `CluStErr(explained=...)`, or "" if no advice is needed.

    With that option, K is the number of clusters needed to explain a given proportion of the signal
    variance. The option is recommended when the default test finds very many clusters or rejects
    every K. The advice includes the K that the option would give.
    """
    if not fit.suggested:
        return ""
    limit = fit.parameters["max_clusters"]
    counts = [
        f"{k or f'more than {limit}'} for {_percent(proportion)}"
        for proportion, k in fit.suggested.items()
    ]
    return (
        "If the rows are profiles that vary continuously, ask instead how many clusters explain a "
        f"given proportion of the signal, as with {option('explained', min(fit.suggested))}. The "
        f"number of clusters needed is {' and '.join(counts)}."
    )


def not_accepted(fit: SequentialResult) -> str:
    """Return the warning for a fit in which every K was rejected, with advice on what to change."""
    problem = (
        f"No K was accepted: every K up to {fit.n_clusters} was rejected at alpha = "
        f"{fit.alpha:g}. That K is only the limit of the search, not an estimate."
    )
    if isinstance(fit, ModuleResult):
        return f"{problem} Raise {option('max_clusters')}, or lower {option('explained')}."
    return (
        f"{problem} Either there are more clusters (raise {option('max_clusters')}), or the model "
        f"does not fit: then use {valleys_method()}. {suggestion(fit)}"
    ).rstrip()


def by_alpha_words(fit: Any) -> dict[str, str]:
    """Return the estimated number of clusters at several significance levels, as text.

    An example is {"0.01": "3", "0.05": "4"}.
    """
    fit = result_of(fit)
    return {
        f"{alpha:g}": f"more than {fit.n_clusters}" if pd.isna(k) else str(k)
        for alpha, k in fit.by_alpha().itertuples(index=False)
        if not (pd.isna(k) and isinstance(fit, ValleyResult))
    }


def _assemble(
    fit: Result, method_facts: dict[str, str], table: pd.DataFrame, extra_lines: Sequence[str] = ()
) -> str:
    """Join the parts of a fit's text summary: its first line, key facts, a table and warnings.

    `method_facts` holds the facts that depend on the clustering method. It maps a heading, such as
    "Noise", to the text that follows the heading.
    """
    rows = f"{fit.cluster_sizes.sum():,} {fit.nouns[1]}s"
    facts = {
        **({"Guarantee": fit.count_withdrawn} if fit.count_withdrawn else {}),
        "Data": f"{rows}, {counted(fit.n_features_in, 'column')}",
        **method_facts,
        "Sizes": ", ".join(map(str, fit.cluster_sizes)),
        "By alpha": "; ".join(f"{k} at {alpha}" for alpha, k in by_alpha_words(fit).items()),
    }
    lines = [headline(fit), *(_wrapped(f"{name:<10}", fact) for name, fact in facts.items())]
    if len(table):
        lines += ["", table.to_string(index=False, float_format="{:.4g}".format)]
    lines += extra_lines
    if fit.diagnostics:
        lines += [
            "",
            "Take care:",
            *(_wrapped("- ", finding.message) for finding in fit.diagnostics),
        ]
    return "\n".join(lines)


def _wrapped(head: str, text: str) -> str:
    """Return `head + text`, wrapped into lines. Later lines are indented by the width of `head`."""
    return textwrap.fill(head + text, 88, subsequent_indent=" " * len(head), break_on_hyphens=False)


def _sequential_text(fit: SequentialResult) -> str:
    """Return the text summary of a `CluStErr` fit, with a table of the last five K tested."""
    method = {
        "Method": "{statistic} statistic, {algorithm} partitions".format_map(fit.parameters),
        "Noise": f"sigma2 = {fit.sigma2:.4g}, kappa = {fit.kappa:.3g}",
    }
    if fit.suggested:
        method["Modules"] = suggestion(fit)
    return _assemble(fit, method, fit.path.tail(5))


# The noise variance can be obtained in three ways. These phrases tell the reader of the text
# summary which way was used.
_NOISE_SOURCES = {
    "replicates": "estimated from the variation between replicates",
    "columns": "estimated from the variation that is specific to each column, as there are no "
    "replicates",
    "known": "according to the noise variance that you gave",
}


def module_facts(fit: ModuleResult) -> dict[str, str]:
    """Return summary sentences for a fit with `CluStErr(explained=...)`, keyed by heading.

    The sentences say how much of the signal the clusters explain, how much noise there is, and how
    many rows are far from every cluster centre.
    """
    facts, (cluster, row) = {}, fit.nouns
    if fit.n_clusters > 1:
        words = f"These {cluster}s explain an estimated {fit.explained:.1%} of the signal"
        if no_bound := fit.withdrawn.get("explained_bound"):
            words += f", and the true figure may be much lower. {no_bound}"
        else:
            low = fit.curve["low"][fit.n_clusters - 1]
            words += f", and at least {low:.1%} with {_percent(1 - fit.alpha)} confidence."
        if fit.accepted and not fit.count_withdrawn:
            words += f" Fewer {cluster}s cannot explain {_percent(fit.parameters['explained'])}."
        facts["Explained"] = words
    facts["Noise"] = (
        f"The noise is {fit.noise_share:.1%} of the profiles' variance, "
        f"{_NOISE_SOURCES[fit.noise_source]}."
    )
    if fit.design and (donors := fit.design.donors):
        facts["Paired"] = (
            f"The offsets of {len(donors.names):,} donors were removed from each {row}."
        )
    if fit.n_missing:
        facts["Missing"] = (
            f"The {row}s that were used have {counted(fit.n_missing, 'missing value')}."
        )
    if fit.n_clusters > 1 and (n_poor_fits := int(fit.membership["poor_fit"].sum())):
        facts["Poor fit"] = (
            f"None of the {cluster}s is a good fit for {counted(n_poor_fits, row)}. "
            "See the column poor_fit."
        )
    return facts


def by_explained_words(fit: ModuleResult) -> pd.DataFrame:
    """Tabulate how many clusters are needed to explain various proportions of the variance.

    The proportions refer to the variance that is not noise. The entries are formatted as text.
    """
    beyond = f"over {len(fit.curve)}"
    rows = [
        (
            _percent(proportion),
            beyond if pd.isna(k) else str(k),
            "unknown" if pd.isna(at_most) else str(at_most),
            "" if pd.isna(k) else f"{achieved:.1%}",
        )
        for proportion, k, at_most, achieved in fit.by_explained().itertuples(index=False)
    ]
    table = pd.DataFrame(rows, columns=["To explain", "Estimated K", "Upper bound", "Achieved"])
    return table.drop(columns="Upper bound") if "explained_bound" in fit.withdrawn else table


def _modules_text(fit: ModuleResult) -> str:
    """Return the text summary of a fit with `CluStErr(explained=...)`.

    Such a fit chooses K so that the clusters explain a given proportion of the signal variance.
    """
    table = by_explained_words(fit) if len(fit.curve) > 1 else pd.DataFrame()
    return _assemble(fit, module_facts(fit), table)


def _small_sample_note(fit: ValleyResult) -> str:
    """Return a note that, in a small sample, the test for dips in density may miss clusters.

    The note suggests the option `null="normal"`, which needs less data because it splits any
    cluster that is not normally distributed. If known, the resulting number of clusters is given.
    """
    units = f"{fit.n_subjects} subjects" if fit.n_subjects else f"{fit.cluster_sizes.sum()} rows"
    # `normal` is the number of clusters that testing each cluster for normality would give. It
    # needs the data, so it is None for a fit that was saved before the number was computed.
    normal, finds = fit.normal_count.get(), "may find more clusters"
    if normal:
        finds = f"{'also ' * (normal == fit.n_clusters)}finds {counted(normal, 'cluster')}"
    return (
        f"With only {units}, the test can miss a valley. The option {option('null', 'normal')} "
        f"needs less data and {finds}. Its evidence is weaker, because it splits a cluster merely "
        "for not being one normal distribution."
    )


def _merge_note(fit: CheckResult) -> str:
    """Return a note that tells the user which of their clusters were merged."""
    merged = [
        f"{' + '.join(names)} are now #{cluster_number(k)}"
        for k, names in enumerate(fit.members)
        if len(names) > 1
    ]
    outcome = f"After merging, {'; '.join(merged)}" if merged else "None was merged"
    return f"You gave {counted(len(fit.merged), 'cluster')}. {outcome}."


def component_count(components: Components) -> str:
    """Return the number of principal components in words, such as "30 principal components"."""
    return counted(int(components.axes.any(axis=0).sum()), "principal component")


def _sparse_note(components: Components, column_names: pd.Index) -> str:
    """Return the note on how a sparse matrix was reduced to principal components."""
    text = f"The matrix was reduced to {component_count(components)}."
    if not components.left_out:
        return text
    return (
        f"{text} Directions that are mostly one column "
        f"({listing(list(column_names[list(components.left_out)]))}) were left out, because the "
        "gaps between that column's discrete counts would look like valleys. Clusters that differ "
        "only in such a column cannot be found."
    )


def valley_facts(fit: ValleyResult) -> dict[str, str]:
    """Return the notes for the summary of a `Valleys` fit, as a dict from heading to text.

    Each note reports something special about the data or the result. For example, a note may say
    that batch effects were removed, or that some clusters have subclusters.
    """
    facts = {"Given": _merge_note(fit)} if isinstance(fit, CheckResult) else {}
    if len(fit.runs) > 1:
        facts["Runs"] = _runs_note(fit)
    if 1 < len(main := fit.main_clusters) < fit.n_clusters:
        nested = ", ".join(f"({_cluster_numbers(group, ', ')})" for group in main if len(group) > 1)
        nested = textwrap.shorten(nested, 160, placeholder=" …")
        facts["Nesting"] = (
            f"There are {len(main)} main clusters. Each bracket lists the subclusters of one main "
            f"cluster: {nested}"
        )
    if (confirmed := fit.confirmation) and confirmed.valleys_.confirmed.all():
        facts["Confirmed"] = confirmed.in_words("held-out row")
        if len(confirmed.valleys_) < len(fit.evidence) or fit.tests:
            facts["Confirmed"] += (
                " Rare clusters, and splits that rest on the test of normality, were not retested."
            )
    if fit.components:
        facts["Sparse"] = _sparse_note(fit.components, fit.column_names)
    if fit.normal_count.applies:
        facts["Few rows"] = _small_sample_note(fit)
    if fit.n_subjects:
        facts["Subjects"] = f"The means of {fit.n_subjects:,} subjects were clustered."
    if fit.batch_table is not None and (batches := fit.batch_table.shape[1]) > 1:
        facts["Batches"] = f"The shifts between {batches:,} batches were removed."
    if fit.n_imputed:
        facts["Imputed"] = f"Similar rows were used to impute {counted(fit.n_imputed, 'value')}."
    if names := _cluster_numbers(fit.continua, ", "):
        subject = f"Clusters {names} are each" if fit.continua[1:] else f"Cluster {names} is"
        facts["Shape"] = (
            f"{subject} merged from pieces that look like one bent continuum, such as a trajectory "
            "or a cycle. Such a cluster has no clear gap, but may still hold several types."
        )
    return facts


def split_table(fit: ValleyResult) -> pd.DataFrame:
    """Return a table with one row for each split in the tree of clusters, starting at the root."""
    tree = fit.tree
    names = tree.clusters.map(
        lambda members: textwrap.shorten(_cluster_numbers(members), 24, placeholder=" …")
    )
    splits = tree[tree.split]
    return pd.DataFrame(
        {
            "split": names.groupby(tree.parent).agg(" | ".join).reindex(splits.index),
            "rows": splits.rows,
            "p_value": splits.p_value,
            "evidence": splits.evidence.where(splits.p_value.notna(), "not neighbours"),
        }
    )


def _valley_method(fit: ValleyResult, has_table: bool) -> str:
    """Return the sentences of a `Valleys` summary that say which tests were used.

    `has_table` says whether the summary goes on with a table of test results.
    """
    words = "Valleys, which tests for a dip in the density between clusters."
    if fit.rows_searched < fit.cluster_sizes.sum():
        words += f" The search used a sample of {fit.rows_searched:,} rows."
    if fit.null == "normal":
        words += " A rotation test then checked whether each cluster is one normal distribution"
        return words + (
            ". The table lists the first splits." if has_table else "; no split was made."
        )
    if fit.n_clusters > 1:
        return f"{words} The table lists the least significant valleys."
    if fit.continua:
        return f"{words} The valleys found are no more than a bent continuum would cause."
    return f"{words} No valley was significant."


def _valleys_text(fit: ValleyResult) -> str:
    """Return the text summary of a `Valleys` fit, with a table of the evidence for its clusters."""
    # For each pair of clusters, list the variables that differ most. A fit saved by an old release
    # lacks that list, so show the counts of observations in and between the two clusters instead.
    valleys = fit.valleys.drop(columns=_COUNTS) if fit.seen else fit.valleys.loc[:, : _COUNTS[-1]]
    table = split_table(fit).head(10) if fit.null == "normal" else valleys.head(5)
    facts = {"Method": _valley_method(fit, len(table) > 0), **valley_facts(fit)}
    if fit.next_split:
        facts["Next"] = fit.next_split.in_words()
    if fit.batch_table is None:
        return _assemble(fit, facts, table)
    batch_lines = ["", "Rows by cluster and batch:", fit.batch_table.to_string(max_cols=12)]
    return _assemble(fit, facts, table, batch_lines)


def _short_text(fit: ValleyResult, done: Collection[str]) -> str:
    """Return the summary of `find_clusters`: the answer, how far to trust it, and one next step."""
    rows = f"{counted(fit.cluster_sizes.sum(), 'row')}, {counted(fit.n_features_in, 'column')}"
    facts = {"Data": rows, "Sizes": ", ".join(map(str, fit.cluster_sizes)), **verdict(fit, done)}
    return "\n".join([headline(fit), *(_wrapped(f"{k:<8}", fact) for k, fact in facts.items())])


def associations_text(table: pd.DataFrame) -> str:
    """Return the tests of up to ten variables against the clusters, or "" if none was tested."""
    tested = table[table.p_value.notna()].sort_values("p_value", kind="stable")
    shown = tested[["variable", "n", "test", "p_value", "p_adjusted"]].head(10)
    return shown.to_string(index=False, float_format="{:.2g}".format) if len(shown) else ""


def summary_text(fit: Any, done: Collection[str] = ()) -> str:
    """Return the text summary of a result or of a fitted estimator.

    `done` names the further analyses that were run already, so that they are not suggested.
    """
    fit = result_of(fit)
    if isinstance(fit, ValleyResult):
        return _short_text(fit, done) if fit.decisions else _valleys_text(fit)
    return _modules_text(fit) if isinstance(fit, ModuleResult) else _sequential_text(fit)
