"""Read text formats whose header declares their layout: GCT, Weka's ARFF, and sktime's ts."""

import csv
import io
import re
from dataclasses import replace

import pandas as pd

from clusterr.errors import InputError, listing
from clusterr.io.cells.table import matrix_in
from clusterr.io.content import Content
from clusterr.io.formats.delimited import read_delimited
from clusterr.io.spec import Reading, Table

GCT = re.compile(r"#1\.[23]\s*?[\r\n]")
ARFF = re.compile(r"(?i)(\s*%.*\n)*+\s*@relation\b")
TS = re.compile(r"(?i)(\s*[#%].*\n)*+\s*@(problemname|timestamps|univariate)\b")
_ATTRIBUTE = re.compile(r"""(?im)^\s*@attribute\s+('[^']*'|"[^"]*"|\S+)\s+(\S+)""")


def gct(text: str, reading: Reading, notes: list[str]) -> Table:
    """Read a gene expression file in GCT format.

    In GCT 1.2, one column of descriptions precedes the values. In GCT 1.3, the second line of the
    file says how many columns and rows hold annotation.
    """
    version, sizes, header, *lines = text.splitlines()
    n, _, n_annotation_columns, n_annotation_rows = (*map(int, sizes.split()), 1, 0)[:4]
    names, *annotation_rows = csv.reader([header, *lines[:n_annotation_rows]], delimiter="\t")
    annotation = [
        name
        for name in names[1 : 1 + n_annotation_columns]
        if name not in (reading.row_names, *reading.label_columns)
    ]
    if (n_present := sum(bool(line.strip()) for line in lines[n_annotation_rows:])) != n:
        raise InputError(f"This GCT file declares {n:,} rows, but has {n_present:,}.")
    if annotation:
        notes.append(
            f"Left out {listing(annotation)}, which this GCT {version[1:4]} file marks as "
            "annotation."
        )
    # Put empty lines in place of the GCT preamble and annotation rows, so that error messages give
    # the line numbers of the original file.
    body = "\n".join([*[""] * (2 + n_annotation_rows), header, *lines[n_annotation_rows:]])
    reading = replace(
        reading,
        delimiter="\t",
        header="yes",
        skip=0,
        row_names="first" if reading.row_names == "auto" else reading.row_names,
        drop_columns=(*reading.drop_columns, *annotation),
    )
    table = read_delimited(Content(body.encode()), reading, notes)
    if annotation_rows:
        values = {
            cells[0]: cells[1 + n_annotation_columns : len(names)] for cells in annotation_rows
        }
        table.samples = pd.DataFrame(values, names[1 + n_annotation_columns :])
    return table


def _split_at_data(text: str, kind: str) -> tuple[str, str]:
    """Split an ARFF or ts file at its @data line, into the header and the data."""
    parts = re.split(r"(?im)^\s*@data\s*$", text, maxsplit=1)
    if len(parts) < 2 or not parts[1].strip():
        raise InputError(f"This {kind} file has no data.")
    return parts[0], parts[1]


def arff(text: str, reading: Reading, notes: list[str]) -> Table:
    """Read a file in Weka's ARFF format, leaving out the attributes that are not numeric."""
    head, body = _split_at_data(text, "ARFF")
    kinds = {name.strip("'\""): kind.lower() for name, kind in _ATTRIBUTE.findall(head)}
    if "relational" in kinds.values() or re.search(r"(?m)^\s*\{", body):
        raise InputError(
            "clusterr cannot read a sparse or relational ARFF file. Save it as plain ARFF or as "
            "CSV."
        )
    numeric = [name for name, kind in kinds.items() if kind in ("numeric", "real", "integer")]
    frame = pd.read_csv(
        io.StringIO(re.sub(r"(?m)^\s*%.*", "", body)),
        names=list(kinds),
        dtype={name: float if name in numeric else str for name in kinds},
        quotechar='"' if body.count('"') > body.count("'") else "'",
        escapechar="\\",
        na_values=["?"],
        skipinitialspace=True,
        index_col=False,
    )
    needed = {*numeric, reading.row_names, *reading.drop_columns, *reading.label_columns}
    if others := [name for name in kinds if name not in needed]:
        notes.append(f"Left out {listing(others)}, which the ARFF file declares as non-numeric.")
    return matrix_in(Table(frame.drop(columns=others), notes=notes), reading)


def ts(text: str, reading: Reading, notes: list[str]) -> Table:
    """Read time series in sktime's ts format, with one row per series.

    The channels of a multivariate series are concatenated.
    """
    head, body = _split_at_data(text, "ts")
    if re.search(r"(?i)@timestamps\s+true", head):
        raise InputError(
            "clusterr cannot read time stamps in a .ts file (sktime's time series format). Save "
            "the data as a CSV file, with one series per row."
        )
    lines = body.split()
    if re.search(r"(?i)@(class|target)label\s+true", head):
        lines = [line.rpartition(":")[0] for line in body.splitlines() if line.strip()]
        notes.append("Left out the label that ends each series of the ts file.")
    rows = [re.split("[,:]", line.replace("?", "nan")) for line in lines]
    if len({len(row) for row in rows}) > 1:
        raise InputError(
            "The time series in this .ts file have different lengths. Trim or resample them to the "
            "same length."
        )
    return matrix_in(Table(pd.DataFrame(rows).astype(float), notes=notes, named=True), reading)
