"""A guarantee that does not hold is withdrawn wherever it would be printed."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from helpers import blobs
from scipy import stats
from scipy.signal import lfilter

from clusterr import CluStErr, CluStErrWarning, Valleys, preprocess
from clusterr.guarantees import UNEVEN_LEVEL, are_uneven

pytestmark = pytest.mark.one_run

Y, TRUTH = blobs((80, 60, 40))
SERIES = lfilter([1], [1, -0.99], np.random.default_rng(0).normal(size=(800, 5)), axis=0)


def profiles(replicates):
    rng, groups = np.random.default_rng(0), np.arange(6).repeat(replicates)
    waves = 3 * np.cos(2 * np.pi * (groups / 6 - rng.random((400, 1))))
    return rng.normal(waves, 0.3), groups


def test_ordinary_data_keep_every_guarantee():
    X, groups = profiles(3)
    modules = CluStErr(explained=0.8, groups=groups).fit(X)
    for fit in (Valleys().fit(Y), CluStErr().fit(Y), modules):
        assert fit.withdrawn_ == {} and "at alpha = 0.05" in fit.summary().splitlines()[0]
    assert "with 95% confidence" in " ".join(modules.summary().split())


def test_summary_report_and_methods_paragraph_give_one_reason(shell, tmp_path):
    pd.DataFrame(SERIES).add_prefix("x").assign(sex=np.arange(800) % 2).to_csv(tmp_path / "x.csv")
    flags = "--method", "valleys", "--annotate", "sex", "--out", tmp_path / "out"
    printed = " ".join(shell("fit", tmp_path / "x.csv", *flags)[1].split())
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    report = (tmp_path / "out/report.html").read_text()
    assert set(summary["withdrawn"]) == {"n_clusters", "confirm", "associations"}
    for text in (printed, report, summary["methods_text"]):
        assert summary["withdrawn"]["n_clusters"] in text
    for text in (printed, report):
        assert re.search(r"clusters( \(.*? runs\))?, with no error guarantee", text)
        assert not re.search(r"(clusters|runs\)) at alpha", text)
    assert "meant to bound" not in report and summary["withdrawn"]["associations"] in report


@pytest.mark.parametrize("flags", [["--standardize"], ["--top-rows", 150]])
def test_steps_that_can_make_a_valley_withdraw_the_count(flags, shell, tmp_path):
    pd.DataFrame(Y).add_prefix("x").to_csv(tmp_path / "x.csv")
    fit = "fit", tmp_path / "x.csv", "--method", "valleys", "--no-report", "--out", tmp_path / "out"
    assert "no error guarantee" in shell(*fit, *flags)[1]
    assert "no error guarantee" not in shell(*fit, "--scale-columns", "--top-columns", 9)[1]


def test_python_recognises_standardised_and_filtered_rows():
    by_hand = stats.zscore(Y, axis=1).round(2)
    fit = pickle.loads(pickle.dumps(Valleys().fit(by_hand)))
    assert "standardising" in fit.withdrawn_["n_clusters"]
    X, groups = profiles(3)
    kept = preprocess.scale_columns(preprocess.anova_filter(X, groups))
    fit = CluStErr(explained=0.8, groups=groups).fit(kept)
    assert "filter" in fit.withdrawn_["n_clusters"] and "Fewer clusters cannot" not in fit.summary()
    assert fit.curve_.high.isna().all()


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "lloyd"},
        {"variance": "rss_printed"},
        {"statistic": "combined", "center": True},
    ],
)
def test_options_of_the_papers_test_that_exceed_alpha(options):
    assert "no error guarantee" in CluStErr(**options).fit(Y).summary()


def test_one_cluster_needs_no_denial():
    fit = Valleys().fit(preprocess.standardize(Y[:80]))
    assert fit.summary().startswith("1 cluster at alpha") and "n_clusters" in fit.withdrawn_


@pytest.mark.parametrize("design", ["no replicates", "one condition has none", "standardised"])
def test_no_lower_bound_is_given_where_it_fails(design):
    X, groups = profiles(1 if design == "no replicates" else 3)
    if design == "one condition has none":
        X, groups = X[:, 2:], groups[2:]
    X = preprocess.standardize(X) if design == "standardised" else X
    fit = CluStErr(explained=0.8, groups=groups).fit(X)
    assert fit.n_clusters_ > 1 and fit.curve_.low.isna().all()
    assert fit.by_explained().at_most.isna().all()
    summary = " ".join(fit.summary().split())
    assert "No lower confidence bound" in summary and "95% confidence" not in summary
    legend = [text.get_text() for text in fit.plot_explained().axes[0].get_legend().get_texts()]
    assert not any("band" in text or "Lower" in text for text in legend)


def test_associations_warn_if_batches_hold_the_clusters_unevenly():
    even = np.arange(180) % 2
    assert Valleys().fit(Y, batch=even).withdrawn_ == {}
    fit = Valleys().fit(Y, batch=np.where(TRUTH == 0, np.arange(180) % 4 > 0, even))
    with pytest.warns(CluStErrWarning, match="different proportions"):
        fit.associations(pd.DataFrame({"age": np.arange(180.0)}))


def test_uneven_batches_are_found_by_scipys_test():
    tables = np.random.default_rng(0).poisson(20, (100, 3, 4))
    expected = [stats.chi2_contingency(table).pvalue <= UNEVEN_LEVEL for table in tables]
    assert [*map(are_uneven, tables)] == expected and any(expected)
