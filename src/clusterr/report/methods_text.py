"""Describe a fit in a paragraph for the methods section of a paper, with references."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from clusterr import __version__
from clusterr.errors import counted, listing, spelled
from clusterr.evidence.stability import StabilityResult
from clusterr.numerics.linalg import MAX_COMPONENTS
from clusterr.options import is_whole
from clusterr.report import module_methods
from clusterr.report.text import component_count, range_of_runs
from clusterr.result import Result
from clusterr.sequential.fit import DEFAULTS
from clusterr.sequential.modules.result import ModuleResult
from clusterr.sequential.result import SequentialResult
from clusterr.valleys.confirm.outcome import Confirmation
from clusterr.valleys.constants import FEW_UNITS
from clusterr.valleys.result import CheckResult, ValleyResult

# The references that the generated methods paragraph may cite, keyed by their in-text citations.
# Only the cited ones are printed. Each must also be in docs/bibliography.md.
REFERENCES = {
    "Anders and Huber, 2010": "Anders, S. and Huber, W. (2010). Differential expression analysis "
    "for sequence count data. Genome Biology 11.",
    "Benjamini and Hochberg, 1995": "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57.",
    "Hennig, 2007": "Hennig, C. (2007). Cluster-wise assessment of cluster stability. "
    "Computational Statistics and Data Analysis 52.",
    "Hodges and Lehmann, 1954": "Hodges, J. L. and Lehmann, E. L. (1954). Testing the approximate "
    "validity of statistical hypotheses. Journal of the Royal Statistical Society B 16.",
    "Holm, 1979": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6.",
    "Langsrud, 2005": "Langsrud, Ø. (2005). Rotation tests. Statistics and Computing 15.",
    "Mantel, 1966": "Mantel, N. (1966). Evaluation of survival data and two new rank order "
    "statistics arising in its consideration. Cancer Chemotherapy Reports 50.",
    "Meinshausen, 2008": "Meinshausen, N. (2008). Hierarchical testing of variable importance. "
    "Biometrika 95.",
    "Monti et al., 2003": "Monti, S., Tamayo, P., Mesirov, J. and Golub, T. (2003). Consensus "
    "clustering: a resampling-based method for class discovery and visualization of gene "
    "expression microarray data. Machine Learning 52.",
    "Vogt and Schmid, 2021": "Vogt, M. and Schmid, M. (2021). Clustering with statistical error "
    "control. Scandinavian Journal of Statistics 48(3). doi:10.1111/sjos.12450.",
}
# The generated methods paragraph lists the options that the user changed. The options below are
# left out of that list, because they get their own sentence or do not affect the result.
_UNLISTED = {
    "alpha",
    "explained",
    "statistic",
    "algorithm",
    "center",
    "groups",
    "paired_by",
    "missing",
    "n_jobs",
}
# Sentence templates for the generated methods paragraph, one for each preprocessing step. `{}` is
# filled with the step's setting, such as a threshold.
_STEPS = {
    "pivot": "The long table was reshaped by its columns {}.",
    "drop_columns": "The following columns were left out: {}.",
    "columns": "Only the columns that match {} were used.",
    "drop_rows": "The following rows were left out: {}.",
    "common_columns": "Only the {} columns that the second data set also has were used.",
    "transpose": "The table was transposed.",
    "missing_values": "The following values were treated as missing: {}.",
    "max_missing": "Columns were left out if their fraction of missing values exceeded {}.",
    "missing": "Rows with missing values were left out.",
    "normalize": "Each row was rescaled so that its sum equalled the median row sum.",
    "log": "The values were transformed as log2(x + 1).",
    "arcsinh": "The values were transformed as arcsinh(x / {}).",
    "drop_constant": "Constant rows were left out.",
    "anova": "Rows were kept if an ANOVA showed differences between the groups, at a "
    "Bonferroni-corrected level of {}.",
    "top_rows": "The {} most variable rows were kept.",
    "top_columns": "The {} most variable columns were kept.",
    "scale_columns": "Each column was scaled to mean 0 and standard deviation 1.",
    "standardize": "Each row was scaled to mean 0 and standard deviation 1.",
}


def _preprocessing_sentences(fit: Result, steps: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Yield a sentence for each preprocessing step that was applied to the data."""
    for step in steps:
        if step["step"] in _STEPS:
            value = step["value"]
            words = ", ".join(map(str, value)) if isinstance(value, list) else value
            yield _STEPS[step["step"]].format(
                f"{value:,g}" if isinstance(value, int | float) else words
            )
    if isinstance(fit, ModuleResult):
        yield from module_methods.preparation(fit)
    elif isinstance(fit, ValleyResult) and fit.decisions:
        # Imputation and the null hypothesis are described with the method.
        yield from (made.sentence for made in fit.decisions if made.step not in ("missing", "null"))
    elif fit.parameters["center"]:
        yield "Each row's mean was subtracted."


