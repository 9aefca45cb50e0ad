"""Performance measures with their Monte Carlo errors, after Morris, White and Crowther (2019)."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import pandas as pd
from scipy.stats import binomtest

OUTCOMES = {"under": "P(K̂ < K0)", "correct": "P(K̂ = K0)", "over": "P(K̂ > K0)"}
RATES = {**OUTCOMES, "exact": "Exact partition", "rejected": "P(rejected)"}
MEANS = {"bias": "Bias of K̂", "rmse": "RMSE of K̂", "ari": "ARI"}
MEASURES = RATES | MEANS
# The measures for which paired differences between methods are reported.
COMPARED = ("correct", "over", "bias", "ari", "exact")


def interval(rate: float, B: int, confidence: float = 0.95) -> tuple[float, float]:
    """Return Wilson's confidence interval for a rate observed in B replicates."""
    low, high = binomtest(round(rate * B), B).proportion_ci(confidence, method="wilson")
    return abs(round(low, 6)), round(high, 6)


def by_replicate(rows: pd.DataFrame, truth: Any) -> pd.DataFrame:
    """Return a table of how well a method did in each replicate of one simulation setting.

    `truth` is the true K. Each column is a performance measure, such as whether K was correct. The
    column's mean estimates that measure.
    """
    error = rows["K"] - truth
    columns = {"under": error < 0, "correct": error == 0, "over": error > 0, "bias": error}
    columns |= {name: rows[name] for name in ("ari", "exact", "rejected") if name in rows}
    values = pd.DataFrame(columns).astype(float).dropna(axis=1)
    return values.set_axis(rows["replicate"])


def _rate(name: str, values: pd.Series) -> dict[str, float]:
    """Return a rate with its standard error and the ends of its 95% interval."""
    rate, B = values.mean(), len(values)
    low, high = interval(rate, B)
    error = math.sqrt(rate * (1 - rate) / B)
    return {name: rate, f"{name}_se": error, f"{name}_low": low, f"{name}_high": high}


def estimates(values: pd.DataFrame) -> dict[str, float]:
    """Return the estimate and standard error of each measure, and a 95% interval for each rate."""
    row: dict[str, float] = {}
    for name in filter(values.__contains__, RATES):
        row |= _rate(name, values[name])
    for name in filter(values.__contains__, MEANS):
        row |= {name: values[name].mean(), f"{name}_se": values[name].sem()}
    squares = values["bias"] ** 2
    rmse = math.sqrt(squares.mean())
    # The standard error of the RMSE comes from the delta method.
    row |= {"rmse": rmse, "rmse_se": squares.sem() / (2 * rmse) if rmse else 0.0}
    return {name: round(value, 6) for name, value in row.items()}


def paired_differences(methods: dict[str, pd.DataFrame]) -> Iterator[dict[str, Any]]:
    """Yield the mean differences in performance for each pair of methods.

    The method listed earlier is subtracted from the one listed later. The standard errors are those
    of paired differences, since all methods see the same samples.
    """
    for earlier, later in combinations(methods, 2):
        differences = (methods[later] - methods[earlier]).dropna(axis=1)
        row: dict[str, Any] = {"method": later, "less": earlier, "B": len(differences)}
        for name in filter(differences.__contains__, COMPARED):
            row[name] = round(differences[name].mean(), 6)
            row[f"{name}_se"] = round(differences[name].sem(), 6)
        yield row
