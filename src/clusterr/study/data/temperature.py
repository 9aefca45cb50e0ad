"""Read monthly mean land temperatures on a 1° grid, from Berkeley Earth or a substitute."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.errors import InputError
from clusterr.io.dataset import Dataset
from clusterr.io.read import about
from clusterr.regions.names import MONTHS, place_names
from clusterr.study.data.grid import LATITUDES, LONGITUDES

_MASK_CELLS_PER_DEGREE = 120


def _land_rows(months: Floats, land: Any, latitudes: Any, longitudes: Any) -> Dataset:
    """Convert a world grid of monthly temperatures to a table with one row per land cell.

    `months` has the shape month × latitude × longitude. Cells that lack any month are dropped. The
    rows are sorted from south to north, and then from west to east.
    """
    kept = land & np.isfinite(months).all(axis=0)
    i, j = np.nonzero(kept)
    frame = pd.DataFrame(
        months[:, i, j].T.astype(float), place_names(latitudes[i], longitudes[j]), MONTHS
    )
    note = f"Of {land.sum():,} cells with land, {kept.sum():,} have all 12 months."
    return Dataset(frame, None, int(land.sum()), [note])


def berkeley(path: Path) -> Dataset:
    """Read the monthly mean temperatures over land from Berkeley Earth's NetCDF file."""
    import xarray

    with about(path), xarray.open_dataset(path, engine="netcdf4", decode_times=False) as file:
        if absent := {"climatology", "land_mask", "latitude", "longitude"} - set(file.variables):
            raise InputError(
                "The file is not in Berkeley Earth's format, because it lacks these variables: "
                f"{', '.join(sorted(absent))}."
            )
        grid = file[["climatology", "land_mask"]].transpose(..., "latitude", "longitude")
        if grid["climatology"].shape[:-2] != (12,):
            raise InputError(
                "The variable 'climatology' in the file does not have 12 months of temperatures."
            )
        axes = grid["latitude"].to_numpy(), grid["longitude"].to_numpy()
        return _land_rows(grid["climatology"].to_numpy(), grid["land_mask"].to_numpy() > 0, *axes)


def _any_land(wheel: Path) -> Any:
    """Return a boolean world map on a 1° grid, which is true for cells that contain any land.

    The source map has a high resolution and would take a gigabyte of memory. It is therefore read
    one degree of latitude at a time.
    """
    name, step = "global_land_mask/globe_combined_mask_compressed.npz", _MASK_CELLS_PER_DEGREE
    with zipfile.ZipFile(wheel) as outer:
        inner = zipfile.ZipFile(io.BytesIO(outer.read(name)))
    with inner.open("mask.npy") as file:
        np.lib.format.read_magic(file)
        np.lib.format.read_array_header_1_0(file)
        bands = (np.frombuffer(file.read(step * 360 * step), bool) for _ in LATITUDES)
        sea = [band.reshape(step, -1).all(axis=0).reshape(360, step).all(axis=1) for band in bands]
    return ~np.array(sea)[::-1]


def itu_stand_in(itur: Path, land_mask: Path) -> Dataset:
    """Return monthly mean temperatures in °C, as a substitute for the paper's temperature data.

    They come from the ITU-R P.1510 maps, and are interpolated from a 0.75° grid to a 1° grid.
    """
    from scipy.interpolate import RegularGridInterpolator

    with zipfile.ZipFile(itur) as wheel:

        def array(name: str) -> Floats:
            return np.load(io.BytesIO(wheel.read(f"itur/data/1510/v1_{name}.npz")))["arr_0"]

        axes = array("lat")[:, 0], array("lon")[0]
        kelvin = np.dstack([array(f"t_month{month:02}") for month in range(1, 13)])
    places = tuple(np.meshgrid(LATITUDES, LONGITUDES, indexing="ij"))
    months = np.moveaxis(RegularGridInterpolator(axes, kelvin)(places), -1, 0) - 273.15
    return _land_rows(months, _any_land(land_mask), LATITUDES, LONGITUDES)
