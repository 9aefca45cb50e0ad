"""Simulate data in which the way values are recorded creates false clusters or hides real ones.

Examples are log-transformed counts, and missing values replaced by the mean or by -999.
"""

import numpy as np
from numpy.random import Generator

from clusterr.arrays import Floats
from clusterr.study.families.studies import Study, types


def logged_counts(rng: Generator, n: int) -> Floats:
    return np.log1p(rng.poisson([0.5, 1.5, 3], (n, 3)))


def rooted_counts(rng: Generator, n: int) -> Floats:
    return np.sqrt(rng.negative_binomial(3, 0.6, (n, 2)))


def fill_value(rng: Generator, n: int) -> Study:
    """Draw three clusters, and set one value to 1e20. Climate files mark missing data that way."""
    Y = types(rng, np.arange(n) % 3, 8, 9)
    Y[rng.integers(n), rng.integers(8)] = 1e20
    return Y, {"truth": np.arange(n) % 3}


def mean_imputed(rng: Generator, n: int) -> Study:
    """Draw two clusters, with about 15% of the values replaced by their column's mean."""
    Y = rng.normal(size=(n, 3))
    Y[::2, 0] += 12
    missing = rng.random(Y.shape) < 0.15
    return np.where(missing, Y.mean(axis=0, where=~missing), Y), {"truth": np.arange(n) % 2}


def zero_below_detection(rng: Generator, n: int) -> Floats:
    Y = rng.normal(12, 1.5, (n, 6))
    return Y * (Y > 10.5)


def missing_as_minus_999(rng: Generator, n: int) -> Study:
    Y = types(rng, np.arange(n) % 2, 8, 9).round(1) + 50
    Y[rng.random(Y.shape) < 0.02] = -999
    return Y, {"truth": np.arange(n) % 2}


def one_hot(rng: Generator, n: int) -> Floats:
    """Draw five normal variables and a one-hot encoded factor with three levels.

    Every column has variance 1.
    """
    level = rng.choice(3, n, p=[0.5, 0.3, 0.2])
    level[:3] = range(3)
    indicators = level[:, None] == np.arange(3)
    return np.column_stack([rng.normal(size=(n, 5)), indicators / indicators.std(axis=0)])
