"""Simulated studies with replicates, batches or missing values."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from clusterr.arrays import Floats, Ints

# A simulated data matrix, and a dict of further information such as batch labels. If there are
# several clusters, the dict holds the true labels under the key "truth".
Study = tuple[Floats, dict[str, Any]]


def types(rng: Generator, labels: Ints, p: int, distance: float) -> Floats:
    """Draw spherical normal clusters with unit variance and equidistant centres.

    Any two centres are `distance` apart, and their arrangement is rotated at random.
    """
    corners = np.linalg.qr(rng.normal(size=(p, labels.max() + 1)))[0].T
    return rng.normal(corners[labels] * distance / np.sqrt(2))


def replicates(k: int, rng: Generator, n: int) -> Study:
    """Draw subjects from k clusters, with three replicate rows for each subject.

    The SD of a subject's replicates is a third of the SD of the subjects in a cluster.
    """
    subject = np.arange(n) // 3
    subjects = types(rng, np.arange(subject[-1] + 1) % k, 100, 14)
    return rng.normal(subjects[subject], 1 / 3), {"replicates": subject, "truth": subject % k}


def undeclared_replicates(rng: Generator, n: int) -> Floats:
    return replicates(1, rng, n)[0]


def _in_batches(rng: Generator, n: int, proportions: list[list[float]]) -> Study:
    """Draw clustered data with batch effects: each batch adds a random vector to its rows.

    The batch effects are about as large as the distances between clusters. `proportions[b][k]` is
    the probability that a row of batch b belongs to cluster k.
    """
    batch = np.arange(n) % len(proportions)
    labels = (rng.random((n, 1)) > np.cumsum(proportions, axis=1)[batch, :-1]).sum(axis=1)
    shifts = rng.normal(0, 1.4, (len(proportions), 20))
    return types(rng, labels, 20, 9) + shifts[batch], {"batch": batch, "truth": labels}


def batches_of_one_type(rng: Generator, n: int) -> Study:
    return _in_batches(rng, n, [[1.0]] * 3)


def unbalanced_batches(rng: Generator, n: int) -> Study:
    return _in_batches(rng, n, [[0.7, 0.2, 0.1], [0.15, 0.7, 0.15], [0.1, 0.3, 0.6]])


def batch_lacks_a_type(rng: Generator, n: int) -> Study:
    return _in_batches(rng, n, [[0.5, 0.5, 0], [0.2, 0.3, 0.5]])


def missing_at_random(rng: Generator, n: int) -> Study:
    Y = types(rng, np.arange(n) % 3, 8, 9)
    Y[rng.random(Y.shape) < 0.15] = np.nan
    return Y, {"missing": "impute", "truth": np.arange(n) % 3}


def missing_when_low(rng: Generator, n: int) -> Study:
    """Draw log intensities in two clusters, with roughly the lowest fifth of the values missing."""
    Y = rng.normal(0, 3, 500) + types(rng, np.arange(n) % 2, 500, 35)
    Y[rng.random(Y.shape) < expit(-2 * (Y + 2.7))] = np.nan
    return Y, {"missing": "impute", "truth": np.arange(n) % 2}
