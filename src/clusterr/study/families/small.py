"""Simulate data sets with few rows, for evaluating `Valleys(null="normal")`."""

import numpy as np
from numpy.random import Generator

from clusterr.arrays import Floats, Ints
from clusterr.study.families.studies import Study

GENES, FACTORS = 300, 5


def _counts(rng: Generator, log_means: Floats) -> Floats:
    """Draw negative binomial counts, and return log2(1 + count).

    The biological coefficient of variation (the square root of the dispersion) is 0.25.
    """
    return np.log2(1 + rng.negative_binomial(16, 16 / (16 + 2**log_means)))


def conditions(k: int, rng: Generator, n: int) -> Study:
    """Simulate RNA-seq samples from k experimental conditions.

    In each condition, a fifth of the genes change their expression about fourfold.
    """
    changes = rng.normal(0, 2, (k, GENES)) * (rng.random((k, GENES)) < 0.2)
    truth = np.arange(n) % k
    return _counts(rng, rng.uniform(3, 11, GENES) + changes[truth]), {"truth": truth}


def _factors(rng: Generator, scores: Floats) -> Floats:
    """Simulate 100 variables from a factor model with five factors of decreasing strength."""
    loadings = rng.normal(size=(FACTORS, 100)) / np.arange(1, FACTORS + 1)[:, None]
    return rng.normal(scores @ loadings)


def normal_factors(rng: Generator, n: int) -> Floats:
    return _factors(rng, rng.normal(size=(n, FACTORS)))


def heavy_tailed_rows(rng: Generator, n: int) -> Floats:
    """Draw one cluster from a multivariate t distribution with 4 degrees of freedom."""
    return normal_factors(rng, n) / np.sqrt(rng.chisquare(4, (n, 1)) / 4)


def gamma_factors(rng: Generator, n: int) -> Floats:
    return _factors(rng, rng.gamma(2, np.sqrt(1 / 2), (n, FACTORS)))


def lognormal_columns(rng: Generator, n: int) -> Floats:
    """Draw correlated columns whose logarithms have a standard deviation of about 0.5."""
    return np.exp(normal_factors(rng, n) / 3)


def correlated_counts(rng: Generator, n: int) -> Floats:
    activity = rng.normal(size=(n, 3)) @ rng.normal(0, 0.4, (3, GENES))
    return _counts(rng, rng.uniform(0, 9, GENES) + activity)


def flat_factors(rng: Generator, n: int) -> Floats:
    """Draw one cluster from a factor model with uniform factors. It is unimodal but not normal."""
    return _factors(rng, rng.uniform(-np.sqrt(3), np.sqrt(3), (n, FACTORS)))


def _along(rng: Generator, places: Floats | Ints, spreads: Floats) -> Floats:
    """Draw normal observations whose means lie on a line with a random direction.

    `places` gives each observation's mean position on the line. `spreads` gives the SD in each
    dimension, starting with the SD along the line.
    """
    Y = rng.normal(0, spreads, (len(places), len(spreads)))
    Y[:, 0] += places
    return Y @ np.linalg.qr(rng.normal(size=(len(spreads),) * 2))[0]


def overlapping_pair(rng: Generator, n: int) -> Study:
    """Draw two spherical clusters that are 3.5 standard deviations apart."""
    return _along(rng, np.resize([0.0, 3.5], n), np.ones(10)), {"truth": np.arange(n) % 2}


def parallel_pair(rng: Generator, n: int) -> Study:
    """Draw two parallel elongated clusters, six standard deviations apart along a short axis."""
    truth = np.arange(n) % 2
    return _along(rng, 6 * truth, np.array([1, 7, 5, 4, 3, 2, 1, 1])), {"truth": truth}


def doses(rng: Generator, n: int) -> Study:
    """Draw four clusters on a line, ten standard deviations apart."""
    return _along(rng, 10 * (np.arange(n) % 4), np.ones(20)), {"truth": np.arange(n) % 4}
