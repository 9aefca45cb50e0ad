"""The clusters as a binary tree, with the evidence for each split."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import ClusterNode, linkage, to_tree

from clusterr.arrays import Floats, Ints

Clusters = tuple[int, ...]
Row = tuple[Clusters, float, bool, bool]  # and the p-value, whether split, whether by a valley


def _subtrees(tests: list[Row]) -> list[list[Row]]:
    found: list[list[Row]] = []
    for row in tests:
        if not found or row[0][0] not in found[-1][0][0]:
            found.append([])
        found[-1].append(row)
    return found


def _rows(node: ClusterNode, subtrees: list[list[Row]], valleys: pd.DataFrame) -> Iterator[Row]:
    """A split between groups of clusters has the p-value of the weakest valley across it."""
    if node.is_leaf():
        yield from subtrees[node.id]
        return
    parts = [list(_rows(part, subtrees, valleys)) for part in (node.left, node.right)]
    first, second = (part[0][0] for part in parts)
    ends = valleys[["cluster_a", "cluster_b"]]
    across = ends.isin(first).any(axis=1) & ends.isin(second).any(axis=1)
    yield tuple(sorted(first + second)), valleys.p_value[across].max(), True, True
    for part in sorted(parts):
        yield from part


def tree_table(
    tests: list[Row], valleys: pd.DataFrame, centres: Floats, sizes: Ints
) -> pd.DataFrame:
    """`tests` are the rotation tests. Above them, average linkage arranges what valleys parted."""
    subtrees = _subtrees(tests or [((k,), np.nan, False, False) for k in range(len(sizes))])
    groups = [list(subtree[0][0]) for subtree in subtrees]
    means = np.array([np.average(centres[own], 0, sizes[own]) for own in groups])
    means /= np.abs(means).max() or 1
    root = to_tree(linkage(means, "average")) if len(groups) > 1 else ClusterNode(0)
    table = pd.DataFrame(
        _rows(root, subtrees, valleys), columns=["clusters", "p_value", "split", "valley"]
    )
    parents, latest = [], dict[int, int]()
    for node, clusters in enumerate(table.clusters):
        parents.append(latest.get(clusters[0], -1))
        latest |= dict.fromkeys(clusters, node)
    table.insert(0, "parent", parents)
    table.insert(2, "rows", [int(sizes[list(own)].sum()) for own in table.clusters])
    return table.rename_axis("node")
