"""Rough cells to merge down from."""

from collections.abc import Callable, Iterator

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.partition.kmeans import from_labels, lloyd, nearest
from clusterr.core.partition.refined import best_split

GROWTH = 1.5  # of the number of cells from one start to the next
ROWS_PER_CELL = 5


def ladder(Z: Floats, passes: Callable[[int], int]) -> Iterator[Ints]:
    """k-means with 2, 3, 4, 6, 9, ... cells, grown by splitting those that gain most.

    `passes(cells)` limits Lloyd's iteration. The ladder ends where it is 0.
    """
    found, wanted = from_labels(Z, np.zeros(len(Z), np.int64), 1), 2
    while wanted <= len(Z) / ROWS_PER_CELL and (most := passes(wanted)):
        splits = [best_split(Z, rows) for rows in found.members()]
        cut = np.argsort([-one.gain for one in splits], kind="stable")[: wanted - len(splits)]
        centres = np.vstack([np.delete(found.centres, cut, 0), *(splits[k].centres for k in cut)])
        found = lloyd(Z, nearest(Z, centres), len(centres), most)
        yield found.labels
        wanted = int(GROWTH * wanted)
