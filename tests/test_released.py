"""Tests that the names and the stored files of earlier releases still work.

Each folder in released/ is named after the commit that wrote its files. The files at the top were
written by commit 3987959, except for valleys.pickle, which 7e0f8d8 wrote.
"""

import json
import pickle
import subprocess
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from clusterr import CluStErr
from clusterr.io.recipe import Recipe, load
from clusterr.io.records import read_json
from clusterr.io.spec import Reading
from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config, read_yaml
from clusterr.study.config.scenario import Scenario
from clusterr.study.data import store
from clusterr.study.design import Cell, Design
from clusterr.study.report.figures.audit import paired_bars
from clusterr.study.report.published import distinct_rows
from clusterr.study.simulation import tally
from clusterr.study.simulation.replicates import simulate

RELEASED = ROOT / "tests/released"
SECOND, THIRD = RELEASED / "7e0f8d8", RELEASED / "cb190ed"
needs_pandas_3 = pytest.mark.skipif(
    pd.__version__.startswith("2.2."), reason="pandas 2.2 cannot read what pandas 3 pickled"
)
NAMES = [line.split() for line in (RELEASED / "names.txt").read_text().splitlines()]
# Passages of the third release's summaries, and the present wording of the same facts.
REWORDED = {
    "valleys of the density; the weakest are below": (
        "Valleys, which tests for a dip in the density between clusters. The table\n"
        "          lists the least significant valleys."
    ),
    "valleys of the density, then rotation tests of a normal null; the first splits\n"
    "          are below": (
        "Valleys, which tests for a dip in the density between clusters. A rotation\n"
        "          test then checked whether each cluster is one normal distribution. The table\n"
        "          lists the first splits."
    ),
    "Of 4 clusters, c0": "You gave 4 clusters. After merging, c0",
    "With 100 rows a valley can go unseen; null='normal', which needs fewer but\n"
    "          splits a cluster on the weaker evidence that it is not one normal\n"
    "          distribution, also finds 3 clusters.": (
        "With only 100 rows, the test can miss a valley. The option null='normal' needs\n"
        "          less data and also finds 3 clusters. Its evidence is weaker, because it splits\n"
        "          a cluster merely for not being one normal distribution."
    ),
}


def test_every_module_imports_with_its_names():
    gone = [
        (path, n) for path, *names in NAMES for n in names if not hasattr(import_module(path), n)
    ]
    assert gone == []


def test_an_old_path_is_the_new_module_even_as_the_first_import():
    code = """
import clusterr.partition.kmeans as old
from clusterr.study.figures.maps import equal_earth
from clusterr.study.config import load_config
from clusterr.partition import kmeans
assert old is kmeans and old.hartigan is kmeans.transfer_rows
assert kmeans.__spec__.name == "clusterr.partition.kmeans"
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    with pytest.raises(ImportError):
        import_module("clusterr.partition.nowhere")


def test_the_classes_of_the_api_reference_keep_their_import_paths():
    code = """
from clusterr.valleys import Valleys
from clusterr.checking import CheckedClusters
from clusterr.stability import Stability
from clusterr.methods.confirmation import Confirmation
from clusterr.methods.cuts import NextSplit
import clusterr
assert Valleys is clusterr.Valleys and issubclass(CheckedClusters, Valleys)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_simulate_gives_results_of_four_fields():
    simulate = import_module("clusterr.study.simulate").simulate
    cell = Cell(Design.make(200, 10, K0=2, nsr=0.2))
    assert list(simulate(cell, {"v": {"kind": "valleys"}}, 0, [7])) == [(7, "v", 2, False)]


@needs_pandas_3
def test_a_pickled_fit_agrees_with_a_new_fit():
    fit = pickle.loads((RELEASED / "fit.pickle").read_bytes())
    data = pd.read_csv(RELEASED / "data.csv", index_col=0)
    again = CluStErr(**fit.get_params()).fit(data)
    assert list(fit.predict(data)) == list(fit.named_labels()) == list(again.labels_)
    assert fit.path_.to_numpy() == pytest.approx(again.path_.to_numpy())
    assert fit.diagnostics_[0].code == "few_columns"
    assert fit.summary().startswith("3 clusters")
    assert fit.plot_profiles().axes


@needs_pandas_3
def test_a_pickled_fit_of_valleys_predicts_summarises_and_plots():
    fit = pickle.loads((RELEASED / "valleys.pickle").read_bytes())
    data = pd.read_csv(RELEASED / "data.csv", index_col=0)
    assert list(fit.predict(data)) == list(fit.labels_)
    for alpha, k in fit.by_alpha().itertuples(index=False):
        assert k == fit.path_.K[fit.path_.p_value <= alpha].max()
    assert fit.summary().startswith(f"{fit.n_clusters_} cluster") and fit.continua_ == []
    assert fit.plot_valleys().axes and fit.plot_heatmap(data).axes
    assert pickle.loads(pickle.dumps(fit)).valleys_.equals(fit.valleys_)


@needs_pandas_3
@pytest.mark.parametrize("name", ["clusterr", "valleys", "normal", "check"])
def test_the_third_releases_fits_give_the_same_summary_and_labels(name):
    old = pickle.loads((THIRD / f"{name}.pickle").read_bytes())
    data = pd.read_csv(THIRD / "data.csv", index_col=0).loc[old.row_names_, old.column_names_]
    expected = (THIRD / f"{name}.txt").read_text().rstrip("\n")
    # This fit has too few columns, so its headline now withdraws the guarantee.
    if name == "clusterr":
        expected = expected.replace(
            "3 clusters at alpha = 0.05\n",
            "3 clusters, with no error guarantee (nominal alpha = 0.05)\n"
            "Guarantee Alpha does not bound the chance of too many clusters here, "
            "because the paper's\n"
            "          test needs more columns.\n",
        )
    for old_words, new_words in REWORDED.items():
        expected = expected.replace(old_words, new_words)
    for fit in (old, pickle.loads(pickle.dumps(old))):
        assert fit.summary() == expected
        assert list(fit.predict(data)) == list(fit.labels_)
        assert fit.plot_heatmap(data).axes and len(fit.markers(data))


