"""The paper's statements in words, each judged by the rules in config/claims.yaml."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd
from scipy.special import ndtri

from clusterr.study.config.describe import describe
from clusterr.study.config.loading import Config
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Cell
from clusterr.study.report import tables
from clusterr.study.report.published import LEVEL
from clusterr.study.simulation.performance import MEASURES, interval
from clusterr.study.simulation.tally import Simulation, summarise

CLAIMS_VERSION = 1
# From best to worst. A claim with several rules gets the worst of their verdicts.
CONSISTENT, APPROACHING, NOT_SEEN, OPPOSITE, NOT_CHECKED = VERDICTS = (
    "consistent", "still approaching", "not seen", "opposite seen", "not checked",
)  # fmt: skip
TOLERANCE = 0.02  # a rate counts as at its limit within this, as "about 5%" does in the paper
Z = float(ndtri(1 - LEVEL))
RULES_IN_WORDS = (
    "A simulation cannot prove a limit. A limit is “consistent” if, at the largest size, the 99% "
    f"interval comes within {TOLERANCE:g} of it, and “still approaching” if the rate is only "
    "significantly nearer than at the smallest size. A comparison is “consistent” if each of its "
    "one-sided tests is significant at 1%, and “opposite seen” if one is so the other way. "
    "Anything else is “not seen”."
)
_NAMES = MEASURES | {"within_one": "P(|K̂ − K0| ≤ 1)"}


class Finding(NamedTuple):
    verdict: str
    evidence: str


class _Evidence:
    """The cells of one claim. Its scenarios share their samples, so any may supply a method."""

    def __init__(self, claim: Config, runs: list[Simulation]) -> None:
        self.runs, where = runs, claim.get("where", {})
        described = {cell: describe(cell, runs[0].nsr_labels) for cell in runs[0].scenario.cells}
        self.cells = [
            cell
            for cell, settings in described.items()
            if all(settings[key] in values for key, values in where.items())
        ]
        table = pd.DataFrame([described[cell] for cell in self.cells])
        table = table.drop(columns="sigma2", errors="ignore")
        varying = table.loc[:, table.nunique() > 1].to_dict("index").values()
        self.names = dict(zip(self.cells, map(tables.in_words, varying), strict=True))

    def covers(self, methods: list[str]) -> bool:
        """False if config/ itself was edited, so that a rule lacks its cells or methods."""
        return bool(self.cells) and all(
            any(
                method in run.scenario.methods and {*self.cells} <= {*run.scenario.cells}
                for run in self.runs
            )
            for method in methods
        )

    def values(self, cell: Cell, method: str, measure: str) -> pd.Series:
        run = next(run for run in self.runs if method in run.scenario.methods)
        values = run.measures(run.scenario.cells.index(cell), method)
        return (values["bias"].abs() <= 1) * 1.0 if measure == "within_one" else values[measure]

    def summary(self, methods: list[str]) -> pd.DataFrame:
        """The rows of the scenarios' tables that the claim rests on."""
        parts = []
        for run in self.runs:
            table = summarise(run)
            cells = [c for c, cell in enumerate(run.scenario.cells) if cell in self.cells]
            parts.append(table[table["cell"].isin(cells) & table["method"].isin(methods)])
        return pd.concat(parts, ignore_index=True)


def _z(mean: float, error: float) -> float:
    return mean / error if error else math.copysign(math.inf, mean) if mean else 0.0


def _number(value: float, sign: str = "") -> str:
    return f"{value:{sign}.3f}".replace("-", "−")


def _limit(rule: Config, evidence: _Evidence) -> Finding:
    """The cells grow in size. A single cell has nothing to approach from."""
    first, last = (
        evidence.values(cell, rule["method"], rule["measure"])
        for cell in (evidence.cells[0], evidence.cells[-1])
    )
    limit, (low, high) = rule["limit"], interval(last.mean(), len(last), 1 - LEVEL)
    gain = abs(first.mean() - limit) - abs(last.mean() - limit)
    if low - TOLERANCE <= limit <= high + TOLERANCE:
        verdict = CONSISTENT
    else:
        verdict = APPROACHING if _z(gain, math.hypot(first.sem(), last.sem())) > Z else NOT_SEEN
    path = f"goes from {_number(first.mean())} to" if len(evidence.cells) > 1 else "is"
    return Finding(
        verdict,
        f"{_NAMES[rule['measure']]} of {rule['method']} {path} {_number(last.mean())} (99% "
        f"interval {_number(low)} to {_number(high)}), against {limit:g}.",
    )


