"""Simulate data along curves and surfaces, with or without a gap.

Some data sets with spherical clusters are included for comparison.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from clusterr.arrays import Floats
from clusterr.study.families.studies import Study, types

# A function that simulates one noisy point on a curve for each given time in [0, 1].
Curve = Callable[[Generator, Floats], Floats]


def without_gap(curve: Curve, rng: Generator, n: int) -> Floats:
    """Draw n noisy points along a curve, at uniform positions from its start (0) to its end (1)."""
    return curve(rng, rng.random(n))


def with_gap(curve: Curve, rng: Generator, n: int) -> Study:
    """Draw n noisy points along a curve, leaving out its middle fifth to make two clusters."""
    time = rng.uniform(0, 0.8, n)
    time += 0.2 * (time > 0.4)
    return curve(rng, time), {"truth": time > 0.5}


def _programme(rng: Generator, time: Floats) -> Floats:
    """Simulate the log fold changes of 300 genes at the given times in [0, 1].

    Half of the genes switch on or off at a random time, and the others stay constant.
    """
    change = np.r_[rng.normal(0, 2, 150), np.zeros(150)]
    return rng.permutation(change) * expit(12 * (time[:, None] - rng.random(300)))


def _sequenced(rng: Generator, log_fold: Floats) -> Floats:
    """Simulate overdispersed read counts, take logs, and return 20 principal components."""
    mean = np.exp(rng.normal(1, 1, log_fold.shape[1]) + log_fold)
    logged = np.log1p(rng.negative_binomial(4, 4 / (4 + mean)))
    left, values, _ = np.linalg.svd(logged - logged.mean(axis=0), full_matrices=False)
    scores = (left * values)[:, :20]
    # Fix the sign of each component, which otherwise depends on the linear algebra library.
    return scores * np.sign(scores[0])


def trajectory(rng: Generator, time: Floats) -> Floats:
    """Simulate single-cell expression data for cells at the given times of their development."""
    return _sequenced(rng, _programme(rng, time))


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
    """Draw n noisy seasonal profiles of twelve monthly values, each peaking at a random time."""
    angle = 2 * np.pi * (np.arange(12) / 12 - rng.random((n, 1)))
    return rng.normal(np.exp(np.cos(angle)), 0.25)


def peaks(rng: Generator, time: Floats) -> Floats:
    """Draw noisy profiles with one peak each. The peak's position shifts with `time`."""
    away = np.arange(50) - (10 + 30 * time[:, None])
    return rng.normal(np.exp(-0.5 * (away / 4) ** 2), 0.12)


def shifted_onsets(rng: Generator, n: int) -> Floats:
    return rng.normal(expit(np.arange(80) - rng.uniform(15, 65, (n, 1))), 0.25)


def horseshoe(rng: Generator, time: Floats) -> Floats:
    """Draw noisy points on a horseshoe in the plane. `time` gives their positions along the arc."""
    angle = 1.4 * np.pi * time
    return rng.normal(np.column_stack([1.3 * np.cos(angle), np.sin(angle)]), 0.1)


def helix(rng: Generator, n: int) -> Floats:
    angle = rng.uniform(0, 4 * np.pi, n)
    return rng.normal(np.column_stack([np.cos(angle), np.sin(angle), angle / 4]), 0.1)


def rolled_sheet(rng: Generator, n: int) -> Floats:
    """Draw points uniformly from a Swiss roll, which is a sheet rolled up in 1.25 turns."""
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
