"""Warnings that clusters may be artefacts of missing-value codes (-99) or of one-hot columns."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.diagnostics.codes import FAR_FACTOR, FAR_VALUE, Code, code_warning, codes_of_the_table
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import listing
from clusterr.valleys import constants
from clusterr.valleys.graph import Pair
from clusterr.valleys.steps.prepare import projection_of
from clusterr.valleys.steps.valley_tests import valley_test


def _is_code(column: Floats, value: float) -> bool:
    """Test whether a repeated value looks like a missing-value code, such as -99.

    Any one of three signs is enough. The value is far more frequent than the adjacent values, or it
    lies far from all other values, or it equals the column's mean.
    """
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    at = int(values.searchsorted(value))
    if len(values) < 3 or counts[at] < constants.MIN_CLUSTER_SIZE:
        return False
    others, beside = np.delete(values, at), np.delete(counts, at)[max(at - 1, 0) : at + 1]
    return bool(
        counts[at] > constants.SPIKE_RATIO * beside.max()
        or np.abs(others - value).min() > constants.MAX_STEP_RATIO * np.diff(others).max()
        or abs(value - np.nanmean(column)) < 1e-6 * np.ptp(values)
    )


def _exclusive_indicators(X: Floats, columns: Ints) -> list[int]:
    """Return the binary columns that seem to be a one-hot coding of some category.

    The sign of such a coding is a pair of columns that are never both 1 in the same row. Only pairs
    that include one of the suspected `columns` are examined.
    """
    low, high = np.fmin.reduce(X), np.fmax.reduce(X)
    binary = np.flatnonzero((low < high) & ((low == X) | (high == X) | np.isnan(X)).all(axis=0))
    asked, on = np.isin(binary, columns), (X[:, binary] == high[binary]) * 1.0
    # One-hot columns are never both 1, but two rare, unrelated indicators may not be either. So a
    # pair counts as one-hot only if independent columns would often both be 1.
    expected = np.outer(on[:, asked].sum(axis=0), on.mean(axis=0))
    exclusive = (on[:, asked].T @ on == 0) & (expected > constants.MIN_EXPECTED_OVERLAP)
    return sorted({*binary[asked][exclusive.any(axis=1)], *binary[exclusive.any(axis=0)]})


def _has_valley(X: Floats, in_second: np.ndarray, alpha: float) -> bool:
    """Test whether two groups of rows of X have a significant dip in density between them."""
    if not X.size:
        return False
    projection = projection_of(X / (np.abs(X).max() or 1), np.random.default_rng(0))
    Z, in_second = projection.Z, np.delete(in_second, projection.outliers)
    if not Z.size or min(in_second.sum(), (~in_second).sum()) < constants.MIN_CLUSTER_SIZE:
        return False
    valley = valley_test(projection, (0, 1), np.arange(len(Z)), in_second)
    sides = valley.scores > 0.5
    agreement = sides[in_second].mean() - sides[~in_second].mean()
    return valley.p_value <= alpha and agreement > constants.MIN_SIDE_AGREEMENT


def _far_codes(X: Floats) -> list[Code]:
    """Return the repeated extreme values that lie far outside the rest of their column.

    Such values can hide clusters as well as create them.
    """
    codes = codes_of_the_table(X)
    for sign in (1, -1):
        ends = np.fmax.reduce(signed := sign * X)
        repeated = np.flatnonzero((at_end := signed == ends).sum(axis=0) > 1)
        rest = np.where(at_end[:, repeated], np.nan, signed[:, repeated])
        near, far = np.fmax.reduce(rest), np.fmin.reduce(rest)
        varied = ((far < rest) & (rest < near)).any(axis=0)
        varied &= np.isfinite(rest).sum(axis=0) >= constants.MIN_OTHER_VALUES
        for j in repeated[varied & (ends[repeated] - near > FAR_FACTOR * (near - far))]:
            codes.append((int(at_end[:, j].argmax()), int(j)))
    return codes


def _rows_of_modes(X: Floats) -> Ints:
    """Return, for each column, the index of a row that holds its most frequent value."""
    order, at = X.argsort(axis=0), np.arange(len(X))[:, None]
    ordered = np.take_along_axis(X, order, axis=0)
    run_starts = np.maximum.accumulate(at * (ordered != np.roll(ordered, 1, axis=0)))
    return order[(at - run_starts).argmax(axis=0), np.arange(X.shape[1])]


def _marks(cluster: Floats, other: Floats, modes: Floats) -> Ints:
    """Return the columns in which one repeated value tells `cluster` apart from `other`.

    `modes` has each column's most frequent value in `cluster`. A column is returned if that value
    is much rarer in `other`. Several columns can also qualify jointly. For example, most rows of
    `cluster` may have -99 in at least one of three columns, while few rows of `other` do.
    """
    here, there = cluster == modes, other == modes
    alone = here.mean(axis=0) - there.mean(axis=0) > constants.MIN_FREQUENCY_DIFFERENCE
    often = here.sum(axis=0) >= constants.MIN_CLUSTER_SIZE
    often &= here.mean(axis=0) > constants.MIN_FREQUENCY_RATIO * there.mean(axis=0)
    together = here[:, often].any(axis=1).mean() - there[:, often].any(axis=1).mean()
    return np.flatnonzero(alone | often & (together > constants.MIN_FREQUENCY_DIFFERENCE))


def _are_copies(cluster: Floats, row: Floats, X: Floats) -> bool:
    """Test whether a cluster is mostly copies of `row`, the vector of its columns' modes.

    If so, its repeated values come from duplicated rows, and not from a missing-value code such as
    -99. Return False if all values in `row` are equal, since that does suggest a code.
    """
    equal = row == X
    # Check that `row`'s values occur almost only in complete copies of it. A missing-value code,
    # such as -99, would also turn up in rows that otherwise differ from it.
    only_there = (equal.any(axis=1) == equal.all(axis=1)).mean() > 1 - constants.SHARED_BY_CHANCE
    is_most = (cluster == row).all(axis=1).mean() >= constants.MIN_CODED_FRACTION
    return bool(only_there and is_most and np.ptp(row) > 0)


def _resting_on(
    X: Floats, fitted: Floats, labels: Ints, modes: dict[int, Ints], pair: Pair, alpha: float
) -> tuple[list[Code], list[int]]:
    """Return any missing-value codes and one-hot columns that explain why two clusters differ.

    The suspected columns are dropped, and the two clusters are tested again for a dip in density
    between them. If the dip remains, those columns do not explain it, and both lists are empty.
    """
    sides = [np.flatnonzero(labels == k) for k in pair]
    if min(map(len, sides)) < constants.MIN_CLUSTER_SIZE:
        return [], []
    codes: list[Code] = []
    marked: list[int] = []
    for k, members, other in zip(pair, sides, sides[::-1], strict=True):
        rows = members[modes[k]]
        values = X[rows, np.arange(X.shape[1])]
        if len(values) > 1 and _are_copies(X[members], values, X):
            continue
        marks = _marks(X[members], X[other], values).tolist()
        coded = [j for j in marks if _is_code(X[:, j], values[j])]
        has_code = (X[np.ix_(members, coded)] == values[coded]).any(axis=1)
        if has_code.mean() >= constants.MIN_CODED_FRACTION:
            codes += [(rows[j], j) for j in coded]
        marked += marks
    if not marked:
        return [], []
    one_hot = _exclusive_indicators(X, np.array(marked))
    if not (suspects := [j for _, j in codes] + one_hot):
        return [], []
    rows = np.sort(np.concatenate([side[: constants.TRAINING_ROWS] for side in sides]))
    if _has_valley(np.delete(fitted[rows], suspects, axis=1), labels[rows] == pair[1], alpha):
        return [], []
    return codes, one_hot


def coded_values(
    recorded: pd.DataFrame,
    fitted: Floats,
    labels: Ints,
    pairs: list[Pair],
    alpha: float,
    policy: str | None,
) -> Iterator[Diagnostic]:
    """Warn about missing-value codes, such as -99, that are outliers or create a cluster.

    Also warn about one-hot columns that create a cluster. `recorded` holds the rows before
    preprocessing, and `fitted` holds them as they were clustered. `policy` is the way of handling
    missing values to recommend, if any.
    """
    X = recorded.to_numpy()
    if not (np.diff(np.sort(X, axis=0), axis=0) == 0).any():
        return
    modes = {k: _rows_of_modes(X[labels == k]) for k in np.intersect1d(pairs, labels).tolist()}
    suspects = [_resting_on(X, fitted, labels, modes, pair, alpha) for pair in pairs]
    codes = [code for of_pair, _ in suspects for code in of_pair]
    if far := _far_codes(X):
        yield code_warning(FAR_VALUE, far, recorded, policy)
    elif codes:
        fact = "A split between clusters depends on a repeated value"
        yield code_warning(fact, codes, recorded, policy)
    if one_hot := sorted({j for _, columns in suspects for j in columns}):
        yield Diagnostic(
            "coded_values",
            f"A split between clusters depends on the columns "
            f"{listing(list(recorded.columns[one_hot]), 10)}, which look like the one-hot coding "
            "of a category. Such clusters only repeat that category: leave the columns out.",
        )
