"""Decide whether simulation results support a statement in the paper.

A rule translates the statement into a range of values, such as "the error rate is between 0.03 and
0.07". The statement is supported only if the whole confidence interval from the simulation lies in
that range. So a simulation with too few replicates cannot support it merely by being imprecise.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import pandas as pd
from scipy.special import ndtri

from clusterr.study.config.loading import Config
from clusterr.study.design import Cell
from clusterr.study.report.claim_evidence import Evidence
from clusterr.study.report.published import LEVEL
from clusterr.study.simulation.performance import RATES, interval

# The possible verdicts on a statement in the paper, from best to worst. It is supported if the
# simulations agree with it (CONSISTENT), or get closer to it as the sample size grows
# (APPROACHING). A statement that is checked in several ways gets its worst verdict.
CONSISTENT, APPROACHING, INCONCLUSIVE, NOT_SEEN, OPPOSITE, NOT_CHECKED = VERDICTS = (
    "consistent", "still approaching", "inconclusive", "not seen", "opposite seen", "not checked",
)  # fmt: skip
# Two rates count as equivalent if they differ by at most this margin, which we fixed before running
# any simulation. For example, we take the paper's "around 5%" to mean 0.03 to 0.07. The paper
# itself calls a rate of 0.059 "around 5%".
MARGIN = 0.02
# The confidence level of the two-sided intervals. Comparing one end of such an interval with a
# threshold is a one-sided test at the significance level LEVEL.
CONFIDENCE = 1 - 2 * LEVEL
RULES_IN_WORDS = (
    f"Each verdict is based on {CONFIDENCE:.0%} intervals, so each one-sided test has the level "
    f"{LEVEL:.0%}. A limit is “consistent” if the whole interval at the largest size lies within "
    f"{MARGIN:g} of it, which is an equivalence test. If the whole interval lies outside that "
    "margin, the limit is “still approaching” when the rate is significantly nearer than at a "
    "smaller size, and otherwise “not seen”. A comparison is “consistent” if all its intervals "
    "lie on the stated side, and “opposite seen” if one lies on the other side. Anything else is "
    "“inconclusive”, which gives the statement no support. A simulation cannot prove a limit. We "
    "revised these rules after seeing the results of a first run."
)
# Maps each way of comparing an estimate with a target to (whether larger is better, tolerance). For
# example, "not_below" requires estimate > target − MARGIN.
COMPARISONS = {
    "above": (True, 0.0),
    "below": (False, 0.0),
    "not_below": (True, MARGIN),
    "not_above": (False, MARGIN),
}
# The report prints three decimals, so a smaller difference than this is not visible.
_LAST_DIGIT = 0.001
_Z = float(ndtri(1 - LEVEL))
_SUBJECTS = {
    "under": "The rate of too few clusters",
    "correct": "The rate of finding K0",
    "over": "The rate of too many clusters",
    "within_one": "The rate of estimates within 1 of K0",
    "exact": "The rate of finding the true partition",
    "rejected": "The rejection rate",
    "bias": "The bias of K̂",
    "ari": "The mean adjusted Rand index",
}


class Estimate(NamedTuple):
    """A mean over replicates, and the ends of its confidence interval."""

    value: float
    low: float
    high: float


class Finding(NamedTuple):
    """A verdict on whether simulations support a statement in the paper, with the evidence."""

    verdict: str
    evidence: str


def worst(verdicts: Iterable[str]) -> str:
    """Return the least favourable of the verdicts."""
    return max(verdicts, key=VERDICTS.index)


def _mean(values: pd.Series) -> Estimate:
    """Return the mean of the values, with a confidence interval from the normal approximation.

    In a small sample, all values may be equal by chance, and the interval would have zero width. So
    2 is added to the sum of squared deviations, as if two more values lay at the mean ± 1.
    """
    mean = values.mean()
    half_width = _Z * math.sqrt(((values - mean) ** 2).sum() + 2) / len(values)
    return Estimate(mean, mean - half_width, mean + half_width)


def _estimate(values: pd.Series, measure: str) -> Estimate:
    """Return the mean of a performance measure with a confidence interval (Wilson's for rates)."""
    if measure in (*RATES, "within_one"):
        return Estimate(values.mean(), *interval(values.mean(), len(values), CONFIDENCE))
    return _mean(values)


def _farthest(path: Sequence[Estimate], limit: float) -> int:
    """Return the index of the estimate that is farthest from the value `limit`."""
    return max(range(len(path)), key=lambda at: abs(path[at].value - limit))


def _distances(estimate: Estimate, limit: float) -> tuple[float, float]:
    """Return the distances from `limit` to the nearest and the farthest point of an interval.

    The interval is the confidence interval of `estimate`. The first distance is 0 if it contains
    `limit`.
    """
    below, above = limit - estimate.low, estimate.high - limit
    return max(0, -below, -above), max(below, above)


def limit_verdict(path: Sequence[Estimate], limit: float) -> str:
    """Judge whether a sequence of estimates has converged to within MARGIN of `limit`.

    `path` holds the estimates in order of increasing sample size.
    """
    least, most = _distances(path[-1], limit)
    if most <= MARGIN:
        return CONSISTENT
    if least <= MARGIN:
        return INCONCLUSIVE
    is_nearer = most < _distances(path[_farthest(path, limit)], limit)[0]
    if is_nearer and abs(path[-1].value - limit) < abs(path[-2].value - limit):
        return APPROACHING
    return NOT_SEEN


def _excess(estimate: Estimate, kind: str, target: float) -> tuple[float, float]:
    """Return a confidence interval for the amount by which an estimate passes a comparison.

    Positive values mean that it passes. For example, the amount is estimate − target if `kind` is
    "above". "not_below" tolerates a shortfall of MARGIN, so its amount is estimate − target +
    MARGIN.
    """
    larger_is_better, slack = COMPARISONS[kind]
    if larger_is_better:
        return estimate.low - target + slack, estimate.high - target + slack
    return target - estimate.high + slack, target - estimate.low + slack


def comparison_verdict(estimate: Estimate, kind: str, target: float) -> str:
    """Judge whether the estimate is "above", "below", "not_above" or "not_below" the target.

    `kind` says which of these four relations to check.
    """
    least, most = _excess(estimate, kind, target)
    return CONSISTENT if least > 0 else OPPOSITE if most < 0 else INCONCLUSIVE


def _number(value: float, sign: str = "") -> str:
    return f"{value:{sign}.3f}".replace("-", "−")


def _interval_words(estimate: Estimate, sign: str = "") -> str:
    low, high = _number(estimate.low, sign), _number(estimate.high, sign)
    return f"({CONFIDENCE:.0%} interval {low} to {high})"


def _limit(rule: Config, evidence: Evidence) -> Finding:
    """Judge whether a simulated rate, such as P(K too large), tends to `rule["limit"]` as n grows.

    Returns the verdict, and a sentence that describes how the rate changes with the sample size.
    """
    method, measure, limit = rule["method"], rule["measure"], rule["limit"]
    path = [_estimate(evidence.values(cell, method, measure), measure) for cell in evidence.cells]
    points = [
        _number(estimate.value) + evidence.place(cell)
        for estimate, cell in zip(path, evidence.cells, strict=True)
    ]
    course = f"goes from {points[0]}" if len(path) > 1 else "is"
    if 0 < (at := _farthest(path, limit)) < len(path) - 1:
        course += f" through a {'peak' if path[at].value > limit else 'low'} of {points[at]}"
    course += f" to {points[-1]}" if len(path) > 1 else f" {points[-1]}"
    is_close = abs(_distances(path[-1], limit)[1] - MARGIN) < _LAST_DIGIT
    remark = f" The interval ends within {_LAST_DIGIT:g} of the margin, so this is a close call."
    return Finding(
        limit_verdict(path, limit),
        f"{_SUBJECTS[measure]} for {method} {course} {_interval_words(path[-1])}, against a "
        f"stated value of {limit:g}.{remark if is_close else ''}",
    )


def _compare_in_cell(
    evidence: Evidence, cell: Cell, measure: str, method: str, kind: str, other: str | float
) -> tuple[Finding, float]:
    """Compare a method's mean performance with a threshold, or with that of another method.

    Two methods are compared by their paired differences on the same samples.

    Returns the conclusion, and a lower confidence bound for the amount by which the comparison
    holds. For "A is above B", that amount is A − B.
    """
    values = evidence.values(cell, method, measure)
    if isinstance(other, str):
        pairs = pd.concat([values, evidence.values(cell, other, measure)], axis=1).dropna()
        estimate, target = _mean(pairs.iloc[:, 0] - pairs.iloc[:, 1]), 0.0
        first, second = map(_number, pairs.mean())
        words = (
            f"is {first} for {method} and {second} for {other}{evidence.place(cell)}, a "
            f"difference of {_number(estimate.value, '+')} {_interval_words(estimate, '+')}"
        )
    else:
        estimate, target = _estimate(values, measure), other
        words = (
            f"for {method} is {_number(estimate.value)}{evidence.place(cell)} "
            f"{_interval_words(estimate)}, against a threshold of {other:g}"
        )
    finding = Finding(comparison_verdict(estimate, kind, target), f"{_SUBJECTS[measure]} {words}.")
    return finding, _excess(estimate, kind, target)[0]


def _comparisons(
    evidence: Evidence, measure: str, kind: str, pairs: Iterable[Sequence[Any]]
) -> Finding:
    """Check "A is above B" or the like in every simulation setting; return the worst verdict.

    Each item of `pairs` is (A, B), where A is a method, and B is a method or a threshold.
    """
    results = [
        _compare_in_cell(evidence, cell, measure, method, kind, other)
        for cell, (method, other) in product(evidence.cells, pairs)
    ]
    finding, _ = max(results, key=lambda result: (VERDICTS.index(result[0].verdict), -result[1]))
    remark = f" This is the least favourable of {len(results)} comparisons." * (len(results) > 1)
    return Finding(finding.verdict, finding.evidence + remark)


def _fall(rule: Config, evidence: Evidence) -> list[Finding]:
    """Judge whether a performance measure has a downward trend along a list of methods.

    The measure must be lower for the last method than for the first. Small rises from one method to
    the next are tolerated, up to MARGIN (0.02).
    """
    methods, measure = rule["falls_along"], rule["measure"]
    overall = _comparisons(evidence, measure, "below", [(methods[-1], methods[0])])
    steps = _comparisons(evidence, measure, "not_above", pairwise(reversed(methods)))
    if steps.verdict == CONSISTENT:
        steps = Finding(CONSISTENT, f"No step between the methods rises by more than {MARGIN:g}.")
    return [overall, steps]


def findings(rule: Config, evidence: Evidence) -> list[Finding]:
    """Judge whether simulation results support a claim, such as "method A is above method B".

    `rule` states the claim, in the format of config/claims.yaml. Returns a conclusion for each
    comparison that it involves.
    """
    if "falls_along" in rule:
        return _fall(rule, evidence)
    if "limit" in rule:
        return [_limit(rule, evidence)]
    return [
        _comparisons(evidence, rule["measure"], kind, product([rule["method"]], rule[kind]))
        for kind in COMPARISONS
        if kind in rule
    ]


def methods_of(rule: Config) -> list[str]:
    """Return the names of the clustering methods that a rule in config/claims.yaml refers to."""
    listed = [name for key in (*COMPARISONS, "falls_along") for name in rule.get(key, ())]
    return [name for name in (rule.get("method"), *listed) if isinstance(name, str)]
