"""The 1° latitude-longitude grid of the temperature data. Cells are named like "51.5N 0.5W"."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints

LATITUDES, LONGITUDES = np.arange(-89.5, 90), np.arange(-179.5, 180)


def coordinates(names: Iterable[str]) -> tuple[Floats, Floats]:
    """Return the latitudes and longitudes of grid cells with names such as "51.5N 0.5W"."""
    parts = pd.Series(list(names)).str.extract(r"(.+)([SN]) (.+)([WE])")
    signs = np.where(parts[[1, 3]].isin(["S", "W"]), -1, 1)
    latitudes, longitudes = (parts[[0, 2]].to_numpy(float) * signs).T
    return latitudes, longitudes


def cells(names: Iterable[str]) -> tuple[Ints, Ints]:
    """Return the latitude and longitude indices of grid cells with names like "51.5N 0.5W"."""
    latitudes, longitudes = coordinates(names)
    return np.minimum(latitudes + 90, 179).astype(int), (longitudes + 180).astype(int) % 360
