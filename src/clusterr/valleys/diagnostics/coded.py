"""Values that stand for something else than a measurement, and the splits that rest on them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.diagnostics.codes import (
    FAR_FACTOR,
    FAR_VALUE,
    Code,
    code_warning,
    codes_of_the_table,
)
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import listing
from clusterr.valleys.direction import TRAINING_ROWS
from clusterr.valleys.discriminants import MIN_CLUSTER_SIZE, Pair
from clusterr.valleys.pair_test import valley_test
from clusterr.valleys.projection import projection_of
from clusterr.valleys.ties import MAX_STEP_RATIO

# A code is this many times as frequent as the values next to it. Zeros of sparse counts are too.
SPIKE_RATIO = 3
MIN_SHARE_DIFFERENCE = 0.4  # of a value, between two clusters, for it to matter to their split
MIN_CODED_SHARE = 0.75  # of a cluster's rows; with less, it is there without the codes
MIN_OTHER_VALUES = 10  # the range of fewer is often small by chance, as in a study in triplicate
SHARED_BY_CHANCE = 0.1  # of the rows, which may share a rounded value with a copied row


def _is_code(column: Floats, value: float) -> bool:
    """Far more frequent than its neighbours, or apart from them, or the column's own mean."""
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    at = int(values.searchsorted(value))
    if len(values) < 3 or counts[at] < MIN_CLUSTER_SIZE:
        return False
    others, beside = np.delete(values, at), np.delete(counts, at)[max(at - 1, 0) : at + 1]
    return bool(
        counts[at] > SPIKE_RATIO * beside.max()
        or np.abs(others - value).min() > MAX_STEP_RATIO * np.diff(others).max()
        or abs(value - np.nanmean(column)) < 1e-6 * np.ptp(values)
    )


def _exclusive_indicators(X: Floats, columns: Ints) -> list[int]:
    """Those of `columns` that have two values, and whose higher one excludes that of another."""
    low, high = np.fmin.reduce(X), np.fmax.reduce(X)
    binary = np.flatnonzero((low < high) & ((low == X) | (high == X) | np.isnan(X)).all(axis=0))
    asked, on = np.isin(binary, columns), (X[:, binary] == high[binary]) * 1.0
    # In many rows, two unrelated columns would both be high somewhere.
    expected = np.outer(on[:, asked].sum(axis=0), on.mean(axis=0))
    exclusive = (on[:, asked].T @ on == 0) & (expected > 2 * MIN_CLUSTER_SIZE)
    return sorted({*binary[asked][exclusive.any(axis=1)], *binary[exclusive.any(axis=0)]})


def _has_valley(X: Floats, in_second: np.ndarray, alpha: float) -> bool:
    if not X.size:
        return False
    projection = projection_of(X / (np.abs(X).max() or 1), np.random.default_rng(0))
    Z, in_second = projection.Z, np.delete(in_second, projection.outliers)
    if not Z.size or min(in_second.sum(), (~in_second).sum()) < MIN_CLUSTER_SIZE:
        return False
    valley = valley_test(projection, (0, 1), np.arange(len(Z)), in_second)
    sides = valley.scores > 0.5
    return valley.p_value <= alpha and sides[in_second].mean() - sides[~in_second].mean() > 0.5


def _far_codes(X: Floats) -> list[Code]:
    """Repeated extremes far outside the rest. They can hide clusters, as well as make them."""
    found = codes_of_the_table(X)
    for sign in (1, -1):
        ends = np.fmax.reduce(signed := sign * X)
        repeated = np.flatnonzero((at_end := signed == ends).sum(axis=0) > 1)
        rest = np.where(at_end[:, repeated], np.nan, signed[:, repeated])
        near, far = np.fmax.reduce(rest), np.fmin.reduce(rest)
        varied = ((far < rest) & (rest < near)).any(axis=0)
        varied &= np.isfinite(rest).sum(axis=0) >= MIN_OTHER_VALUES
        for j in repeated[varied & (ends[repeated] - near > FAR_FACTOR * (near - far))]:
            found.append((int(at_end[:, j].argmax()), int(j)))
    return found


