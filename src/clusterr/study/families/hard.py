"""Samples that are hard for a search: many clusters, flat ground, and labels that mean nothing."""

import numpy as np
from numpy.random import Generator

from clusterr.arrays import Floats, Ints
from clusterr.study.families.studies import Study, types


def _labelled(Y: Floats, truth: Ints) -> Study:
    return Y, {"truth": truth, "labels": truth}


def touching_blobs(rng: Generator, n: int) -> Study:
    """28 clusters in a plane, on a square grid five standard deviations apart, a little askew."""
    truth = np.arange(n) % 28
    centres = 5.0 * np.column_stack(np.divmod(np.arange(28), 7)) + rng.uniform(-0.2, 0.2, (28, 2))
    return _labelled(rng.normal(centres[truth]), truth)


def distant_blobs(rng: Generator, n: int) -> Study:
    """24 clusters, each 15 standard deviations from all others."""
    truth = np.arange(n) % 24
    return _labelled(types(rng, truth, 24, 15), truth)


def subtypes(rng: Generator, n: int) -> Study:
    """Ten types of three subtypes. Each type also varies widely in three directions of its own."""
    truth = np.arange(n) % 30
    Y = types(rng, truth, 150, 7.5)
    for k in range(10):
        own = truth // 3 == k
        factors = rng.normal(0, 4.5, (own.sum(), 3)) + np.array([32, 0, 0])
        Y[own] += factors @ np.linalg.qr(rng.normal(size=(150, 3)))[0].T
    return _labelled(Y, truth)


def shoulders(k: int, rng: Generator, n: int) -> Study:
    """Each cluster's density only falls: a narrow peak, and then a flat shoulder."""
    truth = np.arange(n) % k
    widths = np.where(rng.random(n) < 0.5, 0.05, 1)
    return (rng.uniform(0, widths) + 3 * truth)[:, None], {"truth": truth}


def random_labels(rng: Generator, n: int) -> Study:
    """Three distant clusters, and five labels that have nothing to do with them. They are one."""
    return types(rng, rng.integers(3, size=n), 6, 16), {"labels": rng.integers(5, size=n)}


def half_missing(rng: Generator, n: int) -> Study:
    Y = rng.normal(size=(n, 10))
    return np.where(rng.random(Y.shape) < 0.5, np.nan, Y), {"missing": "impute"}


def long_normal(rng: Generator, n: int) -> Floats:
    """Nearly one column, so that rows sorted by their values are sorted along it."""
    return rng.normal(rng.normal(size=(n, 1)), 0.01, (n, 3))
