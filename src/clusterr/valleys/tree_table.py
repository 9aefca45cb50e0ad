"""The clusters as a binary tree, with the evidence for each split, and cuts of that tree."""

import heapq
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import linkage

from clusterr.arrays import Floats, Ints
from clusterr.numerics.linalg import squared_distances
from clusterr.valleys.cuts import Bisection

Clusters = tuple[int, ...]
# A node of the cluster tree: (the clusters below it, the p-value for the null hypothesis that they
# are one cluster, whether it has children, whether the density dips between its children).
Row = tuple[Clusters, float, bool, bool]
BY_VALLEY, NOT_NORMAL, DESCRIPTION = "valley", "not normal", "description"


def _subtrees(tests: list[Row]) -> list[list[Row]]:
    """Divide a forest into its trees. The nodes must be listed in preorder, parents first."""
    trees: list[list[Row]] = []
    for row in tests:
        if not trees or row[0][0] not in trees[-1][0][0]:
            trees.append([])
        trees[-1].append(row)
    return trees


def _split(first: list[Row], second: list[Row], valleys: pd.DataFrame) -> list[Row]:
    """Join two subtrees of clusters under a new root node.

    `valleys` has p-values for a dip in density between pairs of clusters. The subtrees are only as
    distinct as their least distinct pair, so the root stores the largest p-value between them.
    """
    ends = valleys[["cluster_a", "cluster_b"]].to_numpy()
    across = np.isin(ends, first[0][0]).any(axis=1) & np.isin(ends, second[0][0]).any(axis=1)
    top = tuple(sorted(first[0][0] + second[0][0])), valleys.p_value[across].max(), True, True
    return [top, *min(first, second), *max(first, second)]


def _parents(rows: list[Row]) -> list[int]:
    """Return the index of each node's parent, or −1 for the root."""
    parents, latest = [], dict[int, int]()
    for node, (clusters, *_) in enumerate(rows):
        parents.append(latest.get(clusters[0], -1))
        latest |= dict.fromkeys(clusters, node)
    return parents


class _Ward:
    """Ward's hierarchical clustering of the fitted clusters, used to arrange them in a tree.

    Each cluster is represented by its centre, weighted by its number of rows.
    """

    def __init__(self, centres: Floats, sizes: Ints) -> None:
        centres = centres - centres[0]
        centres /= np.abs(centres).max() or 1
        self.squares, self.sizes = squared_distances(centres, centres), sizes

    def costs(self, groups: list[Clusters]) -> Floats:
        """Return the increase in the sum of squares from merging each pair of groups."""
        weights = np.zeros((len(groups), len(self.sizes)))
        for group_weights, clusters in zip(weights, groups, strict=True):
            group_weights[[*clusters]] = self.sizes[[*clusters]]
        sizes = weights.sum(axis=1)
        weights /= sizes[:, None]
        between = weights @ self.squares @ weights.T
        between -= np.add.outer(between.diagonal(), between.diagonal()) / 2
        np.fill_diagonal(between, np.inf)
        return between / np.add.outer(1 / sizes, 1 / sizes)

    def merges(self, groups: list[Clusters]) -> Iterator[tuple[int, int]]:
        """Yield the pairs of groups in the order in which Ward's method merges them.

        Each merged pair gets the next unused number, as in scipy's `linkage`. That function is not
        used because it cannot weight the groups by size.
        """
        left = dict(enumerate(groups))
        for new in range(len(groups), 2 * len(groups) - 1):
            at = divmod(int(self.costs([*left.values()]).argmin()), len(left))
            a, b = ([*left][index] for index in at)
            left[new] = left.pop(a) + left.pop(b)
            yield a, b


def _by_average(groups: list[Clusters], centres: Floats, sizes: Ints) -> Any:
    """Return the sequence of merges when average linkage joins `groups` into one tree.

    Each group is a tuple of cluster numbers, and is represented by the mean of its rows. This is
    used only for fits that an older version of clusterr saved.
    """
    means = np.array([np.average(centres[[*group]], 0, sizes[[*group]]) for group in groups])
    means /= np.abs(means).max() or 1
    return linkage(means, "average")[:, :2].astype(int) if groups[1:] else ()


