"""Simulate data that are hard for `Valleys`, such as many clusters or flat densities."""

import numpy as np
from numpy.random import Generator

from clusterr.arrays import Floats, Ints
from clusterr.study.families.studies import Study, types


def _labelled(Y: Floats, truth: Ints) -> Study:
    """Return the simulated data `Y`, and a dict with their true cluster labels.

    The key "truth" is used to score the results. The key "labels" supplies a clustering to methods
    that test given clusters instead of finding their own. Here, that clustering is the true one.
    """
    return Y, {"truth": truth, "labels": truth}


def touching_blobs(rng: Generator, n: int) -> Study:
    """Draw 28 clusters in a plane, centred on a jittered grid with a spacing of 5 SDs."""
    truth = np.arange(n) % 28
    centres = 5.0 * np.column_stack(np.divmod(np.arange(28), 7)) + rng.uniform(-0.2, 0.2, (28, 2))
    return _labelled(rng.normal(centres[truth]), truth)


def distant_blobs(rng: Generator, n: int) -> Study:
    """Draw 24 clusters, each 15 standard deviations from all the others."""
    truth = np.arange(n) % 24
    return _labelled(types(rng, truth, 24, 15), truth)


def subtypes(rng: Generator, n: int) -> Study:
    """Draw 30 clusters, nested as ten main types with three subtypes each.

    Each main type is also elongated in three random directions.
    """
    truth = np.arange(n) % 30
    Y = types(rng, truth, 150, 7.5)
    for k in range(10):
        in_type = truth // 3 == k
        factors = rng.normal(0, 4.5, (in_type.sum(), 3)) + np.array([32, 0, 0])
        Y[in_type] += factors @ np.linalg.qr(rng.normal(size=(150, 3)))[0].T
    return _labelled(Y, truth)


def shoulders(k: int, rng: Generator, n: int) -> Study:
    """Draw k clusters in one dimension. Each density has a narrow peak and then a low plateau."""
    truth = np.arange(n) % k
    widths = np.where(rng.random(n) < 0.5, 0.05, 1)
    return (rng.uniform(0, widths) + 3 * truth)[:, None], {"truth": truth}


def random_labels(rng: Generator, n: int) -> Study:
    """Draw three well separated clusters, and give each row one of five labels at random.

    The labels are unrelated to the data, so all five labelled groups have the same distribution. A
    method that tests the labels should merge the five groups into one.
    """
    return types(rng, rng.integers(3, size=n), 6, 16), {"labels": rng.integers(5, size=n)}


def half_missing(rng: Generator, n: int) -> Study:
    Y = rng.normal(size=(n, 10))
    return np.where(rng.random(Y.shape) < 0.5, np.nan, Y), {"missing": "impute"}


def long_normal(rng: Generator, n: int) -> Floats:
    """Draw one long, thin normal cluster, whose three columns are almost identical.

    Sorting the rows by any column therefore orders them along the cluster's long axis.
    """
    return rng.normal(rng.normal(size=(n, 1)), 0.01, (n, 3))
