"""Look up each column's group and donor, in a sample sheet or in the data file's annotation."""

from pathlib import Path
from typing import Any

import pandas as pd

from clusterr.data.matching import as_text, column_groups, one_label_each, texts
from clusterr.errors import InputError, counted, listing
from clusterr.io.dataset import Dataset, Recipe
from clusterr.io.samples import group_column, read_sheet


def _read(name: str, data: Dataset, encoding: str | None) -> pd.DataFrame:
    """Read a sample sheet about the data's columns.

    Numbers and dates become text, so that the groups have the same labels in every file format. The
    R package's JSON files keep their types.
    """
    frame = data.frame
    sheet = read_sheet(Path(name), frame.columns, frame.index, encoding=encoding, notes=data.notes)
    if Path(name).suffix != ".json":
        for heading in sheet.select_dtypes(exclude="category"):
            sheet[heading] = sheet[heading].astype(object).map(as_text, na_action="ignore")
    return sheet


def _matched(what: str, variable: pd.Series, columns: pd.Index) -> pd.Series:
    """Return a variable of a sample sheet for the data's columns. An ordered factor stays one."""
    if not columns.is_unique:
        repeated = list(columns[columns.duplicated()])
        raise InputError(
            "Each column's group is looked up by the column's name, but several columns are called "
            f"{listing(repeated)}. Give the columns distinct names."
        )
    by_text = variable.set_axis(texts(variable.index))
    labels = one_label_each(what, by_text, texts(columns), "column", by_name=True)
    labels = labels.set_axis(columns).rename(variable.name)
    return labels.astype(variable.dtype) if getattr(variable.dtype, "ordered", False) else labels


def _noted(data: Dataset, labels: list[Any], noun: str, sources: list[Any]) -> list[Any]:
    """Tell the user which labels were taken from the variables `sources`, and return the labels."""
    distinct, names = list(dict.fromkeys(map(str, labels))), " and ".join(f"'{x}'" for x in sources)
    data.notes.append(f"Took {counted(len(distinct), noun)} from {names}: {listing(distinct)}.")
    return labels


def _donors(data: Dataset, samples: pd.DataFrame | None, name: str, encoding: str | None) -> Any:
    """Return each column's donor, from the variable or the file that is called `name`."""
    variables = [] if samples is None else [*map(str, samples.columns)]
    if samples is not None and name in variables:
        donors = samples.iloc[:, variables.index(name)]
    elif Path(name).is_file():
        sheet = _read(name, data, encoding)
        if sheet.shape[1] > 1:
            raise InputError(
                f"The file of --paired-by has several variables: {listing(list(sheet), 20)}. Give "
                "it as --groups, and name the variable with the donors in --paired-by."
            )
        donors = sheet.iloc[:, 0].rename("paired_by")
    else:
        advice = (
            f"Choose one of {listing(variables, 20)}" if variables else "Give one with --groups"
        )
        raise InputError(
            f"--paired-by names '{name}', which is no variable of a sample sheet. {advice}."
        )
    labels = _matched("paired_by", donors, data.frame.columns).tolist()
    return _noted(data, labels, "donor", [donors.name])


def label_columns(
    data: Dataset, annotation: pd.DataFrame | None, recipe: Recipe, encoding: str | None
) -> None:
    """Store each column's group, such as its experimental condition, and its donor in `data`.

    The user can list the groups directly, or take them from a sample sheet. `annotation` holds the
    data file's own variables about its columns, which are used if there is no sheet.
    """
    columns, samples = data.frame.columns, annotation
    if recipe.sample_sheet and (recipe.paired_by or not recipe.group_labels):
        samples = _read(recipe.sample_sheet, data, encoding)
    if recipe.paired_by:
        data.paired_by = _donors(data, samples, recipe.paired_by, encoding)
    if recipe.group_labels:
        data.groups = column_groups(recipe.group_labels, columns)
        return
    if not (recipe.sample_sheet or recipe.group_column):
        return
    if samples is None:
        raise InputError(
            "--group-column needs a sample sheet (--groups), because no other annotation of "
            "the columns is available."
        )
    present = samples[texts(samples.index).isin(texts(columns))]
    samples = present if len(present) == len(columns) else samples
    names: Any = recipe.group_column or [None]
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    if recipe.paired_by and recipe.paired_by in names:
        raise InputError(
            f"'{recipe.paired_by}' cannot be both the donors and part of the groups, because no "
            "donor would then be in two groups. Leave it out of --group-column."
        )
    if samples.shape[1] > 1:
        samples = samples.loc[:, samples.columns.astype(str) != recipe.paired_by]
    chosen = [_matched("groups", group_column(samples, name), columns) for name in names]
    factors = pd.concat(chosen, axis=1)
    data.groups = _noted(data, column_groups(factors, columns), "group", [*factors])
    if len(chosen) > 1 or getattr(chosen[0].dtype, "ordered", False):
        data.factors = factors
