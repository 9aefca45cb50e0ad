"""One way in for every kind of file. The kind is told from the content, not the name."""

import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from clusterr.errors import InputError, RError
from clusterr.io.cells.table import from_rows, matrix_in
from clusterr.io.content import Content, content_of, unpacked
from clusterr.io.formats import arrays, declared, geo
from clusterr.io.formats.cel import arrays_in
from clusterr.io.formats.delimited import read_delimited
from clusterr.io.formats.fcs import fcs
from clusterr.io.formats.hdf5 import hdf5
from clusterr.io.formats.refused import refuse_known_formats
from clusterr.io.formats.text import UNKNOWN_BINARY, decoded, is_binary
from clusterr.io.formats.workbook import workbook_rows
from clusterr.io.spec import Reading, Table, choose, in_callers_terms

ZIP, PARQUET, NPY = b"PK\x03\x04", b"PAR1", b"\x93NUMPY"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0")
_R_FILE = re.compile(rb"RD[XAB][23]\r?\n|X\n\0|A\r?\n[23]\r?\n")
_TYPED = {
    NPY: arrays.npy,
    PARQUET: arrays.parquet,
    b"ARROW1": arrays.feather,
    b"FEA1": arrays.feather,
    b"\x89HDF": hdf5,
    **dict.fromkeys((b"FCS2.0 ", b"FCS3.0 ", b"FCS3.1 ", b"FCS3.2 "), fcs),
}
_DECLARED = (declared.GCT, declared.gct), (declared.ARFF, declared.arff), (declared.TS, declared.ts)
_NOT_A_MEMBER = re.compile(r"/$|__MACOSX|(^|/)\.|(?i:readme)")
_START = 1 << 16  # bytes in which a text format shows its mark


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Name the file in whatever goes wrong, and treat a library's failure as a damaged file."""
    if not path.exists():
        raise InputError(f"{path}: There is no such file.")
    try:
        yield
    except InputError as error:
        raise InputError(in_callers_terms(f"{path}: {error}")) from None
    except (MemoryError, RError):
        raise
    except Exception as error:
        raise InputError(
            f"{path}: It is damaged, or in a form that clusterr cannot read"
            + (f" ({error})." if str(error) else ".")
        ) from error


def magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def name_files(path: Path, stem: str) -> list[Path]:
    """Return the files of names beside a matrix: GSM1_barcodes.tsv for GSM1_matrix.mtx."""
    prefix = path.name.partition("matrix.mtx")[0]
    candidates = [path.parent / f"{prefix}{stem}.tsv{ending}" for ending in ("", ".gz")]
    return list(filter(os.path.isfile, candidates))


def _beside(path: Path, reading: Reading, stem: str) -> str | None:
    """Return the text of the first of `name_files`, or None if there is none."""
    return next((decoded(unpacked(f, reading), None, []) for f in name_files(path, stem)), None)


def _part(names: list[str], reading: Reading, what: str) -> tuple[str, Reading]:
    """The file to read, and how. With only one, --object is for a part of that file."""
    if len(names) == 1 and reading.sheet != names[0] and "matrix.mtx" in names[0]:
        return names[0], reading
    return choose(names, reading, what), replace(reading, sheet=None)


def _archive(content: Content, reading: Reading) -> Table:
    """A workbook, numpy's arrays, 10x Genomics' three files, or any one file that we read."""
    with content.open() as file, zipfile.ZipFile(file) as archive:
        reading.check_size(sum(entry.file_size for entry in archive.infolist()))
        names = [name for name in archive.namelist() if not _NOT_A_MEMBER.search(name)]
        if "xl/workbook.xml" in names:
            notes: list[str] = []
            return from_rows(workbook_rows(content.read(), reading, notes), reading, notes)
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise InputError("It is an office document, but no .xlsx workbook. Save it as one.")
        if names and all(name.endswith(".npy") for name in names):
            return matrix_in(arrays.npz(content, reading), reading)
        if not names:
            raise InputError("It is an empty zip archive.")
        name, inner = _part([n for n in names if "matrix.mtx" in n] or names, reading, "files")

        def beside(stem: str) -> str | None:
            near = [
                n for n in names if n.startswith(f"{name.partition('matrix.mtx')[0]}{stem}.tsv")
            ]
            return content_of(archive.read(near[0]), reading).read().decode() if near else None

        member = content_of(archive.read(name), reading)
        if member.part(0, 4) == ZIP and not name.endswith((".xlsx", ".npz")):
            raise InputError("It is a zip archive within a zip archive. Unpack it first.")
        return _any_file(member, inner, beside)


