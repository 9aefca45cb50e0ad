"""The clusters as a binary tree, with the evidence for each split, and its cuts."""

import heapq
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import linkage

from clusterr.arrays import Floats, Ints
from clusterr.numerics.linalg import squared_distances
from clusterr.valleys.bisection import Bisection

Clusters = tuple[int, ...]
Row = tuple[Clusters, float, bool, bool]  # and the p-value, whether split, whether by a valley
BY_VALLEY, NOT_NORMAL, DESCRIPTION = "valley", "not normal", "description"


def _subtrees(tests: list[Row]) -> list[list[Row]]:
    found: list[list[Row]] = []
    for row in tests:
        if not found or row[0][0] not in found[-1][0][0]:
            found.append([])
        found[-1].append(row)
    return found


def _split(first: list[Row], second: list[Row], valleys: pd.DataFrame) -> list[Row]:
    """A split between groups of clusters has the p-value of the weakest valley across it."""
    ends = valleys[["cluster_a", "cluster_b"]].to_numpy()
    across = np.isin(ends, first[0][0]).any(axis=1) & np.isin(ends, second[0][0]).any(axis=1)
    top = tuple(sorted(first[0][0] + second[0][0])), valleys.p_value[across].max(), True, True
    return [top, *min(first, second), *max(first, second)]


def _parents(rows: list[Row]) -> list[int]:
    parents, latest = [], dict[int, int]()
    for node, (clusters, *_) in enumerate(rows):
        parents.append(latest.get(clusters[0], -1))
        latest |= dict.fromkeys(clusters, node)
    return parents


class _Ward:
    """What it adds to the sum of squares to merge groups of clusters."""

    def __init__(self, centres: Floats, sizes: Ints) -> None:
        centres = centres - centres[0]
        centres /= np.abs(centres).max() or 1
        self.squares, self.sizes = squared_distances(centres, centres), sizes

    def costs(self, groups: list[Clusters]) -> Floats:
        shares = np.zeros((len(groups), len(self.sizes)))
        for own, clusters in zip(shares, groups, strict=True):
            own[[*clusters]] = self.sizes[[*clusters]]
        sizes = shares.sum(axis=1)
        shares /= sizes[:, None]
        between = shares @ self.squares @ shares.T
        between -= np.add.outer(between.diagonal(), between.diagonal()) / 2
        np.fill_diagonal(between, np.inf)
        return between / np.add.outer(1 / sizes, 1 / sizes)

    def merges(self, groups: list[Clusters]) -> Iterator[tuple[int, int]]:
        """As in scipy's `linkage`, which cannot weigh the groups: a merger gets the next number."""
        left = dict(enumerate(groups))
        for new in range(len(groups), 2 * len(groups) - 1):
            at = divmod(int(self.costs([*left.values()]).argmin()), len(left))
            a, b = ([*left][own] for own in at)
            left[new] = left.pop(a) + left.pop(b)
            yield a, b


def _by_average(groups: list[Clusters], centres: Floats, sizes: Ints) -> Any:
    means = np.array([np.average(centres[[*own]], 0, sizes[[*own]]) for own in groups])
    means /= np.abs(means).max() or 1
    return linkage(means, "average")[:, :2].astype(int) if groups[1:] else ()


