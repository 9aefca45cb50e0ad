"""Run HDBSCAN, and prepare samples for methods that cannot handle batches or missing values."""

from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.competitors import Choice


def remedied(Y: Floats, known: dict[str, Any]) -> Floats:
    """Prepare data for a method that cannot handle missing values, batches or repeated measures.

    Missing values are replaced by column means. If `known` gives each row's batch, the batch means
    are subtracted. If it gives each row's subject, the rows of each subject are averaged.
    """
    frame = pd.DataFrame(Y).dropna(axis=1, how="all")
    frame = frame.fillna(frame.mean())
    if "batch" in known:
        frame -= frame.groupby(known["batch"]).transform("mean")
    if "replicates" in known:
        frame = frame.groupby(known["replicates"]).mean()
    return np.ascontiguousarray(frame)


def hdbscan(Y: Floats, min_cluster_size: int = 5) -> Choice:
    """Run scikit-learn's HDBSCAN, allowing a single cluster. Noise rows do not count towards K."""
    from sklearn.cluster import HDBSCAN

    labels = HDBSCAN(min_cluster_size, allow_single_cluster=True, copy=True).fit_predict(Y)
    k = max(1, int(labels.max()) + 1)
    return Choice("hdbscan", k, pd.DataFrame({"K": [k]}), labels, False)