def _comparison(rule: Config, evidence: _Evidence) -> Finding:
    """The method is above, or below, each other method or number in each cell."""
    side = "above" if "above" in rule else "below"
    sign, found = 1 if side == "above" else -1, []
    for cell in evidence.cells:
        own = evidence.values(cell, rule["method"], rule["measure"])
        for other in rule[side]:
            is_method = isinstance(other, str)
            difference = own - (
                evidence.values(cell, other, rule["measure"]) if is_method else other
            )
            difference = difference.dropna()
            mean, error = difference.mean(), difference.sem()
            place = f" at {evidence.names[cell]}" if evidence.names[cell] else ""
            words = (
                f"less that of {other} is {_number(mean, '+')} (SE {_number(error)}){place}"
                if is_method
                else f"is {_number(mean + other)} (SE {_number(error)}){place}, against {other}"
            )
            found.append((sign * _z(mean, error), words))
    z, words = min(found)
    verdict = CONSISTENT if z > Z else OPPOSITE if z < -Z else NOT_SEEN
    weakest = f" That is the least favourable of {len(found)} comparisons." if found[1:] else ""
    return Finding(verdict, f"{_NAMES[rule['measure']]} of {rule['method']} {words}.{weakest}")


def _falling(rule: Config, evidence: _Evidence) -> Iterator[Finding]:
    """The last of the methods is below the first, and no step between them rises."""
    methods, measure = rule["falls_along"], rule["measure"]
    yield _comparison({"measure": measure, "method": methods[-1], "below": methods[:1]}, evidence)
    for earlier, later in pairwise(methods):
        step = _comparison({"measure": measure, "method": later, "below": [earlier]}, evidence)
        if step.verdict == OPPOSITE:
            yield step


def _findings(rule: Config, evidence: _Evidence) -> list[Finding]:
    if "falls_along" in rule:
        return list(_falling(rule, evidence))
    return [(_limit if "limit" in rule else _comparison)(rule, evidence)]


def _methods(claim: Config) -> list[str]:
    named = [
        name
        for rule in claim["rules"]
        for name in (
            rule.get("method"),
            *rule.get("above", ()),
            *rule.get("below", ()),
            *rule.get("falls_along", ()),
        )
    ]
    return [
        name for name in dict.fromkeys([*named, *claim.get("beside", ())]) if isinstance(name, str)
    ]


def _why_unchecked(name: str, run: Simulation | None, planned: Scenario | None) -> str | None:
    if run is None or planned is None:
        return f"The scenario {name} was removed."
    if (run.scenario.cells, run.scenario.methods) != (planned.cells, planned.methods):
        return f"The scenario {name} was changed."
    if run.scenario.B < planned.B:
        return f"There are too few replicates: {run.scenario.B} of {planned.B}."
    return None


def judged(
    claims: Config, runs: Mapping[str, Simulation], planned: Mapping[str, Scenario]
) -> Iterator[dict[str, Any]]:
    """A record for each claim. `planned` has the scenarios as they were when the rules were set."""
    for name, claim in claims.items():
        record = {
            "claim": name,
            **{key: claim[key] for key in ("section", "statement", "scenarios")},
        }
        reasons = [
            _why_unchecked(one, runs.get(one), planned.get(one)) for one in claim["scenarios"]
        ]
        reason = next(filter(None, reasons), None)
        if reason is None:
            evidence = _Evidence(claim, [runs[one] for one in claim["scenarios"]])
            reason = None if evidence.covers(_methods(claim)) else "Its scenario was changed."
        if reason:
            yield record | {"verdict": NOT_CHECKED, "evidence": reason, "summary": None}
            continue
        findings = [found for rule in claim["rules"] for found in _findings(rule, evidence)]
        yield record | {
            "verdict": max((found.verdict for found in findings), key=VERDICTS.index),
            "evidence": " ".join(found.evidence for found in findings),
            "summary": evidence.summary(_methods(claim)),
        }
