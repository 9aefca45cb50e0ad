"""Measure how the estimated K depends on the row that k-means takes as its first centre.

The paper allows any row to be chosen, and calls the chosen row the "first seed".
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.fitting import fit_dataset
from clusterr.io.dataset import Dataset
from clusterr.options import Options
from clusterr.sequential.search import search


def over_first_seeds(Y: Floats, options: Options, count: int, seed: int) -> pd.DataFrame:
    """Return a table of the K that CluStErr estimates from `count` different starts of k-means.

    Each start takes a different row of `Y` as the first centre: row 0, and then randomly chosen
    rows. Each start is run with and without row centring.
    """
    others = 1 + np.random.default_rng(seed).permutation(len(Y) - 1)
    rows = []
    for center in (False, True):
        for start in [0, *others[: count - 1].tolist()]:
            fit = search(Y, replace(options, center=center, start=start))
            extremes = fit.last.sizes.min(), fit.last.sizes.max()
            rows.append((center, start, fit.n_clusters, fit.accepted, *extremes))
    columns = ["center", "start", "K", "accepted", "smallest_cluster", "largest_cluster"]
    return pd.DataFrame(rows, columns=columns)


def over_random_states(
    data: Dataset, alpha: float, missing: str, count: int, null: str = "unimodal"
) -> pd.DataFrame:
    """Fit `Valleys` to `data` with `count` random seeds, and return a table of the estimated K.

    Each seed is run with and without row centring. The table's column `start` holds the seed.
    """
    rows = []
    for center in (False, True) if data.frame.shape[1] > 1 else (False,):
        for seed in range(count):
            options = {"alpha": alpha, "null": null, "center": center, "missing": missing}
            fit = fit_dataset("valleys", data, options | {"random_state": seed, "n_jobs": 1})
            rows.append((center, seed, fit.n_clusters, True))
    return pd.DataFrame(rows, columns=["center", "start", "K", "accepted"])
