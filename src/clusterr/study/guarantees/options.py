"""The columns of the table of guarantees: features of the data, and their preprocessing."""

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

# The SD of a batch's shift in each column, in noise SDs. It is enough to create false clusters.
BATCH_SD = 2.0
REPLICATE_SD = 0.5  # the SD of a replicate around its subject, in noise SDs
MISSING = 0.15  # the fraction of values that are missing; in the first column it is doubled
AUTOCORRELATION = 0.95  # the correlation between the noise of consecutive rows in a series
RUN_LENGTH = 10  # the number of consecutive rows of a series that belong to the same cluster
LOG_RATE_SLOPE = 0.3  # the change in a count's log mean for one noise SD
GENES_PER_COLUMN = 25  # a sparse matrix measures each column this many times


@dataclass(frozen=True)
class Option:
    """One column of the table of guarantees: how the data are generated and preprocessed."""

    heading: str
    batches: bool = False
    replicates: bool = False
    missing: bool = False
    series: bool = False
    mean_count: float | None = None  # if given, the values are Poisson counts with about this mean
    sparse: bool = False
    center: bool = False  # each row also gets a random level, which centring removes
    filter_rows: bool = False
    filter_columns: bool = False
    steps: dict[str, Any] = field(default_factory=dict)  # further fields of the `Recipe`

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments of the estimator that go with this option."""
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
    """Simulated data as an analyst would have them."""

    data: Dataset  # the data, whose row names are positions in `types`
    types: Ints  # the true cluster of each row that was drawn


def standard_normal(shape: tuple[int, int], option: Option, rng: Generator) -> Floats:
    """Draw standard normal values. In a series, each column is an AR(1) process down the rows."""
    values = rng.standard_normal(shape)
    if not option.series:
        return values
    values[1:] *= math.sqrt(1 - AUTOCORRELATION**2)
    return np.asarray(lfilter([1], [1, -AUTOCORRELATION], values, axis=0))


def _types(population: Population, batches: Ints, option: Option, rng: Generator) -> Ints:
    """Draw each subject's true cluster. In each batch, one cluster has twice its usual weight."""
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

    Its rows fall into the batches that `batch_shifts` names, if the option has batches. Replicates
    are further rows of a subject, unless the population has groups of columns, which are then its
    replicates.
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
        prefix = rng.integers(2**63)  # so that two samples share no subject
        data.replicates = [f"{prefix}-{subject}" for subject in subjects]
    return Sample(data, types[subjects])


def random_shifts(names: str, population: Population, rng: Generator) -> dict[str, Floats]:
    """Draw a shift for each batch. Each letter of `names` names one batch."""
    return {name: BATCH_SD * rng.standard_normal(population.centres[0].shape) for name in names}


def recipe_for(option: Option, data: Dataset, by_anova: bool = False) -> Recipe:
    """Return the option's preprocessing steps, with filters that keep the most variable data."""
    (n, p), recipe = data.frame.shape, Recipe(missing=option.parameters["missing"], **option.steps)
    if option.filter_rows:
        return replace(recipe, anova=0.01) if by_anova else replace(recipe, top_rows=n // 2)
    return replace(recipe, top_columns=3 * p // 4) if option.filter_columns else recipe


def prepare(data: Dataset, recipe: Recipe) -> Dataset:
    """Apply the recipe as the command line does, and return the data."""
    if recipe.changes_values:
        apply_steps(data, recipe)
    return data


@contextmanager
def sparse_route_at_any_size() -> Iterator[None]:
    """Make Valleys treat every sparse matrix as it treats a large one.

    A small sparse matrix is simply made dense, and 200 large ones for each cell would take hours.
    """
    limit, sparse.MAX_DENSE_VALUES = sparse.MAX_DENSE_VALUES, 0
    try:
        yield
    finally:
        sparse.MAX_DENSE_VALUES = limit