def _text(content: Content, reading: Reading) -> Table:
    notes: list[str] = []
    start = content.part(0, _START)
    head = start.decode("utf-16" if b"\0" in start[:4] else "utf-8-sig", "ignore")
    for mark, read in _DECLARED:
        if mark.match(head):
            return read(decoded(content.read(), reading.encoding, notes), reading, notes)
    if not re.search(r'(?m)^"?!(Series_|Sample_|series_matrix)', head):
        return read_delimited(content, reading, notes)
    if geo.BEGIN not in (text := decoded(content.read(), reading.encoding, notes)):
        raise InputError("It is a GEO file, but no series matrix (GSE..._series_matrix.txt).")
    text, samples = geo.split_series(text)
    reading = replace(
        reading, encoding=None, delimiter="\t", decimal=".", header="yes", row_names="first"
    )
    return replace(read_delimited(Content(text.encode()), reading, notes), samples=samples)


def _any_file(content: Content, reading: Reading, beside: Callable[[str], str | None]) -> Table:
    start = content.part(0, 2000)
    refuse_known_formats(start)
    if _STATA.match(start):
        return matrix_in(arrays.stata(content, reading), reading)
    if start.startswith((ZIP, b"PK\x05\x06")):
        return _archive(content, reading)
    if start.startswith(b"%%MatrixMarket"):
        return matrix_in(arrays.matrix_market(content, reading, beside), reading)
    if _R_FILE.match(start):
        from clusterr.io.formats.rfiles import r_table  # rdata loads xarray

        return matrix_in(r_table(content.read(), reading)[0], reading)
    for mark, read in _TYPED.items():
        if start.startswith(mark):
            return matrix_in(read(content, reading), reading)
    if not reading.encoding and is_binary(start):
        raise InputError(UNKNOWN_BINARY)
    return _text(content, reading)


def _read(path: Path, reading: Reading) -> Table:
    if path.is_dir():
        if any((path / name).exists() for name in (".zgroup", "zarr.json")):
            raise InputError("It is a Zarr store. Read it with anndata, and write it as h5ad.")
        if not (matrices := sorted(path.glob("*matrix.mtx*"))):
            return arrays_in(path, reading)
        name, reading = _part([file.name for file in matrices], reading, "matrices")
        path = path / name
    if reading.cdf:
        raise InputError("--cdf is for a folder of raw CEL files. RMA is not applied to a matrix.")
    if not path.is_file():
        raise InputError("It is not an ordinary file. Save piped data to a file first.")
    return _any_file(content_of(path, reading), reading, partial(_beside, path, reading))


def read_table(path: Path | str, reading: Reading | None = None) -> Table:
    """Read a matrix with its names from a file, or from a folder of CEL or 10x files.

    Parameters
    ----------
    path : str or Path
        The format is told from the content.
    reading : clusterr.io.spec.Reading, optional
        What the command line takes as flags, such as `delimiter`. By default all is found out.

    Returns
    -------
    Table
        Its `frame` has the shape (n, p), and its `notes` say what had to be decided.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "x.csv").write_text("gene;a;b\\nTP53;1,5;2\\nMYC;0,5;3\\n")
    ...     read_table(Path(folder, "x.csv")).frame.loc["MYC"].tolist()
    [0.5, 3.0]
    """
    with about(Path(path)):
        return _read(Path(path), reading or Reading())
