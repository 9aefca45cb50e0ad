"""The sentences of a methods paragraph that are specific to `CluStErr(explained=...)`."""

from collections.abc import Iterator

from clusterr.data.matching import column_factors
from clusterr.errors import counted
from clusterr.sequential.modules.design import MIN_OBSERVED
from clusterr.sequential.modules.result import ModuleResult

_NOISE = {
    "replicates": "Each {row}'s noise variance was estimated from its replicates.",
    "columns": "Without replicates, each {row}'s noise variance was estimated from the directions "
    "in which the profiles vary least.",
    "known": "The noise variance was taken to be known.",
}


def _layout(fit: ModuleResult) -> str:
    """Describe the experimental conditions and their replicates, or return "" if there are none."""
    if (groups := fit.groups()) is None or groups.nunique() < 2:
        return ""
    sizes = groups.astype(object).value_counts()
    each = f"{sizes.min()}" + f" to {sizes.max()}" * bool(sizes.min() < sizes.max())
    words = f"There were {len(sizes):,} conditions"
    factors = column_factors(fit.parameters["groups"], fit.column_names, fit.names_columns)
    if factors.shape[1] > 1:
        levels = (f"{name} ({counted(f.nunique(), 'level')})" for name, f in factors.items())
        words += f", the combinations of {' and '.join(levels)}"
    return f"{words}, with {each} sample{'s' * bool(sizes.max() > 1)} each."


def preparation(fit: ModuleResult) -> Iterator[str]:
    """Yield sentences on the design, and on how the rows were turned into profiles."""
    row, design = fit.nouns[1], fit.design
    if fit.decisions:
        yield f"The data had {counted(len(fit.labels), row)} and {fit.n_features_in:,} samples."
    yield _layout(fit)
    yield from (decision.sentence for decision in fit.decisions[:-1])
    if design and design.donors:
        yield (
            f"The samples came from {len(design.donors.names):,} donors, whose offsets were "
            f"removed from each {row} by a linear model with additive effects of condition "
            "and donor."
        )
    if design and design.baseline:
        yield "The values were taken to be differences from a baseline."
    if fit.decisions:
        yield fit.decisions[-1].sentence  # the scaling, which follows the removal of the offsets
    elif fit.parameters["center"]:
        yield "Each row's mean was subtracted."
    if fit.n_missing:
        yield (
            f"A {row} with missing values was used if it had a value in at least "
            f"{MIN_OBSERVED:.0%} of the conditions. Its other conditions were imputed from similar "
            f"{row}s to find the centres, and were ignored to assign the {row}."
        )


def estimation(fit: ModuleResult) -> Iterator[str]:
    """Yield sentences on how the centres and the noise were estimated."""
    row, has_replicates = fit.nouns[1], fit.design and fit.design.conditions.sizes.max() > 1
    yield "The centres were found by k-means" + (
        " on the means of the conditions." if has_replicates else "."
    )
    if fit.weights is not None:
        yield f"The {row}s were weighted."
    yield _NOISE[fit.noise_source].format(row=row)


def outcome(fit: ModuleResult) -> Iterator[str]:
    """Yield sentences on how much the clusters explain, and on the rows that fit them poorly."""
    if fit.n_clusters == 1:
        yield "The signal could not be told from the noise."
        return
    yield f"They explained an estimated {fit.explained:.1%} of the signal."
    if n_poor_fits := int(fit.membership["poor_fit"].sum()):
        yield f"None of them was a good fit for {counted(n_poor_fits, fit.nouns[1])}."
