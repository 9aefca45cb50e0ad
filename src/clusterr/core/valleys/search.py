"""Cut the rows into cells, and merge cells until a valley parts all neighbours.

The search does not depend on alpha between SURE and HOPELESS, so one search answers for all those.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.valleys import direction
from clusterr.core.valleys.cells import GROWTH, ladder
from clusterr.core.valleys.groups import LEAST_ROWS, Groups, Pair
from clusterr.core.valleys.windows import Windows, windows_on

SURE, HOPELESS = 0.001, 0.3
# The two halves of a normal cloud are separated by 1.3, and those of a uniform one by 1.7.
NO_VALLEY_BELOW = 1.5
FIRST_STARTS = 6  # taken finest first, since sure groups spare the search all coarser starts
SPARE_CELLS = 14  # a start with more cells than this beyond twice the groups found is a fine one
ROWS_PER_FINE_CELL = 12
PASSES, FINE_PASSES = 20, 3
SAME_FIT = 1.01  # as many groups again are worth testing if they fit better by this factor


class Valley(NamedTuple):
    pair: Pair
    rows: Ints  # of the piece between the pair
    scores: Floats  # repeats × rows
    windows: Windows
    p_value: float


class Candidate(NamedTuple):
    """Groups, with the test of every pair of neighbours."""

    slopes: Floats
    intercepts: Floats
    rss: float
    valleys: list[Valley]

    @property
    def n_clusters(self) -> int:
        return len(self.intercepts)

    @property
    def p_value(self) -> float:
        return max(valley.p_value for valley in self.valleys)


class _Search:
    def __init__(self, Z: Floats, alpha: float) -> None:
        self.Z, self.scatter = Z, Z.T @ Z
        self.sure, self.hopeless = min(alpha, SURE), max(alpha, HOPELESS)
        self.candidates: list[Candidate] = []
        self._fruitful = 0  # the most cells of a late start with promise or more sure groups
        self._seen: set[bytes] = set()
        self._tested: dict[bytes, tuple[Floats, Windows]] = {}

    def most_groups(self, level: float) -> int:
        return max((one.n_clusters for one in self.candidates if one.p_value <= level), default=1)

    def test(self, groups: Groups, pair: Pair) -> Valley | None:
        """None if there is no valley even along the direction that these very rows chose."""
        if groups.separations[pair] < NO_VALLEY_BELOW:
            return None
        rows, share = groups.piece(pair), groups.sizes[list(pair)].sum() / len(self.Z)
        position = groups.position(pair, rows)
        if windows_on(position).p_value(share) > self.hopeless:
            return None
        in_second = position > 0.5
        if min(in_second.sum(), (~in_second).sum()) < LEAST_ROWS:
            return None
        flipped = in_second[0]  # so that the result is the same for either order of the pair
        if (key := rows.tobytes() + (in_second ^ flipped).tobytes()) not in self._tested:
            scores = direction.held_out_scores(self.Z[rows], in_second ^ flipped)
            self._tested[key] = scores, windows_on(scores[~np.isnan(scores)], direction.REPEATS)
        scores, windows = self._tested[key]
        p_value = windows.p_value(share)
        return Valley(pair[::-1] if flipped else pair, rows, scores, windows, p_value)

    def _keep(self, groups: Groups, valleys: list[Valley]) -> None:
        self.candidates.append(Candidate(groups.slopes, groups.intercepts, groups.rss, valleys))

    def _to_merge(self, groups: Groups) -> list[Pair]:
        """Pairs without a valley. If all have one, the groups are kept, and the weakest goes."""
        pairs, closest = groups.neighbours(), groups.separations.argmin(axis=1)
        mutual = [(a, b) for a, b in pairs if closest[a] == b and closest[b] == a]
        if flat := [pair for pair in mutual if self._fails(self.test(groups, pair))]:
            return flat
        valleys = []
        for pair in pairs:
            valley = self.test(groups, pair)
            if valley is None or self._fails(valley):
                return [pair]
            valleys.append(valley)
        self._keep(groups, valleys)
        return [max(valleys, key=lambda valley: valley.p_value).pair]

    def _fails(self, valley: Valley | None) -> bool:
        return valley is None or valley.p_value > self.hopeless

    def _is_beaten(self, groups: Groups) -> bool:
        """Whether groups as good as these, and all that merging them gives, are sure already."""
        return any(
            (one.n_clusters, -one.rss) >= (len(groups), -groups.rss * SAME_FIT)
            for one in self.candidates
            if one.p_value <= self.sure
        )

    def descend(self, groups: Groups) -> None:
        while len(groups) > 1 and not self._is_beaten(groups):
            first_rows = np.unique(groups.labels, return_index=True)[1]
            if (key := first_rows[groups.labels].tobytes()) in self._seen:
                return
            self._seen.add(key)
            numbers = np.arange(len(groups))
            for a, b in self._to_merge(groups):
                numbers[b] = a
            groups = Groups(self.Z, self.scatter, numbers[groups.labels])

    def _shows_promise(self, groups: Groups) -> bool:
        """Whether a typical cell has a valley towards its closest neighbour."""
        order = np.argsort(groups.separations.min(axis=1), kind="stable")
        typical = order[len(order) // 2 :][:2]
        pairs = [(int(a), int(groups.separations[a].argmin())) for a in typical]
        return len(groups) > 1 and not any(self._fails(self.test(groups, pair)) for pair in pairs)

    def _is_coarse(self, cells: int) -> bool:
        """A fruitful start may still have had two groups in a cell, so the next is tried too."""
        enough = 2 * self.most_groups(self.hopeless) + SPARE_CELLS
        return cells <= max(enough, GROWTH * self._fruitful)

    def _passes(self, with_fine: bool, cells: int) -> int:
        if self._is_coarse(cells):
            return PASSES
        return FINE_PASSES if with_fine and cells <= len(self.Z) / ROWS_PER_FINE_CELL else 0

    def starts(self) -> Iterator[Groups]:
        """Cells of the rows as they are; then with wide directions shrunk, as cells follow those.

        Fine starts are there for very many groups, and are used only if they show promise.
        """
        Z = self.Z
        ladders = [ladder(Z, partial(self._passes, True))]
        if Z.shape[1] > 1:
            ladders.append(ladder(Z / np.sqrt(Z.std(axis=0)), partial(self._passes, False)))
        for rungs in ladders:
            for labels in chain(reversed(list(islice(rungs, FIRST_STARTS))), rungs):
                if (cells := labels.max() + 1) >= (known := self.most_groups(self.sure)):
                    groups = Groups(Z, self.scatter, labels)
                    coarse = self._is_coarse(cells)
                    promising = not coarse and self._shows_promise(groups)
                    if coarse or promising:
                        yield groups
                    if promising or (cells > SPARE_CELLS and self.most_groups(self.sure) > known):
                        self._fruitful = max(self._fruitful, cells)


def candidates(Z: Floats, alpha: float, on_start: Callable[[int], object]) -> list[Candidate]:
    """The sets of groups whose valleys are not hopeless. `on_start` is told the count so far."""
    search = _Search(Z, alpha)
    for groups in search.starts():
        search.descend(groups)
        on_start(search.most_groups(alpha))
    return search.candidates
