"""Fitting again to random subsamples of the rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.impute import gap_blind_order
from clusterr.data.rows import Rows, given_by_unit
from clusterr.numerics.groups import dense, members_of
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.pipeline import run_pipeline

MIN_UNITS = 3  # as for any fit
MAX_TIED_SHARE = 0.1  # of a column's values; fewer are chance coincidences of rounded numbers


def _in_fewer_columns(values: Floats, center: bool) -> Floats:
    """Wide rows in as many columns as there are rows, at the same distances. Refits are quicker.

    Only the spreading of ties, imputation and centring read the columns as they are.
    """
    n, p = values.shape
    if center or p <= n or np.isnan(values).any():
        return values
    tied = (np.diff(np.sort(values, axis=0), axis=0) == 0).mean(axis=0)
    if ((tied > MAX_TIED_SHARE) & (tied < 1)).any():
        return values
    centred = values - values.mean(axis=0)
    return centred @ np.linalg.svd(centred, full_matrices=False)[2][:-1].T


def _draws(rows: Rows, order: Ints, share: float, rng: np.random.Generator) -> Iterator[Ints]:
    """Whole subjects, and the same share of each batch. A subject counts in its first batch."""
    units = rows.units
    firsts = order[np.sort(np.unique(units[order], return_index=True)[1])]
    batches = np.zeros_like(firsts) if rows.batches is None else dense(rows.batches[firsts])
    strata = [units[firsts[own]] for own in sorted(members_of(batches), key=lambda own: own[0])]
    while True:
        # Rounding the running total keeps the share overall, however small the batches are.
        shuffled = [rng.permutation(strata[at]) for at in rng.permutation(len(strata))]
        totals = np.rint(share * np.cumsum([0, *map(len, shuffled)])).astype(int)
        drawn = [own[:size] for own, size in zip(shuffled, np.diff(totals), strict=True)]
        yield np.flatnonzero(np.isin(units, np.concatenate(drawn)))


def refits(
    rows: Rows, given: Ints | None, options: ValleyOptions, share: float, rng: np.random.Generator
) -> Iterator[tuple[Ints, Ints]]:
    """Without end: the rows of a subsample, and their labels. `given` has a check's, by row."""
    order = gap_blind_order(rows.values)
    values = _in_fewer_columns(rows.values[order], options.center)[order.argsort()]
    for drawn in _draws(rows, order, share, rng):
        batches, subjects = (
            None if codes is None else dense(codes[drawn])
            for codes in (rows.batches, rows.subjects)
        )
        some = Rows(values[drawn], rows.impute, batches, subjects, derived=True)
        if given is not None and (given[drawn] < 0).all():
            continue
        if given is not None:
            some = replace(some, given=given_by_unit(given[drawn], subjects)[1])
        yield drawn, run_pipeline(some, options).found.labels()[some.units]
