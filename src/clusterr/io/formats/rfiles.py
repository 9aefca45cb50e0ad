"""RDS and RData files, read without R."""

import warnings
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import rdata

from clusterr.errors import InputError, listing
from clusterr.io.formats.rmatrices import r_matrix
from clusterr.io.formats.rvalues import Converter, Matrix, Other, class_of, names_in
from clusterr.io.spec import Reading, Table, choose

_KINDS = (
    "matrix, data frame, sparse matrix, ExpressionSet, SummarizedExperiment, Seurat object, "
    "DGEList or EList"
)
_LIMMA = {"E", "Eb", "weights", "genes", "targets", "design", "other", "source", "printer"}
_READ = "Read the assay '{}'."


def _described(frame: pd.DataFrame, samples: Any, notes: list[str]) -> Table:
    fits = isinstance(samples, pd.DataFrame) and samples.size and len(samples) == frame.shape[1]
    samples = samples.rename(columns=str).set_axis(frame.columns) if fits else None
    return Table(frame, samples, notes, named=True)


def _layers(assay: Any) -> dict[str, Any]:
    """Of a Seurat assay, the normalised values first."""
    layers = getattr(assay, "layers", vars(assay))
    names = sorted(layers, key=lambda name: (name != "data", name != "counts"))
    return {name: layers[name] for name in names if name.startswith(("data", "counts"))}


def _assays(experiment: Any) -> dict[str, Any]:
    if class_of(experiment) == "Seurat":
        active = str(getattr(experiment, "active.assay")[0])
        return {
            f"{name}:{layer}": (experiment.assays[name], layer)
            for name in sorted(experiment.assays, key=lambda name: name != active)
            for layer in _layers(experiment.assays[name])
        }
    assays = experiment.assays.data.listData
    pairs = assays.items() if isinstance(assays, dict) else enumerate(assays, 1)
    return {str(name): assay for name, assay in pairs}


def _assay_notes(name: str, assays: dict[str, Any]) -> list[str]:
    others = [str(other) for other in assays if other != name]
    return [_READ.format(name), *[f"--object can also choose {listing(others)}."] * bool(others)]


def _seurat(value: Any, reading: Reading) -> Table | None:
    """The active assay, unless another is asked for. Its rows are genes, as in R."""
    assays = _assays(value)
    name = reading.sheet if reading.sheet in assays else next(iter(assays), "")
    if not name:
        return None
    assay, layer = assays[name]
    if "." in layer and name != reading.sheet:
        raise InputError(
            f"This Seurat object is split into the layers {listing(list(assays))}. Join them in R "
            "with JoinLayers, or choose one with --object."
        )
    if (frame := r_matrix(_layers(assay)[layer], reading)) is None:
        return None
    # From Seurat 5 on, a table says which genes and cells each layer holds.
    for axis, held in enumerate(getattr(assay, slot, None) for slot in ("features", "cells")):
        if isinstance(held, Matrix):
            frame = frame.set_axis(
                held.rows[held.values[:, held.columns == layer][:, 0] > 0], axis=axis
            )
    cells = getattr(value, "meta.data").reindex(frame.columns)
    return _described(frame, cells, _assay_notes(name, assays))


def _experiment(value: Any, reading: Reading) -> Table | None:
    """A SummarizedExperiment's first assay, unless another is asked for."""
    assays = _assays(value)
    name = reading.sheet if reading.sheet in assays else next(iter(assays), "")
    if (frame := r_matrix(assays.get(name), reading)) is None:
        return None
    ranges = getattr(value, "rowRanges", None)
    holders = value, getattr(ranges, "ranges", None), getattr(ranges, "partitioning", None)
    for holder in holders:
        if (rows := names_in(getattr(holder, "NAMES", None))) is not None:
            frame = frame.set_axis(rows)
    if (columns := names_in(value.colData.rownames)) is not None:
        frame = frame.set_axis(columns, axis=1)
    facts = value.colData.listData or {}
    samples = pd.DataFrame(
        {key: v for key, v in facts.items() if getattr(v, "shape", ()) == frame.shape[1:]}
    )
    return _described(frame, samples, _assay_notes(name, assays))


def _table(value: Any, reading: Reading) -> Table | None:
    if isinstance(value, pd.DataFrame):
        if isinstance(value.index, pd.RangeIndex) or value.index.dtype.kind != "i":
            return Table(value, named=not isinstance(value.index, pd.RangeIndex))
        return Table(value.rename(index=str), numbered=True)
    if class_of(value) == "Seurat":
        return _seurat(value, reading)
    if isinstance(value, SimpleNamespace) and hasattr(value, "colData"):
        return _experiment(value, reading)
    matrix, samples = value, None
    if isinstance(value, SimpleNamespace) and hasattr(value, "assayData"):
        matrix, samples = value.assayData.get("exprs"), value.phenoData.data
    elif isinstance(value, dict) and {"counts", "samples"} <= value.keys():  # a DGEList
        matrix, samples = value["counts"], value["samples"]
    elif isinstance(value, dict) and "E" in value and value.keys() <= _LIMMA:  # an EList
        matrix, samples = value["E"], value.get("targets")
    frame = r_matrix(matrix, reading)
    return None if frame is None else _described(frame, samples, [])


def _tables(name: str, value: Any, reading: Reading, depth: int = 0) -> Iterator[tuple[str, Table]]:
    """Each table in an object, under R's name for it: x, x$counts."""
    if table := _table(value, reading):
        yield name, table
    elif isinstance(value, Mapping | list) and depth < 3:
        parts = value.items() if isinstance(value, Mapping) else enumerate(value, 1)
        for key, part in parts:
            yield from _tables(f"{name}${key}".lstrip("$"), part, reading, depth + 1)


def _kind(value: Any) -> str:
    """The class of an object that has no S3 class."""
    if isinstance(value, np.ndarray):
        return {"b": "logical", "i": "integer", "f": "numeric", "c": "complex"}.get(
            value.dtype.kind, "character"
        )
    if isinstance(value, Other):
        return value.kind
    return class_of(value) or ("list" if isinstance(value, dict | list) else "unknown")


def _refusal(converter: Converter, parsed: Any, converted: Any, is_workspace: bool) -> InputError:
    stored, node = [], parsed.object
    while is_workspace and isinstance(node.value, tuple):
        stored.append(node.value[0])
        node = node.value[1]
    pairs = zip(stored, converted.values(), strict=False) if stored else [(node, converted)]
    kinds = list(dict.fromkeys((*converter.classes(one), _kind(value))[0] for one, value in pairs))
    if kinds == ["dist"]:
        return InputError("It holds distances (a dist). Give the matrix that they came from.")
    return InputError(f"It holds no {_KINDS} of numbers, but an object of class {listing(kinds)}.")


def r_table(content: bytes, reading: Reading) -> tuple[Table, bool]:
    """The table, and whether it names its rows."""
    extension = ".rda" if content.startswith(b"RD") else ".rds"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes that have no Python counterpart
        parsed = rdata.parser.parse_data(content, extension=extension)
        converted = (converter := Converter()).convert(parsed.object)
        if not (found := dict(_tables("", converted, reading))):
            raise _refusal(converter, parsed, converted, extension == ".rda")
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
