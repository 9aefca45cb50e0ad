"""From a file to the matrix that is clustered. The shell, R and the workflow all come this way."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr import preprocess
from clusterr.arrays import thinned
from clusterr.core.validation import as_matrix, column_groups
from clusterr.errors import InputError, counted, listing
from clusterr.io.read import read_table
from clusterr.io.samples import group_column, read_sheet
from clusterr.io.spec import Reading, Table, in_callers_terms

COUNTS_FROM = 100  # whole numbers that stay below this may as well be scores
MIXED_UNITS = 10  # the ratio of the columns' spreads that draws a hint


@dataclass(frozen=True)
class Recipe:
    """What is done to a table. `_steps` has the order."""

    transpose: bool = False
    sample_sheet: str | None = None
    group_column: str | None = None
    group_labels: tuple[str, ...] | None = None
    missing: str = "error"
    anova: float | None = None
    standardize: bool = False
    log: bool = False
    drop_constant: bool = False
    top_rows: int | None = None
    top_columns: int | None = None
    scale_columns: bool = False

    @property
    def changes_values(self) -> bool:
        numbers = self.anova, self.top_rows, self.top_columns
        switches = self.log, self.drop_constant, self.standardize, self.scale_columns
        return any(switches) or any(number is not None for number in numbers)


@dataclass
class Dataset:
    frame: pd.DataFrame
    groups: list[Any] | None
    rows_read: int
    notes: list[str] = field(default_factory=list)
    steps: list[dict[str, Any]] = field(default_factory=list)  # each with the shape after it

    def record(self, step: str, value: Any, frame: pd.DataFrame, note: str = "") -> None:
        self.frame = frame
        self.steps.append({"step": step, "value": value, "shape": list(frame.shape)})
        self.notes += [note] if note else []


def _groups(
    table: Table, frame: pd.DataFrame, recipe: Recipe, notes: list[str]
) -> list[Any] | None:
    columns = frame.columns
    if recipe.group_labels:
        return column_groups(recipe.group_labels, columns)
    if recipe.sample_sheet:
        samples = read_sheet(Path(recipe.sample_sheet), columns, frame.index)
    elif recipe.group_column is None:
        return None
    elif table.samples is None or recipe.transpose:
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
    names, samples = pd.Index([str(column) for column in columns]), samples.rename(index=str)
    present = samples[samples.index.isin(names)]
    chosen = group_column(present if len(present) == len(names) else samples, recipe.group_column)
    groups = column_groups(chosen, names)
    found = list(dict.fromkeys(map(str, groups)))
    notes.append(f"Took {counted(len(found), 'group')} from '{chosen.name}': {listing(found)}.")
    return groups


def _drop_incomplete(data: Dataset, missing: str) -> None:
    matrix, before = as_matrix(data.frame, missing), len(data.frame)
    data.frame = pd.DataFrame(matrix.values, matrix.kept_rows, matrix.columns, copy=False)
    if lost := before - len(data.frame):
        note = f"Dropped {counted(lost, 'row')} with missing or infinite values."
        data.record("missing", missing, data.frame, note)


def _drop_constant(data: Dataset) -> None:
    constant = np.ptp(data.frame.to_numpy(), axis=1) == 0
    if constant.any():
        names = list(data.frame.index[constant])
        note = f"Dropped {counted(len(names), 'constant row')}: {listing(names)}."
        data.record("drop_constant", True, data.frame[~constant], note)


def _steps(data: Dataset, recipe: Recipe) -> None:
    _drop_incomplete(data, recipe.missing)
    if recipe.log:
        data.record("log", True, preprocess.logarithm(data.frame), "Took log2(x + 1).")
    if recipe.drop_constant:
        _drop_constant(data)
    if recipe.anova is not None:
        if data.groups is None:
            raise InputError("The ANOVA filter needs groups: give --groups or --group-column.")
        kept = preprocess.anova_filter(data.frame, data.groups, recipe.anova)
        share = f"{len(kept):,} of {len(data.frame):,}"
        note = f"ANOVA at {recipe.anova:g} (Bonferroni) kept {share} rows."
        data.record("anova", recipe.anova, kept, note)
    if recipe.top_rows is not None:
        kept = preprocess.most_variable_columns(data.frame.T, recipe.top_rows).T
        data.record(
            "top_rows", recipe.top_rows, kept, f"Kept the {len(kept):,} most variable rows."
        )
    if recipe.top_columns is not None:
        numbered = data.frame.set_axis(range(data.frame.shape[1]), axis=1)
        at = preprocess.most_variable_columns(numbered, recipe.top_columns).columns
        data.groups = data.groups and [data.groups[j] for j in at]
        note = f"Kept the {len(at):,} most variable columns."
        data.record("top_columns", recipe.top_columns, data.frame.iloc[:, at], note)
    if recipe.scale_columns:
        scaled = preprocess.scale_columns(data.frame)
        data.record("scale_columns", True, scaled, "Each column was scaled to mean 0 and SD 1.")
    if recipe.standardize:
        _drop_constant(data)
        scaled = preprocess.standardize(data.frame)
        data.record("standardize", True, scaled, "Each row was standardised.")


def _hints(frame: pd.DataFrame, recipe: Recipe) -> Iterator[str]:
    """About the values as they were read."""
    sample = frame.iloc[thinned(np.arange(len(frame)), 2000)].to_numpy(float)
    sample = sample[np.isfinite(sample).all(axis=1)]
    if len(sample) < 3 or recipe.log:
        return
    spreads = sample.std(axis=0)
    if sample.min() >= 0 and sample.max() >= COUNTS_FROM and (sample % 1 == 0).all():
        yield (
            "All values are whole numbers from 0. If they are raw counts, the largest will decide "
            "the clusters: use --log."
        )
    elif spreads.any() and not recipe.scale_columns:
        # Of many columns, a few always stand out.
        share = 0.1 if len(spreads) > 50 else 0
        low, high = np.quantile(spreads[spreads > 0], [share, 1 - share])
        if high > MIXED_UNITS * low:
            yield (
                f"Some columns vary {high / low:,.0f} times as much as others, and will decide the "
                "clusters. If they have different units, use --scale-columns."
            )


def follow(table: Table, steps: Recipe) -> Dataset:
    frame = table.frame.T if steps.transpose else table.frame
    data = Dataset(frame, None, len(frame), list(table.notes))
    if steps.transpose:
        data.record("transpose", True, frame)
    try:
        data.groups = _groups(table, frame, steps, data.notes)
        if steps.changes_values:  # otherwise the fit deals with missing values
            _steps(data, steps)
    except InputError as error:
        raise InputError(in_callers_terms(str(error))) from None
    data.notes = [in_callers_terms(note) for note in (*data.notes, *_hints(frame, steps))]
    return data


def load(path: Path | str, reading: Reading, steps: Recipe) -> Dataset:
    table = read_table(path, reading)
    data = follow(table, steps)
    data.steps[:0] = [
        {"step": name, "value": list(value), "shape": list(table.frame.shape)}
        for name in ("pivot", "drop_columns", "columns", "drop_rows")
        if (value := getattr(reading, name))
    ]
    return data
