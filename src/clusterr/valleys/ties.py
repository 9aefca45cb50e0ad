"""Spreading repeated values, since counts and rounded values have a gap between any two."""

import numpy as np
from numpy.typing import NDArray

from clusterr.arrays import Floats, ceil_div
from clusterr.kernels.threads import CHUNK

# A gap up to this many times as wide as one beside it is a step of the column's scale. Square
# roots of counts have the most uneven steps in common use: 1 after 0, then 0.41.
MAX_STEP_RATIO = 3.0

# Of each repeated value: its column, the value, and how far it is spread downwards and upwards.
# The arrays are sorted by the first two. Data without ties have none.
Ties = tuple[Floats, ...]


def _half_widths(values: Floats, is_last: NDArray[np.bool_]) -> Floats:
    """How far each value is spread downwards and upwards.

    `values` holds the distinct values of one column after another, each in rising order.
    """
    gaps = np.where(is_last, np.nan, np.roll(values, -1) - values)  # to the next value
    is_wide = gaps > MAX_STEP_RATIO * np.fmax(np.roll(gaps, 1), np.roll(gaps, -1))
    at = np.arange(len(values))
    sides = np.array([at - ~np.roll(is_last, 1), at - is_last])  # the ends mirror their only gap
    return np.where(is_wide[sides], gaps[sides].min(axis=0), gaps[sides]) / 2


def _spread(columns: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """`columns` has a line for each. None is constant. Also their ties, as one array."""
    n = columns.shape[1]
    cells = rng.permuted(np.arange(columns.size).reshape(columns.shape), axis=1)
    cells = np.take_along_axis(cells, columns.take(cells).argsort(kind="stable"), 1).ravel()
    ordered = columns.take(cells)
    is_first = np.diff(ordered, prepend=np.nan) != 0
    is_first[::n] = True
    firsts = np.flatnonzero(is_first)
    counts = np.diff(firsts, append=len(cells))
    below, above = _half_widths(ordered[firsts], (firsts + counts) % n == 0) * (counts > 1)
    ranks = np.arange(len(cells)) - firsts.repeat(counts) + 0.5
    spread = np.empty(len(cells))
    spread[cells] = (
        ordered + ((below + above) / counts).repeat(counts) * ranks - below.repeat(counts)
    )
    ties = np.array([firsts // n, ordered[firsts], below, above])
    return spread.reshape(columns.shape), ties[:, counts > 1]


def spread_ties(X: Floats, rng: np.random.Generator) -> tuple[Floats, Ties]:
    """Space the copies of each value evenly, in random order, half way to the next values.

    That fills the steps of the scale, also if they are uneven, and leaves a wider gap open.
    """
    ordered = np.sort(X, axis=0)
    tied = np.flatnonzero((ordered[1:] == ordered[:-1]).any(axis=0) & (ordered[0] < ordered[-1]))
    if not len(tied):
        return X, ()
    X, found = X.copy(), []
    # In blocks that fit into the processor's cache.
    for some in np.array_split(tied, min(len(tied), ceil_div(len(tied) * len(X), CHUNK))):
        spread, ties = _spread(np.ascontiguousarray(X[:, some].T), rng)
        X[:, some], ties[0] = spread.T, some[ties[0].astype(int)]
        found.append(ties)
    return X, tuple(np.hstack(found))


def jittered(X: Floats, ties: Ties, rng: np.random.Generator) -> Floats:
    """New rows, with each value that is among the `ties` drawn independently from its interval."""
    if not ties:
        return X
    X, (columns, values, below, above) = X.copy(), ties
    tied, firsts = np.unique(columns.astype(int), return_index=True)
    for j, first, end in zip(tied, firsts, [*firsts[1:], len(values)], strict=True):
        at = first + values[first : end - 1].searchsorted(X[:, j])
        X[:, j] += (values[at] == X[:, j]) * rng.uniform(-below[at], above[at])
    return X
