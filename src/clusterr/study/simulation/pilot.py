"""Choose the number of replicates B from a pilot study, to reach a target Monte Carlo error.

The pilot has its own seed, and its replicates are not part of the results. B is therefore
independent of the samples in the results, and choosing it biases no estimate.
"""

import math
from itertools import product
from typing import Any

import pandas as pd

from clusterr.errors import InputError
from clusterr.study.simulation.performance import MEANS, OF_ALL_SAMPLES, Z_95, interval
from clusterr.study.simulation.tally import Simulation

PILOT_VERSION = 1


def _largest_bernoulli_variance(rate: float, count: int) -> float:
    """Return the largest p(1 − p) for p in the 95% Wilson interval of an observed rate."""
    low, high = interval(rate, count)
    nearest_to_half = min(max(low, 0.5), high)
    return nearest_to_half * (1 - nearest_to_half)


def variance_bound(measure: str, values: pd.Series) -> float:
    """Return an upper confidence limit for a performance measure's variance across replicates.

    `values` holds the measure in each replicate of a pilot study. For a 0/1 measure, the limit
    comes from Wilson's interval. Otherwise it is the sample variance plus 1.96 standard errors of
    that variance. The limit also allows for rare outcomes that the pilot study did not see.
    """
    if values.isin((0, 1)).all() and measure not in MEANS:
        return _largest_bernoulli_variance(values.mean(), len(values))
    # The pilot study may have missed a rare outcome. Assume that it differs from the usual value by
    # 1 for K (one cluster) and for the adjusted Rand index, and by the observed range otherwise.
    jump = 1 if measure in MEANS else values.max() - values.min()
    unseen = _largest_bernoulli_variance(0, len(values)) * jump**2
    if len(values) == 1:
        return float(unseen)
    return float(max(unseen, values.var() + Z_95 * ((values - values.mean()) ** 2).sem()))


def _contributions(performance: pd.DataFrame, measure: str) -> pd.Series:
    """Return a performance measure's value in each replicate, leaving out missing values.

    The RMSE has no such values, so the squared errors are used, rescaled by the delta method.
    """
    if measure == "rmse":
        squares = performance["bias"].dropna() ** 2
        return squares / (2 * math.sqrt(squares.mean())) if squares.any() else squares
    return performance.get(measure, pd.Series(dtype=float)).dropna()


def _needs(pilot: Simulation, measure: str, target: float) -> list[dict[str, Any]]:
    """Estimate how many replicates bring a measure's Monte Carlo error down to `target`.

    There is one estimate for each simulation setting and method that has values in the pilot study.
    It is increased to make up for replicates in which the method fails or the measure is missing.
    """
    scenario, needs = pilot.scenario, []
    for cell, method in product(range(len(scenario.cells)), scenario.methods):
        values = _contributions(pilot.performance(cell, method, with_failures=True), measure)
        values = values[values.abs() < math.inf]
        if values.empty:
            continue
        complete = len(values) == scenario.B or measure in OF_ALL_SAMPLES
        usable = 1 if complete else interval(len(values) / scenario.B, scenario.B)[0]
        variance = variance_bound(measure, values)
        B = math.ceil(variance / target**2 / usable)
        sd = float(f"{math.sqrt(variance):.6g}")
        needs.append({"cell": cell, "method": method, "values": len(values), "sd": sd, "B": B})
    if not needs:
        raise InputError(
            f"target_error names the measure '{measure}', but no replicate of the pilot study of "
            f"'{scenario.name}' has a value for it."
        )
    return needs


def choose_replicates(pilot: Simulation, targets: dict[str, float], largest: int) -> dict[str, Any]:
    """Choose the number of replicates needed to reach every target Monte Carlo error.

    The number is at least the size of the pilot study, and at most `largest`. The returned dict
    holds it under "B", and says which setting and method need the most replicates for each target.
    """
    hardest = {
        measure: {"target": target} | max(_needs(pilot, measure, target), key=lambda n: n["B"])
        for measure, target in targets.items()
    }
    needed = max(pilot.scenario.B, *(need["B"] for need in hardest.values()))
    return {
        "format_version": PILOT_VERSION,
        "B": min(needed, largest),
        "needed_B": needed,
        "pilot_B": pilot.scenario.B,
        "pilot_seed": pilot.scenario.seed,
        "measures": hardest,
    }
