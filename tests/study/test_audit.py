"""The audit's verdicts and statistical tests, and the tables that show them."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, r
from scipy import stats

from clusterr import CluStErr
from clusterr.options import PRESETS, Options
from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config, read_yaml
from clusterr.study.report import markup
from clusterr.study.report.agreement import (
    difference_interval,
    shift_or_shape_p_value,
    two_sample_p_value,
)
from clusterr.study.report.audit import audit, record
from clusterr.study.report.verdict_tables import listed
from clusterr.study.simulation import tally
from clusterr.study.simulation.first_seeds import over_first_seeds

PUBLISHED = read_yaml(ROOT / "config/published.yaml")
CLAIM = "Table 1: NSR 1, as-published"


def table1(estimates, **overrides):
    """Return a run of Table 1 in which every cell and method gave these estimates."""
    scenario = scenarios_of(load_config(ROOT, overrides))["table1"]
    rows = [
        (c, b, m, k) for c in range(3) for m in scenario.methods for b, k in enumerate(estimates)
    ]
    return tally.Simulation(
        scenario, pd.DataFrame(rows, columns=["cell", "replicate", "method", "K"]), {}
    )


def fits(kind="paper", **changes):
    """Return summaries of the applications that hold exactly the published numbers."""
    return {
        name: facts
        | {
            "sizes": [facts["smallest_cluster"], facts["largest_cluster"]],
            "nsr": [0.58, 1.04],
            "origin": {"kind": kind, "label": kind},
            "method": PRESETS["as-published"],
            "options": {"alpha": 0.05},
        }
        | changes
        for name, facts in PUBLISHED["applications"].items()
    }


def verdicts(run, summaries=None):
    return audit(PUBLISHED, {"table1": run}, summaries or fits()).set_index("claim")


GOOD = [10] * 935 + [11] * 65


def test_a_corrupted_result_differs():
    assert verdicts(table1(GOOD)).loc[CLAIM, "verdict"] == "reproduced"
    assert verdicts(table1([11] * 50 + GOOD[50:])).loc[CLAIM, "verdict"] == "differs"
    assert verdicts(table1(GOOD)).loc["Genes: σ²", "verdict"] == "reproduced"
    assert verdicts(table1(GOOD), fits(sigma2=0.443)).loc["Genes: σ²", "verdict"] == "differs"
    assert (
        verdicts(table1(GOOD), fits(nsr=[0.5, 1])).loc["Genes: range of NSR", "verdict"]
        == "differs"
    )


@pytest.mark.parametrize(
    ("estimates", "overrides", "reason"),
    [
        (GOOD[::2], {}, "too few replicates"),
        (GOOD, {"scenarios": {"table1": {"n": 900}}}, "changed scenario"),
        (GOOD, {"scenarios": {"table1": {"alpha": 0.1}}}, "changed scenario"),
        (GOOD, {"methods": {"as-published": {"start": 1}}}, "changed scenario"),
    ],
)
def test_a_short_or_changed_run_is_not_checked(estimates, overrides, reason):
    row = verdicts(table1(estimates, **overrides)).loc[CLAIM]
    assert (row["verdict"], row["reason"].startswith(reason)) == ("not checked", True)


@pytest.mark.parametrize("algorithm", ["transfers", "hartigan-wong"])
def test_a_competitor_is_judged_with_either_k_means(algorithm):
    scenario = scenarios_of(load_config(ROOT, {"methods": {"gap": {"algorithm": algorithm}}}))[
        "table3"
    ]
    rows = pd.MultiIndex.from_product(
        [range(6), range(100), scenario.methods, [10]], names=["cell", "replicate", "method", "K"]
    ).to_frame(index=False)
    table = audit(PUBLISHED, {"table3": tally.Simulation(scenario, rows, {})}, fits())
    assert table.set_index("claim").loc["Table 3: balanced NSR 1, gap", "verdict"] == "differs"


@pytest.mark.parametrize("summaries", [fits("standin"), fits("user"), fits(method={})])
def test_other_data_never_earn_reproduced(summaries):
    table = verdicts(table1(GOOD), summaries)
    assert set(table["verdict"][table["data"] != "simulated"]) == {"not checked"}


def test_each_published_row_counts_once():
    table = verdicts(table1(GOOD))
    found = record(table.reset_index())
    totals = {name: sum(tally.values()) for name, tally in found["tallies"].items()}
    assert totals == {
        "simulated": 3 + 4 + 24 + 3,
        "fitted_on": 3 + 2 + 18,
        "not_fitted_on": 2 + 6 + 3,
        "repeats_fitted": 3,
        "held_out": 2 + 3 + 3,
        "as_printed": 3 + 4 + 6 + 3,
        "applications": 14,
    }
    repeats = table.index[table["repeats_fitted"].eq(True)]
    assert list(repeats) == [f"Table 3: balanced NSR {nsr}, as-published" for nsr in (1, 1.5, 2)]
    assert "text" in table.filter(like="(2500, 60)", axis=0)["reading"].item()
    row = table.loc[CLAIM]
    assert (row["difference"], row["as_printed"]) == (pytest.approx(-0.006), "reproduced")
    assert row["difference_low"] < -0.02 < 0.01 < row["difference_high"]


def test_another_release_of_the_data_is_named_as_the_reason():
    pinned = load_config(ROOT, {})["sources"]["temperature"]["downloads"][0]["checksum"]
    origin = {"kind": "paper", "label": "", "checksums": {"file": pinned}}
    row = verdicts(table1(GOOD), fits(origin=origin, n=24_970)).loc["Temperature: n"]
    assert list(row[["verdict", "published", "reproduced"]]) == ["differs", "24311", "24970"]
    assert row["relative_difference"] == pytest.approx(0.0271)
    assert "January 2025" in row["reason"] and "April 2016" in row["reason"]


def test_a_shift_is_seen_that_chi_squared_misses_and_a_shape_that_ranks_miss():
    flat, tilted = np.full(10, 10), np.array([4, 6, 7, 8, 9, 11, 12, 13, 14, 16])
    assert two_sample_p_value(flat, tilted) > 0.3
    ranks = stats.mannwhitneyu(*(np.repeat(np.arange(10), a) for a in (flat, tilted))).pvalue
    assert ranks * 0.8 < shift_or_shape_p_value(flat, tilted) < ranks * 2.4
    assert shift_or_shape_p_value(np.array([10, 80, 10]), np.array([25, 50, 25])) < 0.001


def test_the_audits_test_keeps_its_level():
    pairs = np.random.default_rng(0).multinomial(100, [0.02, 0.1, 0.28, 0.4, 0.2], (400, 2))
    rejections = sum(shift_or_shape_p_value(*pair) < 0.2 for pair in pairs)
    assert stats.binom.ppf(0.001, 400, 0.2) <= rejections <= stats.binom.ppf(0.999, 400, 0.2)


@pytest.mark.parametrize(("rate", "other"), [(0.59, 0.39), (0.98, 0.95)])
def test_the_interval_of_a_difference_covers_it(rate, other):
    pairs = np.random.default_rng(0).binomial(100, [rate, other], (1000, 2)) / 100
    low, high = np.transpose([difference_interval(a, 100, b, 100) for a, b in pairs])
    assert 0.93 < np.mean((low < rate - other) & (rate - other < high)) < 0.99


def test_the_chi_squared_p_value_matches_r():
    a, b = np.array([0, 1, 22, 59, 10, 3]), np.array([0, 4, 20, 50, 21, 0])
    theirs = r(
        "function(x) { set.seed(1); chisq.test(x, simulate.p.value = TRUE, B = 1e5)$p.value }",
        np.array([a, b])[:, 1:],
    )
    assert two_sample_p_value(a, b) == pytest.approx(theirs[0], abs=0.005)


def test_published_rows_add_up():
    for table in PUBLISHED["tables"].values():
        for row in table["rows"]:
            assert sum(row.get("rates") or row["counts"]) == pytest.approx(
                1 if "rates" in row else 100
            )


def test_the_summary_has_the_rates_and_counts_of_the_replicates():
    row = tally.summarise(table1([3] + [10] * 7 + [15, 40])).iloc[0]
    assert list(row[["under", "correct", "over", "k3", "k10", "k15_or_more"]]) == [
        0.1,
        0.7,
        0.2,
        1,
        7,
        2,
    ]
    wilson = stats.binomtest(7, 10).proportion_ci(method="wilson")
    assert list(row[["correct_low", "correct_high"]]) == pytest.approx(wilson, abs=1e-6)


def test_names_stay_text_in_latex_and_markdown():
    table = pd.DataFrame({"a|b": [r"\input{x} 5% a_b & <i>"]})
    assert r"\textbackslash{}input\{x\} 5\% a\_b \& $<$i$>$" in markup.latex(table, "", "x")
    assert markup.markdown(table).splitlines()[::2] == [
        r"| a\|b |",
        r"| \\input{x} 5% a_b & \<i> |",
    ]


@pytest.mark.parametrize(("over", "verdict"), [(86, "reproduced"), (93, "differs")])
def test_the_verdict_turns_at_one_percent(over, verdict):
    """The paper has 59 of 1,000. With two outcomes, the audit's test is Fisher's."""
    row = verdicts(table1([10] * (1000 - over) + [11] * over)).loc[CLAIM]
    exact = stats.fisher_exact([[941, 59], [1000 - over, over]]).pvalue
    assert 0.002 < exact < 0.03
    assert (row["verdict"], row["p_value"]) == (verdict, pytest.approx(exact, rel=0.25))


def test_one_replicate_short_is_not_checked():
    assert verdicts(table1(GOOD[1:])).loc[CLAIM, "verdict"] == "not checked"


@pytest.mark.parametrize(
    ("changes", "claim", "verdict"),
    [
        ({"nsr": [0.6, 1.2]}, "Genes: range of NSR", "differs"),
        ({"n_clusters": None}, "Genes: K̂", "differs"),
        ({"options": {"alpha": 0.1}}, "Genes: K̂", "not checked"),
    ],
)
def test_an_application_is_judged_at_the_printed_precision(changes, claim, verdict):
    assert verdicts(table1(GOOD), fits(**changes)).loc[claim, "verdict"] == verdict


def over_seeds(estimates, summaries):
    """Audit the genes, whose published K is 14, given these estimates from other first seeds.

    A fit with centred rows and a fit that accepted no K both give 14, and must be ignored.
    """
    rows = [(False, k, True) for k in estimates] + [(True, 14, True), (False, 14, False)]
    seeds = pd.DataFrame(rows, columns=["center", "K", "accepted"])
    return audit(PUBLISHED, {}, summaries, {"genes": seeds})


@pytest.mark.parametrize(
    ("kind", "estimates", "verdict"),
    [
        ("paper", [14, 20] * 25, "reproduced"),
        ("paper", [20, 14] * 25, "inconclusive"),
        ("paper", [12, 14] * 25, "inconclusive"),
        ("paper", [90, 2] * 25, "inconclusive"),
        ("paper", [20, 15] * 25, "differs"),
        ("paper", [12, 13] * 25, "differs"),
        ("paper", [20, 15] * 19, "not checked"),
        ("standin", [14, 20] * 25, "not checked"),
        ("standin", [20, 10] * 25, "not checked"),
        ("standin", [20, 15] * 25, "not checked"),
    ],
)
def test_the_papers_k_is_judged_against_the_range_over_first_seeds(kind, estimates, verdict):
    rows = record(over_seeds(estimates, fits(kind, n_clusters=estimates[0])))["rows"]
    shown = listed(rows, "claim").set_index("Claim").loc["Genes: K̂"]
    assert shown["Verdict"] == verdict
    assert shown["Range over first seeds"] == f"{min(estimates)} to {max(estimates)}"


@pytest.mark.filterwarnings("ignore")
def test_the_sizes_of_clusters_have_their_range_over_first_seeds():
    Y = np.random.default_rng(0).exponential(size=(150, 6)) * np.linspace(1, 4, 150)[:, None]
    options = {"algorithm": "hartigan", "variance": 6}
    seeds = over_first_seeds(Y, Options(**options), 4, seed=0)
    starts = seeds["start"][:4]
    sizes = [np.bincount(CluStErr(**options, start=row).fit(Y).labels_) for row in starts]
    largest = [max(counts) for counts in sizes]
    assert list(seeds["smallest_cluster"][:4]) == [min(counts) for counts in sizes]
    row = audit(PUBLISHED, {}, fits(), {"genes": seeds}).set_index("claim")
    ends = row.loc["Genes: largest cluster", ["first_seed_low", "first_seed_high"]]
    assert list(ends) == [min(largest), max(largest)] and min(largest) < max(largest)


def test_the_method_as_printed_has_a_tally_of_its_own():
    run = table1(GOOD)
    run.replicates.loc[run.replicates["method"] == "as-printed", "K"] = 3
    tallies = record(verdicts(run).reset_index())["tallies"]
    assert (tallies["simulated"]["reproduced"], tallies["as_printed"]["reproduced"]) == (1, 0)


def test_the_audits_p_value_matches_a_direct_permutation_test():
    """Check the correction for two statistics, and that a shift is seen in either direction."""
    a, b = np.array([8, 8, 8, 8, 8]), np.array([4, 5, 8, 10, 13])
    values = np.repeat(np.arange(5), a + b)
    observed = np.concatenate([np.arange(m + n) < m for m, n in zip(a, b, strict=True)])
    in_a = np.random.default_rng(1).permuted(np.tile(observed, (20_000, 1)), axis=1)
    in_a[0] = observed
    chi2 = ((in_a @ np.eye(5)[values] - (a + b) / 2) ** 2 / (a + b)).sum(axis=1)
    shift = abs(in_a @ (stats.rankdata(values) - 40.5))
    smaller = np.minimum(*(stats.rankdata(-one.round(9), "max") for one in (chi2, shift)))
    for pair in ((a, b), (b, a)):
        assert shift_or_shape_p_value(*pair) == pytest.approx(
            np.mean(smaller <= smaller[0]), rel=0.1
        )


def test_the_interval_of_a_difference_matches_newcombes_example():
    """The example is 56 of 70 against 48 of 80, from Table II of Newcombe (1998)."""
    assert difference_interval(56 / 70, 70, 48 / 80, 80) == pytest.approx(
        (0.0524, 0.3339), abs=1e-4
    )
