"""Filters and scalings, among them those that the paper applies to expression data."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from clusterr.arrays import Floats
from clusterr.core.adjust.extreme import described, find_extremes
from clusterr.core.options import check_whole, refuse
from clusterr.core.validation import with_gaps
from clusterr.errors import CluStErrWarning, InputError, counted, listing


def _codes(groups: Sequence[Any]) -> Any:
    """Groups numbered in the order in which they first appear."""
    return pd.factorize(np.asarray(groups, dtype=object))[0]


def anova_p_values(values: Floats, groups: Sequence[Any]) -> Floats:
    """Each row's one-way F test across the groups of columns. A constant row gets 1.

    `values` has the shape (n, p), `groups` the length p, and the result the shape (n,).

    >>> anova_p_values(np.array([[1.0, 2, 8, 9], [1, 9, 2, 8]]), list("aabb")).round(2)
    array([0.01, 1.  ])
    """
    codes = _codes(groups)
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


def anova_filter(frame: pd.DataFrame, groups: Sequence[Any], level: float = 0.01) -> pd.DataFrame:
    """The rows whose Bonferroni-corrected p-value is below `level`.

    `frame` has the shape (n, p), and `groups` the length p.

    >>> frame = pd.DataFrame([[1, 1.1, 9, 9.1]] * 3 + [[1, 9, 2, 8]])
    >>> anova_filter(frame, list("aabb")).index.tolist()
    [0, 1, 2]
    """
    if not 0 < level <= 1:
        raise InputError(f"The ANOVA level must be between 0 and 1; got {level}.")
    kept = frame[anova_p_values(frame.to_numpy(float), groups) * len(frame) < level]
    if len(kept) < 3:
        raise InputError(
            f"The ANOVA filter at {level:g} keeps {counted(len(kept), 'row')} of {len(frame):,}, "
            "too few to cluster."
        )
    return kept


def standardize(frame: pd.DataFrame) -> pd.DataFrame:
    """Each row with mean 0 and standard deviation 1, as R's `scale` computes it.

    >>> standardize(pd.DataFrame([[2, 4, 6]])).to_numpy()
    array([[-1.,  0.,  1.]])
    """
    values = frame.to_numpy(float)
    if (constant := np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)).any():
        raise InputError(
            f"A constant row cannot be standardised. Remove {counted(constant.sum(), 'row')}: "
            f"{listing(list(frame.index[constant]))}."
        )
    values = values - np.nanmean(values, axis=1, keepdims=True)
    return pd.DataFrame(
        values / np.nanstd(values, axis=1, ddof=1, keepdims=True), frame.index, frame.columns
    )


def order_by_group(frame: pd.DataFrame, groups: Sequence[Any]) -> tuple[pd.DataFrame, list[Any]]:
    """Columns of a group side by side, each keeping its order, and their groups.

    >>> frame, groups = order_by_group(pd.DataFrame([[1, 2, 3]]), list("aba"))
    >>> frame.to_numpy(), groups
    (array([[1, 3, 2]]), ['a', 'a', 'b'])
    """
    order = np.argsort(_codes(groups), kind="stable")
    return frame.iloc[:, order], [groups[j] for j in order]


def scale_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Each column with mean 0 and standard deviation 1. A constant one becomes 0.

    >>> scale_columns(pd.DataFrame({"g": [10, 20, 30], "m": [3, 2, 1]})).to_numpy().T
    array([[-1.,  0.,  1.],
           [ 1.,  0., -1.]])
    """
    frame = pd.DataFrame(frame)
    matrix = with_gaps(frame)
    if len(cells := find_extremes(matrix.values)[1]):
        advice = "Scaling flattens the rest of its column, so mark it first with mark_missing."
        warnings.warn(f"{described(matrix, cells)} {advice}", CluStErrWarning, stacklevel=2)
    return (frame - frame.mean()) / frame.std().where(frame.max() > frame.min(), np.inf)


def most_variable_columns(frame: pd.DataFrame, count: int) -> pd.DataFrame:
    """The `count` columns with the largest variance, in their order. Transpose for rows.

    >>> most_variable_columns(pd.DataFrame({"a": [0, 5], "b": [0, 1], "c": [0, 9]}), 2).shape
    (2, 2)
    """
    check_whole("The number to keep", count)
    largest = np.argsort(-frame.var().fillna(0).to_numpy(), kind="stable")[:count]
    return frame.iloc[:, np.sort(largest)]


def logarithm(frame: pd.DataFrame) -> pd.DataFrame:
    """log2(x + 1), as is usual for counts and intensities.

    >>> logarithm(pd.DataFrame([[0, 1, 7]])).to_numpy()
    array([[0., 1., 3.]])
    """
    frame = pd.DataFrame(frame)
    if (negative := frame.to_numpy(float) < 0).any():
        i, j = np.argwhere(negative)[0]
        raise InputError(
            f"Logarithms need values of 0 or more, but row {listing([frame.index[i]])}, column "
            f"{listing([frame.columns[j]])} has {frame.iat[i, j]:g}. Are they logarithms already?"
        )
    return np.log2(frame + 1.0)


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


def mark_missing(frame: pd.DataFrame, values: Any) -> pd.DataFrame:
    """With NaN for the values that stand for a missing one, such as 99 or −999.

    `values` is a number, "mode" for each column's most frequent value, a list of those, or a dict
    that gives them by column.

    >>> mark_missing(pd.DataFrame({"age": [99, 40], "score": [99, 3]}), {"score": 99}).to_numpy()
    array([[99., nan],
           [40.,  3.]])
    """
    frame = pd.DataFrame(frame)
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


def drop_incomplete_columns(frame: pd.DataFrame, max_missing: float = 0.5) -> pd.DataFrame:
    """The columns in which at most the share `max_missing` of the values is missing or infinite.

    >>> drop_incomplete_columns(pd.DataFrame({"a": [1, None, None], "b": [1, 2, None]})).shape
    (3, 1)
    """
    if not 0 <= max_missing <= 1:
        refuse("The share of missing values", max_missing, "between 0 and 1")
    frame = pd.DataFrame(frame)
    shares = (~np.isfinite(with_gaps(frame).values)).mean(axis=0)
    if shares.min() > max_missing:
        raise InputError(
            f"Every column has more than {100 * max_missing:g}% missing values; the least is "
            f"{shares.min():.1%}."
        )
    return frame.iloc[:, shares <= max_missing]
