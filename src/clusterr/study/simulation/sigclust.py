"""Counting clusters with the published SigClust (Liu, Hayes, Nobel and Marron, 2008), in R."""

from pathlib import Path

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.competitors import Choice
from clusterr.io import rbridge

LIBRARY = Path("results/r_library")  # where the workflow puts the package
MIN_ROWS = 6  # smaller clusters are not split; the normal null of Valleys has the same minimum


def sigclust(Y: Floats, alpha: float, seed: int, n_references: int = 100) -> Choice:
    """Split clusters by 2-means while SigClust rejects, at the levels of Kimes et al. (2017)."""
    labels, waiting = np.zeros(len(Y), np.int64), [0]
    while waiting:
        rows = np.flatnonzero(labels == (k := waiting.pop()))
        if len(rows) >= MIN_ROWS:
            # Subtract the column means, since the package estimates the noise from all values
            # pooled.
            centred = Y[rows] - Y[rows].mean(axis=0)
            p_value, sides = rbridge.sigclust(centred, n_references, seed, LIBRARY)
            if p_value <= alpha * (len(rows) - 1) / (len(Y) - 1):
                labels[rows[sides == 1]] = labels.max() + 1
                waiting += [k, int(labels.max())]
    k = int(labels.max()) + 1
    return Choice("sigclust", k, pd.DataFrame({"K": [k]}), labels, False)
