"""From a file to the matrix that is clustered, for the command line, R and the workflow."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr import preprocess
from clusterr.arrays import Floats, thinned
from clusterr.core.adjust.extreme import described, find_extremes
from clusterr.core.containers import dense_frame
from clusterr.core.sparse import SparseFrame
from clusterr.core.validation import column_groups, complete_rows, with_gaps
from clusterr.core.working_copy import ROUNDING
from clusterr.errors import InputError, counted, listing
from clusterr.io.embedding import embedding_columns, find_embedding
from clusterr.io.read import read_table
from clusterr.io.row_labels import IN_SAMPLE_SHEET, labels_named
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
    missing_values: tuple[str | float, ...] = ()  # each a number, "mode" or "COLUMN=VALUE"
    max_missing: float | None = None
    batch: str | None = None
    replicates: str | None = None
    normalize: bool = False
    labels: str | None = None  # of the clusters to check
    embedding: str | None = None

    @property
    def row_labels(self) -> dict[str, str]:
        names = {"batch": self.batch, "replicates": self.replicates, "labels": self.labels}
        return {flag: name for flag, name in names.items() if name is not None}

    @property
    def changes_values(self) -> bool:
        numbers = self.anova, self.top_rows, self.top_columns, self.max_missing
        switches = self.log, self.drop_constant, self.standardize, self.scale_columns
        return (
            any(switches)
            or self.normalize
            or bool(self.missing_values)
            or any(number is not None for number in numbers)
        )


@dataclass
class Dataset:
    frame: pd.DataFrame  # or a SparseFrame, if the reading allows one
    groups: list[Any] | None
    rows_read: int
    notes: list[str] = field(default_factory=list)
    steps: list[dict[str, Any]] = field(default_factory=list)  # each with the shape after it
    batch: list[str] | None = None  # of each row
    replicates: list[str] | None = None
    scaling: list[list[float]] | None = None  # the means and SDs that scale_columns took out
    labels: list[str] | None = None
    embedding: Floats | None = None  # rows × 2
    measured: Any = None  # the named matrix from which `frame` was derived, for markers
    dropped: list[list[Any]] | None = None  # the position and name of each incomplete row
    positions: list[int] | None = None  # with those, the positions of the rows of `frame`

    def record(self, step: str, value: Any, frame: pd.DataFrame, note: str = "") -> None:
        self.frame = frame
        self.steps.append({"step": step, "value": value, "shape": list(frame.shape)})
        self.notes += [note] if note else []

    def keep_rows(self, step: str, value: Any, rows: Any, note: str) -> None:
        """`rows` are positions."""
        self.batch = self.batch and [self.batch[i] for i in rows]
        self.replicates = self.replicates and [self.replicates[i] for i in rows]
        self.positions = self.positions and [self.positions[i] for i in rows]
        self.labels = self.labels and [self.labels[i] for i in rows]
        self.embedding = None if self.embedding is None else self.embedding[rows]
        self.record(step, value, self.frame.iloc[rows], note)

    def with_dropped(self, labels: pd.DataFrame) -> pd.DataFrame:
        """A table with a `row` and `cluster` for each row of `frame`, and −1 for those dropped."""
        if not self.dropped:
            return labels
        gone = pd.DataFrame(self.dropped, columns=["at", "row"]).set_index("at").assign(cluster=-1)
        return pd.concat([labels.set_axis(pd.Index(self.positions)), gone]).sort_index()

    def keep_columns(self, step: str, value: Any, columns: Any, note: str) -> None:
        self.groups = self.groups and [self.groups[j] for j in columns]
        self.record(step, value, self.frame.iloc[:, columns], note)

    @property
    def numbered(self) -> Any:
        """With positions for names, which need not be distinct."""
        if isinstance(self.frame, SparseFrame):
            return SparseFrame.of(self.frame.matrix)
        return pd.DataFrame(self.frame.to_numpy(), copy=False)

    def as_recorded(self, values: Floats) -> Floats:
        """Rows of `frame` as they were before a logarithm and the scaling of columns."""
        steps = {step["step"] for step in self.steps}
        if steps & {"standardize", "normalize"}:
            return values
        if self.scaling:
            means, sds = np.array(self.scaling, float)
            values = values * sds + means
            values[np.abs(values) < ROUNDING * sds] = 0
        return np.exp2(values) - 1 if "log" in steps else values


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
    if isinstance(data.frame, SparseFrame):
        if np.isfinite(data.frame.matrix.data).all():
            return
        data.frame = data.frame.to_pandas()
    matrix = with_gaps(data.frame)
    data.frame = pd.DataFrame(matrix.values, matrix.rows, matrix.columns, copy=False)
    if missing == "impute":
        data.frame = data.frame.where(np.isfinite(matrix.values))
    elif (kept := complete_rows(matrix.values, matrix.rows, matrix.columns, missing)) is not None:
        note = f"Dropped {counted((~kept).sum(), 'row')} with missing or infinite values."
        data.dropped = [[i, str(matrix.rows[i])] for i in np.flatnonzero(~kept).tolist()]
        data.positions = list(range(len(kept)))
        data.keep_rows("missing", missing, np.flatnonzero(kept), note)


def _gaps(frame: Any) -> int:
    return int(pd.isna(frame.matrix.data if isinstance(frame, SparseFrame) else frame.values).sum())


def _mark_missing(data: Dataset, values: tuple[str | float, ...]) -> None:
    before, frame = _gaps(data.frame), data.frame
    for value in values:
        column, _, code = str(value).rpartition("=")
        names = {str(name): name for name in frame.columns}
        frame = preprocess.mark_missing(
            frame, {names.get(column, column): code} if column else code
        )
    note = f"Marked {counted(_gaps(frame) - before, 'value')} as missing."
    data.record("missing_values", list(values), frame, note)


def _drop_incomplete_columns(data: Dataset, share: float) -> None:
    kept = preprocess.drop_incomplete_columns(data.numbered, share).columns
    gone = list(data.frame.columns.delete(kept))
    note = f"Dropped {counted(len(gone), 'column')} with over {100 * share:g}% missing values"
    data.keep_columns("max_missing", share, kept, f"{note}: {listing(gone)}." if gone else "")


def _refuse_extremes(data: Dataset) -> None:
    """Scaling would hide such a value from the fit, and flatten the rest of its column."""
    matrix = with_gaps(data.frame)
    if len(cells := find_extremes(matrix.values)[1]):
        value = f"{matrix.values[*cells[0]]:.10g}"
        raise InputError(f"{described(matrix, cells)} Mark it with --missing-value '{value}'.")


def _drop_constant(data: Dataset) -> None:
    if isinstance(data.frame, SparseFrame):
        matrix = data.frame.matrix
        constant = (matrix.max(axis=1).toarray() == matrix.min(axis=1).toarray()).ravel()
    else:
        values = data.frame.to_numpy()
        constant = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
    if constant.any():
        names = list(data.frame.index[constant])
        note = f"Dropped {counted(len(names), 'constant row')}: {listing(names)}."
        data.keep_rows("drop_constant", True, np.flatnonzero(~constant), note)


def _steps(data: Dataset, recipe: Recipe) -> None:
    if recipe.missing_values:
        _mark_missing(data, recipe.missing_values)
    if recipe.max_missing is not None:
        _drop_incomplete_columns(data, recipe.max_missing)
    _drop_incomplete(data, recipe.missing)
    if recipe.scale_columns and not recipe.log and isinstance(data.frame, pd.DataFrame):
        _refuse_extremes(data)
    if recipe.normalize:
        scaled = preprocess.normalize_total(data.frame)
        data.record("normalize", True, scaled, "Each row was scaled to the median of their sums.")
    if recipe.log:
        data.record("log", True, preprocess.logarithm(data.frame), "Took log2(x + 1).")
    if recipe.drop_constant:
        _drop_constant(data)
    if recipe.anova is not None:
        if data.groups is None:
            raise InputError("The ANOVA filter needs groups: give --groups or --group-column.")
        if _gaps(data.frame):
            raise InputError("The ANOVA filter needs complete rows: use --missing 'drop'.")
        kept = preprocess.anova_filter(data.numbered, data.groups, recipe.anova).index
        share = f"{len(kept):,} of {len(data.frame):,}"
        note = f"ANOVA at {recipe.anova:g} (Bonferroni) kept {share} rows."
        data.keep_rows("anova", recipe.anova, kept, note)
    if recipe.top_rows is not None:
        kept = preprocess.most_variable_columns(data.numbered.T, recipe.top_rows).columns
        note = f"Kept the {len(kept):,} most variable rows."
        data.keep_rows("top_rows", recipe.top_rows, kept, note)
    if recipe.top_columns is not None:
        kept = preprocess.most_variable_columns(data.numbered, recipe.top_columns).columns
        note = f"Kept the {len(kept):,} most variable columns."
        data.keep_columns("top_columns", recipe.top_columns, kept, note)
    if recipe.scale_columns:
        data.frame = dense_frame(data.frame)
        data.scaling = [data.frame.mean().fillna(0).tolist(), data.frame.std().fillna(0).tolist()]
        scaled = preprocess.scale_columns(data.frame)
        data.record("scale_columns", True, scaled, "Each column was scaled to mean 0 and SD 1.")
    if recipe.standardize:
        _drop_constant(data)
        scaled = preprocess.standardize(data.frame)
        data.record("standardize", True, scaled, "Each row was standardised.")


def _hints(frame: pd.DataFrame, recipe: Recipe) -> Iterator[str]:
    """About the values as they were read."""
    rows = thinned(np.arange(len(frame)), 200 if isinstance(frame, SparseFrame) else 2000)
    sample = dense_frame(frame.iloc[rows]).to_numpy(float)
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


def _label_rows(data: Dataset, table: Table, steps: Recipe) -> bool:
    """Whether the sample sheet turned out to describe the rows, and so has no groups of columns."""
    of_rows = False
    for flag, name in steps.row_labels.items():
        labels, source = labels_named(flag, name, table, steps.transpose, steps.sample_sheet)
        setattr(data, flag, labels)
        of_rows |= source.endswith(IN_SAMPLE_SHEET)
        kind = {"batch": "batch", "replicates": "subject", "labels": "cluster"}[flag]
        count = len({*labels} - ({None, "-1"} if flag == "labels" else set()))
        data.notes.append(f"Took each row's {kind} from {source}; there are {count:,}.")
    return of_rows


def follow(table: Table, steps: Recipe) -> Dataset:
    frame = table.frame.T if steps.transpose else table.frame
    data = Dataset(frame, None, len(frame), list(table.notes))
    if steps.transpose:
        data.record("transpose", True, frame)
    try:
        if steps.labels is not None:
            annotation = table.samples if steps.transpose else table.row_annotation
            data.embedding = find_embedding(annotation, steps.embedding)
            data.measured = None if steps.transpose else table.measured
        if not _label_rows(data, table, steps):
            data.groups = _groups(table, frame, steps, data.notes)
        if steps.changes_values:  # otherwise the fit deals with missing values
            _steps(data, steps)
    except InputError as error:
        raise InputError(in_callers_terms(str(error))) from None
    data.notes = [in_callers_terms(note) for note in (*data.notes, *_hints(frame, steps))]
    return data


def load(path: Path | str, reading: Reading, steps: Recipe) -> Dataset:
    side = "label_rows" if steps.transpose else "label_columns"
    drawn_on = embedding_columns(steps.embedding) if steps.embedding else ()
    labelling: dict[str, Any] = {side: (*steps.row_labels.values(), *drawn_on)}
    table = read_table(path, replace(reading, **labelling))
    data = follow(table, steps)
    data.steps[:0] = [
        {"step": name, "value": list(value), "shape": list(table.frame.shape)}
        for name in ("pivot", "drop_columns", "columns", "drop_rows")
        if (value := getattr(reading, name))
    ]
    return data
