"""Measuring how well the modules of a fit recur when it is repeated on subsamples of the rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from clusterr.data.impute import gap_blind_order
from clusterr.data.validation import Matrix
from clusterr.errors import InputError, counted
from clusterr.evidence.stability import SUBSAMPLE_FRACTION, StabilityResult, Tally
from clusterr.guarantees import MAP
from clusterr.options import check_share, check_whole
from clusterr.sequential.fit import options_of
from clusterr.sequential.modules.fit import MIN_ROWS, search_rows
from clusterr.sequential.modules.result import ModuleResult


def stability(
    fit: ModuleResult,
    X: Any,
    n_resamples: int,
    share: float = SUBSAMPLE_FRACTION,
    *,
    on_refit: Callable[[str], object] = str,
) -> StabilityResult:
    """Refit on `n_resamples` subsamples of the rows that have a module, and compare the modules.

    X is the data of the fit, and `share` is the fraction of those rows in each subsample. The
    normalisation and the filters stay as they were in the fit. `on_refit` receives a progress
    message after each refit.
    """
    check_whole("n_resamples", n_resamples)
    check_share("share", share)
    design = fit.kept("stability", fit.design)
    if MAP in fit.preparation:
        raise InputError(
            "Subsamples of a map's cells cannot show stability, because a cell that is left out "
            "has neighbours that are nearly the same. Compare the maps of two periods instead."
        )
    X, clustered = fit.own_rows(X), np.flatnonzero(fit.labels >= 0)
    data = fit.read(X)
    if (fit.predict(X)[clustered] != fit.labels[clustered]).mean() > 0.5:
        raise InputError("X must hold the data that were clustered, but its values are others.")
    values = data.for_all_rows(data.values, np.nan)[clustered]
    if (size := round(share * len(values))) < MIN_ROWS:
        raise InputError(
            f"With share={share:g}, each subsample would have fewer than {MIN_ROWS} of the "
            f"{len(values)} rows, which is too few to fit. Use a larger share."
        )
    options = options_of(data, fit.parameters | {"start": "auto"})
    order, rng, tally = gap_blind_order(values), np.random.default_rng(0), Tally(fit.labels)
    for done in range(1, n_resamples + 1):
        drawn = rng.permutation(order)[:size]
        rows = Matrix(values[drawn], data.rows[clustered[drawn]], data.columns)
        weights = None if fit.weights is None else fit.weights[drawn]
        refit = search_rows(rows, replace(design, max_p=None), options, weights, up_to_share=0)
        tally.add(clustered[drawn], refit.estimate.labels())
        on_refit(f"Fitted {done} of {counted(n_resamples, 'subsample')}")
    return tally.result(fit.row_names, share)
