"""Filters and scalings, among them those that the paper applies to expression data.

Each takes an array, a DataFrame, a sparse matrix or an AnnData. An AnnData gives a copy with all
its parts. A sparse matrix stays sparse unless a step moves its zeros, and all else gives a
DataFrame. Groups in a Series or dict are matched with the columns by name.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from clusterr.arrays import Floats
from clusterr.data.containers import Kept, any_container, dense_frame
from clusterr.data.extreme import described, find_extremes
from clusterr.data.matching import column_groups
from clusterr.data.sparse import BLOCK_VALUES, SparseFrame, as_sparse, frame_of
from clusterr.data.sparse_pca import Components, sparse_components
from clusterr.data.validation import as_matrix, has_names, with_gaps
from clusterr.docstrings import documented
from clusterr.errors import CluStErrWarning, InputError, counted, listing
from clusterr.numerics.linalg import MAX_COMPONENTS, principal_axes
from clusterr.options import check_whole, refuse

__all__ = [
    "anova_filter",
    "anova_p_values",
    "arcsinh",
    "drop_incomplete_columns",
    "logarithm",
    "mark_missing",
    "most_variable_columns",
    "normalize_total",
    "order_by_group",
    "principal_components",
    "scale_columns",
    "standardize",
]


def _codes(groups: Sequence[Any]) -> Any:
    """Groups numbered in the order in which they first appear."""
    return pd.factorize(np.asarray(groups, dtype=object))[0]


def _matched(groups: Any, data: Any) -> list[Any]:
    columns = frame_of(data).columns
    return column_groups(groups, columns, has_names(data) or not isinstance(columns, pd.RangeIndex))


def _float_type(frame: SparseFrame) -> type:
    """Single precision stays, as it halves the memory of large data."""
    return np.float32 if frame.matrix.dtype == np.float32 else np.float64


def anova_p_values(values: Any, groups: Sequence[Any]) -> Floats:
    """Test each row for a difference between the column groups, by one-way ANOVA.

    Parameters
    ----------
    values : array-like, DataFrame, sparse matrix or AnnData of shape (n, p)
        The data.
    groups : sequence of length p
        Each column's group.

    Returns
    -------
    ndarray of shape (n,)
        The p-value of each F test. A constant row gets 1.

    Examples
    --------
    >>> anova_p_values(np.array([[1.0, 2, 8, 9], [1, 9, 2, 8]]), list("aabb")).round(2)
    array([0.01, 1.  ])
    """
    groups = _matched(groups, values)
    if (frame := as_sparse(values)) is not None:
        size = max(1, BLOCK_VALUES // frame.shape[1])
        blocks = (frame.matrix[at : at + size].toarray() for at in range(0, len(frame), size))
        return np.concatenate([anova_p_values(block, groups) for block in blocks])
    values, codes = with_gaps(values).values, _codes(groups)
    p, g = len(codes), codes.max() + 1
    if not 1 < g < p:
        raise InputError(
            f"ANOVA needs two groups or more, one of them with several columns; got "
            f"{counted(g, 'group')} for {counted(p, 'column')}."
        )
    centred = values - values.mean(axis=1, keepdims=True)
    means = np.stack([centred[:, codes == code].mean(axis=1) for code in range(g)], axis=1)
    between = means**2 @ np.bincount(codes)
    within = ((centred - means[:, codes]) ** 2).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        p_values = fdtrc(g - 1, p - g, between / (g - 1) / (within / (p - g)))
    return np.where(np.ptp(values, axis=1) == 0, 1.0, p_values)


@documented
def anova_filter(frame: Any, groups: Sequence[Any], level: float = 0.01) -> Any:
    """Keep the rows that differ between the column groups.

    A DataFrame notes the filter in its `attrs`, since a later fit loses some of its guarantees.

    {frame}
    groups : sequence of length p
        Each column's group.
    level : float
        A row is kept if its Bonferroni-corrected p-value is below this.

    Returns
    -------
    DataFrame, sparse matrix or AnnData
        The rows that are kept.

    Examples
    --------
    >>> frame = pd.DataFrame([[1, 1.1, 9, 9.1]] * 3 + [[1, 9, 2, 8]])
    >>> anova_filter(frame, list("aabb")).index.tolist()
    [0, 1, 2]
    """
    if not 0 < level <= 1:
        raise InputError(f"The ANOVA level must be between 0 and 1; got {level}.")
    p_values = anova_p_values(frame, groups)
    kept = np.flatnonzero(p_values * len(p_values) < level)
    if len(kept) < 3:
        raise InputError(
            f"The ANOVA filter at {level:g} keeps {counted(len(kept), 'row')} of "
            f"{len(p_values):,}, too few to cluster."
        )
    return any_container(lambda _: Kept(kept, step="anova"))(frame)


@any_container
@documented
def standardize(frame: Any) -> Any:
    """Give each row mean 0 and standard deviation 1, as R's `scale` computes them.

    {frame}

    Returns
    -------
    DataFrame or AnnData
        The standardised rows.

    Examples
    --------
    >>> standardize(pd.DataFrame([[2, 4, 6]])).to_numpy()
    array([[-1.,  0.,  1.]])
    """
    values = (frame := dense_frame(frame)).to_numpy(float)
    if (constant := np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)).any():
        raise InputError(
            f"A constant row cannot be standardised. Remove {counted(constant.sum(), 'row')}: "
            f"{listing(list(frame.index[constant]))}."
        )
    values = values - np.nanmean(values, axis=1, keepdims=True)
    return pd.DataFrame(
        values / np.nanstd(values, axis=1, ddof=1, keepdims=True), frame.index, frame.columns
    )


@documented
def order_by_group(frame: Any, groups: Sequence[Any]) -> tuple[Any, list[Any]]:
    """Put the columns of each group side by side, keeping their order.

    {frame}
    groups : sequence of length p
        Each column's group.

    Returns
    -------
    tuple
        The data, and the groups, in the new order.

    Examples
    --------
    >>> frame, groups = order_by_group(pd.DataFrame([[1, 2, 3]]), list("aba"))
    >>> frame.to_numpy(), groups
    (array([[1, 3, 2]]), ['a', 'a', 'b'])
    """
    groups = _matched(groups, frame)
    order = np.argsort(_codes(groups), kind="stable")
    return any_container(lambda _: Kept(order, axis=1))(frame), [groups[j] for j in order]


@any_container
@documented
def scale_columns(frame: Any) -> Any:
    """Give each column mean 0 and standard deviation 1.

    {frame}

    Returns
    -------
    DataFrame or AnnData
        The scaled columns. A constant one becomes 0.

    Examples
    --------
    >>> scale_columns(pd.DataFrame({"g": [10, 20, 30], "m": [3, 2, 1]})).to_numpy().T
    array([[-1.,  0.,  1.],
           [ 1.,  0., -1.]])
    """
    matrix = with_gaps(frame := dense_frame(frame))
    if len(cells := find_extremes(matrix.values)[1]):
        advice = "Scaling flattens the rest of its column, so mark it first with mark_missing."
        warnings.warn(f"{described(matrix, cells)} {advice}", CluStErrWarning, stacklevel=2)
    return (frame - frame.mean()) / frame.std().where(frame.max() > frame.min(), np.inf)


@any_container
@documented
def most_variable_columns(frame: Any, count: int) -> Any:
    """Keep the columns with the largest variance. Transpose to keep rows.

    {frame}
    count : int
        How many to keep.

    Returns
    -------
    DataFrame, sparse matrix or AnnData
        Those columns, in their order.

    Examples
    --------
    >>> most_variable_columns(pd.DataFrame({"a": [0, 5], "b": [0, 1], "c": [0, 9]}), 2).shape
    (2, 2)
    """
    check_whole("The number to keep", count)
    variances = frame.column_moments()[1] if isinstance(frame, SparseFrame) else frame.var()
    largest = np.argsort(-pd.Series(variances).fillna(0).to_numpy(), kind="stable")[:count]
    return Kept(np.sort(largest), axis=1)


@any_container
@documented
def logarithm(frame: Any) -> Any:
    """Take log2(x + 1), as is usual for counts and intensities.

    {frame}

    Returns
    -------
    DataFrame, sparse matrix or AnnData
        The logarithms.

    Examples
    --------
    >>> logarithm(pd.DataFrame([[0, 1, 7]])).to_numpy()
    array([[0., 1., 3.]])
    """
    if isinstance(frame, SparseFrame):
        if len(rows := frame.rows_of(frame.matrix.data < 0)):
            logarithm(frame.iloc[rows[:1]].to_pandas())  # which names the cell
        logged = np.log1p(frame.matrix.data, dtype=_float_type(frame))
        logged /= math.log(2)
        return frame.with_values(logged)
    if (negative := frame.to_numpy(float) < 0).any():
        i, j = np.argwhere(negative)[0]
        raise InputError(
            f"Logarithms need values of 0 or more, but row {listing([frame.index[i]])}, column "
            f"{listing([frame.columns[j]])} has {frame.iat[i, j]:g}. Are they logarithms already?"
        )
    return np.log2(frame + 1.0)


@any_container
@documented
def arcsinh(frame: Any, cofactor: float) -> Any:
    """Take arcsinh(x / cofactor), as is usual in cytometry. Unlike a logarithm it allows x < 0.

    {frame}
    cofactor : float
        Values within about so much of 0 stay linear. 150 is usual for flow and 5 for mass
        cytometry. Too small a one splits the negative cells into two peaks.

    Returns
    -------
    DataFrame, sparse matrix or AnnData
        The transformed values.

    Examples
    --------
    >>> arcsinh(pd.DataFrame([[-5, 0, 500]]), 5).to_numpy().round(2)
    array([[-0.88,  0.  ,  5.3 ]])
    """
    if isinstance(cofactor, bool) or not (isinstance(cofactor, Real) and 0 < cofactor < math.inf):
        refuse("The cofactor of arcsinh", cofactor, "a number above 0, such as 150 or 5")
    if isinstance(frame, SparseFrame):
        return frame.with_values(np.arcsinh(frame.matrix.data / cofactor, dtype=_float_type(frame)))
    return np.arcsinh(frame / cofactor)


@any_container
@documented
def normalize_total(frame: Any, total: float | None = None) -> Any:
    """Scale each row of counts to the same sum, which corrects for library size.

    {frame}
    total : float, optional
        That sum. By default it is the median of the rows' sums that are not 0.

    Returns
    -------
    DataFrame, sparse matrix or AnnData
        The scaled rows. A row of zeros stays so.

    Examples
    --------
    >>> normalize_total(pd.DataFrame([[1, 3], [10, 10]]), 100).to_numpy()
    array([[25., 75.],
           [50., 50.]])
    """
    if total is not None and not 0 < total < math.inf:
        refuse("The total", total, "above 0")
    is_sparse = isinstance(frame, SparseFrame)
    if ((frame.matrix.data if is_sparse else frame.to_numpy(float)) < 0).any():
        raise InputError("Library sizes are sums of counts, but some values are negative.")
    sums = (
        frame.matrix @ np.ones(frame.shape[1]) if is_sparse else frame.sum(axis=1).to_numpy(float)
    )
    if not (filled := sums > 0).any():
        return frame
    factors = (total or np.median(sums[filled])) / np.where(filled, sums, np.inf)
    if not is_sparse:
        return frame.mul(factors, axis=0)
    values: Any = factors.astype(_float_type(frame)).repeat(np.diff(frame.matrix.indptr))
    values *= frame.matrix.data
    return frame.with_values(values)


@documented
def principal_components(frame: Any, count: int = MAX_COMPONENTS) -> pd.DataFrame:
    """Project the rows on their principal components.

    Those of a large sparse matrix are approximate, the more so the closer they are to the noise.

    {frame}
    count : int
        The most components to keep.

    Returns
    -------
    DataFrame
        The scores, for any kind of input.

    Examples
    --------
    >>> principal_components(pd.DataFrame([[0, 0], [3, 4], [6, 8]]), 1).round(9).to_numpy().T + 0
    array([[-5.,  0.,  5.]])
    """
    check_whole("The number of components", count)
    frame = frame_of(frame)
    if isinstance(frame, SparseFrame) and frame.is_large:
        if len(rows := frame.rows_of(~np.isfinite(frame.matrix.data))):
            as_matrix(frame.iloc[rows[:1]])  # which names the cell
        return sparse_components(frame, count).scores(frame)
    values = as_matrix(frame := dense_frame(frame)).values
    mean = values.mean(axis=0)
    return Components(mean, principal_axes(values - mean, count)).scores(frame)


def _equal_to(values: Floats, code: Any) -> np.ndarray:
    if isinstance(code, str) and code == "mode":
        from scipy.stats import mode  # which is slow to load

        modes, counts = mode(values, nan_policy="omit")
        return (values == modes) & (counts > 1)
    try:
        number = float(code)
    except (TypeError, ValueError):
        refuse("A value to mark as missing", code, "a number or 'mode'")
    # Messages give a value with ten digits.
    return np.isclose(values, number, rtol=1e-9, atol=0)


@any_container
@documented
def mark_missing(frame: Any, values: Any) -> Any:
    """Put NaN for the values that stand for a missing one, such as 99 or −999.

    {frame}
    values : number, "mode", list or dict
        "mode" stands for each column's most frequent value. A dict gives the values by column.

    Returns
    -------
    DataFrame, sparse matrix or AnnData
        The data with those values missing.

    Examples
    --------
    >>> mark_missing(pd.DataFrame({"age": [99, 40], "score": [99, 3]}), {"score": 99}).to_numpy()
    array([[99., nan],
           [40.,  3.]])
    """
    if isinstance(frame, SparseFrame) and not isinstance(values, Mapping):
        codes = np.atleast_1d(np.asarray(values, dtype=object))
        if "mode" not in codes and not any(_equal_to(np.zeros(1), code) for code in codes):
            found = np.any([_equal_to(frame.matrix.data, code) for code in codes], axis=0)
            return frame.with_values(np.where(found, np.nan, frame.matrix.data))
    frame = dense_frame(frame)
    numbers, marked = with_gaps(frame).values, np.zeros(frame.shape, bool)
    if isinstance(values, Mapping):
        if absent := [name for name in values if name not in frame.columns]:
            raise InputError(
                f"There is no column {listing(absent)}. "
                f"They are {listing(list(frame.columns), 12)}."
            )
        wanted = [(frame.columns.isin([name]), codes) for name, codes in values.items()]
    else:
        wanted = [(np.ones(frame.shape[1], bool), values)]
    for columns, codes in wanted:
        for code in np.atleast_1d(np.asarray(codes, dtype=object)):
            marked[:, columns] |= _equal_to(numbers[:, columns], code)
    return pd.DataFrame(np.where(marked, np.nan, numbers), frame.index, frame.columns)


@any_container
@documented
def drop_incomplete_columns(frame: Any, max_missing: float = 0.5) -> Any:
    """Leave out the columns with many missing or infinite values.

    {frame}
    max_missing : float
        The largest share of such values that a column may have.

    Returns
    -------
    DataFrame, sparse matrix or AnnData
        The other columns.

    Examples
    --------
    >>> drop_incomplete_columns(pd.DataFrame({"a": [1, None, None], "b": [1, 2, None]})).shape
    (3, 1)
    """
    if not 0 <= max_missing <= 1:
        refuse("The share of missing values", max_missing, "between 0 and 1")
    if isinstance(frame, SparseFrame):
        gaps = frame.matrix.indices[~np.isfinite(frame.matrix.data)]
        shares = np.bincount(gaps, minlength=frame.shape[1]) / len(frame)
    else:
        shares = (~np.isfinite(with_gaps(frame).values)).mean(axis=0)
    if shares.min() > max_missing:
        raise InputError(
            f"Every column has more than {100 * max_missing:g}% missing values; the least is "
            f"{shares.min():.1%}."
        )
    return Kept(np.flatnonzero(shares <= max_missing), axis=1)
