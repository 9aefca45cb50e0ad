"""Read the HDF5 files of AnnData (h5ad) and 10x Genomics. This needs `clusterr[h5ad]`."""

from dataclasses import replace
from typing import Any

import pandas as pd
from scipy import sparse

from clusterr.errors import InputError, listing
from clusterr.io.content import Content
from clusterr.io.formats.arrays import TEN_X, check_size, framed, of_one_type
from clusterr.io.formats.refused import netcdf_error, refuse_known_hdf5
from clusterr.io.representation import Representation, clustered, embedding_columns, in_words
from clusterr.io.spec import Reading, Table, choose

# Without h5py, a netCDF-4 file is recognised by searching this many leading bytes for the name of
# an attribute that the netCDF library writes.
_HEADER_BYTES = 1 << 16


def _matrix(stored: Any, reading: Reading, rows: Any, columns: Any) -> Any:
    """Read one matrix of an h5ad file. Raise an InputError if it is larger than --size-limit."""
    from anndata.io import read_elem

    n, p = stored.attrs.get("shape", getattr(stored, "shape", (0, 0)))[:2]
    is_sparse = "shape" in stored.attrs and "indptr" in stored
    check_size(reading, int(n), int(p), len(stored["data"]) if is_sparse else None)
    if isinstance(matrix := read_elem(stored), pd.DataFrame):
        return matrix
    return framed(matrix, reading, rows, columns)


def _with_embeddings(observations: Any, file: Any) -> Any:
    """Add plotting coordinates, such as a UMAP, from an h5ad file to the table `observations`.

    The file stores its embeddings in the group `obsm`. The first two dimensions of each become two
    new columns of the table.
    """
    for name, stored in file.get("obsm", {}).items():
        if getattr(stored, "ndim", 0) == 2 and stored.shape[1] > 1 and stored.dtype.kind == "f":
            observations[embedding_columns(name.replace(",", " "))] = stored[:, :2]
    return observations


def _graphs(file: Any) -> dict[str, Any]:
    """Return the parameters of each neighbour graph recorded in an h5ad file's `uns` group."""
    from anndata.io import read_elem

    return {
        key: dict.fromkeys(entry) | {"params": read_elem(entry["params"])}
        for key, entry in file.get("uns", {}).items()
        if hasattr(entry, "keys")
        and (key == "neighbors" or "connectivities_key" in entry)
        and "params" in entry
    }


def _read_h5ad(file: Any, reading: Reading) -> Table:
    """Read one matrix of an h5ad file, with the annotation of its observations and variables."""
    from anndata.io import read_elem

    if not hasattr(file["obs"], "keys"):
        raise InputError(
            "The file was written by a version of anndata older than 0.7. Read it with "
            "anndata.read_h5ad, and write it again."
        )
    observations, variables = read_elem(file["obs"]), read_elem(file["var"])
    types, feature_type = variables.get("feature_types"), None
    if types is not None and reading.sheet in set(types):
        feature_type, reading = reading.sheet, replace(reading, sheet="X")
    locations = {"X": "X"} if "X" in file else {}
    locations |= {
        name: f"{place}/{name}" for place in ("obsm", "layers") for name in file.get(place, ())
    }
    if "raw/X" in file:
        locations["raw"] = "raw/X"
    if not locations:
        raise InputError(
            "The file holds only annotation: it has no X, no layer and nothing in obsm."
        )
    chosen = Representation("X")
    if reading.prefer and not reading.raw:
        present = [*locations.keys() & {"X"}, *file.get("obsm", ())]
        chosen = clustered(_graphs(file), present, len(variables), [*file.get("layers", ())])
        if not (chosen.has_variables or reading.sheet):
            locations[chosen.name] = f"obsm/{chosen.name}"  # A layer may have the same name.
    if reading.sheet or chosen.name not in locations:
        chosen = Representation(choose(list(locations), reading, "matrices"))
    name = chosen.name
    is_reduced = locations[name].startswith("obsm")
    if locations[name] == "raw/X":
        types = (variables := read_elem(file["raw/var"])).get("feature_types")
    rows, columns = observations.index, variables.index
    frame = _matrix(file[locations[name]], reading, rows, None if is_reduced else columns)
    if chosen.n_pcs:
        frame = frame.iloc[:, : chosen.n_pcs]
    notes, measured = [f"Read {in_words(chosen)}. Its rows are the observations."], None
    others = [other for other in locations if other != name]
    if others:
        notes[0] += f" --object can choose {listing(others)}."
    if reading.prefer:
        observations = _with_embeddings(observations, file)
        if is_reduced and "X" in locations and rows.is_unique:
            try:
                measured = _matrix(file["X"], reading, rows, columns)
            except InputError as error:
                notes.append(
                    f"Markers are sought among the columns of '{name}', because 'X' could not be "
                    f"read. {error}"
                )
    table = Table(frame, None if is_reduced else variables, notes, True, observations, measured)
    table.reduction_from = "AnnData" if is_reduced else None
    return table if types is None or is_reduced else of_one_type(table, types, feature_type, axis=1)


def _read_ten_x(group: Any, reading: Reading) -> Table:
    """Read a 10x Genomics count matrix, with genes in rows and cells in columns."""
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
    """Read an HDF5 file that was written by AnnData or by 10x Genomics' Cell Ranger."""
    try:
        import h5py

        with content.open() as stream, h5py.File(stream) as file:
            refuse_known_hdf5(list(file))
            if "obs" in file and "var" in file:
                return _read_h5ad(file, reading)
            groups = [
                name for name in file if f"{name}/barcodes" in file and f"{name}/indptr" in file
            ]
            if groups == ["matrix"]:
                return _read_ten_x(file["matrix"], reading)
            if groups:  # before version 3, Cell Ranger stored one matrix per genome
                return _read_ten_x(file[choose(groups, reading, "genomes")], reading)
            if "_NCProperties" in file.attrs or any(
                "DIMENSION_LIST" in file[name].attrs for name in file
            ):
                raise netcdf_error()
    except ModuleNotFoundError as error:
        if b"_NCProperties" in content.part(0, _HEADER_BYTES):
            raise netcdf_error() from None
        raise InputError(
            f"Reading this HDF5 file needs the package {error.name}. Install clusterr with its "
            "extra [h5ad]."
        ) from None
    raise InputError(
        "The file is in HDF5 format, but clusterr reads only the HDF5 files of AnnData (h5ad) "
        "and 10x Genomics."
    )
