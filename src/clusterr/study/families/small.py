"""Studies of few samples, on which the normal null is measured."""

import numpy as np
from numpy.random import Generator

from clusterr.arrays import Floats, Ints
from clusterr.study.families.studies import Study

GENES, FACTORS = 300, 5


def _counts(rng: Generator, log_means: Floats) -> Floats:
    """Negative binomial counts with a biological coefficient of variation of 0.25, logged."""
    return np.log2(1 + rng.negative_binomial(16, 16 / (16 + 2**log_means)))


def conditions(k: int, rng: Generator, n: int) -> Study:
    """RNA-seq of k conditions. Each changes a fifth of the genes, typically fourfold."""
    changes = rng.normal(0, 2, (k, GENES)) * (rng.random((k, GENES)) < 0.2)
    return _counts(rng, rng.uniform(3, 11, GENES) + changes[np.arange(n) % k]), {
        "truth": np.arange(n) % k
    }


def _factors(rng: Generator, scores: Floats) -> Floats:
    """Five factors of falling strength in 100 columns, and independent normal noise."""
    loadings = rng.normal(size=(FACTORS, 100)) / np.arange(1, FACTORS + 1)[:, None]
    return rng.normal(scores @ loadings)


def normal_factors(rng: Generator, n: int) -> Floats:
    return _factors(rng, rng.normal(size=(n, FACTORS)))


def heavy_tailed_rows(rng: Generator, n: int) -> Floats:
    """Multivariate t with 4 degrees of freedom."""
    return normal_factors(rng, n) / np.sqrt(rng.chisquare(4, (n, 1)) / 4)


def gamma_factors(rng: Generator, n: int) -> Floats:
    return _factors(rng, rng.gamma(2, np.sqrt(1 / 2), (n, FACTORS)))


def lognormal_columns(rng: Generator, n: int) -> Floats:
    """Correlated columns whose logarithms have a standard deviation of about 0.5."""
    return np.exp(normal_factors(rng, n) / 3)


def correlated_counts(rng: Generator, n: int) -> Floats:
    activity = rng.normal(size=(n, 3)) @ rng.normal(0, 0.4, (3, GENES))
    return _counts(rng, rng.uniform(0, 9, GENES) + activity)


def flat_factors(rng: Generator, n: int) -> Floats:
    """One peak, but far from normal: the factors are uniform."""
    return _factors(rng, rng.uniform(-np.sqrt(3), np.sqrt(3), (n, FACTORS)))


def _along(rng: Generator, places: Floats | Ints, spreads: Floats) -> Floats:
    """Normal rows at `places` on the first axis, turned at random."""
    Y = rng.normal(0, spreads, (len(places), len(spreads)))
    Y[:, 0] += places
    return Y @ np.linalg.qr(rng.normal(size=(len(spreads),) * 2))[0]


def overlapping_pair(rng: Generator, n: int) -> Study:
    """3.5 standard deviations apart."""
    return _along(rng, np.resize([0.0, 3.5], n), np.ones(10)), {"truth": np.arange(n) % 2}


def parallel_pair(rng: Generator, n: int) -> Study:
    """Six standard deviations apart, across the directions in which both are stretched."""
    return _along(rng, 6 * (np.arange(n) % 2), np.array([1, 7, 5, 4, 3, 2, 1, 1])), {
        "truth": np.arange(n) % 2
    }


def doses(rng: Generator, n: int) -> Study:
    """Four clusters in a row, ten standard deviations apart."""
    return _along(rng, 10 * (np.arange(n) % 4), np.ones(20)), {"truth": np.arange(n) % 4}
