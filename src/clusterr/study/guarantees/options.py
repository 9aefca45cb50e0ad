"""The data features and preprocessing steps under which the error guarantees are simulated."""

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

# The SD of the batch effect that is added to each column, as a multiple of the noise SD. Effects of
# this size create false clusters.
BATCH_SD = 2.0
REPLICATE_SD = 0.5  # the SD between a subject's replicates, as a multiple of the noise SD
MISSING = 0.15  # the fraction of values that are missing; in the first column it is doubled
AUTOCORRELATION = 0.95  # the correlation between the noise of consecutive rows in a series
RUN_LENGTH = 10  # the number of consecutive rows of a series that belong to the same cluster
# In simulated Poisson counts, the log of the mean rises by this much when the underlying continuous
# value rises by one noise SD.
LOG_RATE_SLOPE = 0.3
# To simulate sparse counts, each column of the population is expanded into this many columns
# (genes) with the same Poisson mean.
GENES_PER_COLUMN = 25


@dataclass(frozen=True)
class Option:
    """A way to generate and preprocess simulated data, such as with batches or scaled columns."""

    heading: str
    batches: bool = False
    replicates: bool = False
    missing: bool = False
    series: bool = False
    mean_count: float | None = None  # if given, the values are Poisson counts with about this mean
    sparse: bool = False
    center: bool = False  # whether to add a random constant to each row, and fit with centred rows
    filter_rows: bool = False
    filter_columns: bool = False
    # Further preprocessing steps, as arguments of `Recipe`, such as {"log": True}.
    steps: dict[str, Any] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, Any]:
        """The estimator's arguments `center` and `missing` for data that are simulated this way."""
        return {"center": self.center, "missing": "impute" if self.missing else "error"}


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
}


class Sample(NamedTuple):
    """A simulated data set, with the true cluster of each row."""

    data: Dataset  # the simulated data; each row's name is its index in the array `types`
    types: Ints  # the true cluster of each row that was drawn


def standard_normal(shape: tuple[int, int], option: Option, rng: Generator) -> Floats:
    """Draw a matrix of standard normal values.

    If `option.series` is set, each column is an AR(1) time series. Otherwise all are independent.
    """
    values = rng.standard_normal(shape)
    if not option.series:
        return values
    values[1:] *= math.sqrt(1 - AUTOCORRELATION**2)
    return np.asarray(lfilter([1], [1, -AUTOCORRELATION], values, axis=0))


def _types(population: Population, batches: Ints, option: Option, rng: Generator) -> Ints:
    """Draw each subject's true cluster.

    If batches are simulated, each batch doubles the relative frequency of one of the clusters.
    """
    weights = population.weights * (1.0 + np.eye(population.n_types)[batches % population.n_types])
    cumulative = (weights if option.batches else np.array([population.weights])).cumsum(axis=1)
    types = (rng.random((len(batches), 1)) > cumulative / cumulative[:, -1:]).sum(axis=1)
    return types[::RUN_LENGTH].repeat(RUN_LENGTH)[: len(types)] if option.series else types


def _measured(values: Floats, sd: float, option: Option, rng: Generator, genes: int) -> Floats:
    """Apply the option's measurement effects: row intercepts, Poisson counts or missing values."""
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
    """Draw a sample from a population, before any preprocessing.

    If `option.batches` is set, each subject is assigned to a random batch. `batch_shifts` maps each
    batch's name to the effect that is added to its rows.

    If `option.replicates` is set, each subject gets one to three rows. The exception is a
    population with `groups`, whose replicates are columns.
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
    genes = GENES_PER_COLUMN if option.sparse and of_rows else 1
    values = _measured(values, population.sd, option, rng, genes)

    frame = sparse.SparseFrame.of(csr_array(values)) if option.sparse else pd.DataFrame(values)
    groups = None if population.groups is None else population.groups.tolist()
    data = Dataset(frame, groups, len(values))
    if option.batches:
        data.batch = np.array([*batch_shifts])[batches[subjects]].tolist()
    if option.replicates and of_rows:
        prefix = rng.integers(2**63)  # makes the subject IDs differ from those of other samples
        data.replicates = [f"{prefix}-{subject}" for subject in subjects]
    return Sample(data, types[subjects])


def random_shifts(names: str, population: Population, rng: Generator) -> dict[str, Floats]:
    """Draw an additive effect for each batch and column. Each letter of `names` names a batch."""
    return {name: BATCH_SD * rng.standard_normal(population.centres[0].shape) for name in names}


def recipe_for(option: Option, data: Dataset, by_anova: bool = False) -> Recipe:
    """Return the preprocessing steps that `option` asks for, as a `Recipe`.

    Filters keep the most variable rows or columns. With `by_anova`, an ANOVA selects the rows.
    """
    (n, p), recipe = data.frame.shape, Recipe(missing=option.parameters["missing"], **option.steps)
    if option.filter_rows:
        return replace(recipe, anova=0.01) if by_anova else replace(recipe, top_rows=n // 2)
    return replace(recipe, top_columns=3 * p // 4) if option.filter_columns else recipe


def prepare(data: Dataset, recipe: Recipe) -> Dataset:
    """Preprocess the data in place by the steps in `recipe`, and return the data."""
    if recipe.changes_values:
        apply_steps(data, recipe)
    return data


@contextmanager
def sparse_route_at_any_size() -> Iterator[None]:
    """Temporarily make `Valleys` use its sparse-matrix code even for small matrices.

    Small sparse matrices are normally converted to dense ones, so they would not test that code.
    Simulating 200 large matrices for each error rate would take hours.
    """
    limit, sparse.MAX_DENSE_VALUES = sparse.MAX_DENSE_VALUES, 0
    try:
        yield
    finally:
        sparse.MAX_DENSE_VALUES = limit
