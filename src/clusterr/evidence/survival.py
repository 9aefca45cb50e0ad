"""Compare censored survival times between the clusters, by the log-rank test."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from clusterr.arrays import Floats, Ints, Mask
from clusterr.data.endpoints import Endpoint, event_codes
from clusterr.errors import CluStErrWarning, InputError, counted, listing
from clusterr.numerics.groups import commonest
from clusterr.terms import option

# The entries of the column `test` for a censored time that was declared, and for one that was not.
LOG_RANK, LOOKS_CENSORED = "log-rank", "none: it looks like censored survival data"


class Survival(NamedTuple):
    """The survival data of the independent observations that have a cluster, time and outcome."""

    times: Floats
    events: Mask  # True if the event was observed, and False if the time is censored
    labels: Ints


def endpoints_of(survival: Any, variables: pd.Index) -> list[Endpoint]:
    """Validate the argument `survival`: None, a pair of names (time, event), or several pairs."""
    if survival is None:
        return []
    pairs = [survival] if np.ndim(np.array(survival, object)) < 2 else list(survival)
    for pair in pairs:
        if np.shape(np.array(pair, object)) != (2,) or pair[0] == pair[1]:
            raise InputError(
                f"{option('survival')} must name two variables: the follow-up time, and the "
                f"indicator of the event. It got {pair!r}."
            )
        if absent := [name for name in pair if name not in variables]:
            raise InputError(
                f"{option('survival')} names {listing(absent)}, but the variables are "
                f"{listing(list(variables), 20)}."
            )
    return [(time, event) for time, event in pairs]


def _times(column: pd.Series) -> Floats:
    """Return follow-up times as numbers. Durations are converted to days."""
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
    times = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    if len(bad := column[column.notna() & ~((times >= 0) & np.isfinite(times))]):
        raise InputError(
            f"The survival times in '{column.name}' must be numbers of at least 0, but row "
            f"'{bad.index[0]}' has '{bad.iloc[0]}'. Give the time from entry to the event or to "
            "the last follow-up."
        )
    return times


def _events(column: pd.Series) -> Floats:
    """Return 1 for an event, 0 for a censored time, and NaN if the outcome is unknown."""
    if (codes := event_codes(column)) is None:
        raise InputError(
            f"Cannot tell which values of '{column.name}' stand for an event: it has "
            f"{listing([*map(str, column.dropna().unique())], 8)}. Code it as 1 for an event and 0 "
            "for a censored time."
        )
    return column.astype(object).map(codes).to_numpy(float, na_value=np.nan)


def checked_endpoint(frame: Any, endpoint: Endpoint) -> str:
    """Validate an endpoint's two variables, and return a note on which values are events."""
    endpoints_of(endpoint, frame.columns)
    times, column = _times(frame[endpoint[0]]), frame[endpoint[1]]
    count = int((_events(column)[~np.isnan(times)] == 1).sum())
    codes = event_codes(column) or {}
    values = [str(value).removesuffix(".0") for value, is_event in codes.items() if is_event]
    if not values:
        return f"'{column.name}' records no event."
    return f"In '{column.name}', {listing(values)} was read as an event ({counted(count, 'row')})."


def survival_data(frame: pd.DataFrame, endpoint: Endpoint, labels: Ints, units: Ints) -> Survival:
    """Extract an endpoint from the rows' variables. The rows of a subject count once."""
    time, event = endpoint
    outcomes = np.c_[_times(frame[time]), _events(frame[event])]
    known = ~np.isnan(outcomes).any(axis=1) & (labels >= 0)
    outcomes, units = outcomes[known], pd.factorize(units[known])[0]
    if not len(units):
        return Survival(np.empty(0), np.empty(0, bool), np.empty(0, np.int64))
    of_units = outcomes[np.unique(units, return_index=True)[1]]
    if (of_units[units] != outcomes).any():
        raise InputError(
            f"The rows of one subject have different values of '{time}' or '{event}'. Give each "
            "subject one survival time and one outcome."
        )
    return Survival(of_units[:, 0], of_units[:, 1] == 1, commonest(units, labels[known]))


def log_rank(data: Survival) -> tuple[str, float]:
    """Return the name of the test and its p-value, or the reason why there is no test and NaN."""
    from statsmodels.duration.survfunc import survdiff  # It is slow to load.

    if not data.events.any():
        return "none: no events", np.nan
    # A cluster that has left the study before the first event has no information. It would make the
    # covariance matrix singular, and so is left out, as in R's survdiff.
    first_event = data.times[data.events].min()
    informative = np.isin(data.labels, data.labels[data.times >= first_event])
    times, events, labels = (values[informative] for values in data)
    if not np.ptp(labels):
        return "none: one cluster", np.nan
    if events[times >= first_event].all() and times.max() == first_event:
        return "none: one value", np.nan
    statistic, _ = survdiff(times, events, labels)
    # statsmodels computes the p-value as 1 − cdf, which rounds small values to 0.
    return LOG_RANK, float(chdtrc(len(np.unique(labels)) - 1, statistic))


def warn_of_censoring(endpoint: Endpoint) -> None:
    """Warn that a pair of variables was not tested, because it looks like censored times."""
    warnings.warn(
        f"'{endpoint[0]}' and '{endpoint[1]}' look like censored survival times, and were not "
        "tested. As ordinary variables, they would differ between clusters that merely have "
        f"different follow-up. For a log-rank test, use {option('survival', endpoint)}.",
        CluStErrWarning,
        stacklevel=2,
    )


def warn_if_reversed(event: Any) -> None:
    """Warn if an event indicator has a name such as "censored", since 1 may then mean no event."""
    if re.search("(?i)cens", str(event)):
        warnings.warn(
            f"The name '{event}' suggests that its higher value marks a censored time, but that "
            "value was taken for an event. If it marks a censored time, reverse the coding.",
            CluStErrWarning,
            stacklevel=2,
        )
