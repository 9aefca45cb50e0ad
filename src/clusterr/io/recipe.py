"""From a file to the matrix that is clustered. The shell and the workflow both come this way."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from clusterr.core.validation import as_matrix, column_groups
from clusterr.errors import InputError, counted, listing
from clusterr.io.read import read_table
from clusterr.io.samples import group_column, read_sheet
from clusterr.io.spec import Reading, Table
from clusterr.preprocess import anova_filter, standardize


@dataclass(frozen=True)
class Recipe:
    """What is done to a table, in this order."""

    transpose: bool = False
    sample_sheet: str | None = None
    group_column: str | None = None
    group_labels: tuple[str, ...] | None = None
    missing: str = "error"
    anova: float | None = None
    standardize: bool = False


@dataclass
class Dataset:
    frame: pd.DataFrame
    groups: list[Any] | None
    rows_read: int
    notes: list[str] = field(default_factory=list)


def _groups(table: Table, columns: pd.Index, steps: Recipe) -> list[Any] | None:
    if steps.group_labels:
        return column_groups(steps.group_labels, columns)
    if steps.sample_sheet:
        samples = read_sheet(Path(steps.sample_sheet), columns)
    elif steps.group_column is None:
        return None
    elif table.samples is None or steps.transpose:
        raise InputError(
            "--group-column needs a sample sheet (--groups): nothing else describes the columns."
        )
    else:
        samples = table.samples
    if not columns.is_unique:
        twice = list(columns[columns.duplicated()])
        raise InputError(
            f"Groups are matched by name, but several columns are called {listing(twice)}."
        )
    names = pd.Index([str(column) for column in columns])
    return column_groups(group_column(samples, steps.group_column).rename(index=str), names)


def follow(table: Table, steps: Recipe) -> Dataset:
    frame = table.frame.T if steps.transpose else table.frame
    groups, notes, rows_read = _groups(table, frame.columns, steps), list(table.notes), len(frame)
    if steps.anova is None and not steps.standardize:
        return Dataset(frame, groups, rows_read, notes)  # the fit deals with missing values

    matrix = as_matrix(frame, steps.missing)
    frame = pd.DataFrame(matrix.values, matrix.kept_rows, matrix.columns)
    if len(frame) < rows_read:
        notes.append(
            f"Dropped {counted(rows_read - len(frame), 'row')} with missing or infinite values."
        )
    if steps.anova is not None:
        if groups is None:
            raise InputError("The ANOVA filter needs groups: give --groups or --group-column.")
        tested, frame = len(frame), anova_filter(frame, groups, steps.anova)
        notes.append(
            f"ANOVA at {steps.anova:g} (Bonferroni) kept {len(frame):,} of {tested:,} rows."
        )
    if steps.standardize:
        frame = standardize(frame)
        notes.append("Each row was standardised.")
    return Dataset(frame, groups, rows_read, notes)


def load(path: Path | str, reading: Reading, steps: Recipe) -> Dataset:
    return follow(read_table(path, reading), steps)
