"""Simulate data with complications such as batch effects, missing values or filtering.

The library's error guarantees are checked under each of these complications.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter
from scipy.sparse import csr_array

from clusterr.arrays import Floats, Ints
from clusterr.data import sparse
from clusterr.io.dataset import Dataset, Recipe
from clusterr.io.steps import apply_steps
from clusterr.study.guarantees.populations import Population

# The SD of the simulated batch effects, as a multiple of the noise SD. It is large enough that
# uncorrected batch effects would look like clusters.
BATCH_SD = 2.0
DONOR_SD = 4.0  # the SD of a donor's offset in a row, as a multiple of the noise SD
REPLICATE_SD = 0.5  # the SD between a subject's replicates, as a multiple of the noise SD
# The probability that a simulated value is missing. In the first column it is twice as high.
MISSING = 0.15
AUTOCORRELATION = 0.95  # the lag-1 autocorrelation of the noise in a simulated time series
# In a simulated time series, the true cluster stays the same for this many rows at a time.
RUN_LENGTH = 10
# To simulate counts, each continuous value x is replaced by a Poisson draw. Its mean is
# proportional to exp(LOG_RATE_SLOPE * x / noise SD).
LOG_RATE_SLOPE = 0.3
# To simulate a wide, sparse matrix of gene counts, each simulated variable is expanded into this
# many columns. These are independent Poisson draws with the same mean.
GENES_PER_COLUMN = 25


@dataclass(frozen=True)
class Option:
    """Settings for generating and preprocessing simulated data, such as adding batch effects."""

    heading: str
    batches: bool = False
    replicates: bool = False
    missing: bool = False
    series: bool = False
    mean_count: float | None = None  # if given, the values are Poisson counts with about this mean
    sparse: bool = False
    # If true, a random intercept is added to each row, and the fit subtracts the row means.
    center: bool = False
    filter_rows: bool = False
    filter_columns: bool = False
    one_run: bool = False  # whether `Valleys` makes a single run, instead of combining several
    # The remaining switches exist only for `CluStErr(explained=...)`.
    two_factors: bool = False  # if true, the conditions are given as combinations of two factors
    paired: bool = False  # if true, each row has a random offset for each donor
    baseline: bool = False  # if true, the first column is subtracted from all columns
    weights: str | None = None  # the rows' weights: "fractions", or "whole" numbers
    automatic: bool = False  # if true, the data are prepared by `find_modules`
    is_map: bool = False  # if true, the fit is told that the rows are the cells of a map
    # Further preprocessing steps to apply, such as {"log": True}.
    steps: dict[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments to pass to the clustering method."""
        shared = {"center": self.center, "missing": "impute" if self.missing else "error"}
        return shared | ({"n_runs": 1} if self.one_run else {})


OPTIONS = {
    "plain": Option("None"),
    "batches": Option("Batches", batches=True),
    "replicates": Option("Replicates", replicates=True),
    "imputation": Option("Imputation", missing=True),
    "all_three": Option("These three", batches=True, replicates=True, missing=True),
    "counts": Option("Counts and ties", mean_count=3, steps={"log": True}),
    "sparse": Option("Sparse", mean_count=0.3, sparse=True, steps={"log": True}),
    "centring": Option("Centring", center=True),
    "standardising": Option("Standardised rows", steps={"standardize": True}),
    "scaling": Option("Scaled columns", steps={"scale_columns": True}),
    "row_filter": Option("Row filter", filter_rows=True),
    "column_filter": Option("Column filter", filter_columns=True),
    "series": Option("Series", series=True),
    "one_run": Option("One run", one_run=True),
}
# These options apply only to `CluStErr(explained=...)`, and so have a table of their own.
MODULE_OPTIONS = {
    "two_factors": Option("Two factors", two_factors=True),
    "paired": Option("Paired", paired=True, replicates=True),
    "paired_imputation": Option("Paired, imputation", paired=True, replicates=True, missing=True),
    "fold_changes": Option("Fold changes", baseline=True),
    "weights": Option("Weights", weights="fractions"),
    "whole_weights": Option("Whole weights", weights="whole"),
    "find_modules": Option("find_modules", mean_count=50, automatic=True),
    "map": Option("Map", series=True, weights="fractions", is_map=True),
}
ALL_OPTIONS = OPTIONS | MODULE_OPTIONS


class Sample(NamedTuple):
    """A simulated data set, with the true cluster of each row."""

    data: Dataset  # the simulated data, whose rows are named 0, 1, 2, ...
    types: Ints  # the true cluster of each simulated row


def standard_normal(shape: tuple[int, int], option: Option, rng: Generator) -> Floats:
    """Draw a matrix of standard normal values.

    The values are independent by default. If `option.series` is set, each column is instead an
    AR(1) time series.
    """
    values = rng.standard_normal(shape)
    if not option.series:
        return values
    values[1:] *= math.sqrt(1 - AUTOCORRELATION**2)
    return np.asarray(lfilter([1], [1, -AUTOCORRELATION], values, axis=0))


