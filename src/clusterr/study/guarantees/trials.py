"""The steps that all simulations of an error guarantee share: draw a sample, fit it, and judge."""

from typing import Any, NamedTuple

from numpy.random import Generator

from clusterr.fitting import fit_dataset
from clusterr.io.dataset import Dataset
from clusterr.study.guarantees.options import (
    Option,
    Sample,
    draw,
    prepare,
    random_shifts,
    recipe_for,
)
from clusterr.study.guarantees.populations import Population

ALPHA = 0.05


class Trial(NamedTuple):
    """The outcome of one simulated fit: whether it was wrong, and whether it gave a warning."""

    # True if the fit made an error, for example by finding too many clusters. The error counts even
    # if the fit warned that its error rate may exceed alpha.
    wrong: bool
    withdrawn: bool  # whether the fit warned that its error rate may exceed alpha


def prepared_sample(population: Population, option: Option, rng: Generator, **how: bool) -> Sample:
    """Simulate and preprocess a data set, and return it with the true cluster labels."""
    data, types = draw(population, option, rng, random_shifts("abc", population, rng))
    prepare(data, recipe_for(option, data, **how))
    return Sample(data, types[data.frame.index])


def fit_method(method: str, data: Dataset, option: Option, **parameters: Any) -> Any:
    """Fit a clustering method to the data, just as the command line would, using one thread."""
    return fit_dataset(
        method, data, {"alpha": ALPHA, "n_jobs": 1, **option.parameters, **parameters}
    )


def count_trial(fit: Any, true_count: int) -> list[Trial]:
    """Record whether a fit found too many clusters, and whether it claimed to control that error.

    A sequential test may reach its largest allowed K without accepting any. It then claims no error
    control, and that largest K counts as its estimate.
    """
    return [Trial(fit.n_clusters > true_count, "n_clusters" in fit.withdrawn or not fit.accepted)]