def _design_sentences(fit: ValleyResult) -> Iterator[str]:
    """Yield sentences on how sparse data, missing values, batches and replicates were handled."""
    if fit.components:
        yield f"The sparse matrix was first reduced to {component_count(fit.components)}."
    if fit.n_imputed:
        yield f"We imputed {counted(fit.n_imputed, 'missing value')} from similar rows."
    if fit.batch_table is not None and (batches := fit.batch_table.shape[1]) > 1:
        yield f"Additive shifts between the {batches:,} batches were removed."
    if fit.n_subjects:
        yield f"Replicates were averaged, and the {fit.n_subjects:,} subject means were clustered."


def _valley_sentences(fit: ValleyResult, data: str, software: str) -> Iterator[str]:
    """Yield the sentences that describe the method and the result of a `Valleys` fit."""
    if isinstance(fit, CheckResult):
        given = counted(len(fit.merged), "given cluster")
        yield f"We checked {given}, in {data}, with the Valleys method of {software}."
    else:
        yield f"We clustered {data} with the Valleys method of {software}."
    yield from _design_sentences(fit)
    yield (
        "The method keeps two clusters apart only if the density between them is significantly "
        "lower than within both. The density is measured along a cross-fitted direction in up to "
        f"{MAX_COMPONENTS} principal components. Each cluster is then searched for subclusters."
    )
    if fit.rows_searched < fit.cluster_sizes.sum():
        yield f"The search used a random sample of {fit.rows_searched:,} rows."
    if fit.null == "normal":
        if fit.parameters["null"] == "auto":
            yield (
                f"As there were at most {FEW_UNITS} independent observations, we also tested each "
                "cluster for normality."
            )
        yield (
            "A cluster was split further if a rotation test (Langsrud, 2005) rejected the "
            "hypothesis that it is one normal distribution. The significance levels followed "
            "hierarchical testing (Meinshausen, 2008)."
        )
    if len(fit.runs) > 1:
        yield (
            f"The method was run {spelled(len(fit.runs))} times with different random splits, and "
            "we report the most typical run with the median number of clusters."
        )
    seed, spread = fit.parameters["random_state"], range_of_runs(fit)
    if not fit.count_withdrawn:
        yield (
            "Following Vogt and Schmid (2021), the level alpha is meant to bound the chance of "
            "finding too many clusters. For this method, the bound is supported by simulations "
            "but is not proved."
        )
    yield (
        f"At alpha = {fit.alpha:g}{f', with the random seed {seed}' * is_whole(seed, 0)}, "
        f"the method found {counted(fit.n_clusters, 'cluster')}{f' ({spread})' * bool(spread)}."
    )
    yield fit.count_withdrawn
    if without_valley := int((fit.tree.evidence == "not normal").sum()):
        yield f"For {counted(without_valley, 'split')}, the only evidence was the rotation test."
    if fit.continua:
        yield (
            f"For {counted(len(fit.continua), 'cluster')}, the method merged pieces that it could "
            "not tell from one bent continuum."
        )
    if confirmed := fit.confirmation:
        confirmed_count = f"{confirmed.valleys_.confirmed.sum()} of {len(confirmed.valleys_)}"
        yield (
            "Tests on held-out rows, corrected for multiplicity (Holm, 1979), confirmed "
            f"{confirmed_count} valleys."
        )
        yield confirmed.withdrawn_


