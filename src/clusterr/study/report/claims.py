"""Judge the paper's verbal statements, such as its theorems, by the rules in config/claims.yaml."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from clusterr.study.config.loading import Config
from clusterr.study.config.scenario import Scenario
from clusterr.study.report.claim_evidence import Evidence
from clusterr.study.report.claim_rules import NOT_CHECKED, findings, methods_of, worst
from clusterr.study.simulation.tally import Simulation, summarise

CLAIMS_VERSION = 1


def _why_unchecked(name: str, run: Simulation | None, planned: Scenario | None) -> str | None:
    """Return the reason why a simulation cannot be used to check the paper's statements.

    Returns None if it was run as planned, with enough replicates.
    """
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
    """Yield the verdict and the evidence for each of the paper's statements in `claims`.

    `runs` holds the simulation results, and `planned` describes the simulations that the checks
    were designed for. A statement is "not checked" if one of its simulations had other settings or
    fewer replicates than planned.
    """
    summary_of = cache(lambda scenario: summarise(runs[scenario]))
    for name, claim in claims.items():
        record = {
            "claim": name,
            **{key: claim[key] for key in ("section", "statement", "scenarios")},
        }
        reasons = [
            _why_unchecked(scenario, runs.get(scenario), planned.get(scenario))
            for scenario in claim["scenarios"]
        ]
        reason = next(filter(None, reasons), None)
        methods = [method for rule in claim["rules"] for method in methods_of(rule)]
        if reason is None:
            evidence = Evidence(claim, [runs[scenario] for scenario in claim["scenarios"]])
            reason = None if evidence.covers(methods) else "Its scenario was changed."
        if reason:
            yield record | {"verdict": NOT_CHECKED, "evidence": reason, "summary": None}
            continue
        results = [finding for rule in claim["rules"] for finding in findings(rule, evidence)]
        yield record | {
            "verdict": worst(finding.verdict for finding in results),
            "evidence": " ".join(finding.evidence for finding in results),
            "summary": evidence.summary(
                [*methods, *claim.get("beside", ())], list(map(summary_of, claim["scenarios"]))
            ),
        }
