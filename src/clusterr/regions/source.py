"""Open a netCDF file, a table or an xarray object as an xarray Dataset, without loading it."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from clusterr.errors import InputError
from clusterr.io.content import content_of
from clusterr.io.formats.refused import CLASSIC_NETCDF
from clusterr.io.read import about, magic, read_table
from clusterr.io.spec import Reading
from clusterr.regions.table import dataset_of

_NETCDF_STARTS = (*CLASSIC_NETCDF, b"\x89HDF")
# xarray is told to leave times as numbers, because it refuses units that are common in climate
# data, such as "months since 1960-01-01". The module `times` decodes them instead.
_DECODING: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}


def require_packages() -> None:
    """Raise an InputError if an optional package that is needed for maps is not installed."""
    if absent := [name for name in ("xarray", "netCDF4") if not find_spec(name)]:
        raise InputError(
            f"Finding regions needs {' and '.join(absent)}. Install clusterr with its extra "
            f"[maps], or run: pip install {' '.join(absent)}"
        )


def _open_file(path: Path, variable: str | None, notes: list[str]) -> Any:
    """Open a netCDF file, which may be compressed, or read a table of any supported format."""
    import netCDF4
    import xarray

    if path.is_dir():
        raise InputError("The input is a folder. Give one netCDF file, or a table.")
    if not path.is_file():
        raise InputError("The input is not an ordinary file. Save piped data to a file first.")
    if magic(path).startswith(b"GRIB"):
        raise InputError(
            "The file is in GRIB format. Convert it to netCDF, for example with: "
            "cdo -f nc copy in.grib out.nc"
        )
    if magic(path).startswith(_NETCDF_STARTS):
        return xarray.open_dataset(path, engine="netcdf4", cache=False, **_DECODING)
    reading = Reading(all_columns=True)
    try:
        content = content_of(path, reading)
        if content.part(0, 4).startswith(_NETCDF_STARTS):
            store = xarray.backends.NetCDF4DataStore(netCDF4.Dataset("-", memory=content.read()))
            return xarray.open_dataset(store, cache=False, **_DECODING)
        table = read_table(path, reading)
    except InputError as error:
        message = str(error).removeprefix(f"{path}: ")
        if "--" not in message:
            raise InputError(message) from None
        # The table readers advise flags of `clusterr fit`, which `clusterr regions` does not have.
        cause = ". ".join(part for part in message.split(". ") if "--" not in part).rstrip(".")
        raise InputError(
            f"{cause or 'The layout of the table is unclear'}. Save the data as an uncompressed "
            "netCDF file, or as one table in a plain CSV or Parquet file."
        ) from None
    notes += [note for note in table.notes if "--" not in note]
    return dataset_of(table.frame, variable, notes)


@contextmanager
def opened(data: Any, variable: str | None, notes: list[str]) -> Iterator[Any]:
    """Yield the user's data as a Dataset in which packed values and fill values are decoded.

    `variable` names the column of values if the data are a table. Messages on how a table was
    interpreted are appended to `notes`.
    """
    require_packages()
    import xarray

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "variable .* has multiple fill values")
        if isinstance(data, str | os.PathLike):
            path = Path(data).expanduser()
            with about(path), _open_file(path, variable, notes) as dataset:
                yield dataset
        elif isinstance(data, xarray.Dataset):
            yield xarray.decode_cf(data, **_DECODING)
        elif isinstance(data, xarray.DataArray):
            name = "values" if data.name is None or data.name in data.coords else data.name
            yield xarray.decode_cf(data.to_dataset(name=name), **_DECODING)
        elif isinstance(data, pd.DataFrame | pd.Series):
            yield dataset_of(pd.DataFrame(data), variable, notes)
        else:
            raise InputError(
                "The data must be the path of a file, an xarray DataArray or Dataset, or a pandas "
                f"DataFrame with latitudes and longitudes; got {type(data).__name__}."
            )