def _sequential_sentences(fit: SequentialResult, data: str, software: str) -> Iterator[str]:
    """Yield the sentences that describe the method and the result of a `CluStErr` fit."""
    yield f"We clustered {data} with CluStErr (Vogt and Schmid, 2021), using {software}."
    rule = "It tests K = 1, 2, ... clusters in turn, and stops at the first K"
    if isinstance(fit, ModuleResult):
        yield (
            f"{rule} for which it cannot reject the hypothesis that the cluster centres explain "
            f"{100 * fit.parameters['explained']:g}% of the noise-free signal. This null "
            "hypothesis with a tolerance (Hodges and Lehmann, 1954) is the software's extension of "
            "the published test."
        )
        yield from module_methods.estimation(fit)
    else:
        yield (
            f"{rule} whose residuals are compatible with noise. We used the "
            "{statistic} statistic and {algorithm} partitions.".format_map(fit.parameters)
        )
        yield f"The noise variance was taken to be {fit.sigma2:.3g}."
    changed = {k: v for k, v in fit.parameters.items() if k not in _UNLISTED and v != DEFAULTS[k]}
    if changed:
        yield f"Other options were {', '.join(f'{k} = {v}' for k, v in changed.items())}."
    if (groups := fit.groups()) is not None and not isinstance(fit, ModuleResult):
        yield f"The columns were in {counted(groups.nunique(), 'group')}."
    if fit.accepted:
        yield f"At alpha = {fit.alpha:g}, the method found {counted(fit.n_clusters, fit.nouns[0])}."
        yield from module_methods.outcome(fit) if isinstance(fit, ModuleResult) else ()
        yield fit.count_withdrawn
    else:
        yield f"At alpha = {fit.alpha:g}, every K up to {fit.n_clusters} was rejected."


def _confirmation_sentences(confirmed: Confirmation) -> Iterator[str]:
    """Yield the sentences on testing the clusters again on new rows, whatever the outcome."""
    if len(confirmed.valleys_):
        yield (
            "We then tried to confirm the clusters on independent data, with tests that the fit "
            "had fixed, corrected for multiplicity (Holm, 1979)."
        )
        yield confirmed.in_words()


def methods_text(
    fit: Result,
    steps: Sequence[dict[str, Any]] = (),
    stability: StabilityResult | None = None,
    confirmed: Confirmation | None = None,
    survival: Sequence[tuple[str, str]] = (),
) -> str:
    """Return a paragraph for the methods section of a paper, followed by its references.

    `steps` lists the preprocessing steps that were applied. The paragraph also reports any results
    of refitting to subsamples (`stability`) and of tests on new rows (`confirmed`), and names the
    censored times that were tested (`survival`).
    """
    data = f"{fit.cluster_sizes.sum():,} rows of {counted(fit.n_features_in, 'variable')}"
    if fit.nouns[1] != "row":
        data = counted(fit.cluster_sizes.sum(), fit.nouns[1])
    describe_method: Any = (
        _valley_sentences if isinstance(fit, ValleyResult) else _sequential_sentences
    )
    sentences = [
        *_preprocessing_sentences(fit, steps),
        *describe_method(fit, data, f"clusterr {__version__}"),
    ]
    is_explained = any(made.step == "incomplete" for made in getattr(fit, "decisions", ()))
    if (left_out := int((fit.labels < 0).sum())) and not is_explained:
        sentences.append(
            f"We left another {counted(left_out, fit.nouns[1])} without a {fit.nouns[0]}."
        )
    if stability:
        repeated = "one run of the method" if isinstance(fit, ValleyResult) else "the fit"
        sentences.append(
            f"To assess stability, we repeated {repeated} on subsamples of "
            f"{stability.share:.0%} of the data (Monti et al., 2003), and matched clusters by the "
            "Jaccard index (Hennig, 2007). " + stability.in_words()
        )
    sentences += _confirmation_sentences(confirmed) if confirmed else ()
    if survival:
        sentences.append(
            f"The censored times in {listing([time for time, _ in survival])} were compared "
            "between the clusters by the log-rank test (Mantel, 1966)."
        )
    text = " ".join(filter(None, sentences))
    cited = re.sub(r" \((\d{4})\)", r", \1", text)
    return "\n".join([text, "", *(entry for key, entry in REFERENCES.items() if key in cited)])