@needs_pandas_3
@pytest.mark.parametrize("name", ["valleys", "normal", "check"])
def test_the_fourth_releases_fits_predict_and_confirm(name):
    old = pickle.loads((RELEASED / f"faac632/{name}.pickle").read_bytes())
    data = pd.read_csv(THIRD / "data.csv", index_col=0)[old.column_names_]
    new = old.cluster_centers_.repeat(60, axis=0)
    new = pd.DataFrame(np.random.default_rng(0).normal(new), columns=data.columns)
    for fit in (old, pickle.loads(pickle.dumps(old))):
        assert list(fit.predict(data.loc[fit.row_names_])) == list(fit.labels_)
        assert fit.confirm(new).n_clusters_ == fit.n_clusters_ > 1 and fit.withdrawn_ == {}
        with pytest.raises(ValueError, match="The fit has seen"):
            fit.confirm(data)


@needs_pandas_3
def test_a_stored_fit_of_modules_loses_a_bound_that_does_not_hold():
    fit = pickle.loads((RELEASED / "faac632/modules.pickle").read_bytes())
    assert fit.curve_.low.isna().all() and list(fit.withdrawn_) == ["explained_bound"]


def test_a_summary_keeps_its_keys_and_values(shell, tmp_path):
    shell("fit", RELEASED / "data.csv", "--variance", 1, "--no-report", "--out", tmp_path)
    old, new = (read_json(folder / "summary.json") for folder in (RELEASED, tmp_path))
    for key in old.keys() - {"clusterr_version", "diagnostics"}:
        exact = key in ("options", "by_alpha")
        assert new[key] == (old[key] if exact else pytest.approx(old[key])), key
    assert [finding["code"] for finding in new["diagnostics"]] == [
        finding["code"] for finding in old["diagnostics"]
    ]


def test_an_old_config_gives_the_scenario_that_was_stored():
    scenario = scenarios_of(load_config(ROOT, read_yaml(RELEASED / "config.yaml")))["table4"]
    stored = Scenario.from_record(json.loads((RELEASED / "table4.json").read_text()))
    assert scenario == stored
    assert len(list(distinct_rows(read_yaml(RELEASED / "published.yaml")))) == 34


def test_an_old_manifest_is_verified(shell, monkeypatch):
    monkeypatch.chdir(RELEASED)
    assert shell("verify", "manifest.json") == (0, "2 of 2 files match manifest.json.\n")


def test_a_summary_of_valleys_keeps_its_keys_and_clusters(shell, tmp_path):
    shell("fit", RELEASED / "data.csv", "--method", "valleys", "--no-report", "--out", tmp_path)
    old, new = (read_json(folder / "summary.json") for folder in (SECOND, tmp_path))
    assert old.keys() <= new.keys() and old["options"].items() <= new["options"].items()
    assert old["valleys"][0].keys() <= new["valleys"][0].keys()
    for key in ("format_version", "n_clusters", "sizes"):
        assert new[key] == old[key], key
    # The clusters have equal sizes, and so were numbered by the first column in that release.
    assert sorted(new["within_ss"]) == pytest.approx(sorted(old["within_ss"]))


def test_the_second_releases_simulation_is_reproduced_from_its_config():
    given = [read_yaml(SECOND / name) for name in ("extended.yaml", "config.yaml")]
    config = {**given[0], **given[1], "methods": given[0]["methods"] | given[1]["methods"]}
    stored = tally.Simulation.load(SECOND / "valleys_power.csv")
    assert scenarios_of(load_config(ROOT, config))["valleys_power"] == stored.scenario
    cell, methods, seed = stored.scenario.cells[0], stored.scenario.methods, stored.scenario.seed
    assert [result.K for result in simulate(cell, methods, seed, [0, 1])] == list(
        stored.estimates(0, "valleys")[:2]
    )


def test_stored_prepared_data_equal_newly_prepared_data():
    data, about = store.load(SECOND / "prepared.parquet")
    again = load(RELEASED / "data.csv", Reading(), Recipe(scale_columns=True))
    assert data.frame.to_numpy() == pytest.approx(again.frame.to_numpy())
    assert (list(data.frame), data.steps) == (list(again.frame), again.steps)
    assert about["origin"] == {"kind": "user"}


def test_a_stored_audit_can_be_drawn():
    """Check only the figure here. test_workflow.py builds the report from the same audit."""
    rows = read_json(SECOND / "audit.json")["rows"]
    assert len(paired_bars([row for row in rows if row["section"] == "table3"]).axes) == 24


def test_modules_are_reachable_after_a_plain_import():
    code = "import clusterr as c; c.preprocess.logarithm, c.competitors.gap, c.tl.valleys"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_stored_fit_has_coarser_cuts_and_says_what_it_lacks():
    fit = pickle.loads((ROOT / "tests/released/cb190ed/valleys.pickle").read_bytes())
    assert (fit.cut(fit.n_clusters_) == fit.labels_).all() and fit.cut(2).max() == 1
    assert fit.next_split_ is None and fit.null_ == "unimodal" and "Valleys" in fit.methods_text()
    for call in (lambda: fit.cut(9), lambda: fit.predict_proba(fit.cluster_centers_)):
        with pytest.raises(ValueError, match="Fit again"):
            call()
