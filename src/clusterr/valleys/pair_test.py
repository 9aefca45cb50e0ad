"""The test of two neighbouring pieces. The search and the check of given clusters both use it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterr.arrays import Floats, Ints
from clusterr.valleys.direction import held_out_scores
from clusterr.valleys.discriminants import MIN_CLUSTER_SIZE, Pair, Pieces
from clusterr.valleys.frozen import FrozenTest
from clusterr.valleys.placebo import separation
from clusterr.valleys.projection import Projection
from clusterr.valleys.windows import NO_WINDOWS, Windows, windows_on

# A region is thinned until its smaller side has this many rows. More would cost time, and would
# only show valleys that are too shallow to matter.
MAX_SIDE_ROWS = 4000


class Valley(NamedTuple):
    pair: Pair
    rows: Ints  # of the region between the pair
    scores: Floats  # of those rows
    windows: Windows
    p_value: float
    separation: float
    frozen: FrozenTest
    of_groups: bool = False  # the test was between larger groups that hold the pair
    unread: Windows | None = None  # with the counts of rows that the search did not read


def ends_of(valley: Valley, old: Ints, new: Ints, otherwise: Ints) -> Pair:
    """Under `new` labels of its rows: the clusters that most of those between its two peaks have.

    `old` are the labels that its pair refers to, and `otherwise` has a new one for each of these.
    """
    between = (valley.scores > 0) & (valley.scores < 1)
    sides = (np.r_[new[between & (old == k)], otherwise[k]] for k in valley.pair)
    a, b = (int(np.bincount(side).argmax()) for side in sides)
    return a, b


def valley_test(
    projection: Projection,
    pair: Pair,
    rows: Ints,
    in_second: NDArray[np.bool_],
    share: float = 1.0,
    walls: Floats | None = None,
) -> Valley:
    """`rows` are in random order. `share` is the pair's of all rows, and `walls` its region's."""
    scores, line = held_out_scores(projection.Z[rows], in_second)
    windows = windows_on(scores)
    walls = np.empty((len(line), 0)) if walls is None else walls
    frozen = FrozenTest(
        projection.ties, projection.mean, projection.axes, walls, line, windows.edges
    )
    apart = separation(scores[~in_second, None], scores[in_second, None])
    return Valley(pair, rows, scores, windows, windows.p_value(share), apart, frozen)


class Screen(NamedTuple):
    """The test along the line between two centres, which is quick, and favours a valley."""

    p_value: float
    windows: Windows = NO_WINDOWS
    rows: Ints = np.empty(0, np.int64)
    in_second: NDArray[np.bool_] = np.empty(0, bool)
    share: float = 1.0


def screen(pieces: Pieces, pair: Pair, all_rows: int) -> Screen:
    if pieces.apart[pair] <= 0:  # by rounding, which happens beside a very distant cluster
        return Screen(1.0)
    rows = pieces.within(pair, pieces.walls(pair))
    position = pieces.position(pair, rows)
    smaller_side = np.bincount(position > 0.5, minlength=2).min()
    if smaller_side < MIN_CLUSTER_SIZE:
        return Screen(1.0)
    kept = len(rows) * MAX_SIDE_ROWS // max(smaller_side, MAX_SIDE_ROWS)
    windows, share = windows_on(position[:kept]), pieces.sizes[list(pair)].sum() / all_rows
    return Screen(windows.p_value(share), windows, rows[:kept], position[:kept] > 0.5, share)


def cross_fitted(projection: Projection, pieces: Pieces, pair: Pair, seen: Screen) -> Valley:
    """For a pair whose screen has shown a valley."""
    return valley_test(projection, pair, seen.rows, seen.in_second, seen.share, pieces.walls(pair))
