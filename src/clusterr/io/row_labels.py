"""Find each row's batch, subject, cluster label or annotation.

They may be in the data file, in its sample sheet, or in a separate file.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.data.matching import as_text, one_label_each
from clusterr.errors import InputError, listing
from clusterr.io.samples import read_sheet
from clusterr.io.spec import Table

IN_SAMPLE_SHEET = "in the sample sheet"
# If a file of labels has several columns, the column with one of these names is used.
_USUAL_NAMES = {
    "labels": ("labels", "label", "cluster"),
    "batch": ("batch",),
    "replicates": ("replicates", "subject"),
}
# The words that mark a missing label. "-" and "None" are not among them, because they can be real
# categories, as in "+"/"-" or "None"/"low".
_NO_LABEL = ("", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "NULL", "null")


def _rows_to_cluster(table: Table, transposed: bool) -> tuple[pd.Index, pd.DataFrame | None]:
    """Return the names of the rows to be clustered, and the variables that describe them."""
    if transposed:
        return table.frame.columns.astype(str), table.samples
    return table.frame.index.astype(str), table.row_annotation


def _from_sheet(path: Path, rows: pd.Index, encoding: str | None) -> pd.DataFrame:
    """Read a file of labels for the data's rows. Raise an InputError if row names are repeated."""
    if not rows.is_unique:
        repeated = listing(list(rows[rows.duplicated()]))
        raise InputError(
            f"The labels in {path} cannot be matched by row name, because the data have duplicate "
            f"row names: {repeated}. Give the rows distinct names."
        )
    return read_sheet(path, rows, what="rows", encoding=encoding)


def _label_column(flag: str, path: str, sheet: pd.DataFrame) -> pd.Series:
    """Return the column that holds the batches, subjects or clusters in a file of row labels.

    `flag` says which is wanted: "batch", "replicates" (subjects) or "labels" (clusters). If the
    file has several columns, the right one is recognised by its heading, such as "batch". An
    InputError is raised if no heading or several headings fit.
    """
    usual = [name for name in sheet if str(name).lower() in _USUAL_NAMES[flag]]
    if len(names := usual or list(sheet)) != 1:
        raise InputError(
            f"Cannot tell which column of {path} to use for --{flag}: {listing(names, 12)}. To "
            "choose one, give the file as a sample sheet with --groups, and give the column's "
            f"name with --{flag}."
        )
    return sheet[names[0]]


def _as_text(labels: pd.Series, no_label: tuple[str, ...] = _NO_LABEL) -> pd.Series:
    """Convert labels to strings. Labels listed in `no_label`, such as "NA", become None."""
    codes, distinct = pd.factorize(labels)
    words = [as_text(label).strip() for label in distinct]
    if all(word in no_label or re.fullmatch(r"-?\d+\.0", word) for word in words):
        words = [word.removesuffix(".0") for word in words]  # turn "3.0" into "3"
    texts = pd.array([*(None if word in no_label else word for word in words), None], object)
    return pd.Series(texts[codes], labels.index, object)


def labels_named(
    flag: str,
    name: str,
    table: Table,
    transposed: bool,
    sample_sheet: str | None,
    encoding: str | None = None,
) -> tuple[list[str], str]:
    """Look up a label, such as the batch, for each row to be clustered.

    `flag` is the kind of label, such as "batch". `name` says where to look: it is a variable in the
    data file, a column of the sample sheet, or a separate file. Return the labels, and a phrase
    that tells the user where they were found.
    """
    rows, about_rows = _rows_to_cluster(table, transposed)
    about_columns = table.row_annotation if transposed else table.samples
    if about_rows is not None and name in about_rows:
        labels, source = _as_text(about_rows[name]), f"'{name}'"
        # Unless the data are transposed, match labels (such as batches) to data rows by position.
        if not transposed:
            labels = labels.set_axis(rows)
    elif sample_sheet and not Path(name).is_file():
        if name not in (sheet := _from_sheet(Path(sample_sheet), rows, encoding)):
            raise InputError(
                f"--{flag}: {sample_sheet} has no column '{name}'. "
                f"Its columns are {listing(list(sheet), 12)}."
            )
        labels, source = _as_text(sheet[name]), f"'{name}' {IN_SAMPLE_SHEET}"
    elif Path(name).is_file():
        column = _label_column(flag, name, _from_sheet(Path(name), rows, encoding))
        # The text "NA" normally means that a label is missing. But clusterr's R package writes
        # missing labels to JSON as null, so "NA" in a JSON file is a real label.
        labels = _as_text(column, () if name.endswith(".json") else _NO_LABEL)
        source = Path(name).name
    elif about_columns is not None and name in about_columns:
        raise InputError(
            f"--{flag}: '{name}' describes the file's {'rows' if transposed else 'columns'}, but "
            f"its {'columns' if transposed else 'rows'} are being clustered. To swap them, "
            f"{'leave out' if transposed else 'add'} --transpose."
        )
    else:
        available = (
            f" The annotation has {listing(list(about_rows), 12)}."
            if about_rows is not None
            else ""
        )
        raise InputError(
            f"--{flag}: '{name}' is neither a {'row' if transposed else 'column'} of the file nor "
            f"a file itself. Give a name from the data file, or the path of a separate file of row "
            f"names and labels.{available}"
        )
    allow_missing = flag in ("labels", "annotate")
    return one_label_each(
        f"--{flag}", labels, rows, by_name=True, gaps=allow_missing
    ).tolist(), source


def _with_inferred_type(labels: list[str], original: pd.Series | None) -> Any:
    """Convert labels to numbers if all are numeric, unless the file declared them categorical."""
    if original is not None and isinstance(original.dtype, pd.CategoricalDtype):
        levels = _as_text(original.cat.categories.to_series()).dropna().unique()
        return pd.Categorical(labels, levels)
    try:
        return pd.to_numeric(pd.Series(labels, dtype=object).str.replace(",", ".")).to_numpy()
    except (ValueError, AttributeError):
        return np.array(labels, object)


def annotation_named(
    names: Sequence[str],
    table: Table,
    transposed: bool,
    sample_sheet: str | None,
    encoding: str | None,
) -> tuple[pd.DataFrame, list[str]]:
    """Build a table of variables that describe the data's rows, such as age or sex.

    `names` can mix column names, such as "age", with paths, such as "patients.csv". A path adds all
    the variables in that file. Return the table, and a list of where each column name was found.
    """
    rows, about_rows = _rows_to_cluster(table, transposed)
    columns, sources = {}, []
    for name in names:
        original = None if about_rows is None else about_rows.get(name)
        if original is None and Path(name).is_file():
            for heading, column in _from_sheet(Path(name), rows, encoding).items():
                labels = one_label_each(name, _as_text(column), rows, by_name=True, gaps=True)
                columns[heading] = _with_inferred_type(labels.tolist(), None)
        else:
            values, source = labels_named(
                "annotate", name, table, transposed, sample_sheet, encoding
            )
            columns[name] = _with_inferred_type(values, original)
            sources.append(source)
    return pd.DataFrame(columns), sources
