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
COMPARED = ("correct", "over", "bias", "ari", "exact")  # between methods


def interval(rate: float, B: int, confidence: float = 0.95) -> tuple[float, float]:
    """Wilson's interval."""
    low, high = binomtest(round(rate * B), B).proportion_ci(confidence, method="wilson")
    return abs(round(low, 6)), round(high, 6)


def by_replicate(rows: pd.DataFrame, truth: Any) -> pd.DataFrame:
    """Of one cell and method: a column for each measure that is a mean, a row per replicate."""
    error = rows["K"] - truth
    columns = {"under": error < 0, "correct": error == 0, "over": error > 0, "bias": error}
    columns |= {name: rows[name] for name in ("ari", "exact", "rejected") if name in rows}
    values = pd.DataFrame(columns).astype(float).dropna(axis=1)
    return values.set_axis(rows["replicate"])


def _rate(name: str, values: pd.Series) -> dict[str, float]:
    rate, B = values.mean(), len(values)
    low, high = interval(rate, B)
    error = math.sqrt(rate * (1 - rate) / B)
    return {name: rate, f"{name}_se": error, f"{name}_low": low, f"{name}_high": high}


def estimates(values: pd.DataFrame) -> dict[str, float]:
    """Each measure with its standard error, and each rate with its 95% interval."""
    found: dict[str, float] = {}
    for name in filter(values.__contains__, RATES):
        found |= _rate(name, values[name])
    for name in filter(values.__contains__, MEANS):
        found |= {name: values[name].mean(), f"{name}_se": values[name].sem()}
    squares = values["bias"] ** 2
    rmse = math.sqrt(squares.mean())
    found |= {"rmse": rmse, "rmse_se": squares.sem() / (2 * rmse) if rmse else 0.0}  # delta method
    return {name: round(value, 6) for name, value in found.items()}


def paired_differences(methods: dict[str, pd.DataFrame]) -> Iterator[dict[str, Any]]:
    """Each method less each earlier one. They saw the same samples, which the errors allow for."""
    for earlier, later in combinations(methods, 2):
        differences = (methods[later] - methods[earlier]).dropna(axis=1)
        row: dict[str, Any] = {"method": later, "less": earlier, "B": len(differences)}
        for name in filter(differences.__contains__, COMPARED):
            row[name] = round(differences[name].mean(), 6)
            row[f"{name}_se"] = round(differences[name].sem(), 6)
        yield row
