"""Missing values, fill values and codes make no clusters, or are named."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, codes, same_partition
from scipy import stats
from sklearn.impute import KNNImputer

from clusterr import CluStErr, CluStErrWarning, InputError, Valleys
from clusterr.data.impute import Imputer, fit_imputer
from clusterr.preprocess import drop_incomplete_columns, mark_missing, scale_columns
from clusterr.study.families import Family
from clusterr.valleys.steps.prepare import jitter_ties

pytestmark = pytest.mark.one_run

Y, TRUTH = blobs((80, 60, 40))
FRAME = pd.DataFrame(Y).add_prefix("g").add_prefix("s", axis=0)
GAPS = np.random.default_rng(0).random(Y.shape) < 0.1


def message(fit, code):
    return " ".join(one.message for one in fit.diagnostics_ if one.code == code)


def test_imputation_labels_every_row():
    gappy = FRAME.mask(GAPS)
    gappy.iloc[0, 0] = -np.inf
    before = gappy.copy()
    fit = Valleys(missing="impute").fit(gappy)
    assert same_partition(fit.labels_, TRUTH) and gappy.equals(before)
    assert fit.n_imputed_ == (~np.isfinite(gappy)).sum().sum()
    assert list(pickle.loads(pickle.dumps(fit)).predict(gappy[::-1])) == list(fit.labels_[::-1])
    assert fit.plot_heatmap(gappy).axes
    complete = Valleys(missing="impute").fit(FRAME)
    assert complete.valleys_.equals(Valleys().fit(FRAME).valleys_)
    assert same_partition(complete.predict(gappy), TRUTH)


def test_expected_values_are_those_of_scikit_learn():
    gappy = np.where(GAPS, np.nan, Y + 0.1)
    assert Imputer(Y).expected(gappy) == pytest.approx(
        KNNImputer(n_neighbors=10).fit(Y).transform(gappy)
    )


def test_draws_keep_the_distribution():
    rng = np.random.default_rng(0)
    full = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 3000)
    gappy = np.where(np.c_[np.arange(3000) % 3 == 0, np.zeros(3000, bool)], np.nan, full)
    drawn = fit_imputer(gappy, rng).drawn(gappy, rng)[::3]
    assert np.cov(drawn.T) == pytest.approx(np.array([[1, 0.8], [0.8, 1]]), abs=0.15)


@pytest.mark.parametrize(
    "family", ["missing_at_random", "missing_when_low", "logged_counts", "rooted_counts"]
)
def test_imputed_and_discrete_values_make_no_false_clusters(family):
    design = Family.make(family)
    found = [Valleys(missing="impute").fit(design.draw(2, b)[0]).n_clusters_ for b in range(8)]
    assert found.count(design.k0) >= 7


def test_empty_rows_and_columns_are_imputed_with_a_warning():
    gappy = FRAME.assign(g2=np.nan)
    gappy.loc["s5"] = np.nan
    fit = Valleys(missing="impute").fit(gappy)
    assert fit.n_clusters_ == 3 and codes(fit) == {"empty_rows", "empty_columns"}
    with pytest.raises(InputError, match="nothing to impute from"):
        Valleys(missing="impute").fit(FRAME * np.nan)


def test_refusals_name_the_choices():
    with pytest.raises(InputError, match=r"missing='drop'.*'impute'.*drop_incomplete_columns"):
        Valleys().fit(FRAME.mask(GAPS))
    with pytest.raises(
        InputError, match=r"Only clusterr\.Valleys and explained take missing='impute'"
    ):
        CluStErr(missing="impute").fit(Y)


def test_what_the_advice_names_is_there_after_importing_the_package():
    code = "import clusterr; clusterr.preprocess.mark_missing; clusterr.competitors.gap"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_jittering_closes_the_gaps_between_logged_counts():
    logs = np.log1p(np.arange(6.0))
    spread = np.sort(jitter_ties(logs.repeat(1000)[:, None], np.random.default_rng(0))[0].ravel())
    assert np.diff(spread).max() < 0.001
    coded = jitter_ties(np.array([1.0, 2, 3, 99]).repeat(50)[:, None], np.random.default_rng(0))[0]
    assert stats.kstest(coded[:150, 0], stats.uniform(0.5, 3).cdf).statistic < 0.01


@pytest.mark.parametrize("value", [9.97e36, -1e20, 1.7e308])
def test_a_fill_value_is_named_and_its_row_set_aside(value):
    frame = FRAME.copy()
    frame.loc["s7", "g3"] = value
    fit = Valleys().fit(frame)
    assert "row 's7', column 'g3'" in message(fit, "extreme_values")
    assert fit.labels_[7] == -1 and same_partition(np.delete(fit.labels_, 7), np.delete(TRUTH, 7))
    assert np.abs(fit.cluster_centers_).max() < 20 and (fit.predict(frame) == fit.labels_).all()
    assert same_partition(Valleys(missing="impute").fit_predict(frame), TRUTH)


def test_absurd_cells_in_most_rows_are_refused_and_a_far_cluster_is_kept():
    with pytest.raises(InputError, match="Most rows have such a value"):
        Valleys().fit(FRAME.mask(GAPS, 1e30))
    far = Valleys().fit(Y + 1e10 * (TRUTH == 2)[:, None])
    assert "extreme_values" not in codes(far) and far.n_clusters_ > 1
    with pytest.warns(CluStErrWarning, match="row 's0', column 'g0'"):
        scale_columns(FRAME.mask(np.arange(Y.size).reshape(Y.shape) == 0, 1e30))


@pytest.mark.parametrize(
    ("family", "words", "value"),
    [
        ("zero_below_detection", ": 0 in column", 0),
        ("missing_as_minus_999", ": -999 in columns", -999),
        ("mean_imputed", " in column 0", "mode"),
    ],
)
def test_a_code_is_named_and_the_advice_works(family, words, value):
    X = (design := Family.make(family)).draw(0, 0)[0]
    assert words in message(Valleys().fit(X), "coded_values")
    mended = Valleys(missing="impute").fit(mark_missing(X, value))
    assert mended.n_clusters_ == design.k0 and "coded_values" not in codes(mended)


def test_one_hot_columns_are_named_in_a_warning():
    fit = Valleys().fit(Family.make("one_hot").draw(0, 0)[0])
    assert "the columns 5, 6, 7, which look like the one-hot" in message(fit, "coded_values")


def test_real_clusters_with_repeated_values_draw_no_warning():
    marker = np.where(TRUTH == 0, 0, np.abs(Y[:, 0]) + 5)
    for X in (Y.round(), np.c_[Y, marker], np.c_[Y, np.eye(3)[TRUTH]]):
        fit = Valleys().fit(X)
        assert fit.n_clusters_ == 3 and "coded_values" not in codes(fit)


def test_a_cluster_in_which_some_rows_were_rounded_draws_no_warning():
    X = np.random.default_rng(0).normal(np.repeat([[0, 0], [8, 0]], 150, axis=0))
    X[:70, 0] = 0
    fit = Valleys().fit(X)
    assert fit.n_clusters_ == 2 and "coded_values" not in codes(fit)


def test_codes_are_marked_and_incomplete_columns_dropped():
    frame = pd.DataFrame({"a": [1, 99, 99, 4], "b": [99, 2, -1, np.inf]})
    assert mark_missing(frame, [99, -1]).isna().sum().tolist() == [2, 2]
    assert mark_missing(frame, "mode").isna().sum().tolist() == [2, 0]
    assert list(drop_incomplete_columns(mark_missing(frame, {"a": 99}), 0.25)) == ["b"]
    for call, words in (
        (lambda: mark_missing(frame, {"c": 1}), "no column 'c'"),
        (lambda: mark_missing(frame, "often"), "a number or 'mode'"),
        (lambda: drop_incomplete_columns(frame, 30), "between 0 and 1"),
        (lambda: drop_incomplete_columns(frame * np.nan), "Every column"),
    ):
        with pytest.raises(InputError, match=words):
            call()


def test_the_command_line_names_values_as_the_file_has_them(shell, tmp_path):
    frame = (FRAME + 20).round(2).mask(GAPS, 999).assign(junk=np.where(TRUTH, np.nan, 1))
    frame.to_csv(path := tmp_path / "x.csv")
    fit = "fit", path, "--method", "valleys", "--no-report", "--out", tmp_path / "out", "--log"
    status, printed = shell(*fit)
    assert status == 2 and all(
        flag in printed for flag in ("--missing drop", "--missing impute", "--max-missing")
    )
    printed = " ".join(shell(*fit, "--scale-columns", "--max-missing", 0.3)[1].split())
    assert "'junk'" in printed and "--missing-value 999, and use --missing impute" in printed
    flags = "--max-missing", 0.3, "--missing-value", 999, "--missing", "impute", "--standardize"
    assert f"Marked {GAPS.sum()} values" in shell(*fit, *flags)[1]
    assert same_partition(pd.read_csv(tmp_path / "out/labels.csv").cluster, TRUTH)


def test_the_command_line_will_not_scale_a_fill_value(shell, tmp_path):
    frame = FRAME.copy()
    frame.loc["s7", "g3"] = 9.96921e36
    frame.to_csv(path := tmp_path / "x.csv")
    fit = "fit", path, "--method", "valleys", "--scale-columns", "--out", tmp_path / "out"
    status, printed = shell(*fit)
    assert status == 2 and "--missing-value '9.96921e+36'" in printed
    assert "3 clusters" in shell(*fit, "--missing-value", "9.96921e+36", "--missing", "impute")[1]
