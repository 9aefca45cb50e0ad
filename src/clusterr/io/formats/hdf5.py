"""HDF5 files of AnnData (h5ad) and of 10x Genomics. They need the extra `clusterr[h5ad]`."""

from typing import Any

from scipy import sparse

from clusterr.errors import InputError, listing
from clusterr.io.content import Content
from clusterr.io.formats.arrays import TEN_X, dense
from clusterr.io.spec import Reading, Table, choose


def _annotated(file: Any, reading: Reading) -> Table:
    from anndata.io import read_elem

    parts = {"X": "X"} if "X" in file else {}
    parts |= {
        name: f"{place}/{name}" for place in ("obsm", "layers") for name in file.get(place, ())
    }
    name = "X" if "X" in parts and not reading.sheet else choose(list(parts), reading, "matrices")
    stored = file[parts[name]]
    n, p = stored.attrs.get("shape", getattr(stored, "shape", (0, 0)))[:2]
    reading.check_size(8 * int(n) * int(p))
    variables = None if parts[name].startswith("obsm") else read_elem(file["var"])
    columns = None if variables is None else variables.index
    observations = read_elem(file["obs"])
    frame = dense(read_elem(stored), reading, observations.index, columns)
    others = [other for other in parts if other != name]
    note = f"Read '{name}', whose rows are the observations."
    if others:
        note += f" --object can choose {listing(others)}."
    return Table(frame, variables, [note], True, observations)


def _ten_x(group: Any, reading: Reading) -> Table:
    n, p = map(int, group["shape"])
    reading.check_size(8 * n * p)
    matrix = sparse.csc_array(tuple(group[key][:] for key in ("data", "indices", "indptr")), (n, p))
    rows = group["features/id" if "features" in group else "genes"].asstr()[:]
    frame = dense(matrix, reading, rows, group["barcodes"].asstr()[:])
    return Table(frame, notes=[TEN_X], named=True)


def hdf5(content: Content, reading: Reading) -> Table:
    try:
        import h5py

        with content.open() as stream, h5py.File(stream) as file:
            if "obs" in file and "var" in file:
                return _annotated(file, reading)
            for group in file.values():
                if isinstance(group, h5py.Group) and {"barcodes", "indptr"} <= set(group):
                    return _ten_x(group, reading)
    except ModuleNotFoundError as error:
        raise InputError(
            f"It is an HDF5 file, and reading it needs {error.name}. Install clusterr with its "
            "extra [h5ad]."
        ) from None
    raise InputError("It is an HDF5 file, but neither AnnData's nor 10x Genomics'.")
