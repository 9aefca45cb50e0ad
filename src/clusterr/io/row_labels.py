"""Finding each row's batch, subject or annotation: in the file, its sample sheet, or another."""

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
# In a file of labels with several columns, one with such a name is meant.
_USUAL_NAMES = {
    "labels": ("labels", "label", "cluster"),
    "batch": ("batch",),
    "replicates": ("replicates", "subject"),
}
# Fewer words than for a missing number, since "-" and "None" are labels beside "+" and "low".
_NO_LABEL = ("", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "NULL", "null")


def _from_sheet(path: Path, rows: pd.Index, encoding: str | None) -> pd.DataFrame:
    if not rows.is_unique:
        twice = listing(list(rows[rows.duplicated()]))
        raise InputError(f"{path} is matched by row name, but several rows are called {twice}.")
    return read_sheet(path, rows, what="rows", encoding=encoding)


def _column_meant(flag: str, path: str, sheet: pd.DataFrame) -> pd.Series:
    usual = [name for name in sheet if str(name).lower() in _USUAL_NAMES[flag]]
    if len(names := usual or list(sheet)) != 1:
        raise InputError(
            f"{path} has the columns {listing(names, 12)}. To choose one, give the file as "
            f"--groups, and the column as --{flag}."
        )
    return sheet[names[0]]


def _as_text(labels: pd.Series, no_label: tuple[str, ...] = _NO_LABEL) -> pd.Series:
    codes, distinct = pd.factorize(labels)
    words = [as_text(label).strip() for label in distinct]
    if all(word in no_label or re.fullmatch(r"-?\d+\.0", word) for word in words):
        words = [word.removesuffix(".0") for word in words]  # whole numbers, written as floats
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
    """A label for each row that is clustered, and where they were found."""
    rows = (table.frame.columns if transposed else table.frame.index).astype(str)
    own, other = table.row_annotation, table.samples
    if transposed:
        own, other = other, own
    if own is not None and name in own:
        labels, source = _as_text(own[name]), f"'{name}'"
        if not transposed:  # the annotation has kept step with the rows
            labels = labels.set_axis(rows)
    elif sample_sheet and not Path(name).is_file():
        if name not in (sheet := _from_sheet(Path(sample_sheet), rows, encoding)):
            raise InputError(
                f"--{flag}: {sample_sheet} has no column '{name}'. "
                f"It has {listing(list(sheet), 12)}."
            )
        labels, source = _as_text(sheet[name]), f"'{name}' {IN_SAMPLE_SHEET}"
    elif Path(name).is_file():
        column = _column_meant(flag, name, _from_sheet(Path(name), rows, encoding))
        # R marks missing labels itself.
        labels = _as_text(column, () if name.endswith(".json") else _NO_LABEL)
        source = Path(name).name
    elif other is not None and name in other:
        raise InputError(
            f"--{flag}: '{name}' describes the file's {'rows' if transposed else 'columns'}. To "
            f"cluster those, {'leave out' if transposed else 'add'} --transpose."
        )
    else:
        known = f" The annotation has {listing(list(own), 12)}." if own is not None else ""
        raise InputError(
            f"--{flag}: '{name}' is neither a {'row' if transposed else 'column'} of the file nor "
            f"a file of row names and labels.{known}"
        )
    gaps = flag in ("labels", "annotate")
    return one_label_each(f"--{flag}", labels, rows, by_name=True, gaps=gaps).tolist(), source


def _typed(labels: list[str], original: pd.Series | None) -> Any:
    """Numbers if all are, unless the file itself has declared them categories."""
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
    """The variables, in the order of the rows, and their sources. A file gives all that it has."""
    rows = (table.frame.columns if transposed else table.frame.index).astype(str)
    own = table.samples if transposed else table.row_annotation
    columns, sources = {}, []
    for name in names:
        original = None if own is None else own.get(name)
        if original is None and Path(name).is_file():
            for heading, column in _from_sheet(Path(name), rows, encoding).items():
                labels = one_label_each(name, _as_text(column), rows, by_name=True, gaps=True)
                columns[heading] = _typed(labels.tolist(), None)
        else:
            found, source = labels_named(
                "annotate", name, table, transposed, sample_sheet, encoding
            )
            columns[name] = _typed(found, original)
            sources.append(source)
    return pd.DataFrame(columns), sources
