"""Spreading repeated values, since counts and rounded values have a gap between any two."""

import numpy as np

from clusterr.arrays import Floats

# A gap up to this many times as wide as one beside it is a step of the column's scale. Square
# roots of counts have the most uneven steps in common use: 1 after 0, then 0.41.
MAX_STEP_RATIO = 3.0


def _half_widths(values: Floats) -> Floats:
    """How far each of these distinct, sorted values is spread downwards and upwards."""
    gaps = np.diff(values)
    beside = np.maximum(np.r_[gaps[1:], 0], np.r_[0, gaps[:-1]]) if len(gaps) > 1 else gaps
    is_step = gaps <= MAX_STEP_RATIO * beside
    sides = [np.r_[0, : len(gaps)], np.r_[: len(gaps), -1]]  # the ends mirror their only gap
    return np.where(is_step[sides], gaps[sides], gaps[sides].min(axis=0)) / 2


def spread_ties(X: Floats, rng: np.random.Generator) -> Floats:
    """Space the copies of each value evenly, in random order, half way to the next values.

    That fills the steps of the scale, also if they are uneven, and leaves a wider gap open.
    """
    ordered = np.sort(X, axis=0)
    tied = np.flatnonzero((ordered[1:] == ordered[:-1]).any(axis=0) & (ordered[0] < ordered[-1]))
    X = X.copy() if len(tied) else X
    for j in tied:
        shuffled = rng.permutation(len(X))
        rows = shuffled[X[shuffled, j].argsort(kind="stable")]
        firsts = np.flatnonzero(np.diff(ordered[:, j], prepend=-np.inf))
        counts = np.diff(firsts, append=len(X))
        below, above = (_half_widths(ordered[firsts, j]) * (counts > 1)).repeat(counts, axis=1)
        ranks = (np.arange(len(X)) - firsts.repeat(counts) + 0.5) / counts.repeat(counts)
        X[rows, j] += (below + above) * ranks - below
    return X