class Tree(NamedTuple):
    rows: list[Row]  # each node before its parts
    steps: dict[Clusters, int]  # for each split, the least k at which `cut` makes it
    origins: list[int]  # for each cluster, that of the estimate which holds it

    @classmethod
    def of(
        cls,
        tests: list[Row],
        valleys: pd.DataFrame,
        centres: Floats,
        sizes: Ints,
        paths: list[Clusters],
        by_ward: bool,
    ) -> "Tree":
        """`tests` are the rotation tests. Above them, subclusters are nested as their `paths` say.

        Ward's rule orders the splits, and arranges the clusters that were found in one search. A
        fit that was stored before there was `cut` keeps its arrangement by average linkage.
        """
        ward = _Ward(centres, sizes)

        def nested(subtrees: list[list[Row]], depth: int) -> list[Row]:
            groups: dict[object, list[list[Row]]] = {}
            for subtree in subtrees:
                path = paths[first := subtree[0][0][0]]
                groups.setdefault(path[depth : depth + 1] or first, []).append(subtree)
            parts = [nested(own, depth + 1) if own[1:] else own[0] for own in groups.values()]
            held = [part[0][0] for part in parts]
            for a, b in ward.merges(held) if by_ward else _by_average(held, centres, sizes):
                parts.append(_split(parts[a], parts[b], valleys))
            return parts[-1]

        leaves: list[Row] = [((k,), np.nan, False, False) for k in range(len(sizes))]
        rows = nested(_subtrees(tests or leaves), 0)
        steps = {clusters: k for k, clusters in enumerate(_by_falling_cost(rows, ward), 2)}
        return cls(rows, steps, [*range(len(sizes))])

    def coarser(self, k: int) -> Ints:
        """Each cluster's number among k, which are numbered as their largest clusters are."""
        firsts = np.arange(len(self.origins))
        for clusters, step in reversed(self.steps.items()):  # each after its parts
            if step > k:
                firsts[[*clusters]] = clusters[0]
        return np.unique(firsts, return_inverse=True)[1]

    def finer(self, splits: list[Bisection]) -> "Tree":
        rows, origins = [*self.rows], [*self.origins]
        steps = [self.steps.get(row[0]) for row in rows]
        for split in splits:
            old, new = split.cluster, len(origins)
            at = [row[0] for row in rows].index((old,))
            p_value = rows[at][1] if np.isnan(split.p_value) else split.p_value
            rows[at] = ((old,), p_value, True, False)
            rows = [((*own, new), *rest) if old in own else (own, *rest) for own, *rest in rows]  # type: ignore[misc]
            rows[at + 1 : at + 1] = [((k,), np.nan, False, False) for k in (old, new)]
            steps[at : at + 1] = [new + 1, None, None]
            origins.append(origins[old])
        return Tree(rows, {row[0]: k for row, k in zip(rows, steps, strict=True) if k}, origins)

    def table(self, sizes: Ints, main_clusters: list[Clusters]) -> pd.DataFrame:
        table = pd.DataFrame(self.rows, columns=["clusters", "p_value", "split", "valley"])
        main_of = {k: main for main, own in enumerate(main_clusters) for k in own}
        held = [{self.origins[k] for k in own} for own in table.clusters]
        mains = ({main_of[k] for k in own} for own in held)
        table["main_cluster"] = [own.pop() if len(own) == 1 else -1 for own in mains]
        table.insert(0, "parent", _parents(self.rows))
        table.insert(2, "rows", [int(sizes[list(own)].sum()) for own in table.clusters])
        kinds = [~table.split, table.valley, np.array([len(own) > 1 for own in held])]
        table["evidence"] = np.select(kinds, ["", BY_VALLEY, NOT_NORMAL], DESCRIPTION).astype(
            object
        )
        table["k"] = pd.array([self.steps.get(own) for own in table.clusters], "Int64")
        return table.rename_axis("node")


def _by_falling_cost(rows: list[Row], ward: _Ward) -> Iterator[Clusters]:
    """The nodes that are split, but none before its parent."""
    parts: dict[int, list[int]] = {}
    for node, parent in enumerate(_parents(rows)):
        parts.setdefault(parent, []).append(node)
    waiting: list[tuple[float, int]] = []
    node = -1
    while True:
        for part in filter(parts.__contains__, parts[node]):
            cost = ward.costs([rows[own][0] for own in parts[part]])[0, 1]
            heapq.heappush(waiting, (-cost, part))
        if not waiting:
            return
        node = heapq.heappop(waiting)[1]
        yield rows[node][0]
