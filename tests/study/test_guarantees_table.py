"""The table of guarantees is complete, holds, and is what the code and the manual say."""

import pandas as pd
import pytest
from helpers import ROOT
from scipy import stats

from clusterr import guarantees
from clusterr.study.guarantees.table import CLAIMS, exceeds_alpha, layout, layouts, simulate_cell
from clusterr.study.report.markup import markdown

REFERENCE = ROOT / "results/reference/guarantees"
SEED = 1702  # the seed in config/config.yaml


@pytest.fixture(scope="module")
def stored():
    return pd.read_csv(REFERENCE / "table.csv")


def test_every_cell_has_a_rate_or_a_refusal(stored):
    expected = {
        (c, o, one.name) for c in CLAIMS for o in CLAIMS[c].options for one in CLAIMS[c].populations
    }
    assert set(zip(stored.claim, stored.option, stored.population, strict=True)) == expected
    assert ((stored.samples >= 200) != stored.refusal.notna()).all()


def test_no_guarantee_that_is_claimed_fails(stored):
    assert stored[exceeds_alpha(stored.claimed_errors, stored.samples)].empty


def test_the_manual_shows_the_stored_table(stored):
    for table in layouts(stored):
        assert markdown(table) in (ROOT / "docs/guarantees.md").read_text()


def test_a_rate_fails_by_the_binomial_test():
    for errors in (0, 10, 18, 19, 200):
        assert exceeds_alpha(errors, 200) == (stats.binom.sf(errors - 1, 200, 0.05) <= 0.01)


@pytest.mark.parametrize(
    ("claim", "option"),
    [
        ("max", "batches"),
        ("fdr", "imputation"),
        ("modules_replicates", "row_filter"),
        ("bound_columns", "scaling"),
        ("modules_columns", "paired"),
        ("bound_replicates", "map"),
        ("valleys_unimodal", "standardising"),
        ("check_normal", "row_filter"),
        ("confirm_unimodal", "series"),
    ],
)
def test_refusals_and_withdrawals_are_as_stored(stored, claim, option):
    ours, kept = (
        simulate_cell(claim, option, SEED, 2),
        stored[(stored.claim == claim) & (stored.option == option)],
    )
    assert list(ours.refusal != "") == list(kept.refusal.notna())
    assert (ours.withdrawn == ours.samples).all() and (kept.withdrawn == kept.samples).all()


@pytest.mark.parametrize("claim", ["valleys_normal", "confirm_normal", "associations"])
@pytest.mark.parametrize("option", ["all_three", "sparse"])
def test_options_in_combination_keep_their_guarantee(claim, option):
    cell = simulate_cell(claim, option, 0, 3)
    assert (cell.samples >= 3).all() and not exceeds_alpha(cell.claimed_errors, cell.samples).any()


def test_the_simulation_detects_a_false_guarantee(monkeypatch):
    monkeypatch.setattr(guarantees, "FAILURES", ())
    table = layout(simulate_cell("valleys_unimodal", "row_filter", SEED, 4))
    assert table.set_index("Claim").at["K of Valleys, unimodal null", "Row filter"] == "1.000 FAILS"
