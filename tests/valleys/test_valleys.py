"""Valleys: its test against independent answers, its level and power, and its interface."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, codes, same_partition, without_probabilities_if_sparse
from scipy import stats
from sklearn.datasets import load_digits, load_wine
from sklearn.utils.estimator_checks import parametrize_with_checks

from clusterr import CluStErr, InputError, Valleys, compare
from clusterr.competitors.gmeans_splits import anderson_darling
from clusterr.kernels.threads import CHUNK
from clusterr.preprocess import scale_columns
from clusterr.study.design import Design
from clusterr.valleys import constants
from clusterr.valleys.steps.cross_fitting import held_out_scores, inverse_scatters
from clusterr.valleys.steps.partition import MicroClusters
from clusterr.valleys.steps.regions import RegionsBetweenNeighbours
from clusterr.valleys.steps.windows import Windows, windows_on

Y, TRUTH = blobs()


def counts(B, alpha=0.05, **keys):
    design = Design.make(**keys)
    single_run = Valleys(alpha, n_runs=1)  # The workflow simulates the median of several runs.
    return np.array([single_run.fit(design.sample(21, b)).n_clusters_ for b in range(B)])


@parametrize_with_checks([Valleys(), Valleys(null="normal")])
def test_it_passes_scikit_learns_estimator_checks(estimator, check, monkeypatch):
    without_probabilities_if_sparse(estimator, check, monkeypatch)
    check(estimator)


def test_the_p_value_is_that_of_two_binomial_tests():
    windows = Windows(np.array([[0, 1], [1.5, 3.5], [4, 4.5]]), np.array([41.0, 9, 13]))
    exact = [stats.binomtest(9, 9 + n, p, "less").pvalue for n, p in ((41, 2 / 3), (13, 0.8))]
    assert windows.exact_p_value() == pytest.approx(max(exact))
    sides = [stats.binom(9 + 40, 2 / 3), stats.binom(9 + 12, 0.8)]
    twice_mid_p = max(2 * side.cdf(8) + side.pmf(9) for side in sides)
    assert windows.p_value() == pytest.approx(twice_mid_p)
    assert windows.p_value(0.1) == pytest.approx(10**0.8 * twice_mid_p)
    assert windows.density_ratio == pytest.approx(4.5 / 26)


def test_the_middle_window_ends_where_both_curves_are_equally_high():
    grid = (np.arange(4000) + 0.5) / 4000
    large, small = stats.norm(0, 0.12), stats.norm(1, 0.08)
    start, end = windows_on(np.r_[large.ppf(grid), small.ppf(grid[::8])]).edges[1]
    assert 8 * large.pdf(start) == pytest.approx(small.pdf(end), rel=0.1)


def test_held_out_scores_show_no_overfitted_valley():
    """Random labels on 40 rows in 36 dimensions can be separated perfectly."""
    rng, labels, found = np.random.default_rng(0), np.arange(40) % 2 == 1, []
    for _ in range(100):
        X = rng.normal(size=(40, 36))
        design = np.c_[X, np.ones(40)]
        fitted = design @ np.linalg.lstsq(design, labels)[0]
        scores = held_out_scores(X, labels)[0]
        held_out = windows_on(scores)
        found.append([windows_on(fitted).p_value(), held_out.p_value()])
    in_sample, held_out = (np.array(found) < 0.05).mean(axis=0)
    assert in_sample > 0.5 and held_out <= 0.02


def test_the_region_between_two_neighbours_is_convex():
    from scipy.spatial import Delaunay

    Z = np.random.default_rng(0).uniform(-1, 1, (4000, 2))
    sectors = ((np.arctan2(*Z.T) + np.pi) / (2 * np.pi) * 5).astype(np.int64) % 5
    regions = RegionsBetweenNeighbours(MicroClusters(Z, Z.T @ Z, sectors))
    for pair in regions.neighbours():
        rows = regions.rows(pair)
        assert np.array_equal(np.flatnonzero(Delaunay(Z[rows]).find_simplex(Z) >= 0), rows)


LEVEL_B = 150
MOST_ERRORS = stats.binom.ppf(0.99, LEVEL_B, 0.05)
NULL = {"n": 80, "signal": "line", "nsr": 0.02}


@pytest.mark.parametrize(
    "keys",
    [
        {"p": 2, "K0": 1, "noise": "uniform"},
        {"p": 1, "K0": 3, "noise": "uniform"},
        {"p": 1, "K0": 1, "noise": "lognormal"},
        {"p": 200, "K0": 1, "noise": "multivariate-t", "df": 4, "correlation": 0.9},
    ],
    ids=str,
)
def test_too_many_clusters_are_found_at_most_at_the_rate_alpha(keys):
    errors = counts(LEVEL_B, **NULL, **keys) - keys["K0"]
    assert (errors > 0).sum() <= MOST_ERRORS
    assert (errors == 0).mean() > 0.85


def test_the_test_of_the_level_can_fail():
    assert stats.binom.sf(MOST_ERRORS, LEVEL_B, 0.15) > 0.95
    assert (counts(LEVEL_B, 0.3, **NULL, p=2, K0=1, noise="uniform") > 1).sum() > MOST_ERRORS


@pytest.mark.parametrize("keys", [{}, {"correlation": 0.3}, {"outliers": 5}], ids=str)
def test_the_ten_clusters_of_the_papers_design_are_found(keys):
    assert (counts(8, n=1000, p=30, sigma2=0.25, **keys) == 10).sum() >= 7


def test_many_equidistant_clusters_are_found():
    """In many columns all centres are about equidistant. Alpha allows a rare extra cluster."""
    found = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = np.repeat(rng.normal(0, 10, (40, 50)), 50, axis=0) + rng.normal(size=(2000, 50))
        found.append(Valleys(n_runs=1).fit(X).n_clusters_)
    assert min(found) == 40
    assert found.count(40) >= 7


def test_a_finer_initial_partition_finds_what_coarser_ones_miss():
    """Here the coarser initial partitions each have two groups in one micro-cluster."""
    rng = np.random.default_rng(5000)
    X = np.repeat(rng.normal(0, 100, (40, 2)), 50, axis=0) + rng.normal(size=(2000, 2))
    assert Valleys().fit(X).n_clusters_ == 40


@pytest.mark.parametrize(("k", "p"), [(40, 2), (40, 20), (70, 25)])
def test_dozens_of_clusters_are_recovered_exactly(k, p):
    rng, truth = np.random.default_rng(0), np.arange(50 * k) % k
    centres = 12.0 * np.transpose(divmod(np.arange(k), 7)) if p == 2 else rng.normal(0, 5, (k, p))
    assert same_partition(
        Valleys().fit_predict(centres[truth] + rng.normal(size=(50 * k, p))), truth
    )


def test_counts_and_coins_are_one_group():
    rng = np.random.default_rng(0)
    for X in (rng.poisson(2, (600, 2)), rng.integers(2, size=(400, 12)), np.ones((30, 3))):
        assert Valleys(0.01).fit(X).n_clusters_ == 1


@pytest.mark.parametrize("large", [False, True])
def test_the_same_in_any_row_order_unit_and_thread_count(large):
    """A second thread starts only if there is more than one chunk of rows."""
    X = blobs((CHUNK // 3,) * 7)[0] if large else load_digits().data[:500]
    order = np.random.default_rng(0).permutation(len(X))
    fit, other = Valleys(n_jobs=1).fit(X), Valleys(n_jobs=2).fit(X[order] * 1024)
    assert fit.n_clusters_ > 5
    assert (fit.labels_[order] == other.labels_).all()
    assert fit.valleys_.equals(other.valleys_)
    assert (fit.cluster_centers_ * 1024 == other.cluster_centers_).all()
    assert (pickle.loads(pickle.dumps(fit)).predict(X) == fit.labels_).all()


def test_by_alpha_is_what_a_new_fit_finds():
    X = scale_columns(load_wine().data)
    table = Valleys().fit(X).by_alpha([1e-6, 0.001, 0.01, 0.2, 0.3, 0.5]).set_index("alpha")
    assert list(table.index[table["n_clusters"].isna()]) == [1e-6, 0.5]
    assert table["n_clusters"].nunique() > 1
    for alpha, k in table.dropna()["n_clusters"].items():
        assert Valleys(alpha).fit(X).n_clusters_ == k


def test_large_data_are_searched_in_a_sample(monkeypatch):
    monkeypatch.setattr(constants, "SEARCH_ROWS", 400)
    X, truth = blobs((3000, 2000, 1000))
    fit = Valleys().fit(X)
    assert (fit.rows_searched_, list(fit.labels_)) == (400, list(truth))
    assert "sample of 400 rows" in fit.summary()
    assert Valleys().fit(blobs((500,) * 6)[0]).rows_searched_ == 1600


def test_dropped_and_stray_rows_are_named_and_centring_removes_row_offsets():
    frame = pd.DataFrame(Y).add_prefix("s").add_prefix("g", axis=0)
    frame.iloc[3, 0], frame.iloc[7] = np.nan, 500 * np.cos(np.arange(12))
    with pytest.raises(InputError, match="missing='drop'"):
        Valleys().fit(frame)
    fit = Valleys(missing="drop").fit(frame)
    assert (fit.n_clusters_, fit.named_labels()["g3"]) == (3, -1)
    assert {one.code: one.rows for one in fit.diagnostics_} == {
        "dropped_rows": ("g3",),
        "stray_rows": ("g7",),
    }
    shifted = Y + 100 * (np.arange(len(Y)) % 2)[:, None]
    assert same_partition(Valleys(center=True).fit(shifted).predict(Y), TRUTH)
    assert "few_rows" in codes(Valleys().fit(Y[:10]))


def test_the_evidence_is_on_the_side_of_its_cluster():
    fit = Valleys().fit(Y)
    for row in fit.valleys_.itertuples():
        sizes = fit.cluster_sizes_[[row.cluster_a, row.cluster_b]]
        assert sizes[0] > sizes[1] and row.rows_a > row.rows_b > row.rows_between
    assert len(fit.plot_valleys().axes) == len(fit.valleys_) >= 2


@pytest.mark.parametrize("data", [Y, Y[:40], Y[:, :1]], ids=["three", "one", "one column"])
def test_the_shell_writes_the_same_files(data, shell, tmp_path):
    pd.DataFrame(data).add_prefix("s").add_prefix("g", axis=0).to_csv(path := tmp_path / "x.csv")
    out = tmp_path / "out"
    assert shell("fit", path, "--method", "valleys", "--out", out)[0] == 0
    names = {"labels.csv", "markers.csv", "centers.csv", "path.csv", "summary.json", "report.html"}
    assert {file.name for file in out.iterdir()} == {*names, ".clusterr-files.json"}
    fit, summary = Valleys().fit(data), json.loads((out / "summary.json").read_text())
    assert list(pd.read_csv(out / "labels.csv")["cluster"]) == list(fit.labels_)
    assert len(summary["valleys"]) == len(fit.valleys_)
    assert (out / "report.html").read_text().count('src="data:image/png') == 3 + (
        fit.n_clusters_ > 1
    )


def test_options_of_the_other_method_are_refused(shell):
    status, printed = shell("fit", "x", "--out", "y", "--method", "valleys", "--statistic", "fdr")
    assert (status, "--method valleys does not take --statistic" in printed) == (2, True)


def test_a_misfit_leads_to_valleys(shell, tmp_path):
    X = Design.make(300, 12, K0=2, signal="line", nsr=0.02, correlation=0.8).sample(0)
    np.save(path := tmp_path / "x.npy", X)
    printed = shell("fit", path, "--out", tmp_path)[1]
    assert "Valleys (--method valleys) finds 2 separate clusters" in printed
    assert "Valleys finds 2 separate clusters" in (tmp_path / "report.html").read_text()
    assert "clusterr.Valleys" in CluStErr().fit(X).summary()
    table = compare(X, max_clusters=4, n_references=2)
    assert table.loc["valleys", "n_clusters"] == 2 < table.loc["clusterr", "n_clusters"]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_statistic_of_g_means_is_that_of_scipy():
    values = np.random.default_rng(0).uniform(size=50)
    expected = stats.anderson(values).statistic * (1 + 4 / 50 - 25 / 2500)
    assert anderson_darling(values) == pytest.approx(expected)


@pytest.mark.parametrize("n_folds", [4, 7, 20])
def test_a_folds_scatter_is_that_of_the_other_folds(n_folds):
    P = np.random.default_rng(0).normal(3, 1, (20, 3))
    W = np.linalg.qr(P - P.mean(axis=0))[0]
    for fold, (H, G) in enumerate(zip(*inverse_scatters(W, n_folds), strict=True)):
        others = W[np.arange(20) % n_folds != fold]
        expected = np.linalg.inv((len(others) - 1) * np.cov(others.T))
        np.testing.assert_allclose(np.eye(3) + H.T @ G, expected, atol=1e-12)


def test_held_out_scores_of_few_rows_do_not_depend_on_their_order():
    X, labels = blobs((40, 30), spread=1)
    order = np.random.default_rng(0).permutation(70)
    scores = held_out_scores(X, labels == 1)[0]
    np.testing.assert_allclose(held_out_scores(X[order], labels[order] == 1)[0], scores[order])


def test_smoothed_counts_are_the_mean_counts_of_blurred_scores_and_vary_as_counts_do():
    rng = np.random.default_rng(0)
    scores = rng.normal(np.arange(400) % 2, 0.2)
    windows = windows_on(scores)
    blurred = rng.normal(scores, constants.SMOOTHING * 0.2, (2000, 400))
    chances = np.array([((a < blurred) & (blurred < b)).mean(axis=0) for a, b in windows.edges])
    scale = chances[::2].sum() / np.square(chances[::2]).sum()
    np.testing.assert_allclose(windows.smoothed, scale * chances.sum(axis=1), rtol=0.02)
