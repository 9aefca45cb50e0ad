"""HDF5 files of AnnData (h5ad) and of 10x Genomics. They need the extra `clusterr[h5ad]`."""

from dataclasses import replace
from typing import Any

import pandas as pd
from scipy import sparse

from clusterr.errors import InputError, listing
from clusterr.io.content import Content
from clusterr.io.embedding import embedding_columns
from clusterr.io.formats.arrays import TEN_X, check_size, framed, of_one_type
from clusterr.io.formats.refused import refuse_known_hdf5
from clusterr.io.representation import Representation, clustered, in_words
from clusterr.io.spec import Reading, Table, choose


def _matrix(stored: Any, reading: Reading, rows: Any, columns: Any) -> Any:
    from anndata.io import read_elem

    n, p = stored.attrs.get("shape", getattr(stored, "shape", (0, 0)))[:2]
    is_sparse = "shape" in stored.attrs and "indptr" in stored
    check_size(reading, int(n), int(p), len(stored["data"]) if is_sparse else None)
    if isinstance(matrix := read_elem(stored), pd.DataFrame):
        return matrix
    return framed(matrix, reading, rows, columns)


def _with_embeddings(observations: Any, file: Any) -> Any:
    """The first two columns of each array in obsm join the annotation."""
    for name, stored in file.get("obsm", {}).items():
        if getattr(stored, "ndim", 0) == 2 and stored.shape[1] > 1 and stored.dtype.kind == "f":
            observations[embedding_columns(name.replace(",", " "))] = stored[:, :2]
    return observations


def _graphs(file: Any) -> dict[str, Any]:
    """Of each entry of uns that may describe a graph, its parameters alone."""
    from anndata.io import read_elem

    return {
        key: dict.fromkeys(entry) | {"params": read_elem(entry["params"])}
        for key, entry in file.get("uns", {}).items()
        if hasattr(entry, "keys")
        and (key == "neighbors" or "connectivities_key" in entry)
        and "params" in entry
    }


def _annotated(file: Any, reading: Reading) -> Table:
    from anndata.io import read_elem

    if not hasattr(file["obs"], "keys"):
        raise InputError(
            "It was written by an anndata older than 0.7. Read it with anndata.read_h5ad, and "
            "write it again."
        )
    observations, variables = read_elem(file["obs"]), read_elem(file["var"])
    types, wanted = variables.get("feature_types"), None
    if types is not None and reading.sheet in set(types):
        wanted, reading = reading.sheet, replace(reading, sheet="X")
    parts = {"X": "X"} if "X" in file else {}
    parts |= {
        name: f"{place}/{name}" for place in ("obsm", "layers") for name in file.get(place, ())
    }
    if "raw/X" in file:
        parts["raw"] = "raw/X"
    if not parts:
        raise InputError("It holds only annotation: it has no X, no layer and nothing in obsm.")
    chosen = Representation("X")
    if reading.prefer and not reading.raw:
        chosen = clustered(_graphs(file), parts, len(variables))
    if reading.sheet or chosen.name not in parts:
        chosen = Representation(choose(list(parts), reading, "matrices"))
    name = chosen.name
    is_reduced = parts[name].startswith("obsm")
    if parts[name] == "raw/X":
        types = (variables := read_elem(file["raw/var"])).get("feature_types")
    rows, columns = observations.index, variables.index
    frame = _matrix(file[parts[name]], reading, rows, None if is_reduced else columns)
    if chosen.n_pcs:
        frame = frame.iloc[:, : chosen.n_pcs]
    others = [other for other in parts if other != name]
    notes, measured = [f"Read {in_words(chosen)}. Its rows are the observations."], None
    if others:
        notes[0] += f" --object can choose {listing(others)}."
    if reading.prefer:
        observations = _with_embeddings(observations, file)
        if is_reduced and "X" in parts and rows.is_unique:
            try:
                measured = _matrix(file["X"], reading, rows, columns)
            except InputError as error:
                notes.append(f"The markers are those of '{name}', as 'X' was not read. {error}")
    table = Table(frame, None if is_reduced else variables, notes, True, observations, measured)
    table.derived = is_reduced
    return table if types is None or is_reduced else of_one_type(table, types, wanted, axis=1)


def _ten_x(group: Any, reading: Reading) -> Table:
    n, p = map(int, group["shape"])
    check_size(reading, n, p, len(group["data"]))
    matrix = sparse.csc_array(tuple(group[key][:] for key in ("data", "indices", "indptr")), (n, p))
    rows = group["features/id" if "features" in group else "genes"].asstr()[:]
    frame = framed(matrix, reading, rows, group["barcodes"].asstr()[:])
    table = Table(frame, notes=[TEN_X], named=True)
    if "features/feature_type" not in group:
        return table
    return of_one_type(table, group["features/feature_type"].asstr()[:], reading.sheet)


def hdf5(content: Content, reading: Reading) -> Table:
    try:
        import h5py

        with content.open() as stream, h5py.File(stream) as file:
            refuse_known_hdf5(list(file))
            if "obs" in file and "var" in file:
                return _annotated(file, reading)
            groups = [
                name for name in file if f"{name}/barcodes" in file and f"{name}/indptr" in file
            ]
            if groups == ["matrix"]:
                return _ten_x(file["matrix"], reading)
            if groups:  # before Cell Ranger 3, a matrix for each genome
                return _ten_x(file[choose(groups, reading, "genomes")], reading)
    except ModuleNotFoundError as error:
        raise InputError(
            f"It is an HDF5 file, and reading it needs {error.name}. Install clusterr with its "
            "extra [h5ad]."
        ) from None
    raise InputError("It is an HDF5 file, but neither AnnData's nor 10x Genomics'.")