def _rows_of_modes(X: Floats) -> Ints:
    """For each column, a row that holds its most frequent value."""
    order, at = X.argsort(axis=0), np.arange(len(X))[:, None]
    ordered = np.take_along_axis(X, order, axis=0)
    run_starts = np.maximum.accumulate(at * (ordered != np.roll(ordered, 1, axis=0)))
    return order[(at - run_starts).argmax(axis=0), np.arange(X.shape[1])]


def _marks(own: Floats, other: Floats, modes: Floats) -> Ints:
    """The columns whose mode in one cluster sets it apart from another, alone or together."""
    here, there = own == modes, other == modes
    alone = here.mean(axis=0) - there.mean(axis=0) > MIN_SHARE_DIFFERENCE
    often = here.sum(axis=0) >= MIN_CLUSTER_SIZE
    often &= here.mean(axis=0) > 2 * there.mean(axis=0)
    together = here[:, often].any(axis=1).mean() - there[:, often].any(axis=1).mean()
    return np.flatnonzero(alone | often & (together > MIN_SHARE_DIFFERENCE))


def _are_copies(own: Floats, row: Floats, X: Floats) -> bool:
    """Whether a cluster is mostly one ordinary row, repeated. `duplicate_rows` tells of that."""
    equal = row == X
    # A code would also stand in other rows, or be the same in every column.
    only_there = (equal.any(axis=1) == equal.all(axis=1)).mean() > 1 - SHARED_BY_CHANCE
    is_most = (own == row).all(axis=1).mean() >= MIN_CODED_SHARE
    return bool(only_there and is_most and np.ptp(row) > 0)


def _resting_on(
    X: Floats, fitted: Floats, labels: Ints, modes: dict[int, Ints], pair: Pair, alpha: float
) -> tuple[list[Code], list[int]]:
    """The codes and one-hot columns without whose columns the pair has no valley."""
    sides = [np.flatnonzero(labels == k) for k in pair]
    if min(map(len, sides)) < MIN_CLUSTER_SIZE:
        return [], []
    codes: list[Code] = []
    marked: list[int] = []
    for k, own, other in zip(pair, sides, sides[::-1], strict=True):
        rows = own[modes[k]]
        values = X[rows, np.arange(X.shape[1])]
        if len(values) > 1 and _are_copies(X[own], values, X):
            continue
        marks = _marks(X[own], X[other], values).tolist()
        coded = [j for j in marks if _is_code(X[:, j], values[j])]
        if (X[np.ix_(own, coded)] == values[coded]).any(axis=1).mean() >= MIN_CODED_SHARE:
            codes += [(rows[j], j) for j in coded]
        marked += marks
    if not marked:
        return [], []
    one_hot = _exclusive_indicators(X, np.array(marked))
    if not (gone := [j for _, j in codes] + one_hot):
        return [], []
    rows = np.sort(np.concatenate([side[:TRAINING_ROWS] for side in sides]))
    if _has_valley(np.delete(fitted[rows], gone, axis=1), labels[rows] == pair[1], alpha):
        return [], []
    return codes, one_hot


def coded_values(
    recorded: pd.DataFrame, fitted: Floats, labels: Ints, pairs: list[Pair], alpha: float
) -> Iterator[Diagnostic]:
    """Of the same rows: the values as they were recorded and as they were clustered, and labels."""
    X = recorded.to_numpy()
    if not (np.diff(np.sort(X, axis=0), axis=0) == 0).any():
        return
    modes = {k: _rows_of_modes(X[labels == k]) for k in np.intersect1d(pairs, labels).tolist()}
    found = [_resting_on(X, fitted, labels, modes, pair, alpha) for pair in pairs]
    codes = [code for some, _ in found for code in some]
    if far := _far_codes(X):
        yield code_warning(FAR_VALUE, far, recorded, "impute")
    elif codes:
        fact = "A split between clusters rests on a repeated value"
        yield code_warning(fact, codes, recorded, "impute")
    if one_hot := sorted({j for _, columns in found for j in columns}):
        yield Diagnostic(
            "coded_values",
            f"A split between clusters rests on the columns "
            f"{listing(list(recorded.columns[one_hot]), 10)}, which look like the one-hot coding "
            "of a category. Such clusters only repeat that category: leave the columns out.",
        )
