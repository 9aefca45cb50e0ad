"""How much the estimate depends on the first seed, which the paper leaves free."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.fitting import fit_dataset
from clusterr.io.dataset import Dataset
from clusterr.options import Options
from clusterr.sequential.search import search


def over_first_seeds(Y: Floats, options: Options, count: int, seed: int) -> pd.DataFrame:
    """K for the first row and for random others as first seed, with rows centred and not."""
    others = 1 + np.random.default_rng(seed).permutation(len(Y) - 1)
    rows = []
    for center in (False, True):
        for start in [0, *others[: count - 1].tolist()]:
            found = search(Y, replace(options, center=center, start=start))
            extremes = found.last.sizes.min(), found.last.sizes.max()
            rows.append((center, start, found.n_clusters, found.accepted, *extremes))
    columns = ["center", "start", "K", "accepted", "smallest_cluster", "largest_cluster"]
    return pd.DataFrame(rows, columns=columns)


def over_random_states(
    data: Dataset, alpha: float, missing: str, count: int, null: str = "unimodal"
) -> pd.DataFrame:
    """The same for Valleys, which has no first seed: `start` is its `random_state`."""
    rows = []
    for center in (False, True) if data.frame.shape[1] > 1 else (False,):
        for seed in range(count):
            options = {"alpha": alpha, "null": null, "center": center, "missing": missing}
            fit = fit_dataset("valleys", data, options | {"random_state": seed, "n_jobs": 1})
            rows.append((center, seed, fit.n_clusters, True))
    return pd.DataFrame(rows, columns=["center", "start", "K", "accepted"])
