"""The rules that judge the paper's statements in words give each verdict when they should."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from scipy import stats

from clusterr import CluStErr
from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config
from clusterr.study.design import Cell, Design
from clusterr.study.report.claim_rules import (
    COMPARISONS,
    Estimate,
    comparison_verdict,
    limit_verdict,
)
from clusterr.study.report.claims import judged
from clusterr.study.simulation.replicates import apply_method
from clusterr.study.simulation.tally import Simulation

CONFIG = load_config(ROOT, {})
PLANNED = scenarios_of(CONFIG)


# How far each verdict supports a statement. The other verdicts give it no support.
SUPPORT = {"consistent": 2, "still approaching": 1}
BLOCKS = [f"blocks:block_size={size}" for size in (1, 3, 10, 30)]


def simulated(scenario, rates, first_cell=0):
    """Return a run in which `rates(cell, method)` gives the rates of 9 and of 11 clusters."""
    place, rows = (np.arange(scenario.B) + 0.5) / scenario.B, []
    for c in range(len(scenario.cells)):
        for method in scenario.methods:
            under, over = rates(first_cell + c, method)
            estimates = 10 - (place < under) + (place > 1 - over)
            columns = {"cell": c, "method": method, "K": estimates}
            rows.append(pd.DataFrame(columns).reset_index(names="replicate"))
    return Simulation(scenario, pd.concat(rows), {})


def judge(claim, rates, planned=PLANNED, run_as=None):
    """Return the record of a claim, or of the claim of that name in config/claims.yaml.

    Cells are numbered on through its scenarios. `run_as` has scenarios that differ from the plan.
    """
    claim = CONFIG["claims"][claim] if isinstance(claim, str) else claim
    runs, first_cell = {}, 0
    for name in claim["scenarios"]:
        scenario = (run_as or {}).get(name, planned[name])
        runs[name] = simulated(scenario, rates, first_cell)
        first_cell += len(scenario.cells)
    return next(judged({"claim": claim}, runs, planned))


@pytest.mark.parametrize(
    ("over", "expected"),
    [
        ([0.3, 0.2, 0.1, 0.06, 0.05], "consistent"),
        ([0.3, 0.2, 0.1, 0.05, 0.06], "inconclusive"),
        ([0.3, 0.2, 0.1, 0.05, 0.08], "inconclusive"),
        ([0.3, 0.2, 0.1, 0.05, 0.035], "inconclusive"),
        ([0.05, 0.2, 0.3, 0.15, 0.09], "still approaching"),
        ([0.4, 0.2, 0.1, 0.05, 0.15], "not seen"),
        ([0.15, 0.15, 0.15, 0.15, 0.14], "not seen"),
        ([0.3, 0.2, 0.1, 0.05, 0.01], "not seen"),
    ],
)
def test_a_limit_is_judged_by_the_rates_at_growing_sizes(over, expected):
    assert judge("theorem_2_count", lambda cell, _: (0, over[cell]))["verdict"] == expected


def test_the_sentence_on_a_limit_shows_the_peak_and_the_interval():
    over = [0.064, 0.212, 0.286, 0.086, 0.06]
    low, high = stats.binomtest(90, 1500).proportion_ci(0.98, "wilson")
    assert (
        "goes from 0.064 at n = 1000, p = 30 through a peak of 0.286 at n = 4000, p = 80 to 0.060 "
        f"at n = 8000, p = 160 (98% interval {low:.3f} to {high:.3f})"
    ) in judge("theorem_2_count", lambda cell, _: (0, over[cell]))["evidence"]


@pytest.mark.parametrize(
    ("count", "verdict", "is_close"),
    [(75, "consistent", False), (82, "consistent", True), (83, "inconclusive", True)],
)
def test_a_close_call_is_named(count, verdict, is_close):
    record = judge("theorem_2_count", lambda *_: (0, count / 1500))
    assert (record["verdict"], "close call" in record["evidence"]) == (verdict, is_close)


@pytest.mark.parametrize(
    ("fdr", "expected"),
    [([0.2, 0.2], "consistent"), ([0.2, 0.3], "inconclusive"), ([0.2, 0.4], "opposite seen")],
)
def test_a_comparison_must_hold_in_every_cell(fdr, expected):
    def rates(cell, method):
        return (fdr[cell] if method.startswith("fdr") else 0.3), 0

    assert judge("fdr_has_more_power", rates)["verdict"] == expected


@pytest.mark.parametrize(
    ("under", "expected"),
    [
        ([0.4, 0.2, 0, 0], "consistent"),
        ([0.4, 0.1, 0.12, 0], "inconclusive"),
        ([0.4, 0.1, 0.2, 0], "opposite seen"),
        ([0.1] * 4, "inconclusive"),
    ],
)
def test_a_decrease_is_judged_overall_and_at_each_step(under, expected):
    rates = dict(zip(BLOCKS, under, strict=True))
    record = judge("longer_blocks_have_more_power", lambda _, method: (rates.get(method, 0), 0))
    assert record["verdict"] == expected


def test_a_wider_interval_never_gives_more_support():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(1000):
        values = rng.uniform(0, rng.choice([0.1, 0.4]), rng.integers(1, 5))
        # Each end of each interval moves outwards by steps of its own.
        reaches = rng.exponential(0.004, (8, 2, len(values))).cumsum(axis=0)
        paths = [list(map(Estimate, values, values - down, values + up)) for down, up in reaches]
        sequences = [[limit_verdict(path, 0.05) for path in paths]]
        sequences += [
            [comparison_verdict(path[-1], kind, 0.05) for path in paths] for kind in COMPARISONS
        ]
        for verdicts in sequences:
            support = [SUPPORT.get(verdict, 0) for verdict in verdicts]
            assert support == sorted(support, reverse=True), verdicts
            seen.update(verdicts)
    assert len(seen) == 5


@pytest.mark.parametrize(
    ("rule", "rates", "precise"),
    [
        ({"limit": 0.05}, [0.05] * 4, "consistent"),
        ({"limit": 0.05}, [0.1] * 4, "not seen"),
        ({"above": [0.9]}, [1] * 4, "consistent"),
        ({"measure": "bias", "below": [-0.5]}, [1] * 4, "consistent"),
        ({"below": BLOCKS[1:2]}, [0, 1, 0, 0], "consistent"),
        ({"not_below": BLOCKS[1:2]}, [0.5] * 4, "consistent"),
        ({"not_above": BLOCKS[1:2]}, [0.55, 0.5, 0, 0], "opposite seen"),
        ({"falls_along": BLOCKS}, [0.9, 0.1, 0.15, 0], "opposite seen"),
    ],
)
def test_fewer_replicates_lead_only_to_an_inconclusive_verdict(rule, rates, precise):
    """The rates stay the same at each B. With two replicates, nothing can be concluded."""
    claim = {"section": 6, "statement": "", "scenarios": ["few"]}
    claim["rules"] = [{"measure": "under", "method": BLOCKS[0]} | rule]
    under, whole = dict(zip(BLOCKS, rates, strict=True)), PLANNED["block_length"]
    verdicts = []
    for B in (2000, 100, 20, 2):
        scenario = replace(whole, B=B, cells=whole.cells[:1])
        record = judge(claim, lambda _, method: (under.get(method, 0), 0), {"few": scenario})
        verdicts.append(record["verdict"])
    assert [verdict for verdict, _ in groupby(verdicts)] == [precise, "inconclusive"]


@pytest.mark.parametrize(("blocks", "expected"), [(0.94, "consistent"), (0.1, "opposite seen")])
@pytest.mark.parametrize("maximum", [0, 1])
def test_the_statement_on_long_blocks_does_not_depend_on_the_maximum(blocks, expected, maximum):
    def rates(_, method):
        return (blocks if method.startswith("blocked") else maximum), 0

    for claim in ("blocks_miss_tiny_clusters", "blocks_on_the_papers_unbalanced_sizes"):
        assert judge(claim, rates)["verdict"] == expected


def test_clusters_that_condition_c3_excludes_do_not_count_against_the_maximum():
    designs = [cell.design for cell in PLANNED["unequal_sizes"].cells]

    def verdict(failing):
        record = judge("maximum_finds_tiny_clusters", lambda c, _: (failing(designs[c]), 0))
        return record["verdict"]

    assert verdict(lambda design: min(design.sizes) in (2, 9, 30)) == "consistent"
    assert verdict(lambda design: min(design.sizes) == 60) == "opposite seen"


def test_table_2_is_judged_at_the_five_sizes_of_the_text():
    summary = judge("control_in_large_samples", lambda *_: (0, 0.05))["summary"]
    assert list(summary["p"]) == [30, 40, 50, 60, 70]


def test_a_claim_with_the_released_keys_keeps_to_the_cells_of_its_first_scenario():
    claim = dict(CONFIG["claims"]["theorem_2_count"])
    del claim["pool_cells"]
    over = [0.03, 0.19, 0.28, 0.086, 0.05]
    record = judge(claim, lambda cell, _: (0, over[cell]))
    assert record["verdict"] == "inconclusive" and "to 0.086 at n = 6000" in record["evidence"]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("growing", {"B": 499}),
        ("growing", {"cells": PLANNED["growing"].cells[:2]}),
        ("largest", {"B": 1499}),
    ],
)
def test_a_short_or_changed_run_is_not_checked(name, change):
    run_as = {name: replace(PLANNED[name], **change)}
    assert judge("theorem_2_count", lambda *_: (0, 0.05), run_as=run_as)["verdict"] == "not checked"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("algorithm", ["lloyd", "hartigan"])
def test_a_fixed_k_gives_the_same_test_as_the_sequential_search(algorithm):
    design = Design.make(200, 10, K0=4, nsr=0.05)
    Y, options = design.sample(0), {"algorithm": algorithm, "start": 0}
    for k in (3, 4):
        fit = CluStErr(**options, groups=design.groups, max_clusters=k).fit(Y)
        found = apply_method({"kind": "fixed-k", "n_clusters": k, **options}, Cell(design), Y, 0, 0)
        assert found.path[0].p_value == fit.path_.p_value.iloc[-1]
        assert list(found.labels) == list(fit.labels_) and found.rejected != fit.accepted_
