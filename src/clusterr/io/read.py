"""Read a data file of any supported format. The format is recognised from the file's content."""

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
# Maps the first bytes of a binary file to the function that reads its format.
_BINARY_READERS = {
    NPY: arrays.npy,
    PARQUET: arrays.parquet,
    b"ARROW1": arrays.feather,
    b"FEA1": arrays.feather,
    b"\x89HDF": hdf5,
    **dict.fromkeys((b"FCS2.0 ", b"FCS3.0 ", b"FCS3.1 ", b"FCS3.2 "), fcs),
}
_DECLARED = (declared.GCT, declared.gct), (declared.ARFF, declared.arff), (declared.TS, declared.ts)
# Entries of a zip archive that hold no data: folders, hidden files and README files.
_NOT_A_MEMBER = re.compile(r"/$|__MACOSX|(^|/)\.|(?i:readme)")
# The number of leading bytes that are searched to recognise a text format.
_SIGNATURE_BYTES = 1 << 16


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Put the file's path before any error message that is raised in the `with` block.

    An unexpected exception, such as one from a parsing library, is reported as a damaged file.
    """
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
            f"{path}: The file is damaged, or in a form that clusterr cannot read"
            + (f" ({error})." if str(error) else ".")
        ) from error


def magic(path: Path) -> bytes:
    """Return the first eight bytes of a file, which identify most binary formats."""
    with path.open("rb") as file:
        return file.read(8)


def name_files(path: Path, stem: str) -> list[Path]:
    """List the files of gene names or cell barcodes that belong to a 10x Genomics matrix.

    `stem` is the kind of file. For example, if `path` is GSM1_matrix.mtx and `stem` is "barcodes",
    the function looks for GSM1_barcodes.tsv and GSM1_barcodes.tsv.gz in the same folder.
    """
    prefix = path.name.partition("matrix.mtx")[0]
    candidates = [path.parent / f"{prefix}{stem}.tsv{ending}" for ending in ("", ".gz")]
    return list(filter(os.path.isfile, candidates))


def _read_name_file(path: Path, reading: Reading, stem: str) -> str | None:
    """Return the text of a 10x Genomics file of gene names or barcodes, or None if absent."""
    return next((decoded(unpacked(f, reading), None, []) for f in name_files(path, stem)), None)


def _choose_file(names: list[str], reading: Reading, what: str) -> tuple[str, Reading]:
    """Choose which file to read in a folder or archive, following the user's --object option.

    Return the file's name and the options for reading it. If --object named the file, it is left
    out of these options, so that it is not applied again to the file's contents.
    """
    # `reading.sheet` is the user's --object option. For a lone 10x Genomics matrix, it may name a
    # feature type (such as antibodies) rather than a file, so keep it in the returned options.
    if len(names) == 1 and reading.sheet != names[0] and "matrix.mtx" in names[0]:
        return names[0], reading
    return choose(names, reading, what), replace(reading, sheet=None)


def _read_archive(content: Content, reading: Reading) -> Table:
    """Read a zip archive: an Excel workbook, an npz file, 10x Genomics files, or a zipped table."""
    with content.open() as file, zipfile.ZipFile(file) as archive:
        reading.check_size(sum(entry.file_size for entry in archive.infolist()))
        names = [name for name in archive.namelist() if not _NOT_A_MEMBER.search(name)]
        if "xl/workbook.xml" in names:
            notes: list[str] = []
            return from_rows(workbook_rows(content.read(), reading, notes), reading, notes)
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise InputError(
                "The file is an office document, but not an .xlsx workbook. Save it as .xlsx."
            )
        if names and all(name.endswith(".npy") for name in names):
            return matrix_in(arrays.npz(content, reading), reading)
        if not names:
            raise InputError("The file is an empty zip archive.")
        name, member_reading = _choose_file(
            [n for n in names if "matrix.mtx" in n] or names, reading, "files"
        )

        def beside(stem: str) -> str | None:
            matches = [
                n for n in names if n.startswith(f"{name.partition('matrix.mtx')[0]}{stem}.tsv")
            ]
            return (
                content_of(archive.read(matches[0]), reading).read().decode() if matches else None
            )

        member = content_of(archive.read(name), reading)
        if member.part(0, 4) == ZIP and not name.endswith((".xlsx", ".npz")):
            raise InputError("The file is a zip archive within a zip archive. Unpack it first.")
        return _read_any_format(member, member_reading, beside)


def _read_text(content: Content, reading: Reading) -> Table:
    """Detect the format of a text file, and read it.

    The special formats are GCT, Weka's ARFF, sktime's ts and GEO series matrices. Any other file is
    read as a delimited table, such as CSV.
    """
    notes: list[str] = []
    start = content.part(0, _SIGNATURE_BYTES)
    head = start.decode("utf-16" if b"\0" in start[:4] else "utf-8-sig", "ignore")
    for mark, read in _DECLARED:
        if mark.match(head):
            return read(decoded(content.read(), reading.encoding, notes), reading, notes)
    if not re.search(r'(?m)^"?!(Series_|Sample_|series_matrix)', head):
        return read_delimited(content, reading, notes)
    if geo.BEGIN not in (text := decoded(content.read(), reading.encoding, notes)):
        raise InputError(
            "The file comes from GEO, but is not a series matrix. Use the file "
            "GSE..._series_matrix.txt."
        )
    text, samples = geo.split_series(text)
    if reading.sample_names is not None:
        return Table(samples, notes=notes, named=True)
    reading = replace(
        reading, encoding=None, delimiter="\t", decimal=".", header="yes", row_names="first"
    )
    return replace(read_delimited(Content(text.encode()), reading, notes), samples=samples)


def _read_any_format(
    content: Content, reading: Reading, beside: Callable[[str], str | None]
) -> Table:
    """Recognise the format of a file from its first bytes, and call the reader for that format."""
    start = content.part(0, 2000)
    refuse_known_formats(start)
    if _STATA.match(start):
        return matrix_in(arrays.stata(content, reading), reading)
    if start.startswith((ZIP, b"PK\x05\x06")):
        return _read_archive(content, reading)
    if start.startswith(b"%%MatrixMarket"):
        return matrix_in(arrays.matrix_market(content, reading, beside), reading)
    if _R_FILE.match(start):
        from clusterr.io.formats.rfiles import r_table  # imported here, as it loads slowly

        return matrix_in(r_table(content.read(), reading)[0], reading)
    for mark, read in _BINARY_READERS.items():
        if start.startswith(mark):
            return matrix_in(read(content, reading), reading)
    if not reading.encoding and is_binary(start):
        raise InputError(UNKNOWN_BINARY)
    return _read_text(content, reading)


def _read(path: Path, reading: Reading) -> Table:
    """Read a data file, or a folder of 10x Genomics files or Affymetrix CEL files."""
    if path.is_dir():
        if any((path / name).exists() for name in (".zgroup", "zarr.json")):
            raise InputError(
                "The folder is a Zarr store, which clusterr cannot read. Read it with anndata, "
                "and write it as h5ad."
            )
        if not (matrices := sorted(path.glob("*matrix.mtx*"))):
            return arrays_in(path, reading)
        name, reading = _choose_file([file.name for file in matrices], reading, "matrices")
        path = path / name
    if reading.cdf:
        raise InputError(
            "--cdf is for a folder of raw CEL files, but the input is not such a folder. "
            "Leave out --cdf."
        )
    if not path.is_file():
        raise InputError("The input is not an ordinary file. Save piped data to a file first.")
    return _read_any_format(
        content_of(path, reading), reading, partial(_read_name_file, path, reading)
    )


def read_table(path: Path | str, reading: Reading | None = None) -> Table:
    """Read a matrix with its names from a file, or from a folder of CEL or 10x files.

    Parameters
    ----------
    path : str or Path
        The file or folder. Its format is recognised from its content, not from its name.
    reading : clusterr.io.spec.Reading, optional
        Options such as `delimiter`, as on the command line. By default all are inferred.

    Returns
    -------
    Table
        The attribute `frame` holds the n × p matrix, and `notes` says how the file was interpreted.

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
