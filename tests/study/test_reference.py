"""The current code reproduces the stored reference run."""

import pandas as pd
import pytest
from helpers import ROOT

from clusterr.study.simulation import tally
from clusterr.study.simulation.performance import OUTCOMES
from clusterr.study.simulation.replicates import results_with_measures

REFERENCE = ROOT / "results/reference"
# Another processor may round differently, and so change a rare replicate.
MISMATCH_FRACTION = 0.01


def rerun(scenario, cells, replicates):
    rows = [
        {"cell": c, **result._asdict(), **measures}
        for c in cells
        for result, measures in results_with_measures(
            scenario.cells[c], scenario.methods, scenario.seed, replicates
        )
    ]
    return pd.DataFrame(rows)


@pytest.mark.parametrize(
    ("name", "replicates"),
    {
        **{"table1": 20, "table2": 5, "table3": 2, "error_control": 3},
        **dict.fromkeys(["continua", "gaps", "study_designs", "codings", "normal_level"], 1),
        **dict.fromkeys(["normal_robustness", "modules_unequal", "modules_single"], 1),
    }.items(),
)
def test_stored_replicates_are_reproduced(name, replicates):
    stored = tally.Simulation.load(REFERENCE / f"simulations/{name}.csv")
    ours = rerun(stored.scenario, range(len(stored.scenario.cells)), range(replicates))
    both = ours.merge(stored.replicates, on=["cell", "replicate", "method"])
    assert len(both) == len(ours)
    # HDBSCAN breaks ties between distances differently on other processors.
    both = both[both["method"] != "hdbscan"]
    assert (both["K_x"] != both["K_y"]).sum() <= MISMATCH_FRACTION * len(both)
    if stored.scenario.has_warnings:
        assert list(both["warned_x"]) == list(both["warned_y"])


def test_the_stored_rates_of_table_4_are_reproduced():
    stored = tally.Simulation.load(REFERENCE / "simulations/table4.csv")
    stored.replicates = rerun(stored.scenario, range(3), range(stored.scenario.B))
    ours, kept = tally.summarise(stored), tally.read_summary(REFERENCE / "tables/table4.csv")
    for outcome in OUTCOMES:
        assert list(ours[outcome]) == pytest.approx(list(kept[outcome]), abs=0.0101)


def test_replay_reads_the_reference(shell):
    replay = "replay", "table1", "--results", REFERENCE, "--replicate"
    assert shell(*replay, 7)[0] == 0
    assert shell(*replay, 20) == (2, "Error: --replicate must be from 0 to 19; got 20.\n")
