"""Find each row's batch, subject, cluster label or annotation.

They may be in the data file, in its sample sheet, or in a separate file.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from clusterr.data.matching import absence_notes, as_text, matched_variable, one_label_each
from clusterr.data.variables import Variable, interpret_variable, is_missing_word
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
_KINDS = {"numeric": "numbers", "binary": "binary", "date": "dates", "categorical": "categories"}
# The note on how the variables were read names at most this many of each kind.
_MOST_NAMED = 20


def _rows_to_cluster(table: Table, transposed: bool) -> tuple[pd.Index, pd.DataFrame | None]:
    """Return the names of the rows to be clustered, and the variables that describe them."""
    if transposed:
        return table.frame.columns.astype(str), table.samples
    return table.frame.index.astype(str), table.row_annotation


def _from_sheet(path: Path, rows: pd.Index, encoding: str | None, notes: list[str]) -> pd.DataFrame:
    """Read a file of labels for the data's rows. Raise an InputError if row names are repeated."""
    if not rows.is_unique:
        repeated = listing(list(rows[rows.duplicated()]))
        raise InputError(
            f"The labels in {path} cannot be matched by row name, because the data have duplicate "
            f"row names: {repeated}. Give the rows distinct names."
        )
    return read_sheet(path, rows, what="rows", encoding=encoding, notes=notes)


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


def _as_text(labels: pd.Series, from_r: bool) -> pd.Series:
    """Convert labels to strings. A word for a missing value, such as "NA", becomes None.

    clusterr's R package marks missing labels itself, so every word from R is a real label.
    """
    codes, distinct = pd.factorize(labels)
    words = [as_text(label).strip() for label in distinct]
    missing = set() if from_r else set(filter(is_missing_word, words))
    if all(word in missing or re.fullmatch(r"-?\d+\.0", word) for word in words):
        words = [word.removesuffix(".0") for word in words]  # turn "3.0" into "3"
    texts = pd.array([*(None if word in missing else word for word in words), None], object)
    return pd.Series(texts[codes], labels.index, object)


def _look_up(
    flag: str,
    name: str,
    table: Table,
    transposed: bool,
    sample_sheet: str | None,
    encoding: str | None,
    notes: list[str],
) -> tuple[pd.Series, str]:
    """Return the variable called `name`, indexed by row name, and a phrase for its source."""
    rows, about_rows = _rows_to_cluster(table, transposed)
    about_columns = table.row_annotation if transposed else table.samples
    if about_rows is not None and name in about_rows:
        labels, source = about_rows[name], f"'{name}'"
        # Unless the data are transposed, match labels (such as batches) to data rows by position.
        if not transposed:
            labels = labels.set_axis(rows)
    elif sample_sheet and not Path(name).is_file():
        if name not in (sheet := _from_sheet(Path(sample_sheet), rows, encoding, notes)):
            raise InputError(
                f"--{flag}: {sample_sheet} has no column '{name}'. "
                f"Its columns are {listing(list(sheet), 12)}."
            )
        labels, source = sheet[name], f"'{name}' {IN_SAMPLE_SHEET}"
    elif Path(name).is_file():
        labels = _label_column(flag, name, _from_sheet(Path(name), rows, encoding, notes))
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
    return labels, source


def labels_named(
    flag: str,
    name: str,
    table: Table,
    transposed: bool,
    sample_sheet: str | None,
    encoding: str | None = None,
    notes: list[str] | None = None,
) -> tuple[list[str], str]:
    """Look up a label, such as the batch, for each row to be clustered.

    `flag` is the kind of label, such as "batch". `name` says where to look: it is a variable in the
    data file, a column of the sample sheet, or a separate file. Return the labels, and a phrase
    that tells the user where they were found. Remarks on the reading are added to `notes`.
    """
    notes = [] if notes is None else notes
    labels, source = _look_up(flag, name, table, transposed, sample_sheet, encoding, notes)
    labels = _as_text(labels, from_r=source.endswith(".json"))
    rows = _rows_to_cluster(table, transposed)[0]
    matched = one_label_each(f"--{flag}", labels, rows, by_name=True, gaps=flag == "labels")
    return matched.tolist(), source


def _with_distinct_names(found: list[tuple[str, Variable]], notes: list[str]) -> list[Variable]:
    """Add its source to the name of each variable that shares the name with a different variable.

    `found` holds pairs of a source and a variable. A variable that was given twice is kept once.
    """
    by_name: dict[str, dict[str, Variable]] = {}
    for source, variable in found:
        namesakes = by_name.setdefault(str(variable.values.name), {})
        if not any(other.values.equals(variable.values) for other in namesakes.values()):
            namesakes[source] = variable
    variables = []
    for name, namesakes in by_name.items():
        names = [f"{source}: {name}" for source in namesakes] if len(namesakes) > 1 else [name]
        if len(names) > 1:
            notes.append(
                f"Different variables are called '{name}', so they became {listing(names)}."
            )
        for variable, new in zip(namesakes.values(), names, strict=True):
            variables.append(variable._replace(values=variable.values.rename(new)))
    return variables


def _kinds_note(variables: list[Variable]) -> str:
    """Return the sentence that tells the user how each variable was read."""
    parts = [
        f"{listing(names, _MOST_NAMED)} as {word}"
        for kind, word in _KINDS.items()
        if (names := [one.values.name for one in variables if one.kind == kind])
    ]
    return f"Read {'; '.join(parts)}."


def annotation_named(
    names: Sequence[str],
    table: Table,
    transposed: bool,
    sample_sheet: str | None,
    encoding: str | None,
    notes: list[str] | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Build a table of variables that describe the data's rows, such as age or sex.

    `names` can mix column names, such as "age", with paths, such as "patients.csv". A path adds all
    the variables in that file. Return the table, and a list of where each column name was found.
    Remarks on how the variables were read are added to `notes`.
    """
    rows, about_rows = _rows_to_cluster(table, transposed)
    notes = [] if notes is None else notes
    found, sources = [], []
    for name in names:
        if (about_rows is None or name not in about_rows) and Path(name).is_file():
            origin, sheet = name, _from_sheet(Path(name), rows, encoding, notes)
        else:
            column, source = _look_up(
                "annotate", name, table, transposed, sample_sheet, encoding, notes
            )
            origin = str(sample_sheet) if source.endswith(IN_SAMPLE_SHEET) else "the data file"
            sheet = column.to_frame(name)
            sources.append(source)
        for _, column in sheet.items():
            found.append((origin, interpret_variable(matched_variable(origin, column, rows))))
        notes += [note for note in absence_notes(origin, rows, sheet.index) if note not in notes]
    variables = _with_distinct_names(found, notes)
    notes.append(_kinds_note(variables))
    notes += dict.fromkeys(note for one in variables for note in one.notes)
    return pd.concat([one.values.reset_index(drop=True) for one in variables], axis=1), sources
