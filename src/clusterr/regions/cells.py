"""The cells of a map, with the profile of each and the coordinates to put results back in place."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints

# The version of the fields of the class `Cells`. A pickled fit stores it, so increase it whenever a
# field changes.
CELLS_VERSION = 1

# A variable as xarray accepts it: the names of its dimensions, its values, and its attributes.
PlainVariable = tuple[tuple[str, ...], np.ndarray, dict[str, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Cells:
    """The map cells that have enough data to be clustered, and the map that they lie on."""

    title: str  # the title that the input gives itself, or ""
    variable: str  # the name of the variable that is clustered
    label: str  # the variable's description with its units, for the axis of a figure
    units: str
    column_title: str  # what the columns of `profiles` are, such as "Month"
    profiles: pd.DataFrame  # one row for each clustered cell
    # The sampling variance of each entry of `profiles`. If it is None, the fit estimates the noise.
    variances: Floats | None
    n_years: int  # the largest number of years that were averaged for one month in one cell
    # Each clustered cell's fraction of the clustered area. It is None for stations without areas.
    areas: Floats | None
    positions: Ints  # each clustered cell's position in the flattened map
    sizes: dict[str, int]  # the length of each dimension of the map, in the input's order
    coordinates: dict[str, PlainVariable]  # the input's coordinates on the map's dimensions
    # The input's variables that describe its grid, such as the bounds of the cells.
    grid_variables: dict[str, PlainVariable]
    latitude: str  # the name of the coordinate that holds the latitudes
    longitude: str  # the name of the coordinate that holds the longitudes
    # Each step from the input to `profiles`, as its name and a sentence for the methods paragraph.
    steps: list[tuple[str, str]]
    notes: list[str]  # messages that tell the user what was done, and which options change it

    @property
    def weights(self) -> Floats:
        """Each clustered cell's weight in the fit. The weights sum to 1."""
        n = len(self.positions)
        return np.full(n, 1 / n) if self.areas is None else self.areas

    def coordinate(self, name: str) -> np.ndarray:
        """Return a coordinate's value in every cell, as an array with the shape of the map."""
        import xarray

        return xarray.Variable(*self.coordinates[name]).set_dims(self.sizes).to_numpy()

    def table(self) -> pd.DataFrame:
        """Return the coordinates of the clustered cells, with the latitude and longitude first."""
        names = dict.fromkeys([self.latitude, self.longitude, *self.coordinates])
        return pd.DataFrame({name: self.coordinate(name).ravel()[self.positions] for name in names})

    def spread(self, labels: Ints) -> Ints:
        """Return an array with the shape of the map that holds `labels`, and −1 in other cells."""
        grid = np.full(tuple(self.sizes.values()), -1)
        grid.flat[self.positions] = labels
        return grid

    def label_array(self, labels: Ints, name: str = "region") -> Any:
        """Return region labels as a DataArray on the input's coordinates, with NaN for no data."""
        import xarray

        grid, count = self.spread(labels), int(labels.max()) + 1
        attributes = {
            "long_name": f"region of similar {self.variable}, of {count} numbered from 0",
            "flag_values": np.arange(count, dtype=np.int32),
            "flag_meanings": " ".join(f"region_{k}" for k in range(count)),
        }
        values = np.where(grid < 0, np.nan, grid)
        array = xarray.DataArray(values, self.coordinates, tuple(self.sizes), name, attributes)
        array.encoding = {"dtype": "int32", "_FillValue": -1, "zlib": True}
        return array

    def write_netcdf(self, labels: dict[str, Ints], about: dict[str, str], path: Path) -> None:
        """Write sets of region labels to a netCDF file that follows the CF conventions.

        `labels` maps the name of each variable to its labels. `about` holds global attributes.
        """
        import xarray

        arrays = {name: self.label_array(values, name) for name, values in labels.items()}
        for name, (_, _, attributes) in self.grid_variables.items():
            for array in arrays.values() if "grid_mapping_name" in attributes else ():
                array.attrs["grid_mapping"] = name
        dataset = xarray.Dataset(
            arrays | self.grid_variables, attrs={"Conventions": "CF-1.8", **about}
        )
        for name in (*self.coordinates, *self.grid_variables):
            dataset[name].encoding["_FillValue"] = None
        dataset.to_netcdf(path, engine="netcdf4")
