"""The assays and reductions of Seurat objects and SummarizedExperiments."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from clusterr.errors import InputError, counted, listing
from clusterr.io.embedding import embedding_columns
from clusterr.io.formats.rmatrices import r_matrix
from clusterr.io.formats.rvalues import Matrix, class_of, names_in
from clusterr.io.spec import Reading, Table

# The names under which scater and CATALYST keep the values that are clustered.
TRANSFORMED = ("logcounts", "exprs")


def is_experiment(value: Any) -> bool:
    is_summarized = isinstance(value, SimpleNamespace) and hasattr(value, "colData")
    return is_summarized or class_of(value) == "Seurat"


def described(frame: pd.DataFrame, samples: Any, notes: list[str]) -> Table:
    fits = isinstance(samples, pd.DataFrame) and samples.size and len(samples) == frame.shape[1]
    samples = samples.rename(columns=str).set_axis(frame.columns) if fits else None
    return Table(frame, samples, notes, named=True)


def _named(parts: Any) -> dict[str, Any]:
    """An R list, which is empty or has no names if it came as a Python list."""
    pairs = parts.items() if isinstance(parts, Mapping) else enumerate(parts or (), 1)
    return {str(name): part for name, part in pairs}


class _Seurat:
    def __init__(self, value: Any, raw: bool) -> None:
        self.value, self.cells = value, getattr(value, "meta.data")
        active = str(getattr(value, "active.assay")[0])
        self.assays = {
            f"{name}:{layer}": (value.assays[name], layer)
            for name in sorted(value.assays, key=lambda name: name != active)
            for layer in self._layers(value.assays[name], raw)
        }
        self.reductions = {
            name: getattr(reduction, "cell.embeddings")
            for name, reduction in _named(value.reductions).items()
        }

    @staticmethod
    def _layers(assay: Any, raw: bool) -> dict[str, Any]:
        """The normalised values first, or the counts if `raw`."""
        layers = getattr(assay, "layers", vars(assay))
        names = [name for name in layers if name.startswith(("data", "counts"))]
        names.sort(key=lambda name: ("." in name, name.startswith("data") == raw))
        return {name: layers[name] for name in names}

    def assay(self, name: str, reading: Reading) -> Any:
        assay, layer = self.assays[name]
        if "." in layer and name != reading.sheet:
            raise InputError(
                f"This Seurat object is split into layers. Join them in R with JoinLayers, or "
                f"choose with --object: {listing([*self.reductions, *self.assays], 12)}."
            )
        frame = r_matrix(self._layers(assay, False)[layer], reading)
        # From Seurat 5 on, a table says which genes and cells each layer holds.
        for axis, slot in enumerate(("features", "cells")):
            if frame is not None and isinstance(held := getattr(assay, slot, None), Matrix):
                inside = held.values[:, held.columns == layer][:, 0] > 0
                frame = frame.set_axis(held.rows[inside], axis=axis)
        return frame

    def annotation(self, cells: pd.Index) -> pd.DataFrame:
        return self.cells.reindex(cells)

    def clustered(self) -> tuple[str | None, Any]:
        """The reduction and its dimensions on which the last graph of neighbours was built."""
        for name, command in reversed(_named(self.value.commands).items()):
            if name.startswith(("FindNeighbors", "BuildSNN")):
                params = _named(command.params)
                reduction = str(params.get("reduction", [""])[0])
                if reduction in self.reductions:
                    return reduction, params.get("dims")
        return next((name for name in self.reductions if name.lower() == "pca"), None), None


class _Summarized:
    def __init__(self, value: Any, raw: bool) -> None:
        self.value, self.assays = value, _named(value.assays.data.listData)
        self.reductions: dict[str, Any] = {}
        if hasattr(value, "int_colData"):  # a SingleCellExperiment
            names = sorted(self.assays, key=lambda name: (name in TRANSFORMED) == raw)
            self.assays = {name: self.assays[name] for name in names}
            stored = _named(value.int_colData.listData).get("reducedDims")
            self.reductions = _named(getattr(stored, "listData", None))

    def assay(self, name: str, reading: Reading) -> Any:
        if (frame := r_matrix(self.assays[name], reading)) is None:
            return None
        ranges = getattr(self.value, "rowRanges", None)
        holders = self.value, getattr(ranges, "ranges", None), getattr(ranges, "partitioning", None)
        for holder in holders:
            if (rows := names_in(getattr(holder, "NAMES", None))) is not None:
                frame = frame.set_axis(rows)
        return frame if self.names is None else frame.set_axis(self.names, axis=1)

    @property
    def names(self) -> Any:
        return names_in(self.value.colData.rownames)

    def annotation(self, cells: pd.Index) -> pd.DataFrame:
        facts = _named(self.value.colData.listData).items()
        columns = {key: v for key, v in facts if getattr(v, "shape", ()) == (len(cells),)}
        return pd.DataFrame(columns, pd.RangeIndex(len(cells))).set_axis(cells)

    def clustered(self) -> tuple[str | None, Any]:
        return next((name for name in self.reductions if name.lower() == "pca"), None), None


def _opened(value: Any, raw: bool = False) -> _Seurat | _Summarized:
    return (_Seurat if class_of(value) == "Seurat" else _Summarized)(value, raw)


def part_names(value: Any) -> list[str]:
    """What --object can choose."""
    experiment = _opened(value)
    return [*experiment.assays, *experiment.reductions]


def _scores(experiment: _Seurat | _Summarized, name: str, reading: Reading) -> Any:
    frame = r_matrix(experiment.reductions[name], reading)
    names = getattr(experiment, "names", None)
    return frame if frame is None or names is None else frame.set_axis(names)


def _reduction(
    experiment: _Seurat | _Summarized, name: str, dims: Any, reading: Reading, notes: list[str]
) -> Table | None:
    """Its rows are the cells, as in R."""
    if (frame := _scores(experiment, name, reading)) is None:
        return None
    cells = experiment.annotation(frame.index)
    if isinstance(dims, np.ndarray) and dims.max() <= frame.shape[1]:
        frame = frame.iloc[:, dims.astype(int) - 1]
        notes.append(f"Kept the {len(dims)} dimensions on which its neighbours were found.")
    for other in experiment.reductions if reading.prefer and frame.index.is_unique else ():
        places = _scores(experiment, other, reading)
        if places is not None and places.shape[1] > 1:
            cells[embedding_columns(other)] = places.iloc[:, :2].reindex(frame.index).to_numpy()
    covered = frame.notna().any(axis=1).to_numpy()
    if absent := len(getattr(experiment, "cells", frame)) - covered.sum():
        notes.append(f"Left out {counted(absent, 'cell')} that this reduction does not cover.")
    table = Table(
        frame[covered], None, notes, True, cells[covered], derived=True, is_reduction=True
    )
    if reading.prefer and frame.index.is_unique and experiment.assays:
        try:
            values = experiment.assay(next(iter(experiment.assays)), reading)
            if values is not None and table.frame.index.isin(values.columns).all():
                table.measured = values.T
        except InputError as error:
            notes.append(f"The markers are those of '{name}', as no assay was read. {error}")
    return table


def experiment_table(value: Any, reading: Reading) -> Table | None:
    """The part that was asked for, or else the one that the object's conventions would cluster."""
    experiment = _opened(value, reading.raw)
    names, dims = [*experiment.assays, *experiment.reductions], None
    name = reading.sheet if reading.sheet in names else None
    if name is None and reading.prefer and not reading.raw:
        name, dims = experiment.clustered()
    if not (name := name or next(iter(names), None)):
        return None
    notes = [f"Read the {'assay' if name in experiment.assays else 'reduction'} '{name}'."]
    if others := [other for other in names if other != name]:
        notes.append(f"--object can also choose {listing(others, 8)}.")
    if name not in experiment.assays:
        return _reduction(experiment, name, dims, reading, notes)
    frame = experiment.assay(name, reading)
    return None if frame is None else described(frame, experiment.annotation(frame.columns), notes)
