"""Small simulated data sets, for the examples in the manual and for trying out options."""

from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.docstrings import documented

__all__ = ["make_batches", "make_coded_missing"]

# The distance between any two simulated cluster means, in standard deviations of the noise. It is
# so large that the clusters do not overlap, which keeps the examples easy for the test.
_DISTANCE = 9


def _normal_clusters(rng: np.random.Generator, labels: Ints, n_columns: int) -> pd.DataFrame:
    """Draw each row from a standard normal distribution around the mean of its cluster."""
    directions = np.linalg.qr(rng.normal(size=(n_columns, labels.max() + 1)))[0].T
    values = rng.normal(directions[labels] * _DISTANCE / np.sqrt(2))
    return pd.DataFrame(values).add_prefix("gene").add_prefix("sample", axis=0)


@documented
def make_batches(random_state: Any = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate three clusters that were measured in three batches, in unequal proportions.

    Each batch adds an offset to its rows, about as large as the distance between two clusters. Each
    batch is also dominated by a different cluster, so subtracting batch means would not remove the
    offsets correctly.

    {seed}

    Returns
    -------
    data : DataFrame of shape (600, 20)
        The measurements.
    samples : DataFrame of shape (600, 2)
        Each row's `batch` and true `cluster`.

    Examples
    --------
    >>> data, samples = make_batches()
    >>> pd.crosstab(samples["batch"], samples["cluster"]).to_numpy()
    array([[140,  40,  20],
           [ 30, 140,  30],
           [ 20,  60, 120]])
    """
    rng = np.random.default_rng(random_state)
    counts = [140, 40, 20, 30, 140, 30, 20, 60, 120]  # rows per cluster, for each batch in turn
    batch, cluster = np.divmod(rng.permutation(np.arange(9).repeat(counts)), 3)
    data = _normal_clusters(rng, cluster, 20) + rng.normal(0, 1.4, (3, 20))[batch]
    return data, pd.DataFrame({"batch": batch, "cluster": cluster}, data.index)


@documented
def make_coded_missing(random_state: Any = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate two clusters in which about 2% of the values are missing and recorded as −999.

    {seed}

    Returns
    -------
    data : DataFrame of shape (400, 8)
        The measurements, which lie around 50 and are rounded to one decimal.
    samples : DataFrame of shape (400, 1)
        Each row's true `cluster`.

    Examples
    --------
    >>> data, samples = make_coded_missing()
    >>> float(data.min(axis=None))
    -999.0
    """
    rng, cluster = np.random.default_rng(random_state), np.arange(400) % 2
    data = (_normal_clusters(rng, cluster, 8) + 50).round(1)
    data = data.mask(rng.random(data.shape) < 0.02, -999)
    return data, pd.DataFrame({"cluster": cluster}, data.index)
