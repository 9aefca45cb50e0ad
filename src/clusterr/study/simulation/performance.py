"""Performance measures with their Monte Carlo errors, after Morris, White and Crowther (2019)."""

import math
from collections.abc import Iterator
from itertools import combinations
from statistics import NormalDist
from typing import Any

import pandas as pd

from clusterr.study.config.columns import REPLICATE_COLUMNS

OUTCOMES = {"under": "P(K̂ < K0)", "correct": "P(K̂ = K0)", "over": "P(K̂ > K0)"}
# Two rates that are computed over all simulated samples: how often the method gave no result, and
# how often it found the true K (K0). All other measures leave out the samples without a result.
OF_ALL_SAMPLES = {"failed": "Failed", "correct_of_all": "P(K̂ = K0), all samples"}
RATES = {**OUTCOMES, "exact": "Exact partition", "rejected": "P(rejected)", **OF_ALL_SAMPLES}
MEANS = {"bias": "Bias of K̂", "rmse": "RMSE of K̂", "ari": "ARI"}
MEASURES = RATES | MEANS | {"seconds": "Run time in seconds"}
# The built-in measures for which paired differences between methods are reported.
COMPARED = ("correct", "over", "bias", "ari", "exact", *OF_ALL_SAMPLES)
Z_95 = NormalDist().inv_cdf(0.975)


def interval(rate: float, B: int, confidence: float = 0.95) -> tuple[float, float]:
    """Return Wilson's confidence interval for a rate observed in B replicates."""
    z, p = NormalDist().inv_cdf(0.5 + confidence / 2), round(rate * B) / B
    centre = (2 * B * p + z**2) / (2 * (B + z**2))
    half_width = z * math.sqrt(4 * B * p * (1 - p) + z**2) / (2 * (B + z**2))
    return abs(round(centre - half_width, 6)), round(centre + half_width, 6)


def by_replicate(rows: pd.DataFrame, truth: Any, with_failures: bool = False) -> pd.DataFrame:
    """Return a table of how well a method did in each replicate of one simulation setting.

    Each column is a performance measure, such as whether the estimated K equals `truth`, the true
    K. The values are missing for a replicate in which the method failed.

    `with_failures` adds two columns that are never missing. `failed` is 1 if the method failed, and
    `correct_of_all` is 1 if it ran and found the true K.
    """
    error = (rows["K"] - truth).astype(float)
    outcomes = pd.DataFrame({"under": error < 0, "correct": error == 0, "over": error > 0})
    values = outcomes.astype(float).where(error.notna(), axis=0).assign(bias=error)
    for name in rows:
        is_measure = name in ("ari", "exact", "rejected") or name not in REPLICATE_COLUMNS
        if is_measure and rows[name].notna().any():
            values[name] = rows[name]
    if with_failures:
        values = values.assign(failed=error.isna(), correct_of_all=outcomes["correct"])
    return values.astype(float).set_axis(rows["replicate"])


def _own_names(values: pd.DataFrame) -> list[str]:
    return [name for name in values if name not in MEASURES]


def _rate(name: str, values: pd.Series) -> dict[str, float]:
    """Return a rate with its standard error and the ends of its 95% interval."""
    rate, B = values.mean(), values.count()
    low, high = interval(rate, B) if B else (math.nan, math.nan)
    error = math.sqrt(rate * (1 - rate) / B) if B else math.nan
    return {name: rate, f"{name}_se": error, f"{name}_low": low, f"{name}_high": high}


def _own_mean(name: str, values: pd.Series) -> dict[str, float]:
    """Return the mean, standard error and number of values of a user's performance measure.

    The measure may have any scale, so rounding keeps significant digits instead of decimal places.
    """
    mean, error = (float(f"{value:.9g}") for value in (values.mean(), values.sem()))
    return {name: mean, f"{name}_se": error, f"{name}_n": values.count()}


def estimates(values: pd.DataFrame) -> dict[str, float]:
    """Summarise each performance measure over the replicates, with a Monte Carlo standard error.

    Rates also get a 95% interval. Missing values are left out. If a measure such as `ari` has fewer
    values than there are successful replicates, the key `ari_n` says how many it has.
    """
    row: dict[str, float] = {}
    for name in filter(values.__contains__, RATES):
        row |= _rate(name, values[name])
    for name in filter(values.__contains__, MEANS):
        row |= {name: values[name].mean(), f"{name}_se": values[name].sem()}
    squares = values["bias"] ** 2
    rmse = math.sqrt(squares.mean())
    # The standard error of the RMSE comes from the delta method.
    row |= {"rmse": rmse, "rmse_se": squares.sem() / (2 * rmse) if rmse else 0.0}
    row = {name: round(value, 6) for name, value in row.items()}
    for name in filter(values.__contains__, MEASURES):
        if values[name].count() < squares.count():
            row[f"{name}_n"] = values[name].count()
    for name in _own_names(values):
        row |= _own_mean(name, values[name])
    return row


def paired_differences(methods: dict[str, pd.DataFrame]) -> Iterator[dict[str, Any]]:
    """Yield the mean differences in performance for each pair of methods.

    The method listed earlier is subtracted from the one listed later. The standard errors are those
    of paired differences, since all methods see the same samples. `B` counts the samples on which
    both methods succeeded, and `left_out` counts the other samples.
    """
    for earlier, later in combinations(methods, 2):
        differences = methods[later] - methods[earlier]
        pairs = differences["correct"].count()
        row: dict[str, Any] = {"method": later, "less": earlier, "B": pairs}
        if "failed" in differences:
            row["left_out"] = len(differences) - pairs
        differences = differences.dropna(axis=1, how="all")
        for name in filter(differences.__contains__, COMPARED):
            row[name] = round(differences[name].mean(), 6)
            row[f"{name}_se"] = round(differences[name].sem(), 6)
            if differences[name].count() != pairs:
                row[f"{name}_n"] = differences[name].count()
        for name in _own_names(differences):
            row |= _own_mean(name, differences[name])
        yield row
