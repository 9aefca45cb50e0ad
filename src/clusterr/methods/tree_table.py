"""The clusters as a binary tree, with the evidence for each split."""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import linkage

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


def _split(first: list[Row], second: list[Row], valleys: pd.DataFrame) -> list[Row]:
    """A split between groups of clusters has the p-value of the weakest valley across it."""
    ends = valleys[["cluster_a", "cluster_b"]].to_numpy()
    across = np.isin(ends, first[0][0]).any(axis=1) & np.isin(ends, second[0][0]).any(axis=1)
    top = tuple(sorted(first[0][0] + second[0][0])), valleys.p_value[across].max(), True, True
    return [top, *min(first, second), *max(first, second)]


def tree_table(
    tests: list[Row],
    valleys: pd.DataFrame,
    centres: Floats,
    sizes: Ints,
    paths: list[tuple[int, ...]],
    main_clusters: list[Clusters],
) -> pd.DataFrame:
    """`tests` are the rotation tests. Above them, subclusters are nested as their `paths` say.

    Average linkage arranges the clusters that were found in one search.
    """

    def nested(subtrees: list[list[Row]], depth: int) -> list[Row]:
        groups: dict[object, list[list[Row]]] = {}
        for subtree in subtrees:
            path = paths[first := subtree[0][0][0]]
            groups.setdefault(path[depth : depth + 1] or first, []).append(subtree)
        parts = [nested(own, depth + 1) if own[1:] else own[0] for own in groups.values()]
        held = [list(part[0][0]) for part in parts]
        means = np.array([np.average(centres[own], 0, sizes[own]) for own in held])
        means /= np.abs(means).max() or 1
        for a, b in linkage(means, "average")[:, :2].astype(int) if parts[1:] else ():
            parts.append(_split(parts[a], parts[b], valleys))
        return parts[-1]

    subtrees = _subtrees(tests or [((k,), np.nan, False, False) for k in range(len(sizes))])
    table = pd.DataFrame(nested(subtrees, 0), columns=["clusters", "p_value", "split", "valley"])
    main_of = {k: main for main, own in enumerate(main_clusters) for k in own}
    mains = ({main_of[k] for k in own} for own in table.clusters)
    table["main_cluster"] = [own.pop() if len(own) == 1 else -1 for own in mains]
    parents, latest = [], dict[int, int]()
    for node, clusters in enumerate(table.clusters):
        parents.append(latest.get(clusters[0], -1))
        latest |= dict.fromkeys(clusters, node)
    table.insert(0, "parent", parents)
    table.insert(2, "rows", [int(sizes[list(own)].sum()) for own in table.clusters])
    return table.rename_axis("node")
