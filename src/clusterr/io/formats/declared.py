"""Text formats that declare their own layout: GCT, Weka's ARFF, and sktime's ts."""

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
    """Version 1.2 has one column of descriptions. Version 1.3 counts its annotation on line 2."""
    version, sizes, header, *lines = text.splitlines()
    n, _, about_rows, about_columns = (*map(int, sizes.split()), 1, 0)[:4]
    names, *described = csv.reader([header, *lines[:about_columns]], delimiter="\t")
    annotation = [
        name
        for name in names[1 : 1 + about_rows]
        if name not in (reading.row_names, *reading.label_columns)
    ]
    if (found := sum(bool(line.strip()) for line in lines[about_columns:])) != n:
        raise InputError(f"This GCT file declares {n:,} rows, but has {found:,}.")
    if annotation:
        notes.append(f"Left out {listing(annotation)}, the annotation of GCT {version[1:4]}.")
    # The empty lines keep the lines' numbers.
    body = "\n".join([*[""] * (2 + about_columns), header, *lines[about_columns:]])
    reading = replace(
        reading,
        delimiter="\t",
        header="yes",
        skip=0,
        row_names="first" if reading.row_names == "auto" else reading.row_names,
        drop_columns=(*reading.drop_columns, *annotation),
    )
    table = read_delimited(Content(body.encode()), reading, notes)
    if described:
        values = {cells[0]: cells[1 + about_rows : len(names)] for cells in described}
        table.samples = pd.DataFrame(values, names[1 + about_rows :])
    return table


def _at_data(text: str, kind: str) -> tuple[str, str]:
    parts = re.split(r"(?im)^\s*@data\s*$", text, maxsplit=1)
    if len(parts) < 2 or not parts[1].strip():
        raise InputError(f"This {kind} file has no data.")
    return parts[0], parts[1]


def arff(text: str, reading: Reading, notes: list[str]) -> Table:
    head, body = _at_data(text, "ARFF")
    kinds = {name.strip("'\""): kind.lower() for name, kind in _ATTRIBUTE.findall(head)}
    if "relational" in kinds.values() or re.search(r"(?m)^\s*\{", body):
        raise InputError(
            "It is a sparse or relational ARFF file. Save it as a plain one, or as CSV."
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
    spoken_for = {*numeric, reading.row_names, *reading.drop_columns, *reading.label_columns}
    if others := [name for name in kinds if name not in spoken_for]:
        notes.append(f"Left out {listing(others)}, which the ARFF file declares to be no numbers.")
    return matrix_in(Table(frame.drop(columns=others), notes=notes), reading)


def ts(text: str, reading: Reading, notes: list[str]) -> Table:
    """Channels stand side by side."""
    head, body = _at_data(text, "ts")
    if re.search(r"(?i)@timestamps\s+true", head):
        raise InputError("It is a ts file with time stamps. Save its series as rows of a CSV file.")
    lines = body.split()
    if re.search(r"(?i)@(class|target)label\s+true", head):
        lines = [line.rpartition(":")[0] for line in body.splitlines() if line.strip()]
        notes.append("Left out the label that ends each series of the ts file.")
    rows = [re.split("[,:]", line.replace("?", "nan")) for line in lines]
    if len({len(row) for row in rows}) > 1:
        raise InputError("The series of this ts file have different lengths.")
    return matrix_in(Table(pd.DataFrame(rows).astype(float), notes=notes, named=True), reading)
