"""Filter, transform and scale a data set, and repeat the same preprocessing on new data."""

from typing import Any

import numpy as np
import pandas as pd

from clusterr import preprocess
from clusterr.data.containers import dense_frame
from clusterr.data.extreme import described, find_extremes
from clusterr.data.sparse import SparseFrame
from clusterr.data.validation import complete_rows, with_gaps
from clusterr.errors import InputError, counted, listing
from clusterr.io.dataset import Dataset, Recipe
from clusterr.numerics.memory import IMPUTING_COPIES, check_room


def _drop_incomplete(data: Dataset, missing: str) -> None:
    """Handle missing and infinite values as the option `missing` specifies.

    "error" raises an error, "drop" removes the affected rows, and "impute" sets the values to NaN
    so that they can be imputed later.
    """
    if isinstance(data.frame, SparseFrame):
        if np.isfinite(data.frame.matrix.data).all():
            return
        if missing == "impute":
            check_room(data.frame.shape, IMPUTING_COPIES)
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


def _count_missing(frame: Any) -> int:
    return int(pd.isna(frame.matrix.data if isinstance(frame, SparseFrame) else frame.values).sum())


def _mark_missing(data: Dataset, values: tuple[str | float, ...]) -> None:
    """Replace values that stand for missing data, such as 99, by NaN.

    An entry of `values` such as "age=99" applies to one column only.
    """
    before, frame = _count_missing(data.frame), data.frame
    for value in values:
        column, _, code = str(value).rpartition("=")
        names = {str(name): name for name in frame.columns}
        frame = preprocess.mark_missing(
            frame, {names.get(column, column): code} if column else code
        )
    note = f"Marked {counted(_count_missing(frame) - before, 'value')} as missing."
    data.record("missing_values", list(values), frame, note)


def _drop_incomplete_columns(data: Dataset, limit: float) -> None:
    """Drop the columns in which the fraction of missing values exceeds `limit`."""
    kept = preprocess.drop_incomplete_columns(data.numbered, limit).columns
    dropped = list(data.frame.columns.delete(kept))
    note = f"Dropped {counted(len(dropped), 'column')} with over {100 * limit:g}% missing values"
    data.keep_columns("max_missing", limit, kept, f"{note}: {listing(dropped)}." if dropped else "")


def _refuse_extremes(data: Dataset) -> None:
    """Raise an InputError if a value is so extreme that it probably stands for missing data.

    Clustering makes a similar check, but that is too late if the columns are scaled first. Scaling
    would hide a value such as 99999, and make the rest of its column almost constant.
    """
    matrix = with_gaps(data.frame)
    if len(cells := find_extremes(matrix.values)[1]):
        value = f"{matrix.values[*cells[0]]:.10g}"
        raise InputError(
            f"{described(matrix, cells)} To treat this value as missing, use "
            f"--missing-value '{value}'."
        )


def _drop_constant(data: Dataset) -> None:
    """Drop the rows whose values are all equal."""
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


def apply_steps(data: Dataset, recipe: Recipe) -> None:
    """Apply the requested preprocessing steps to `data` in place, in a fixed order."""
    if recipe.missing_values:
        _mark_missing(data, recipe.missing_values)
    if recipe.max_missing is not None:
        _drop_incomplete_columns(data, recipe.max_missing)
    _drop_incomplete(data, recipe.missing)
    if recipe.scale_columns and not recipe.log and isinstance(data.frame, pd.DataFrame):
        _refuse_extremes(data)
    if recipe.normalize:
        scaled = preprocess.normalize_total(data.frame)
        matrix: Any = scaled.matrix if isinstance(scaled, SparseFrame) else scaled
        data.normalized = float(matrix.sum(axis=1).max()), list(scaled.columns)
        data.record("normalize", True, scaled, "Each row was scaled to the median row sum.")
    if recipe.log:
        data.record("log", True, preprocess.logarithm(data.frame), "Took log2(x + 1).")
    if recipe.arcsinh is not None:
        transformed = preprocess.arcsinh(data.frame, recipe.arcsinh)
        data.record(
            "arcsinh", recipe.arcsinh, transformed, f"Took arcsinh(x / {recipe.arcsinh:g})."
        )
    if recipe.drop_constant:
        _drop_constant(data)
    if recipe.anova is not None:
        if data.groups is None:
            raise InputError("The ANOVA filter needs groups: give --groups.")
        if _count_missing(data.frame):
            raise InputError("The ANOVA filter needs complete rows: use --missing 'drop'.")
        kept = preprocess.anova_filter(data.numbered, data.groups, recipe.anova).index
        n_kept = f"{len(kept):,} of {len(data.frame):,}"
        note = f"ANOVA at {recipe.anova:g} (Bonferroni) kept {n_kept} rows."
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


def learned_steps(data: Dataset, recipe: Recipe) -> dict[str, Any]:
    """Return the preprocessing parameters of `data`, such as its column means, for use on new rows.

    The result is the input of `repeat_steps`. It holds only plain Python values, so that it can be
    saved with a fitted model.
    """
    total, columns_read = data.normalized or (None, list(data.frame.columns))
    return {
        "columns_read": columns_read,
        "missing_values": recipe.missing_values,
        "total": total,
        "log": recipe.log,
        "arcsinh": recipe.arcsinh,
        "columns": pd.Index(columns_read).get_indexer_for(data.frame.columns).tolist(),
        "scaling": data.scaling,
        "standardize": recipe.standardize,
    }


def repeat_steps(frame: Any, learned: dict[str, Any]) -> Any:
    """Preprocess new rows in the same way as an earlier data set, without dropping any row.

    `learned` holds the parameters of the earlier preprocessing, as `learned_steps` returns them.
    `frame` must have the columns listed in `learned["columns_read"]`.
    """
    data, names = Dataset(frame, None, len(frame)), {"", *map(str, frame.columns)}
    codes = [str(value).rpartition("=") for value in learned["missing_values"]]
    if any(code == "mode" for _, _, code in codes):
        raise InputError(
            "This fit cannot be applied to new rows. It treated each column's most frequent value "
            "as missing, and that value may differ in new data. Fit again with missing_values set "
            "to the actual codes for missing data, such as 99."
        )
    _mark_missing(data, tuple("".join(parts) for parts in codes if parts[0] in names))
    frame = data.frame
    if learned["total"]:
        frame = preprocess.normalize_total(frame, learned["total"])
    if learned.get("arcsinh"):
        frame = preprocess.arcsinh(frame, learned["arcsinh"])
    frame = (preprocess.logarithm(frame) if learned["log"] else frame).iloc[:, learned["columns"]]
    if learned["scaling"]:
        means, sds = np.array(learned["scaling"])
        frame = (dense_frame(frame) - means) / np.where(sds > 0, sds, np.inf)
    return preprocess.standardize(frame) if learned["standardize"] else frame
