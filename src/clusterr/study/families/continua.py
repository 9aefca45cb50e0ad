"""Simulated data along curves and surfaces, with or without a gap.

Some data sets with spherical clusters are included for comparison.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from clusterr.arrays import Floats
from clusterr.study.families.studies import Study, types


def _with_gap(rng: Generator, n: int) -> Floats:
    """Draw n time points uniformly from [0, 1], leaving out the interval from 0.4 to 0.6."""
    time = rng.uniform(0, 0.8, n)
    return time + 0.2 * (time > 0.4)


def _programme(rng: Generator, time: Floats) -> Floats:
    """Draw the log fold changes of 300 genes at the given times.

    Half of the genes switch on or off once between the times 0 and 1.
    """
    change = np.r_[rng.normal(0, 2, 150), np.zeros(150)]
    return rng.permutation(change) * expit(12 * (time[:, None] - rng.random(300)))


def _sequenced(rng: Generator, log_fold: Floats) -> Floats:
    """Draw overdispersed counts, and return the first 20 principal components of their logs."""
    mean = np.exp(rng.normal(1, 1, log_fold.shape[1]) + log_fold)
    logged = np.log1p(rng.negative_binomial(4, 4 / (4 + mean)))
    left, values, _ = np.linalg.svd(logged - logged.mean(axis=0), full_matrices=False)
    scores = (left * values)[:, :20]
    # Fix the sign of each component, which otherwise depends on the linear algebra library.
    return scores * np.sign(scores[0])


def trajectory(rng: Generator, n: int) -> Floats:
    return _sequenced(rng, _programme(rng, rng.random(n)))


def trajectory_with_gap(rng: Generator, n: int) -> Study:
    time = _with_gap(rng, n)
    return _sequenced(rng, _programme(rng, time)), {"truth": time > 0.5}


def branching_trajectory(rng: Generator, n: int) -> Floats:
    """Simulate single-cell expression data on three equally long branches with a common origin."""
    arm, time = rng.integers(3, size=n), rng.random(n)
    return _sequenced(rng, sum(_programme(rng, time * (arm == k)) for k in range(3)) * 0.7)  # type: ignore[arg-type]


def trajectory_and_type(rng: Generator, n: int) -> Study:
    """Simulate single-cell expression data: 75% on a trajectory, and 25% in a separate cluster."""
    log_fold = _programme(rng, rng.random(n))
    log_fold[: n // 4] = rng.normal(0, 1, 300)
    return _sequenced(rng, log_fold), {"truth": np.arange(n) < n // 4}


def cycle(rng: Generator, n: int) -> Floats:
    """Draw curves of twelve monthly values, each with its peak at a random time of the year."""
    angle = 2 * np.pi * (np.arange(12) / 12 - rng.random((n, 1)))
    return rng.normal(np.exp(np.cos(angle)), 0.25)


def _peaks(rng: Generator, time: Floats) -> Floats:
    away = np.arange(50) - (10 + 30 * time[:, None])
    return rng.normal(np.exp(-0.5 * (away / 4) ** 2), 0.12)


def shifted_peaks(rng: Generator, n: int) -> Floats:
    return _peaks(rng, rng.random(n))


def peaks_with_gap(rng: Generator, n: int) -> Study:
    time = _with_gap(rng, n)
    return _peaks(rng, time), {"truth": time > 0.5}


def shifted_onsets(rng: Generator, n: int) -> Floats:
    return rng.normal(expit(np.arange(80) - rng.uniform(15, 65, (n, 1))), 0.25)


def _horseshoe(rng: Generator, time: Floats) -> Floats:
    angle = 1.4 * np.pi * time
    return rng.normal(np.column_stack([1.3 * np.cos(angle), np.sin(angle)]), 0.1)


def horseshoe(rng: Generator, n: int) -> Floats:
    return _horseshoe(rng, rng.random(n))


def horseshoe_with_gap(rng: Generator, n: int) -> Study:
    time = _with_gap(rng, n)
    return _horseshoe(rng, time), {"truth": time > 0.5}


def helix(rng: Generator, n: int) -> Floats:
    angle = rng.uniform(0, 4 * np.pi, n)
    return rng.normal(np.column_stack([np.cos(angle), np.sin(angle), angle / 4]), 0.1)


def rolled_sheet(rng: Generator, n: int) -> Floats:
    """Draw points with uniform density from a sheet that is rolled up in 1.25 turns."""
    radius = np.sqrt(rng.uniform(1, 3.5**2, n))
    spiral = radius * np.exp(1j * np.pi * radius)
    return rng.normal(np.column_stack([spiral.real, spiral.imag, rng.uniform(0, 4, n)]), 0.1)


def spheres_on_a_ring(rng: Generator, n: int) -> Study:
    """Draw six separate clusters on a circle, each six standard deviations from the next."""
    angle = np.pi / 3 * (np.arange(n) % 6)
    centres = np.column_stack([6 * np.cos(angle), 6 * np.sin(angle), np.zeros((n, 3))])
    return rng.normal(centres, 1), {"truth": np.arange(n) % 6}


def close_spheres(rng: Generator, n: int) -> Study:
    return types(rng, np.arange(n) % 4, 10, 5.5), {"truth": np.arange(n) % 4}
