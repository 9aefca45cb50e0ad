"""Estimate the number of clusters with the R package sigclust (Liu et al., 2008)."""

from pathlib import Path

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.competitors import Choice
from clusterr.io import rbridge

LIBRARY = Path("results/r_library")  # where the workflow installs the R package sigclust
MIN_ROWS = 6  # Smaller clusters are not split. `Valleys(null="normal")` has the same limit.


def sigclust(Y: Floats, alpha: float, seed: int, n_references: int = 100) -> Choice:
    """Estimate K by splitting clusters in two with 2-means until no SigClust test is significant.

    A cluster with m of the n rows is tested at the level alpha (m − 1) / (n − 1), as in Kimes et
    al. (2017).
    """
    labels, waiting = np.zeros(len(Y), np.int64), [0]
    while waiting:
        rows = np.flatnonzero(labels == (k := waiting.pop()))
        if len(rows) >= MIN_ROWS:
            # Centre the columns, because sigclust pools all entries of the matrix to estimate the
            # noise variance.
            centred = Y[rows] - Y[rows].mean(axis=0)
            p_value, sides = rbridge.sigclust(centred, n_references, seed, LIBRARY)
            if p_value <= alpha * (len(rows) - 1) / (len(Y) - 1):
                labels[rows[sides == 1]] = labels.max() + 1
                waiting += [k, int(labels.max())]
    k = int(labels.max()) + 1
    return Choice("sigclust", k, pd.DataFrame({"K": [k]}), labels, False)
