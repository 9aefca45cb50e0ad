"""What the other methods need to run on the families of simulated studies."""

from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.competitors import Choice


def remedied(Y: Floats, known: dict[str, Any]) -> Floats:
    """The usual remedies: column means for gaps, batch means subtracted, replicates averaged."""
    frame = pd.DataFrame(Y).dropna(axis=1, how="all")
    frame = frame.fillna(frame.mean())
    if "batch" in known:
        frame -= frame.groupby(known["batch"]).transform("mean")
    if "replicates" in known:
        frame = frame.groupby(known["replicates"]).mean()
    return np.ascontiguousarray(frame)


def hdbscan(Y: Floats, min_cluster_size: int = 5) -> Choice:
    """scikit-learn's HDBSCAN, allowed to answer 1. Rows that it calls noise are no cluster."""
    from sklearn.cluster import HDBSCAN

    labels = HDBSCAN(min_cluster_size, allow_single_cluster=True, copy=True).fit_predict(Y)
    k = max(1, int(labels.max()) + 1)
    return Choice("hdbscan", k, pd.DataFrame({"K": [k]}), labels, False)
