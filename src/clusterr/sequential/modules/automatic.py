"""Decide how `find_modules` prepares expression values: normalisation, logarithms and filters.

The rules look at the kind of values and at the design. None looks at the modules that result.
"""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from clusterr.arrays import Floats
from clusterr.data.decision import MAX_LOGGED, Decision
from clusterr.data.validation import Matrix
from clusterr.errors import InputError, counted, listing
from clusterr.options import DEFAULT_FDR, VALUE_KINDS, check_choice, refuse
from clusterr.sequential.modules.design import Design
from clusterr.terms import option

# Genes with a lower mean count are left out. Their logarithms are mostly counting noise, whose
# standard deviation at this count is about 0.6.
MIN_MEAN_COUNT = 5
# Size factors need at least this many genes without a zero, for a median that is not erratic.
# Otherwise the samples' totals are used.
MIN_REFERENCE_GENES = 20
# The filter for genes that change is skipped if it would leave fewer than this many. So few genes
# may all be false discoveries, and would seem to form modules.
MIN_CHANGING = 10


@dataclass(frozen=True)
class Choices:
    """The options of `find_modules` that override its rules. That function describes them."""

    values: str = "auto"
    normalize: bool = True
    fdr: float = DEFAULT_FDR
    standardize: bool | None = None

    def __post_init__(self) -> None:
        check_choice(option("values"), self.values, VALUE_KINDS)
        if isinstance(self.fdr, bool) or not (isinstance(self.fdr, Real) and 0 < self.fdr <= 1):
            refuse(option("fdr"), self.fdr, "a number above 0 and at most 1")
        if self.normalize not in (True, False):
            refuse(option("normalize"), self.normalize, "True or False")
        if self.standardize not in (True, False, None):
            refuse(option("standardize"), self.standardize, "True, False or None")


def _kind_of(values: Floats) -> str:
    """Guess whether expression values are "counts", other "unlogged" values, or "logged"."""
    if np.fmin.reduce(values, None) < 0:
        return "logged"
    if not np.nan_to_num(values % 1).any():
        return "counts"
    return "unlogged" if np.fmax.reduce(values, None) > MAX_LOGGED else "logged"


def size_factors(counts: Floats) -> tuple[Floats, str]:
    """Estimate each sample's sequencing depth, and return the estimates and the method's name."""
    has_values = ~np.isnan(counts).all(axis=0)
    factors, counts = np.ones(counts.shape[1]), counts[:, has_values]
    is_reference = np.fmin.reduce(counts, axis=1) > 0
    if (~np.isnan(counts[is_reference])).sum(axis=0).min() >= MIN_REFERENCE_GENES:
        logs = np.log(counts[is_reference])
        depths = np.nanmedian(logs - np.nanmean(logs, axis=1, keepdims=True), axis=0)
        method = "the median-of-ratios method (Anders and Huber, 2010)"
    else:
        depths = np.log(np.nanmean(counts, axis=0))
        depths, method = depths - depths.mean(), "their totals"
    factors[has_values] = np.exp(depths)
    return factors, method


def _transformations(
    data: Matrix, design: Design, choices: Choices, decisions: list[Decision]
) -> Design:
    """Add normalisation, the filter for low counts and logarithms, unless the values are logged."""
    kind = _kind_of(data.values) if choices.values == "auto" else choices.values
    if kind == "logged":
        words = "The values were taken to be normalised and on a log scale already."
        decisions.append(Decision("values", words, ("values", "unlogged")))
        return design
    if np.fmin.reduce(data.values, None) < 0:
        raise InputError(
            f"With {option('values', kind)}, the values are logged, but some of them are negative. "
            f"If they are logarithms already, use {option('values', 'logged')}."
        )
    if (is_empty := np.fmax.reduce(data.values) == 0).any():
        raise InputError(
            f"These samples have only zeros: {listing(list(data.columns[is_empty]))}. Leave "
            "them out."
        )
    words = "counts" if kind == "counts" else "expression values without logarithms"
    decisions.append(
        Decision("values", f"The values were taken to be {words}.", ("values", "logged"))
    )
    if choices.normalize:
        factors, method = size_factors(design.normalised(data.values))
        design = replace(design, size_factors=factors)
        words = (
            f"The samples were normalised by {method}, with size factors from "
            f"{factors.min():.2f} to {factors.max():.2f}."
        )
        decisions.append(Decision("size_factors", words, ("normalize", False)))
    if kind == "counts":
        before = design.prepare(data.values).kept.sum()
        design = replace(design, min_mean=MIN_MEAN_COUNT)
        if low := before - design.prepare(data.values).kept.sum():
            words = f"We left out {counted(low, 'gene')} with a mean count below {MIN_MEAN_COUNT}."
            decisions.append(Decision("low_counts", words, ("values", "unlogged")))
    decisions.append(Decision("log", "The values were transformed as log2(x + 1)."))
    return replace(design, log=True)


def _filter(values: Floats, design: Design, fdr: float) -> tuple[Design, Decision]:
    """Add the filter that keeps the genes that differ between the experimental conditions."""
    from scipy.stats import false_discovery_control

    prepared = design.prepare(values)
    if not prepared.fits.dof.any():
        words = (
            "Without replicates, the genes were not tested for change, so none was filtered out."
        )
        return design, Decision("untested", words, ("groups", None))
    if fdr == 1:
        return design, Decision("untested", "The genes were not filtered by a test for change.")
    p_values = np.nan_to_num(design.p_values(values[prepared.kept]), nan=1)
    changing = p_values[false_discovery_control(p_values) <= fdr]
    test = "differed between the conditions in an F test" + ", adjusted for donors" * bool(
        design.donors
    )
    test += f", at a false discovery rate of {fdr:g} (Benjamini and Hochberg, 1995)"
    if len(changing) == len(p_values):
        remark = (
            "If you chose these genes by a test on the same data, alpha does not bound the chance "
            "of too many modules."
        )
        return design, Decision("all_change", f"All {len(p_values):,} genes {test}.", None, remark)
    if len(changing) < MIN_CHANGING:
        words = (
            f"Of {len(p_values):,} genes, {len(changing) or 'none'} {test}. That is too few for "
            "modules, so all genes were used instead."
        )
        return design, Decision("untested", words)
    words = f"We kept the {len(changing):,} of {len(p_values):,} genes that {test}."
    # The limit lies half way to the next p-value, so that rounding cannot move a gene across it.
    limit = (changing.max() + p_values[p_values > changing.max()].min()) / 2
    return replace(design, max_p=float(limit)), Decision("anova", words, ("fdr", 1))


def decide(data: Matrix, design: Design, choices: Choices) -> tuple[Design, list[Decision]]:
    """Choose the steps from expression values to profiles, and return them with their description.

    Genes are standardised only if all were shown to change. Standardising a gene that does not
    change would blow up its noise to the size of a real profile.
    """
    decisions = list[Decision]()
    design = _transformations(data, replace(design, centred=True), choices, decisions)
    design, tested = _filter(data.values, design.with_sample_shifts(data.values), choices.fdr)
    standardize = tested.step != "untested" if choices.standardize is None else choices.standardize
    if standardize:
        words = "Each gene was scaled to mean 0 and standard deviation 1."
        scaling = Decision("standardize", words, ("standardize", False))
    else:
        words = "Each gene's mean was subtracted, but the size of its changes was kept."
        scaling = Decision("center", words, ("standardize", True))
    return replace(design, standardize=standardize), [*decisions, tested, scaling]
