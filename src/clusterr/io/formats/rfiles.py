"""RDS and RData files, read without R: a matrix, a data frame or an ExpressionSet."""

import warnings
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import rdata

from clusterr.errors import InputError, listing
from clusterr.io.spec import Reading, Table


def _matrix(value: Any) -> pd.DataFrame | None:
    if getattr(value, "ndim", 0) != 2 or isinstance(value, pd.DataFrame):
        return None
    if value.dtype.kind not in "biuf":
        raise InputError("Its matrix holds text, not numbers.")
    names = [
        value.coords[dim].to_numpy().astype(str) if dim in getattr(value, "coords", ()) else None
        for dim in getattr(value, "dims", (None, None))
    ]
    data = value.data if hasattr(value, "coords") else value
    return pd.DataFrame(np.ma.filled(np.ma.asarray(data, float), np.nan), *names)


def _table(value: Any) -> Table | None:
    if isinstance(value, pd.DataFrame):
        return Table(value.rename(columns=str))
    if isinstance(value, SimpleNamespace) and hasattr(value, "assayData"):
        frame = _matrix(value.assayData.get("exprs"))
        samples = value.phenoData.data
        if frame is not None and isinstance(samples, pd.DataFrame) and samples.size:
            return Table(frame, samples.rename(columns=str).set_axis(frame.columns))
        value = frame
    frame = value if isinstance(value, pd.DataFrame) else _matrix(value)
    return None if frame is None else Table(frame)


def r_table(content: bytes, reading: Reading) -> tuple[Table, bool]:
    """The table, and whether it was a matrix, all of whose columns are values."""
    is_workspace = content.startswith(b"RD")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that have no Python counterpart
        parsed = rdata.parser.parse_data(content, extension=".rda" if is_workspace else ".rds")
        converted = rdata.conversion.convert(parsed, default_encoding="utf-8")
    objects = converted if is_workspace else {reading.sheet or "": converted}
    usable = [
        str(name)
        for name, value in objects.items()
        if getattr(value, "ndim", 0) == 2 or hasattr(value, "assayData")
    ]
    if usable and reading.sheet not in usable and (reading.sheet or len(usable) > 1):
        raise InputError(f"Choose one of its objects with --object: {listing(usable, 12)}.")
    chosen = objects[reading.sheet or usable[0]] if usable else None
    if (table := _table(chosen)) is None:
        raise InputError("It holds no matrix, data frame or ExpressionSet.")
    return table, not isinstance(chosen, pd.DataFrame)
