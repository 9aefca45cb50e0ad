"""Read the assays and dimension reductions of Seurat and SummarizedExperiment objects."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from clusterr.errors import InputError, counted, listing
from clusterr.io.formats.rvalues import Matrix, class_of, names_in, r_matrix
from clusterr.io.representation import embedding_columns
from clusterr.io.spec import Reading, Table

# The names under which the R packages scater and CATALYST store transformed values.
TRANSFORMED = ("logcounts", "exprs")


def is_experiment(value: Any) -> bool:
    """Test whether an R object is a SummarizedExperiment or a Seurat object."""
    is_summarized = isinstance(value, SimpleNamespace) and hasattr(value, "colData")
    return is_summarized or class_of(value) == "Seurat"


def described(frame: pd.DataFrame, samples: Any, notes: list[str]) -> Table:
    """Combine a data matrix and its sample annotation in a Table.

    The samples are the columns of `frame`. The annotation `samples` is left out unless it has
    exactly one row per sample.
    """
    fits = isinstance(samples, pd.DataFrame) and samples.size and len(samples) == frame.shape[1]
    samples = samples.rename(columns=str).set_axis(frame.columns) if fits else None
    return Table(frame, samples, notes, named=True)


def _named(parts: Any) -> dict[str, Any]:
    """Return an R list as a dict. The elements of an unnamed list are numbered from 1."""
    pairs = parts.items() if isinstance(parts, Mapping) else enumerate(parts or (), 1)
    return {str(name): part for name, part in pairs}


def _clustered(value: Any, reductions: Mapping[str, Any]) -> tuple[str | None, Any]:
    """Guess from which dimension reduction, such as PCA, a single-cell object's clusters came.

    Return the reduction's name and the dimensions that were used (None for all).

    Seurat finds clusters in a nearest-neighbour graph, so the best guess is the input of the latest
    such graph. If none is recorded, the guess is the PCA. If there is no PCA, the name is None.
    """
    for name, command in reversed(_named(getattr(value, "commands", None)).items()):
        if name.startswith(("FindNeighbors", "BuildSNN")):
            params = _named(command.params)
            reduction = str(params.get("reduction", [""])[0])
            if reduction in reductions:
                return reduction, params.get("dims")
    return next((name for name in reductions if name.lower() == "pca"), None), None


class _Seurat:
    """Access to the assays, dimension reductions and cell annotation of a Seurat object."""

    def __init__(self, value: Any, raw: bool) -> None:
        self.cells = getattr(value, "meta.data")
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
        """Return the matrices (layers) of a Seurat assay by name, in order of preference.

        Normalised values come first, unless `raw` is true, in which case the counts come first.
        """
        layers = getattr(assay, "layers", vars(assay))
        names = [name for name in layers if name.startswith(("data", "counts"))]
        names.sort(key=lambda name: ("." in name, name.startswith("data") == raw))
        return {name: layers[name] for name in names}

    def assay(self, name: str, reading: Reading) -> Any:
        """Return one genes × cells matrix of the Seurat object, or None if it is not numeric.

        `name` gives the assay and its layer, as in "RNA:counts".
        """
        assay, layer = self.assays[name]
        if "." in layer and name != reading.sheet:
            raise InputError(
                "This Seurat object is split into layers. Join them in R with JoinLayers, or "
                "choose one matrix to read with --object: "
                f"{listing([*self.reductions, *self.assays], 12)}."
            )
        frame = r_matrix(self._layers(assay, False)[layer], reading)
        # Since version 5, Seurat stores the gene and cell names apart from the expression matrices.
        # A TRUE/FALSE table says which names belong to which matrix, so look them up there.
        for axis, slot in enumerate(("features", "cells")):
            if frame is not None and isinstance(membership := getattr(assay, slot, None), Matrix):
                inside = membership.values[:, membership.columns == layer][:, 0] > 0
                frame = frame.set_axis(membership.rows[inside], axis=axis)
        return frame

    def annotation(self, cells: pd.Index) -> pd.DataFrame:
        return self.cells.reindex(cells)


class _Summarized:
    """Access to the assays, dimension reductions and cell annotation of a SummarizedExperiment."""

    def __init__(self, value: Any, raw: bool) -> None:
        self.value, self.assays = value, _named(value.assays.data.listData)
        self.reductions: dict[str, Any] = {}
        if hasattr(value, "int_colData"):  # only a SingleCellExperiment has this slot
            names = sorted(self.assays, key=lambda name: (name in TRANSFORMED) == raw)
            self.assays = {name: self.assays[name] for name in names}
            stored = _named(value.int_colData.listData).get("reducedDims")
            self.reductions = _named(getattr(stored, "listData", None))

    def assay(self, name: str, reading: Reading) -> Any:
        """Return an assay with its row and column names, or None if it is not numeric."""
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
        variables = _named(self.value.colData.listData).items()
        columns = {key: v for key, v in variables if getattr(v, "shape", ()) == (len(cells),)}
        return pd.DataFrame(columns, pd.RangeIndex(len(cells))).set_axis(cells)


def _wrap_experiment(value: Any, raw: bool = False) -> _Seurat | _Summarized:
    return (_Seurat if class_of(value) == "Seurat" else _Summarized)(value, raw)


def part_names(value: Any) -> list[str]:
    """List the assays and dimension reductions of a Seurat or SummarizedExperiment object."""
    experiment = _wrap_experiment(value)
    return [*experiment.assays, *experiment.reductions]


def _scores(experiment: _Seurat | _Summarized, name: str, reading: Reading) -> Any:
    """Return the cells' coordinates in the dimension reduction `name`, or None if not numeric."""
    frame = r_matrix(experiment.reductions[name], reading)
    names = getattr(experiment, "names", None)
    return frame if frame is None or names is None else frame.set_axis(names)


