"""Load a data file and preprocess it.

The command line, the R package and the Snakemake workflow share this code.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import thinned
from clusterr.data.containers import dense_frame
from clusterr.data.matching import is_unassigned, texts
from clusterr.data.sparse import SparseFrame
from clusterr.data.validation import refuse_distances
from clusterr.errors import InputError, counted, listing
from clusterr.io.cells.aside import IDENTIFIERS, described
from clusterr.io.cells.maps import pivots_to_map
from clusterr.io.column_labels import label_columns
from clusterr.io.dataset import Dataset, Recipe
from clusterr.io.read import name_files, read_table
from clusterr.io.representation import embedding_columns, find_embedding
from clusterr.io.row_labels import IN_SAMPLE_SHEET, annotation_named, labels_named
from clusterr.io.spec import Reading, Table, in_callers_terms
from clusterr.io.steps import apply_steps, learned_steps, repeat_steps
from clusterr.terms import option

# Non-negative integers are assumed to be raw counts only if the largest is at least this value.
# Smaller integers could just as well be ratings or scores.
COUNTS_FROM = 100
# Scaling the columns is suggested if their standard deviations differ by more than this factor.
MIXED_UNITS = 10


def _hints(frame: pd.DataFrame, recipe: Recipe) -> Iterator[str]:
    """Yield advice if the unprocessed values look like raw counts, or have very unequal scales."""
    rows = thinned(np.arange(len(frame)), 200 if isinstance(frame, SparseFrame) else 2000)
    sample = dense_frame(frame.iloc[rows]).to_numpy(float)
    sample = sample[np.isfinite(sample).all(axis=1)]
    if len(sample) < 3 or recipe.log or recipe.arcsinh:
        return
    sds = sample.std(axis=0)
    if sample.min() >= 0 and sample.max() >= COUNTS_FROM and (sample % 1 == 0).all():
        yield (
            "All values are non-negative integers. If they are raw counts, the largest will decide "
            "the clusters: use --log."
        )
    elif sds.any() and not recipe.scale_columns:
        # To measure how unequal the column SDs are, compare the largest with the smallest. With
        # over 50 columns, a few SDs are always extreme, so compare the 90% and 10% quantiles.
        tail = 0.1 if len(sds) > 50 else 0
        low, high = np.quantile(sds[sds > 0], [tail, 1 - tail])
        if high > MIXED_UNITS * low:
            yield (
                f"Some columns vary {high / low:,.0f} times as much as others, and will decide the "
                "clusters. If they have different units, use --scale-columns."
            )


def _variables(table: Table, recipe: Recipe, encoding: str | None) -> list[str]:
    """Return the names and files of the variables to test, including those of censored times."""
    names, where = [*recipe.annotate], (table, recipe.transpose, recipe.sample_sheet, encoding)
    known = annotation_named(names, *where)[0].columns if names and recipe.survival else ()
    about_rows = table.samples if recipe.transpose else table.row_annotation
    for name in dict.fromkeys(chain(*recipe.survival)):
        is_in_data = about_rows is not None and name in about_rows
        if name not in known and (is_in_data or recipe.sample_sheet):
            names.append(name)
    if not names:
        raise InputError(
            f"{option('survival')} names {listing(recipe.survival[0])}, but the data file has no "
            f"such variables. If another file has them, give it with {option('annotate')}."
        )
    return names


def _set_aside_variables(table: Table) -> pd.DataFrame | None:
    """Return the columns that were set aside and can describe the clusters, such as a species."""
    kinds = {name: kind for name, kind in table.set_aside.items() if kind != IDENTIFIERS}
    if not kinds:
        return None
    variables = annotation_named([*kinds], table, False, None, None)[0].set_axis(table.frame.index)
    return variables.astype({name: "category" for name in kinds if kinds[name] == "labels"})


def _label_rows(data: Dataset, table: Table, recipe: Recipe, encoding: str | None) -> bool:
    """Look up each row's batch, subject, cluster label and annotation, and store them in `data`.

    Return True if any of these came from the user's sample sheet (the --groups file). The caller
    must then not use that sheet to group the columns.
    """
    sheet_describes_rows = False
    for flag, name in recipe.row_labels.items():
        labels, source = labels_named(
            flag, name, table, recipe.transpose, recipe.sample_sheet, encoding, data.notes
        )
        setattr(data, flag, labels)
        sheet_describes_rows |= source.endswith(IN_SAMPLE_SHEET)
        kind = {"batch": "batch", "replicates": "subject", "labels": "cluster"}[flag]
        unassigned = {
            label
            for label in set(labels)
            if flag == "labels" and (label is None or is_unassigned(label))
        }
        count, n_unassigned = (
            len({*labels} - unassigned),
            sum(label in unassigned for label in labels),
        )
        data.notes.append(
            f"Took each row's {kind} from {source} ({counted(count, 'distinct value')})."
        )
        if n_unassigned:
            data.notes.append(f"The label is missing or -1 for {counted(n_unassigned, 'row')}.")
    if recipe.annotate or recipe.survival:
        names = _variables(table, recipe, encoding)
        annotation, sources = annotation_named(
            names, table, recipe.transpose, recipe.sample_sheet, encoding, data.notes
        )
        data.annotation = annotation.set_axis(data.frame.index)
        sheet_describes_rows |= any(source.endswith(IN_SAMPLE_SHEET) for source in sources)
    elif not recipe.transpose and data.frame.index.is_unique:
        data.annotation = _set_aside_variables(table)
    return sheet_describes_rows


def _keep_common_columns(data: Dataset, names: frozenset[str]) -> None:
    """Keep only the columns whose names are among `names`, which are those of a second data set."""
    kept = np.flatnonzero(texts(data.frame.columns).isin(names))
    if not len(kept):
        raise InputError(
            f"The two files have no column in common. The first has "
            f"{listing(list(data.frame.columns), 3)}, and the second {listing(sorted(names), 3)}."
        )
    note = f"Kept the {len(kept):,} of {data.frame.shape[1]:,} columns that the new rows have too."
    data.keep_columns("common_columns", len(kept), kept, note)


def follow(table: Table, steps: Recipe, encoding: str | None = None) -> Dataset:
    """Preprocess a table as `steps` specifies, and return the dataset that is to be clustered.

    `encoding` is the text encoding of any separate files of labels or groups.
    """
    if table.reduction_from == "R" and steps.transpose:
        steps = replace(steps, transpose=False)
        table.notes.append(
            "The dimension reduction was not transposed, because its rows already are the cells."
        )
    frame = table.frame.T if steps.transpose else table.frame
    data = Dataset(frame, None, len(frame), list(table.notes), derived=bool(table.reduction_from))
    if steps.transpose:
        data.record("transpose", True, frame)
    data.set_aside = described(table.set_aside)
    try:
        if isinstance(frame, pd.DataFrame):
            refuse_distances(frame.to_numpy(float))
        if steps.labels is not None:
            annotation = table.samples if steps.transpose else table.row_annotation
            data.embedding = find_embedding(annotation, steps.embedding)
            data.measured = None if steps.transpose else table.measured
        if not _label_rows(data, table, steps, encoding):
            label_columns(data, None if steps.transpose else table.samples, steps, encoding)
        if steps.only_columns is not None:
            _keep_common_columns(data, steps.only_columns)
        # Preprocessing also deals with missing values. When it is skipped, they are left for the
        # clustering method to handle.
        if steps.changes_values:
            apply_steps(data, steps)
    except InputError as error:
        raise InputError(in_callers_terms(str(error))) from None
    hints = _hints(frame, steps) if steps.hints else ()
    data.notes = [in_callers_terms(note) for note in (*data.notes, *hints)]
    return data


def _read(path: Path | str, reading: Reading, recipe: Recipe) -> Table:
    """Read a data file, and separate the rows or columns that hold labels from the values."""
    side = "label_rows" if recipe.transpose else "label_columns"
    coordinates = embedding_columns(recipe.embedding) if recipe.embedding else ()
    variables = *recipe.annotate, *chain(*recipe.survival)
    labelling: dict[str, Any] = {side: (*recipe.row_labels.values(), *variables, *coordinates)}
    return read_table(path, replace(reading, raw=recipe.transforms, **labelling))


def _read_new_rows(path: Path, reading: Reading, recipe: Recipe) -> Table:
    """Read a second data file with the options of the first, which may name rows that it lacks."""
    return _read(path, replace(reading, absent_ok=True), recipe)


def columns_in(path: Path, reading: Reading, recipe: Recipe) -> frozenset[str]:
    """Return the names of the variables in a file of new observations."""
    frame = _read_new_rows(path, reading, recipe).frame
    return frozenset(texts(frame.index if recipe.transpose else frame.columns))


def load_like(path: Path, reading: Reading, steps: Recipe, fitted: Dataset) -> Dataset:
    """Load new observations, and preprocess them like the data that were clustered (`fitted`).

    Parameters such as the column means come from `fitted`, and columns are matched by name. No row
    is filtered out.
    """
    # A column that was clustered is a measurement, whatever it looks like in the new rows.
    if reading.set_aside and not steps.transpose:
        reading = replace(reading, keep_columns=(*map(str, fitted.frame.columns),))
    table, learned = _read_new_rows(path, reading, steps), learned_steps(fitted, steps)
    design: dict[str, Any] = {"batch": steps.batch, "replicates": steps.replicates}
    sheet = steps.sample_sheet if any(design.values()) and fitted.groups is None else None
    data = follow(table, Recipe(steps.transpose, sheet, **design), reading.encoding)
    present, expected = texts(data.frame.columns), texts(pd.Index(learned["columns_read"]))
    if not present.equals(expected):
        if lacking := list(expected.difference(present, sort=False)):
            raise InputError(
                f"{path} lacks {counted(len(lacking), 'column')}: {listing(lacking)}. To cluster "
                f"on the columns that both files have, use {option('common_columns')}."
            )
        if not present.is_unique or not expected.is_unique:
            raise InputError(
                f"The columns of {path} differ from those of the fitted data, and cannot be "
                "matched by name because some names are repeated. Give the same columns in the "
                "same order."
            )
        data.frame = data.frame.iloc[:, present.get_indexer(expected)]
    data.frame = repeat_steps(data.frame, learned)
    return data


def input_paths(path: Path | str, reading: Reading, recipe: Recipe) -> list[Path]:
    """Return the absolute paths of the data file and of every other file that is read with it."""
    path = Path(path)
    named = reading.cdf, recipe.sample_sheet, *recipe.row_labels.values(), *recipe.annotate
    named += (recipe.paired_by,)
    beside = [file for stem in ("features", "genes", "barcodes") for file in name_files(path, stem)]
    files = [Path(name) for name in named if name and Path(name).is_file()]
    return [file.absolute() for file in (path, *beside, *files)]


def load(path: Path | str, reading: Reading, steps: Recipe) -> Dataset:
    """Read a data file and apply the preprocessing that `steps` specifies."""
    table = _read(path, reading, steps)
    data = follow(table, steps, reading.encoding)
    data.inputs = input_paths(path, reading, steps)
    data.steps[:0] = [
        {"step": name, "value": list(value), "shape": list(table.frame.shape)}
        for name in ("pivot", "drop_columns", "columns", "drop_rows")
        if (value := getattr(reading, name))
    ]
    if pivots_to_map(reading):  # Cells of a map are dependent, so the fit must know of them.
        data.record("map", True, data.frame)
    return data
