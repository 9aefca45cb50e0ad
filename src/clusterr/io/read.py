"""One way in for every kind of file. The kind is told from the content, not the name."""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from clusterr.errors import InputError, RError
from clusterr.io import rbridge
from clusterr.io.cells.columns import split_names, to_numbers
from clusterr.io.cells.layout import find_table
from clusterr.io.formats import geo
from clusterr.io.formats.text import decoded, rows_of, unpacked
from clusterr.io.formats.workbook import workbook_rows
from clusterr.io.spec import Reading, Row, Table

ZIP, PARQUET, NPY, OLD_EXCEL = b"PK\x03\x04", b"PAR1", b"\x93NUMPY", b"\xd0\xcf\x11\xe0"
_R_FILE = re.compile(rb"RD[XAB][23]\r?\n|X\n\0|A\r?\n[23]\r?\n")


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Name the file in whatever goes wrong, and treat a library's failure as a damaged file."""
    if not path.exists():
        raise InputError(f"{path}: There is no such file.")
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (MemoryError, RError):
        raise
    except Exception as error:
        raise InputError(
            f"{path}: It could not be read ({type(error).__name__}: {error})."
        ) from error


def magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def _from_rows(
    rows: Iterable[Row], reading: Reading, notes: list[str], semicolons: bool = False
) -> Table:
    cells, has_header = find_table(rows, reading, notes)
    names, cells = split_names(cells, reading, notes)
    frame = to_numbers(cells, reading, semicolons)
    if not has_header:
        frame.columns = pd.RangeIndex(frame.shape[1])
    return Table(frame if names is None else frame.set_axis(names), notes=notes)


def _from_frame(table: Table, reading: Reading, named: bool) -> Table:
    names, frame = split_names(table.frame, reading, table.notes, named)
    return replace(table, frame=frame if names is None else frame.set_axis(names))


def _parquet(path: Path, reading: Reading) -> Table:
    from pyarrow import parquet

    shape = parquet.read_metadata(path)
    reading.check_size(8 * shape.num_rows * shape.num_columns)
    frame = pd.read_parquet(path)
    return _from_frame(Table(frame), reading, not isinstance(frame.index, pd.RangeIndex))


def _npy(content: bytes) -> Table:
    array = np.load(io.BytesIO(content), allow_pickle=False)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(
            f"It holds {array.dtype} in the shape {array.shape}, not a numeric matrix."
        )
    return Table(pd.DataFrame(array.astype(float, copy=False), copy=False))


def _arrays(folder: Path, reading: Reading) -> Table:
    files = sorted(f for f in folder.iterdir() if f.name.lower().endswith((".cel", ".cel.gz")))
    if not files:
        raise InputError("It is a folder without CEL files.")
    cdf: Path | str | None = reading.cdf
    if reading.cdf and Path(reading.cdf).is_file():
        cdf = Path(reading.cdf)
    elif reading.cdf and not reading.cdf.isalnum():  # nor can it be the name of a package
        raise InputError(f"There is no CDF file {cdf}.")
    return Table(rbridge.rma(files, cdf), notes=[f"Normalised {len(files)} CEL files by RMA."])


def _read(path: Path, reading: Reading) -> Table:
    if path.is_dir():
        return _arrays(path, reading)
    if reading.cdf:
        raise InputError("--cdf is for a folder of raw CEL files. RMA is not applied to a matrix.")
    if not path.is_file():
        raise InputError("It is not an ordinary file. Save piped data to a file first.")
    reading.check_size(path.stat().st_size)
    notes: list[str] = []
    start = magic(path)
    if start.startswith(OLD_EXCEL):
        raise InputError("It is an old or encrypted Excel file. Save it as plain .xlsx or CSV.")
    if start.startswith(ZIP):
        return _from_rows(workbook_rows(path, reading, notes), reading, notes)
    if start.startswith(PARQUET):
        return _parquet(path, reading)
    content = unpacked(path, reading)
    if content.startswith(NPY):
        return _npy(content)
    if _R_FILE.match(content):
        from clusterr.io.formats.rfiles import r_table

        table, is_matrix = r_table(content, reading)
        named = is_matrix or not pd.api.types.is_integer_dtype(table.frame.index)
        return _from_frame(table, reading, named)
    text, samples = decoded(content, reading.encoding, notes), None
    del content
    if geo.BEGIN in text:
        text, samples = geo.split_series(text)
        reading = replace(reading, delimiter="\t", decimal=".", header="yes", row_names="first")
    semicolons = text.count(";", -2000) > 5
    return replace(_from_rows(rows_of(text, reading), reading, notes, semicolons), samples=samples)


def read_table(path: Path | str, reading: Reading | None = None) -> Table:
    """Read a matrix with its names from a file, or from a folder of CEL files.

    The result's `frame` has the shape (n, p), and its `notes` say what had to be decided.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "x.csv").write_text("gene;a;b\\nTP53;1,5;2\\nMYC;0,5;3\\n")
    ...     read_table(Path(folder, "x.csv")).frame.loc["MYC"].tolist()
    [0.5, 3.0]
    """
    with about(Path(path)):
        return _read(Path(path), reading or Reading())
