"""Read RDS and RData files without starting R."""

import warnings
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import rdata

from clusterr.errors import InputError, listing
from clusterr.io.formats.rexperiments import described, experiment_table, is_experiment, part_names
from clusterr.io.formats.rvalues import Converter, Other, class_of, r_matrix
from clusterr.io.spec import Reading, Table, choose

_KINDS = (
    "matrix, data frame, sparse matrix, ExpressionSet, SummarizedExperiment, Seurat object, "
    "DGEList or EList"
)
# The components that an EList of the R package limma can have.
_LIMMA = {"E", "Eb", "weights", "genes", "targets", "design", "other", "source", "printer"}


def _table(value: Any, reading: Reading) -> Table | None:
    """Convert an R object to a Table, or return None if its class holds no data matrix."""
    if isinstance(value, pd.DataFrame):
        if isinstance(value.index, pd.RangeIndex) or value.index.dtype.kind != "i":
            return Table(value, named=not isinstance(value.index, pd.RangeIndex))
        return Table(value.rename(index=str), numbered=True)
    if is_experiment(value):
        return experiment_table(value, reading)
    matrix, samples = value, None
    if isinstance(value, SimpleNamespace) and hasattr(value, "assayData"):
        matrix, samples = value.assayData.get("exprs"), value.phenoData.data
    elif isinstance(value, dict) and {"counts", "samples"} <= value.keys():  # edgeR's DGEList
        matrix, samples = value["counts"], value["samples"]
    elif isinstance(value, dict) and "E" in value and value.keys() <= _LIMMA:  # limma's EList
        matrix, samples = value["E"], value.get("targets")
    frame = r_matrix(matrix, reading)
    return None if frame is None else described(frame, samples, [])


def _tables(name: str, value: Any, reading: Reading, depth: int = 0) -> Iterator[tuple[str, Table]]:
    """Yield each table in a possibly nested R object, with its name in R, such as x$counts."""
    if table := _table(value, reading):
        yield name, table
    elif isinstance(value, Mapping | list) and depth < 3:
        parts = value.items() if isinstance(value, Mapping) else enumerate(value, 1)
        for key, part in parts:
            yield from _tables(f"{name}${key}".lstrip("$"), part, reading, depth + 1)


def _kind(value: Any) -> str:
    """Return the class name to report for an R object that has no S3 class attribute."""
    if isinstance(value, np.ndarray):
        return {"b": "logical", "i": "integer", "f": "numeric", "c": "complex"}.get(
            value.dtype.kind, "character"
        )
    if isinstance(value, Other):
        return value.kind
    return class_of(value) or ("list" if isinstance(value, dict | list) else "unknown")


def _refusal(converter: Converter, parsed: Any, converted: Any, is_workspace: bool) -> InputError:
    """Return the error for an R file without a data matrix, naming the classes that it holds."""
    stored, node = [], parsed.object
    while is_workspace and isinstance(node.value, tuple):
        stored.append(node.value[0])
        node = node.value[1]
    pairs = zip(stored, converted.values(), strict=False) if stored else [(node, converted)]
    kinds = list(dict.fromkeys((*converter.classes(raw), _kind(value))[0] for raw, value in pairs))
    if kinds == ["dist"]:
        return InputError(
            "The file holds distances (a dist object). Give the data matrix that they were "
            "computed from."
        )
    return InputError(
        f"The file holds an object of class {listing(kinds)}, in which no matrix of numbers was "
        f"found. clusterr reads a numeric {_KINDS}."
    )


def r_table(content: bytes, reading: Reading) -> tuple[Table, bool]:
    """Read the data table in an RDS or RData file.

    Return the table, and whether its row names are already settled. If they are not, they may still
    be in one of its columns, such as a column of gene symbols.
    """
    extension = ".rda" if content.startswith(b"RD") else ".rds"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # rdata warns of classes that have no Python equivalent
        parsed = rdata.parser.parse_data(content, extension=extension)
        converted = (converter := Converter(reading)).convert(parsed.object)
        if not (tables := dict(_tables("", converted, reading))):
            raise _refusal(converter, parsed, converted, extension == ".rda")
    by_object = [name for name in tables if name.partition("$")[0] == reading.sheet]
    by_assay = [
        name
        for name, table in tables.items()
        if table.notes[:1] and table.notes[0].endswith(f"'{reading.sheet}'.")
    ]
    if "" in tables and not (reading.sheet and tables[""].notes):
        name = ""
    elif len(chosen := by_object or by_assay) == 1:
        name = chosen[0]
    else:
        outermost = [name for name in tables if "$" not in name]
        names = list(tables) if reading.sheet or len(outermost) != 1 else outermost
        name = choose([name for name in names if name] or part_names(converted), reading, "objects")
    if name:
        tables[name].notes.insert(0, f"Read the object '{name}'.")
    return tables[name], tables[name].named
