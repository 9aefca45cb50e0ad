"""Filter and transform data before clustering.

The steps include those that Vogt and Schmid apply to gene expression data.

An array or a DataFrame is returned as a DataFrame. An AnnData is returned as a copy with all its
annotation. A sparse matrix stays sparse, unless the step turns its zeros into other values.

Some functions need a group for each column. If the groups are a Series or a dict, they are matched
with the columns by name.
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


def _group_codes(groups: Sequence[Any]) -> Any:
    """Convert the columns' group labels to integers: ["b", "a", "b"] gives [0, 1, 0]."""
    return pd.factorize(np.asarray(groups, dtype=object))[0]


def _matched_groups(groups: Any, data: Any) -> list[Any]:
    """Return the labels in `groups`, such as tissue types, in the order of the data's columns.

    A Series or dict is matched to the column names, if there are any, and a list by position.
    """
    columns = frame_of(data).columns
    return column_groups(groups, columns, has_names(data) or not isinstance(columns, pd.RangeIndex))


def _float_type(frame: SparseFrame) -> type:
    """Return float32 for single-precision data, which halves their memory, and else float64."""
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
    groups = _matched_groups(groups, values)
    if (frame := as_sparse(values)) is not None:
        size = max(1, BLOCK_VALUES // frame.shape[1])
        blocks = (frame.matrix[at : at + size].toarray() for at in range(0, len(frame), size))
        return np.concatenate([anova_p_values(block, groups) for block in blocks])
    values, codes = with_gaps(values).values, _group_codes(groups)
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
    """Keep the rows whose means differ significantly between the column groups, by ANOVA.

    Filtering rows invalidates some error guarantees of a later clustering. So that the clustering
    methods can detect this, a returned DataFrame records the filter in its `attrs`.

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
    """Reorder the columns so that each group is contiguous, keeping the order within groups.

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
    groups = _matched_groups(groups, frame)
    order = np.argsort(_group_codes(groups), kind="stable")
    return any_container(lambda _: Kept(order, axis=1))(frame), [groups[j] for j in order]


@any_container
@documented
def scale_columns(frame: Any) -> Any:
    """Give each column mean 0 and standard deviation 1.

    {frame}

    Returns
    -------
    DataFrame or AnnData
        The scaled columns. A constant column becomes 0.

    Examples
    --------
    >>> scale_columns(pd.DataFrame({"g": [10, 20, 30], "m": [3, 2, 1]})).to_numpy().T
    array([[-1.,  0.,  1.],
           [ 1.,  0., -1.]])
    """
    matrix = with_gaps(frame := dense_frame(frame))
    if len(cells := find_extremes(matrix.values)[1]):
        advice = (
            "Scaling would make the rest of its column nearly constant, so first mark the value "
            "as missing with mark_missing."
        )
        warnings.warn(f"{described(matrix, cells)} {advice}", CluStErrWarning, stacklevel=2)
    return (frame - frame.mean()) / frame.std().where(frame.max() > frame.min(), np.inf)


@any_container
@documented
def most_variable_columns(frame: Any, count: int) -> Any:
    """Keep the columns with the largest variance. To filter rows instead, transpose the data.

    {frame}
    count : int
        The number of columns to keep.

    Returns
    -------
    DataFrame, sparse matrix or AnnData
        The kept columns, in their original order.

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
            # The sparse matrix has a negative value. Call this function on a dense copy of that
            # row, to raise the usual error that names the row and column.
            logarithm(frame.iloc[rows[:1]].to_pandas())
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
        The transformation is nearly linear within about this distance of 0. Usual values are 150
        for flow cytometry and 5 for mass cytometry. A cofactor that is too small splits the cells
        that are negative for a marker into two peaks.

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
        The sum that each row is to have. The default is the median of the non-zero row sums.

    Returns
    -------
    DataFrame, sparse matrix or AnnData
        The scaled rows. A row of zeros is left unchanged.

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
        raise InputError("Normalising row totals needs counts, but some values are negative.")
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

    For a large sparse matrix the components are approximate. The approximation is worst for
    components whose variance is close to that of the noise.

    {frame}
    count : int
        The largest number of components to keep.

    Returns
    -------
    DataFrame
        The principal component scores. They are a DataFrame whatever the type of the input.

    Examples
    --------
    >>> principal_components(pd.DataFrame([[0, 0], [3, 4], [6, 8]]), 1).round(9).to_numpy().T + 0
    array([[-5.,  0.,  5.]])
    """
    check_whole("The number of components", count)
    frame = frame_of(frame)
    if isinstance(frame, SparseFrame) and frame.is_large:
        if len(rows := frame.rows_of(~np.isfinite(frame.matrix.data))):
            # This call raises an error that names the row and column of a NaN or infinite value.
            as_matrix(frame.iloc[rows[:1]])
        return sparse_components(frame, count).scores(frame)
    values = as_matrix(frame := dense_frame(frame)).values
    mean = values.mean(axis=0)
    return Components(mean, principal_axes(values - mean, count)).scores(frame)


def _equal_to(values: Floats, code: Any) -> np.ndarray:
    """Return a mask of the values that equal `code`, a marker of missing data such as −999.

    If `code` is "mode", each column's most frequent value is taken as its marker.
    """
    if isinstance(code, str) and code == "mode":
        from scipy.stats import mode  # imported here because scipy.stats is slow to load

        modes, counts = mode(values, nan_policy="omit")
        return (values == modes) & (counts > 1)
    try:
        number = float(code)
    except (TypeError, ValueError):
        refuse("A value to mark as missing", code, "a number or 'mode'")
    # Allow for rounding: users may copy `number` from a warning, which shows only ten digits.
    return np.isclose(values, number, rtol=1e-9, atol=0)


@any_container
@documented
def mark_missing(frame: Any, values: Any) -> Any:
    """Replace codes for missing values, such as 99 or −999, by NaN.

    {frame}
    values : number, "mode", list or dict
        The codes to replace. "mode" stands for each column's most frequent value. A dict maps
        column names to their codes.

    Returns
    -------
    DataFrame, sparse matrix or AnnData
        The data with NaN in place of the codes.

    Examples
    --------
    >>> mark_missing(pd.DataFrame({"age": [99, 40], "score": [99, 3]}), {"score": 99}).to_numpy()
    array([[99., nan],
           [40.,  3.]])
    """
    if isinstance(frame, SparseFrame) and not isinstance(values, Mapping):
        codes = np.atleast_1d(np.asarray(values, dtype=object))
        if "mode" not in codes and not any(_equal_to(np.zeros(1), code) for code in codes):
            is_code = np.any([_equal_to(frame.matrix.data, code) for code in codes], axis=0)
            return frame.with_values(np.where(is_code, np.nan, frame.matrix.data))
    frame = dense_frame(frame)
    numbers, marked = with_gaps(frame).values, np.zeros(frame.shape, bool)
    if isinstance(values, Mapping):
        if absent := [name for name in values if name not in frame.columns]:
            raise InputError(
                f"There is no column {listing(absent)}. "
                f"The columns are {listing(list(frame.columns), 12)}."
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
        The largest fraction of missing or infinite values that a column may have.

    Returns
    -------
    DataFrame, sparse matrix or AnnData
        The columns that are kept.

    Examples
    --------
    >>> drop_incomplete_columns(pd.DataFrame({"a": [1, None, None], "b": [1, 2, None]})).shape
    (3, 1)
    """
    if not 0 <= max_missing <= 1:
        refuse("The fraction of missing values", max_missing, "between 0 and 1")
    if isinstance(frame, SparseFrame):
        columns_of_missing = frame.matrix.indices[~np.isfinite(frame.matrix.data)]
        fractions = np.bincount(columns_of_missing, minlength=frame.shape[1]) / len(frame)
    else:
        fractions = (~np.isfinite(with_gaps(frame).values)).mean(axis=0)
    if fractions.min() > max_missing:
        raise InputError(
            f"Every column has more than {100 * max_missing:g}% missing values, so none would be "
            f"kept. The most complete column has {fractions.min():.1%} missing."
        )
    return Kept(np.flatnonzero(fractions <= max_missing), axis=1)
