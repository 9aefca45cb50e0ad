"""The rules that judge the paper's statements in words give each verdict when they should."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from clusterr import CluStErr
from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config
from clusterr.study.design import Cell, Design
from clusterr.study.report.claims import judged
from clusterr.study.simulation.replicates import apply_method
from clusterr.study.simulation.tally import Simulation

CONFIG = load_config(ROOT, {})
PLANNED = scenarios_of(CONFIG)


def verdict(claim, estimates, scenario=None):
    """`estimates(cell, method)` gives the share of replicates with 9, and with 11, clusters."""
    name = CONFIG["claims"][claim]["scenarios"][0]
    scenario, rows = scenario or PLANNED[name], []
    for c in range(len(scenario.cells)):
        for method in scenario.methods:
            under, over = estimates(c, method)
            place = (np.arange(scenario.B) + 0.5) / scenario.B
            found = 10 - (place < under) + (place > 1 - over)
            rows.append(
                pd.DataFrame({"cell": c, "method": method, "K": found}).reset_index(
                    names="replicate"
                )
            )
    runs = {name: Simulation(scenario, pd.concat(rows), {})}
    return next(judged({claim: CONFIG["claims"][claim]}, runs, PLANNED))["verdict"]


@pytest.mark.parametrize(
    ("over", "expected"),
    [
        ([0.3, 0.2, 0.1, 0.06], "consistent"),
        ([0.4, 0.3, 0.2, 0.15], "still approaching"),
        ([0.15, 0.15, 0.15, 0.15], "not seen"),
        ([0.05, 0.05, 0.1, 0.3], "not seen"),
    ],
)
def test_a_limit(over, expected):
    assert verdict("theorem_2_count", lambda cell, _: (0, over[cell])) == expected


@pytest.mark.parametrize(
    ("fdr", "expected"),
    [([0.2, 0.2], "consistent"), ([0.2, 0.3], "not seen"), ([0.2, 0.4], "opposite seen")],
)
def test_a_comparison_must_hold_in_every_cell(fdr, expected):
    def estimates(cell, method):
        return (fdr[cell] if method.startswith("fdr") else 0.3), 0

    assert verdict("fdr_has_more_power", estimates) == expected


@pytest.mark.parametrize(
    ("under", "expected"),
    [
        ([0.4, 0.2, 0, 0], "consistent"),
        ([0.4, 0.1, 0.2, 0], "opposite seen"),
        ([0.1] * 4, "not seen"),
    ],
)
def test_a_fall(under, expected):
    rates = dict(zip(PLANNED["block_length"].methods, under, strict=False))
    assert verdict("longer_blocks_have_more_power", lambda _, m: (rates.get(m, 0), 0)) == expected


@pytest.mark.parametrize("change", [{"B": 499}, {"cells": PLANNED["growing"].cells[:2]}])
def test_a_short_or_changed_run_is_not_checked(change):
    changed = replace(PLANNED["growing"], **change)
    assert verdict("theorem_2_count", lambda *_: (0, 0.05), changed) == "not checked"


@pytest.mark.filterwarnings("ignore")
def test_the_test_at_a_fixed_k_is_the_searchs():
    design = Design.make(200, 10, K0=4, nsr=0.05)
    Y, options = design.sample(0), {"algorithm": "lloyd", "start": 0}
    for k in (3, 4):
        fit = CluStErr(**options, groups=design.groups, max_clusters=k).fit(Y)
        found = apply_method({"kind": "fixed-k", "n_clusters": k, **options}, Cell(design), Y, 0, 0)
        assert found.path[0].p_value == fit.path_.p_value.iloc[-1]
        assert list(found.labels) == list(fit.labels_) and found.rejected != fit.accepted_
