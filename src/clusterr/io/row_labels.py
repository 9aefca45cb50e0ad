"""Finding each row's batch or subject: in the file itself, in its sample sheet, or in another."""

from pathlib import Path

import pandas as pd

from clusterr.core.adjust.labels import row_labels
from clusterr.errors import InputError, listing
from clusterr.io.cells.numbers import is_missing
from clusterr.io.samples import read_sheet
from clusterr.io.spec import Table

IN_SAMPLE_SHEET = "in the sample sheet"
# In a file of labels with several columns, one with such a name is meant.
_USUAL_NAMES = {
    "labels": ("labels", "label", "cluster"),
    "batch": ("batch",),
    "replicates": ("replicates", "subject"),
}


def _from_sheet(path: Path, rows: pd.Index) -> pd.DataFrame:
    if not rows.is_unique:
        twice = listing(list(rows[rows.duplicated()]))
        raise InputError(f"{path} is matched by row name, but several rows are called {twice}.")
    return read_sheet(path, rows, what="rows")


def _column_meant(flag: str, path: str, sheet: pd.DataFrame) -> pd.Series:
    usual = [name for name in sheet if str(name).lower() in _USUAL_NAMES[flag]]
    if len(names := usual or list(sheet)) != 1:
        raise InputError(
            f"{path} has the columns {listing(names, 12)}. To choose one, give the file as "
            f"--groups, and the column as --{flag}."
        )
    return sheet[names[0]]


def _as_text(labels: pd.Series) -> pd.Series:
    """A column of numbers may have been read as floats, but batch 1 is not called 1.0."""
    cells = (f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip() for cell in labels)
    texts = [None if is_missing(cell) or cell in ("None", "<NA>") else cell for cell in cells]
    return pd.Series(texts, labels.index, object)


def labels_named(
    flag: str, name: str, table: Table, transposed: bool, sample_sheet: str | None
) -> tuple[list[str], str]:
    """A label for each row that is clustered, and where they were found."""
    rows = (table.frame.columns if transposed else table.frame.index).astype(str)
    own = table.samples if transposed else table.row_annotation
    if own is not None and name in own:
        labels, source = _as_text(own[name]).tolist(), f"'{name}'"
        if transposed and not own.index.astype(str).equals(rows):
            labels = _as_text(own[name]).rename(index=str).to_dict()
    elif sample_sheet and not Path(name).is_file():
        if name not in (sheet := _from_sheet(Path(sample_sheet), rows)):
            raise InputError(
                f"--{flag}: {sample_sheet} has no column '{name}'. "
                f"It has {listing(list(sheet), 12)}."
            )
        labels, source = _as_text(sheet[name]), f"'{name}' {IN_SAMPLE_SHEET}"
    elif Path(name).is_file():
        column = _column_meant(flag, name, _from_sheet(Path(name), rows))
        labels, source = _as_text(column), Path(name).name
    else:
        known = f" The annotation has {listing(list(own), 12)}." if own is not None else ""
        raise InputError(
            f"--{flag}: '{name}' is neither a {'row' if transposed else 'column'} of the file nor "
            f"a file of row names and labels.{known}"
        )
    return row_labels(f"--{flag}", labels, rows, gaps=flag == "labels").tolist(), source