class Tree(NamedTuple):
    """The binary tree of a fit's clusters."""

    rows: list[Row]  # the nodes, with each parent before its children
    # For each internal node of the cluster tree, the smallest k at which cutting the tree into k
    # groups splits that node. So the root has 2.
    steps: dict[Clusters, int]
    # For each leaf of the cluster tree, the fitted cluster that contains it. A fitted cluster has
    # several leaves if the user asked for more clusters than were estimated.
    origins: list[int]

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
        """Build the binary tree of a fit's clusters.

        The tree follows the way in which the fit nested subclusters within clusters. `paths` has
        each cluster's ancestry, and `tests` has any further splits of clusters that were not
        normal.

        Where a cluster has more than two subclusters, they are joined in pairs by Ward's method, or
        by average linkage if `by_ward` is false.
        """
        ward = _Ward(centres, sizes)

        def nested(subtrees: list[list[Row]], depth: int) -> list[Row]:
            groups: dict[object, list[list[Row]]] = {}
            for subtree in subtrees:
                path = paths[first := subtree[0][0][0]]
                groups.setdefault(path[depth : depth + 1] or first, []).append(subtree)
            branches = [
                nested(group, depth + 1) if group[1:] else group[0] for group in groups.values()
            ]
            held = [branch[0][0] for branch in branches]
            for a, b in ward.merges(held) if by_ward else _by_average(held, centres, sizes):
                branches.append(_split(branches[a], branches[b], valleys))
            return branches[-1]

        leaves: list[Row] = [((k,), np.nan, False, False) for k in range(len(sizes))]
        rows = nested(_subtrees(tests or leaves), 0)
        steps = {clusters: k for k, clusters in enumerate(_by_falling_cost(rows, ward), 2)}
        return cls(rows, steps, [*range(len(sizes))])

    def coarser(self, k: int) -> Ints:
        """Merge the clusters into k groups by cutting this tree, and return each cluster's group.

        Group 0 contains cluster 0, group 1 contains the first cluster not in group 0, and so on.
        """
        firsts = np.arange(len(self.origins))
        for clusters, step in reversed(self.steps.items()):  # This visits children before parents.
            if step > k:
                firsts[[*clusters]] = clusters[0]
        return np.unique(firsts, return_inverse=True)[1]

    def finer(self, splits: list[Bisection]) -> "Tree":
        """Return a copy of this cluster tree in which each of `splits` has divided one leaf."""
        rows, origins = [*self.rows], [*self.origins]
        steps = [self.steps.get(row[0]) for row in rows]
        for split in splits:
            old, new = split.cluster, len(origins)
            at = [row[0] for row in rows].index((old,))
            p_value = rows[at][1] if np.isnan(split.p_value) else split.p_value
            rows[at] = ((old,), p_value, True, False)
            rows = [((*node, new), *rest) if old in node else (node, *rest) for node, *rest in rows]  # type: ignore[misc]
            rows[at + 1 : at + 1] = [((k,), np.nan, False, False) for k in (old, new)]
            steps[at : at + 1] = [new + 1, None, None]
            origins.append(origins[old])
        return Tree(rows, {row[0]: k for row, k in zip(rows, steps, strict=True) if k}, origins)

    def table(self, sizes: Ints, main_clusters: list[Clusters]) -> pd.DataFrame:
        """Return the tree as the table that `Valleys.tree_` documents."""
        table = pd.DataFrame(self.rows, columns=["clusters", "p_value", "split", "valley"])
        main_of = {k: main for main, group in enumerate(main_clusters) for k in group}
        held = [{self.origins[k] for k in group} for group in table.clusters]
        mains = ({main_of[k] for k in group} for group in held)
        table["main_cluster"] = [group.pop() if len(group) == 1 else -1 for group in mains]
        table.insert(0, "parent", _parents(self.rows))
        table.insert(2, "rows", [int(sizes[list(group)].sum()) for group in table.clusters])
        kinds = [~table.split, table.valley, np.array([len(group) > 1 for group in held])]
        evidence = np.select(kinds, ["", BY_VALLEY, NOT_NORMAL], DESCRIPTION)
        table["evidence"] = evidence.astype(object)
        table["k"] = pd.array([self.steps.get(group) for group in table.clusters], "Int64")
        return table.rename_axis("node")


def _by_falling_cost(rows: list[Row], ward: _Ward) -> Iterator[Clusters]:
    """Yield the internal nodes, ordered by how much each one's split lowers the sum of squares.

    A node is never yielded before its parent.
    """
    children: dict[int, list[int]] = {}
    for node, parent in enumerate(_parents(rows)):
        children.setdefault(parent, []).append(node)
    waiting: list[tuple[float, int]] = []
    node = -1
    while True:
        for child in filter(children.__contains__, children[node]):
            cost = ward.costs([rows[side][0] for side in children[child]])[0, 1]
            heapq.heappush(waiting, (-cost, child))
        if not waiting:
            return
        node = heapq.heappop(waiting)[1]
        yield rows[node][0]
