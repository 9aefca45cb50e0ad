"""The data generator, Python method and performance measure of the example study."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward


def draw(rng: np.random.Generator, n: int, gap: float) -> dict:
    """Draw two common clusters and a rare one, with centres `gap` apart."""
    labels = np.repeat([0, 1, 2], [n // 2, n - n // 2 - n // 8, n // 8])
    return {"Y": gap / np.sqrt(2) * np.eye(3)[labels] + rng.normal(size=(n, 3)), "labels": labels}


def cut_ward(Y: np.ndarray, alpha: float, rng: np.random.Generator) -> dict:
    """Cut Ward's tree where the merge height grows by the largest factor."""
    tree = ward(Y)
    jumps = tree[:-7:-1, 2] / tree[-2:-8:-1, 2]
    return {"labels": fcluster(tree, 2 + jumps.argmax(), "maxclust"), "jump": jumps.max()}


def rare_overlap(truth: np.ndarray, labels: np.ndarray) -> float:
    """Return the Jaccard index of the rare cluster and its best match."""
    rare = truth == 2
    return max((rare & (labels == k)).sum() / (rare | (labels == k)).sum() for k in set(labels))