def _reduction(
    experiment: _Seurat | _Summarized, name: str, dims: Any, reading: Reading, notes: list[str]
) -> Table | None:
    """Return a dimension reduction, such as PCA scores, as a table with one row per cell.

    `dims` lists the dimensions to keep, counted from 1, or is None to keep all. Return None if the
    reduction is not numeric.
    """
    if (frame := _scores(experiment, name, reading)) is None:
        return None
    cells = experiment.annotation(frame.index)
    if isinstance(dims, np.ndarray) and dims.max() <= frame.shape[1]:
        frame = frame.iloc[:, dims.astype(int) - 1]
        notes.append(f"Kept the {len(dims)} dimensions on which the neighbour graph was built.")
    for other in experiment.reductions if reading.prefer and frame.index.is_unique else ():
        coordinates = _scores(experiment, other, reading)
        if coordinates is not None and coordinates.shape[1] > 1:
            cells[embedding_columns(other)] = (
                coordinates.iloc[:, :2].reindex(frame.index).to_numpy()
            )
    covered = frame.notna().any(axis=1).to_numpy()
    if n_uncovered := len(getattr(experiment, "cells", frame)) - covered.sum():
        notes.append(f"Left out {counted(n_uncovered, 'cell')} that this reduction does not cover.")
    table = Table(frame[covered], None, notes, True, cells[covered], reduction_from="R")
    if reading.prefer and frame.index.is_unique and experiment.assays:
        try:
            values = experiment.assay(next(iter(experiment.assays)), reading)
            if values is not None and table.frame.index.isin(values.columns).all():
                table.measured = values.T
        except InputError as error:
            notes.append(
                f"Markers are sought among the columns of '{name}', because no assay could be "
                f"read. {error}"
            )
    return table


def experiment_table(value: Any, reading: Reading) -> Table | None:
    """Extract the data matrix from a Seurat or SummarizedExperiment object.

    The matrix is chosen by the first of these rules that applies:

    1. If the user named an assay or a dimension reduction, read that.
    2. If the user wants to test existing clusters, and raw counts are not needed, read the
       reduction (such as PCA scores) from which the clusters were probably computed.
    3. Read the main assay.
    """
    experiment = _wrap_experiment(value, reading.raw)
    names, dims = [*experiment.assays, *experiment.reductions], None
    name = reading.sheet if reading.sheet in names else None
    if name is None and reading.prefer and not reading.raw:
        name, dims = _clustered(value, experiment.reductions)
    if not (name := name or next(iter(names), None)):
        return None
    notes = [f"Read the {'assay' if name in experiment.assays else 'reduction'} '{name}'."]
    if others := [other for other in names if other != name]:
        notes.append(f"--object can also choose {listing(others, 8)}.")
    if name not in experiment.assays:
        return _reduction(experiment, name, dims, reading, notes)
    frame = experiment.assay(name, reading)
    return None if frame is None else described(frame, experiment.annotation(frame.columns), notes)
