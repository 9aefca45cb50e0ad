"""R's vectors, matrices and data frames as Python values, with the names that R reports.

rdata parses the file. Its own conversion keeps one of several equal names, and reads the bits of
64-bit integers as doubles, so those objects are converted here.
"""

from collections import ChainMap
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from rdata.conversion import DEFAULT_CLASS_MAP, SimpleConverter, convert_attrs
from rdata.parser import RObjectType

from clusterr.arrays import Floats

_NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)


class Matrix(NamedTuple):
    values: Floats
    rows: Any  # the names, or None
    columns: Any


class Other(NamedTuple):
    """An object that holds no values to cluster."""

    kind: str


def names_in(value: Any) -> Any:
    """R's NULL comes as None or, in a slot, as a string."""
    if not isinstance(value, np.ndarray):
        return None
    return np.array(["NA" if name is None else str(name) for name in value.tolist()], object)


def dimnames_in(value: Any) -> list[Any]:
    axes = list(value.values()) if isinstance(value, dict) else value
    return [names_in(axis) for axis in axes] if isinstance(axes, list) else [None, None]


def floats(values: Any) -> Floats:
    return np.asarray(np.ma.filled(np.ma.asarray(values, float), np.nan))


def class_of(value: Any) -> str:
    """That of an S4 object, or else nothing."""
    return str(getattr(value, "class", [""])[0]) if isinstance(value, SimpleNamespace) else ""


def _numbers(values: Any, attributes: Any, classes: list[str]) -> Any:
    if "integer64" in classes:
        whole = np.ascontiguousarray(values, np.float64).view(np.int64)
        values = np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    if "na_values" in attributes or "na_range" in attributes:  # as haven keeps those of SPSS
        values = floats(values)
        low, high = attributes.get("na_range", (np.inf, np.inf))
        declared = np.isin(values, attributes.get("na_values", ())) | (low <= values) & (
            values <= high
        )
        values = np.where(declared, np.nan, values)
    if "Date" in classes or "POSIXct" in classes:
        unit = "D" if "Date" in classes else "s"
        return pd.to_datetime(floats(values), unit=unit, errors="coerce")
    if {"dist", "bit", "nanotime"} & {*classes}:
        return Other(classes[0])
    shape = attributes.get("dim", (len(values), 1) if "ts" in classes else ())
    if len(shape) == 2:
        matrix = floats(values).reshape(tuple(shape), order="F")
        return Matrix(matrix, *dimnames_in(attributes.get("dimnames")))
    return Other("array") if len(shape) > 2 else values


def _columns(name: str, value: Any, rows: int) -> Iterator[tuple[str, Any]]:
    """A matrix or data frame within a data frame gives a column for each of its own."""
    if isinstance(value, Matrix):
        numbers = np.arange(value.values.shape[1]) + 1
        value = pd.DataFrame(
            value.values, columns=numbers if value.columns is None else value.columns
        )
    if isinstance(value, pd.DataFrame) and len(value) == rows:
        for inner, column in value.items():
            yield name if value.shape[1] == 1 else f"{name}.{inner}", column.array
    elif isinstance(value, np.ndarray) and value.shape == (rows,) and value.dtype.kind in "biuf":
        yield (
            name,
            floats(value) if np.ma.is_masked(value) or value.dtype == bool else np.asarray(value),
        )
    elif isinstance(value, np.ndarray) and value.shape == (rows,) and value.dtype.kind in "OU":
        yield name, pd.array(value, "string")
    elif isinstance(value, pd.Categorical | pd.Index) and len(value) == rows:
        yield name, value
    else:
        kind = value.kind if isinstance(value, Other) else getattr(value, "dtype", "list")
        yield name, pd.Categorical([f"<{kind}>"] * rows)


def _data_frame(values: list[Any], attributes: Any) -> pd.DataFrame:
    """Automatic row names give a RangeIndex, and R's other integers an index of integers."""
    rows = attributes["row.names"]
    if len(rows) == 2 and np.ma.is_masked(rows[0]):
        index: pd.Index = pd.RangeIndex(abs(int(rows[1])))
    else:
        index = pd.Index(np.asarray(rows, np.int64) if rows.dtype.kind in "iu" else names_in(rows))
    names = names_in(attributes.get("names", np.arange(len(values)) + 1))
    found = [one for pair in zip(names, values, strict=True) for one in _columns(*pair, len(index))]
    frame = pd.DataFrame(dict(enumerate(column for _, column in found)), pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis([name for name, _ in found], axis=1)


def _distinct(names: Any) -> list[str]:
    """An empty or repeated name gets the element's number."""
    seen: dict[str, None] = {}
    for at, name in enumerate(names_in(names), 1):
        seen[name if name and name not in seen else f"{name}[[{at}]]"] = None
    return list(seen)


class Converter(SimpleConverter):
    """Makes `Other` of what it cannot convert, so that one such object does not block the rest."""

    def __init__(self) -> None:
        factors: Any = {name: DEFAULT_CLASS_MAP[name] for name in ("factor", "ordered")}
        super().__init__(factors, default_encoding="utf-8")

    def classes(self, data: Any) -> list[str]:
        return [*map(str, convert_attrs(data, self._convert_next).get("class", ()))]

    def _own(self, data: Any) -> Any:
        attributes = convert_attrs(data, self._convert_next)
        classes = [*map(str, attributes.get("class", ()))]
        if "factor" in classes:
            return super()._convert_next(data)
        if data.info.type in _NUMBERS:
            return _numbers(data.value, attributes, classes)
        values = [self._convert_next(one) for one in data.value]
        if "data.frame" in classes:
            return _data_frame(values, attributes)
        if "names" not in attributes:
            return values
        return dict(zip(_distinct(attributes["names"]), values, strict=True))

    def _convert_next(self, data: Any) -> Any:
        kind = getattr(getattr(data, "info", None), "type", None)
        if kind in (RObjectType.CLO, RObjectType.BCODE):
            return Other("function")
        try:
            is_own = kind in (*_NUMBERS, RObjectType.VEC)
            value = self._own(data) if is_own else super()._convert_next(data)
            if isinstance(value, ChainMap):  # its own variables, not those that enclose it
                return {**value.maps[0], **(getattr(value, "frame", None) or {})}
            return value
        except (AssertionError, NotImplementedError, TypeError, ValueError, KeyError, IndexError):
            return Other("unknown")
