"""RDS and RData files, read without R."""

import warnings
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import rdata
from rdata.conversion import DEFAULT_CLASS_MAP, SimpleConverter
from rdata.parser import RObjectType
from scipy import sparse

from clusterr.errors import InputError, listing
from clusterr.io.formats.arrays import framed
from clusterr.io.spec import Reading, Table, choose

_KINDS = "matrix, data frame, sparse matrix, ExpressionSet, SummarizedExperiment, DGEList or EList"
_LIMMA = {"E", "Eb", "weights", "genes", "targets", "design", "other", "source", "printer"}
_READ = "Read the assay '{}'."


class _Distances:
    """R's `dist`."""


_CLASSES: Any = {
    **DEFAULT_CLASS_MAP,
    "ts": lambda value, _: value.reshape(-1, 1) if value.ndim == 1 else value,
    "Date": lambda value, _: pd.to_datetime(
        np.ma.filled(np.ma.asarray(value, float), np.nan), unit="D"
    ),
    "POSIXct": lambda value, _: pd.to_datetime(value, unit="s"),
    "dist": lambda *_: _Distances(),
}


class _Converter(SimpleConverter):
    """Makes None of what it cannot convert, so that one such object does not block the others."""

    def _convert_next(self, data: Any) -> Any:
        kind = getattr(getattr(data, "info", None), "type", None)
        if kind in (RObjectType.CLO, RObjectType.BCODE):
            return None
        try:
            return super()._convert_next(data)
        except (AssertionError, NotImplementedError, TypeError, ValueError, KeyError, IndexError):
            return None


def _names(value: Any) -> Any:
    """R's NULL comes as None or, in a slot, as a string."""
    return np.asarray(value).astype(str) if isinstance(value, np.ndarray) else None


def _class(value: Any) -> str:
    return str(getattr(value, "class", [""])[0]) if isinstance(value, SimpleNamespace) else ""


def _matrix(value: Any, reading: Reading) -> pd.DataFrame | None:
    if (kind := _class(value)) in ("dgCMatrix", "dgTMatrix", "dgRMatrix", "dgeMatrix"):
        shape = tuple(map(int, value.Dim))
        if kind == "dgeMatrix":
            matrix = value.x.reshape(shape, order="F")
        elif kind == "dgCMatrix":
            matrix = sparse.csc_array((value.x, value.i, value.p), shape)
        elif kind == "dgRMatrix":
            matrix = sparse.csr_array((value.x, value.j, value.p), shape)
        else:
            matrix = sparse.coo_array((value.x, (value.i, value.j)), shape)
        axes = value.Dimnames.values() if isinstance(value.Dimnames, dict) else value.Dimnames
        return framed(matrix, reading, *map(_names, axes))
    if getattr(value, "ndim", 0) != 2 or isinstance(value, pd.DataFrame):
        return None
    if value.dtype.kind not in "biuf":
        return None
    names = [
        value.coords[dim].to_numpy().astype(str) if dim in getattr(value, "coords", ()) else None
        for dim in getattr(value, "dims", (None, None))
    ]
    data = value.data if hasattr(value, "coords") else value
    return pd.DataFrame(np.ma.filled(np.ma.asarray(data, float), np.nan), *names)


def _described(frame: pd.DataFrame, samples: Any, notes: list[str]) -> Table:
    fits = isinstance(samples, pd.DataFrame) and samples.size and len(samples) == frame.shape[1]
    samples = samples.rename(columns=str).set_axis(frame.columns) if fits else None
    return Table(frame, samples, notes, named=True)


def _assays(experiment: Any) -> dict[str, Any]:
    assays = experiment.assays.data.listData
    pairs = assays.items() if isinstance(assays, dict) else enumerate(assays, 1)
    return {str(name): assay for name, assay in pairs}


def _experiment(value: Any, reading: Reading) -> Table | None:
    """A SummarizedExperiment's first assay, unless another is asked for."""
    assays = _assays(value)
    name = reading.sheet if reading.sheet in assays else next(iter(assays), "")
    if (frame := _matrix(assays.get(name), reading)) is None:
        return None
    ranges = getattr(value, "rowRanges", None)
    holders = value, getattr(ranges, "ranges", None), getattr(ranges, "partitioning", None)
    for holder in holders:
        if (rows := _names(getattr(holder, "NAMES", None))) is not None:
            frame.index = rows
    if (columns := _names(value.colData.rownames)) is not None:
        frame.columns = columns
    facts = value.colData.listData or {}
    samples = pd.DataFrame({key: v for key, v in facts.items() if np.shape(v) == frame.shape[1:]})
    others = [str(other) for other in assays if other != name]
    more = [f"--object can also choose {listing(others)}."] if others else []
    return _described(frame, samples, [_READ.format(name), *more])


def _table(value: Any, reading: Reading) -> Table | None:
    if isinstance(value, pd.DataFrame):
        return Table(value.rename(columns=str), named=value.index.dtype.kind not in "iu")
    if isinstance(value, SimpleNamespace) and hasattr(value, "colData"):
        return _experiment(value, reading)
    matrix, samples = value, None
    if isinstance(value, SimpleNamespace) and hasattr(value, "assayData"):
        matrix, samples = value.assayData.get("exprs"), value.phenoData.data
    elif isinstance(value, dict) and {"counts", "samples"} <= value.keys():  # a DGEList
        matrix, samples = value["counts"], value["samples"]
    elif isinstance(value, dict) and "E" in value and value.keys() <= _LIMMA:  # an EList
        matrix, samples = value["E"], value.get("targets")
    frame = _matrix(matrix, reading)
    return None if frame is None else _described(frame, samples, [])


def _tables(name: str, value: Any, reading: Reading, depth: int = 0) -> Iterator[tuple[str, Table]]:
    """Each table in an object, under R's name for it: x, x$counts."""
    if table := _table(value, reading):
        yield name, table
    elif isinstance(value, Mapping | list) and depth < 3:
        parts = value.items() if isinstance(value, Mapping) else enumerate(value, 1)
        for key, part in parts:
            yield from _tables(f"{name}${key}".lstrip("$"), part, reading, depth + 1)


def r_table(content: bytes, reading: Reading) -> tuple[Table, bool]:
    """The table, and whether it names its rows."""
    extension = ".rda" if content.startswith(b"RD") else ".rds"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that have no Python counterpart
        parsed = rdata.parser.parse_data(content, extension=extension)
        converted = _Converter(_CLASSES, default_encoding="utf-8").convert(parsed)
    if isinstance(converted, _Distances):
        raise InputError("It holds distances (a dist). Give the matrix that they came from.")
    found = dict(_tables("", converted, reading))
    if not found:
        raise InputError(f"It holds no {_KINDS} of numbers.")
    inside = [name for name in found if name.partition("$")[0] == reading.sheet]
    by_assay = [name for name, table in found.items() if _READ.format(reading.sheet) in table.notes]
    if "" in found and not (reading.sheet and found[""].notes):
        name = ""
    elif len(chosen := inside or by_assay) == 1:
        name = chosen[0]
    else:
        outermost = [name for name in found if "$" not in name]
        names = list(found) if reading.sheet or len(outermost) != 1 else outermost
        name = choose(
            [name for name in names if name] or list(_assays(converted)), reading, "objects"
        )
    if name:
        found[name].notes.insert(0, f"Read the object '{name}'.")
    return found[name], found[name].named
