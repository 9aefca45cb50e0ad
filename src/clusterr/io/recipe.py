"""From a file to the matrix that is clustered, for the command line, R and the workflow."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import thinned
from clusterr.data.containers import dense_frame
from clusterr.data.distances import refuse_distances
from clusterr.data.matching import column_groups, is_unassigned, one_label_each, texts
from clusterr.data.sparse import SparseFrame
from clusterr.errors import InputError, counted, listing
from clusterr.io.dataset import Dataset, Recipe
from clusterr.io.embedding import embedding_columns, find_embedding
from clusterr.io.inputs import input_paths
from clusterr.io.read import read_table
from clusterr.io.row_labels import IN_SAMPLE_SHEET, annotation_named, labels_named
from clusterr.io.samples import group_column, read_sheet
from clusterr.io.spec import Reading, Table, in_callers_terms
from clusterr.io.steps import apply_steps, learned_steps, repeat_steps

COUNTS_FROM = 100  # whole numbers that stay below this may as well be scores
MIXED_UNITS = 10  # the ratio of the columns' spreads that draws a hint


def _groups(
    table: Table, frame: pd.DataFrame, recipe: Recipe, notes: list[str], encoding: str | None
) -> list[Any] | None:
    columns = frame.columns
    if recipe.group_labels:
        return column_groups(recipe.group_labels, columns)
    if recipe.sample_sheet:
        samples = read_sheet(Path(recipe.sample_sheet), columns, frame.index, encoding=encoding)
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
    names, samples = texts(columns), samples.set_axis(texts(samples.index))
    present = samples[samples.index.isin(names)]
    chosen = group_column(present if len(present) == len(names) else samples, recipe.group_column)
    groups = one_label_each("groups", chosen, names, "column", by_name=True).tolist()
    found = list(dict.fromkeys(map(str, groups)))
    notes.append(f"Took {counted(len(found), 'group')} from '{chosen.name}': {listing(found)}.")
    return groups


def _hints(frame: pd.DataFrame, recipe: Recipe) -> Iterator[str]:
    """About the values as they were read."""
    rows = thinned(np.arange(len(frame)), 200 if isinstance(frame, SparseFrame) else 2000)
    sample = dense_frame(frame.iloc[rows]).to_numpy(float)
    sample = sample[np.isfinite(sample).all(axis=1)]
    if len(sample) < 3 or recipe.log or recipe.arcsinh:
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


def _label_rows(data: Dataset, table: Table, steps: Recipe, encoding: str | None) -> bool:
    """Whether the sample sheet turned out to describe the rows, and so has no groups of columns."""
    of_rows = False
    for flag, name in steps.row_labels.items():
        labels, source = labels_named(
            flag, name, table, steps.transpose, steps.sample_sheet, encoding
        )
        setattr(data, flag, labels)
        of_rows |= source.endswith(IN_SAMPLE_SHEET)
        kind = {"batch": "batch", "replicates": "subject", "labels": "cluster"}[flag]
        none = {
            label
            for label in set(labels)
            if flag == "labels" and (label is None or is_unassigned(label))
        }
        count, without = len({*labels} - none), sum(label in none for label in labels)
        data.notes.append(f"Took each row's {kind} from {source}; there are {count:,}.")
        if without:
            data.notes.append(f"The label is missing or -1 for {counted(without, 'row')}.")
    if steps.annotate:
        where = table, steps.transpose, steps.sample_sheet, encoding
        annotation, sources = annotation_named(steps.annotate, *where)
        data.annotation = annotation.set_axis(data.frame.index)
        of_rows |= any(source.endswith(IN_SAMPLE_SHEET) for source in sources)
    return of_rows


def follow(table: Table, steps: Recipe, encoding: str | None = None) -> Dataset:
    """`encoding` is for the files of labels and groups."""
    if table.is_reduction and steps.transpose:
        steps = replace(steps, transpose=False)
        table.notes.append("The rows of a reduction are the cells, so it was not transposed.")
    frame = table.frame.T if steps.transpose else table.frame
    data = Dataset(frame, None, len(frame), list(table.notes), derived=table.derived)
    if steps.transpose:
        data.record("transpose", True, frame)
    try:
        if isinstance(frame, pd.DataFrame):
            refuse_distances(frame.to_numpy(float))
        if steps.labels is not None:
            annotation = table.samples if steps.transpose else table.row_annotation
            data.embedding = find_embedding(annotation, steps.embedding)
            data.measured = None if steps.transpose else table.measured
        if not _label_rows(data, table, steps, encoding):
            data.groups = _groups(table, frame, steps, data.notes, encoding)
        if steps.changes_values:  # otherwise the fit deals with missing values
            apply_steps(data, steps)
    except InputError as error:
        raise InputError(in_callers_terms(str(error))) from None
    data.notes = [in_callers_terms(note) for note in (*data.notes, *_hints(frame, steps))]
    return data


def _read(path: Path | str, reading: Reading, steps: Recipe) -> Table:
    side = "label_rows" if steps.transpose else "label_columns"
    drawn_on = embedding_columns(steps.embedding) if steps.embedding else ()
    labelling: dict[str, Any] = {side: (*steps.row_labels.values(), *steps.annotate, *drawn_on)}
    return read_table(path, replace(reading, raw=steps.transforms, **labelling))


def load_like(path: Path, reading: Reading, steps: Recipe, fitted: Dataset) -> Dataset:
    """Other rows, prepared with what the steps have learned from `fitted`. None is filtered out."""
    table, learned = _read(path, reading, steps), learned_steps(fitted, steps)
    design: dict[str, Any] = {"batch": steps.batch, "replicates": steps.replicates}
    sheet = steps.sample_sheet if any(design.values()) and fitted.groups is None else None
    data = follow(table, Recipe(steps.transpose, sheet, **design), reading.encoding)
    have, wanted = texts(data.frame.columns), texts(pd.Index(learned["columns_read"]))
    if not have.equals(wanted):
        if lacking := list(wanted.difference(have, sort=False)):
            raise InputError(f"{path} lacks {counted(len(lacking), 'column')}: {listing(lacking)}.")
        if not have.is_unique or not wanted.is_unique:
            raise InputError(f"{path} has other columns than the fit, and some names stand twice.")
        data.frame = data.frame.iloc[:, have.get_indexer(wanted)]
    data.frame = repeat_steps(data.frame, learned)
    return data


def load(path: Path | str, reading: Reading, steps: Recipe) -> Dataset:
    table = _read(path, reading, steps)
    data = follow(table, steps, reading.encoding)
    data.inputs = input_paths(path, reading, steps)
    data.steps[:0] = [
        {"step": name, "value": list(value), "shape": list(table.frame.shape)}
        for name in ("pivot", "drop_columns", "columns", "drop_rows")
        if (value := getattr(reading, name))
    ]
    return data