def _types(population: Population, batches: Ints, option: Option, rng: Generator) -> Ints:
    """Draw each subject's true cluster.

    With `option.batches`, each experimental batch favours one cluster: that cluster's mixture
    weight is doubled for the subjects in the batch.
    """
    weights = population.weights * (1.0 + np.eye(population.n_types)[batches % population.n_types])
    cumulative = (weights if option.batches else np.array([population.weights])).cumsum(axis=1)
    types = (rng.random((len(batches), 1)) > cumulative / cumulative[:, -1:]).sum(axis=1)
    return types[::RUN_LENGTH].repeat(RUN_LENGTH)[: len(types)] if option.series else types


def _measured(values: Floats, sd: float, option: Option, rng: Generator, genes: int) -> Floats:
    """Add the requested complications to simulated values.

    These are a random intercept for each row, conversion to Poisson counts, and missing values.
    """
    if option.center:
        values = values + rng.normal(0, 2 * sd, (len(values), 1))
    if option.mean_count:
        means = option.mean_count * np.exp(LOG_RATE_SLOPE * values / sd)
        values = rng.poisson(means.repeat(genes, axis=1)).astype(float)
    if option.missing:
        chances = MISSING * np.r_[2, np.ones(values.shape[1] - 1)]
        values = np.where(rng.random(values.shape) < chances, np.nan, values)
    return values


def draw(
    population: Population, option: Option, rng: Generator, batch_shifts: dict[str, Floats]
) -> Sample:
    """Draw a sample from a mixture distribution, with one row per subject by default.

    With `option.batches`, each subject is assigned to a random experimental batch. The batch's
    vector in `batch_shifts`, times the noise SD, is added to the subject's values.

    With `option.replicates`, each subject is measured one to three times, and gets a row for each.
    This is skipped if the columns already hold repeated measurements (`population.groups`).
    """
    n, p, of_rows = population.n, population.centres.shape[1], population.groups is None
    batches = rng.integers(len(batch_shifts), size=n)
    types = _types(population, batches, option, rng)
    values = population.centres[types] + population.noise(
        standard_normal((n, p), option, rng), types
    )
    subjects = np.arange(n)
    if option.replicates and of_rows:
        subjects = subjects.repeat(rng.integers(1, 4, n))
        values = rng.normal(values[subjects], REPLICATE_SD * population.sd)
    if option.batches:
        values += population.sd * np.array([*batch_shifts.values()])[batches[subjects]]
    donors = None
    if option.paired:
        # The first replicate of each condition is from donor 0, the second from donor 1, and so on.
        donors = pd.Series(population.groups).groupby(population.groups).cumcount().to_numpy()
        values += rng.normal(0, DONOR_SD * population.sd, (n, donors.max() + 1))[:, donors]
    if option.baseline:
        values = values - values[:, :1]
    genes = GENES_PER_COLUMN if option.sparse and of_rows else 1
    values = _measured(values, population.sd, option, rng, genes)

    frame = sparse.SparseFrame.of(csr_array(values)) if option.sparse else pd.DataFrame(values)
    groups = None if population.groups is None else population.groups.tolist()
    data = Dataset(frame, groups, len(values), paired_by=None if donors is None else [*donors])
    if option.batches:
        data.batch = np.array([*batch_shifts])[batches[subjects]].tolist()
    if option.replicates and of_rows:
        # `Valleys.confirm` refuses new data with subjects that it has seen. A random prefix makes
        # the subject IDs of each simulated sample unique.
        prefix = rng.integers(2**63)
        data.replicates = [f"{prefix}-{subject}" for subject in subjects]
    return Sample(data, types[subjects])


def random_shifts(names: str, population: Population, rng: Generator) -> dict[str, Floats]:
    """Draw a random vector of additive batch effects for each batch.

    The batches are named by the letters of `names`, so "abc" gives three batches.
    """
    return {name: BATCH_SD * rng.standard_normal(population.centres[0].shape) for name in names}


def recipe_for(option: Option, data: Dataset, by_anova: bool = False) -> Recipe:
    """Return the preprocessing steps to apply to a simulated data set.

    `option.filter_rows` keeps the most variable rows, and `option.filter_columns` the most variable
    columns. With `by_anova`, rows are instead selected by an ANOVA across experimental conditions.
    """
    (n, p), recipe = data.frame.shape, Recipe(missing=option.parameters["missing"], **option.steps)
    if option.filter_rows:
        return replace(recipe, anova=0.01) if by_anova else replace(recipe, top_rows=n // 2)
    return replace(recipe, top_columns=3 * p // 4) if option.filter_columns else recipe


def prepare(data: Dataset, recipe: Recipe) -> Dataset:
    """Apply the preprocessing steps in `recipe` to `data`, in place, and return `data`."""
    if recipe.changes_values:
        apply_steps(data, recipe)
    return data


@contextmanager
def sparse_route_at_any_size() -> Iterator[None]:
    """Temporarily make `Valleys` use its sparse-matrix code even for small matrices.

    `Valleys` normally converts small sparse matrices to dense ones. Without this switch, testing
    the sparse code would need large matrices, and the simulations would take hours.
    """
    limit, sparse.MAX_DENSE_VALUES = sparse.MAX_DENSE_VALUES, 0
    try:
        yield
    finally:
        sparse.MAX_DENSE_VALUES = limit
