"""Fits with `explained`, compared with the formula of the test, known truths and scikit-learn."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, codes, same_partition
from scipy import stats
from sklearn.cluster import KMeans

from clusterr import CluStErr, InputError, NotAcceptedWarning
from clusterr.sequential.modules.conditions import Conditions
from clusterr.sequential.modules.noise import estimate_row_noise
from clusterr.sequential.modules.times import time_courses
from clusterr.study.design import Cell
from clusterr.study.families import Family
from clusterr.study.families.profiles import PROFILES
from clusterr.study.simulation.module_fits import fewest_centres
from clusterr.study.simulation.replicates import results_with_measures

pytestmark = pytest.mark.filterwarnings("ignore::clusterr.CluStErrWarning")


def waves(n=1200, points=8, replicates=3, sd=0.3, seed=0):
    """Return noisy cosine waves of random phase, their signals, and each column's condition."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(points), replicates)
    signals = np.cos(2 * np.pi * (groups / points - rng.random((n, 1))))
    return signals + rng.normal(0, sd, signals.shape), signals, groups


def on_a_circle(k):
    """Return the proportion of variance that the best k centres explain on a uniform circle."""
    return np.sinc(1 / k) ** 2


@pytest.fixture(scope="module")
def fitted():
    Y, signals, groups = waves()
    return CluStErr(explained=0.78, groups=groups).fit(Y), Y, signals, groups


def test_the_last_test_is_a_t_test_of_the_rows_terms(fitted):
    fit, Y, _, _ = fitted
    n, cube = len(Y), Y.reshape(len(Y), 8, 3)
    means = cube.mean(axis=2)
    deviations = (cube - cube.mean(axis=0)) * np.sqrt(n / (n - 1))
    noise = deviations.var(axis=2, ddof=1).sum(axis=1) / 3
    centres = pd.DataFrame(means).groupby(fit.labels_).transform("mean").to_numpy()
    residual = ((means - centres) ** 2).sum(axis=1) - noise
    total = ((means - means.mean(axis=0)) ** 2).sum(axis=1) - noise
    # The waves have mean 0, but the noise moves the row means, so the rows do not count as centred.
    expected = stats.ttest_1samp(residual - 0.22 * total, 0, alternative="greater")
    last = fit.path_.iloc[-1]
    assert (last.statistic, last.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    assert (fit.path_.p_value[:-1] <= 0.05).all() and last.p_value > 0.05


def test_the_curve_matches_the_exact_values_for_a_circle(fitted):
    fit = fitted[0]
    curve = fit.curve_.set_index("K").loc[2:8]
    assert curve["explained"].to_numpy() == pytest.approx(on_a_circle(curve.index), abs=0.02)
    assert (curve["low"] < curve["explained"]).all() and (curve["explained"] < curve["high"]).all()
    table = fit.by_explained([0.55, 0.85]).set_index("explained")
    assert table["n_clusters"].to_dict() == {0.55: 3, 0.78: 4, 0.85: 5}
    assert (table["at_most"] >= table["n_clusters"]).all()


def test_the_simulations_true_k_matches_the_exact_value_for_a_circle():
    population = PROFILES["cycle_triplicates"].population()
    for share in (0.5, 0.7, 0.8, 0.9, 0.95):
        least = next(k for k in range(2, 20) if on_a_circle(k) >= share)
        assert fewest_centres(population, share) == least


def test_the_proportion_explained_is_not_inflated_by_noise():
    Y, signals, groups = waves(4000, replicates=2, sd=0.9)
    fit = CluStErr(explained=0.9, groups=groups).fit(Y)
    total = ((signals - signals.mean(axis=0)) ** 2).sum()
    true = 1 - ((signals - fit.cluster_centers_[fit.labels_]) ** 2).sum() / total
    assert fit.explained_ == pytest.approx(true, abs=0.02)
    assert fit.curve_["high"][fit.n_clusters_ - 1] > true + 0.08
    assert "weak_signal" in codes(fit)


def test_the_partition_is_as_good_as_ten_restarts(fitted):
    fit, Y, _, _ = fitted
    means = Y.reshape(len(Y), 8, 3).mean(axis=2)
    ours = ((means - fit.cluster_centers_[fit.labels_, ::3]) ** 2).sum()
    assert ours <= KMeans(4, n_init=10, random_state=0).fit(means).inertia_ * 1.002


def test_centres_found_on_a_sample_fit_all_rows():
    Y, signals, groups = waves(60_000, points=4, replicates=2)
    order = Y[:, 0].argsort()
    fit = CluStErr(explained=0.8, groups=groups, max_clusters=6, start=3).fit(Y[order])
    left = ((signals[order] - fit.cluster_centers_[fit.labels_]) ** 2).sum()
    assert fit.explained_ == pytest.approx(1 - left / signals.var(axis=0).sum() / len(Y), abs=0.005)
    assert fit.cluster_sizes_ == pytest.approx(15_000, rel=0.05)
    assert fit.n_clusters_ == 4


@pytest.mark.parametrize("layout", ["triplicates", "duplicates", "unequal", "single"])
def test_the_level_holds_when_the_true_k_just_reaches_the_proportion(layout):
    """Check the hardest case. At level 0.05, over 3 overestimates in 20 have probability 1.6%."""
    cell = Cell(Family.make(f"types_{layout}", 400))
    found = list(results_with_measures(cell, {"m": {"explained": 0.8}}, 0, range(20)))
    assert {measures["true_K"] for _, measures in found} == {8}
    counts = np.array([result.K for result, _ in found])
    assert (counts > 8).sum() <= 3 and counts.min() >= 7


@pytest.mark.parametrize("replicates", [[3] * 6, [2] * 6, [5, 2, 3, 2, 4, 2], [1] * 16])
def test_heavy_tailed_and_unequal_noise_is_estimated_without_bias(replicates):
    rng, n = np.random.default_rng(1), 20_000
    groups = np.repeat(np.arange(len(replicates)), replicates)
    by_row, by_condition = rng.lognormal(0, 0.4, n), np.geomspace(0.2, 0.6, len(replicates))
    noise = rng.standard_t(6, (n, len(groups))) / 1.5**0.5 * by_row[:, None] * by_condition[groups]
    Y = np.cos(2 * np.pi * (groups / len(replicates) - rng.random((n, 1)))) + noise
    found = estimate_row_noise(Y, Conditions.of(groups.tolist()))
    assert found.rows.mean() == pytest.approx((by_row**2).mean() * (by_condition**2).sum(), 0.03)
    assert stats.spearmanr(found.rows, by_row).statistic > 0.6


@pytest.mark.parametrize("options", [{}, {"center": True}])
@pytest.mark.parametrize("noise", ["moving average", "sums to zero"])
def test_a_known_variance_allows_negatively_correlated_noise(noise, options):
    rng = np.random.default_rng(0)
    covariance = np.eye(8) - 0.4 * (np.eye(8, k=1) + np.eye(8, k=-1))
    covariance = (np.eye(8) - 1 / 8) * 8 / 7 if noise == "sums to zero" else covariance
    for _ in range(3):
        Y = rng.multivariate_normal(np.zeros(8), covariance, 2000)
        Y += rng.choice([-2, 2], (2000, 1)) * np.repeat([1, -1], 4)
        fit = CluStErr(0.01, explained=0.99, variance=1.0, max_clusters=3, **options).fit(Y)
        assert fit.n_clusters_ == 2


def test_replicates_allow_noise_that_is_correlated_between_conditions():
    rng = np.random.default_rng(0)
    covariance = np.eye(4) - 0.45 * (np.eye(4, k=1) + np.eye(4, k=-1))
    noise = rng.multivariate_normal(np.zeros(4), covariance, (3000, 2)).reshape(3000, 8)
    Y = noise + rng.choice([-2, 2], (3000, 1)) * np.tile([1, 1, -1, -1], 2)
    assert CluStErr(0.01, explained=0.99, groups=np.arange(8) % 4).fit(Y).n_clusters_ == 2


def test_rows_that_were_centred_beforehand_count_as_centred(fitted):
    _, Y, _, groups = fitted
    before = CluStErr(explained=0.78, groups=groups).fit(
        (Y - Y.mean(axis=1, keepdims=True)).round(3)
    )
    within = CluStErr(explained=0.78, groups=groups, center=True).fit(Y)
    assert before.noise_share_ == pytest.approx(within.noise_share_, rel=0.02)
    assert before.noise_share_ < 0.9 * fitted[0].noise_share_


def test_a_fast_cycle_without_replicates_is_not_mistaken_for_noise():
    """Use waves so fast that a difference-based estimator would mistake them for noise."""
    rng = np.random.default_rng(2)
    Y = np.cos(2 * np.pi * (np.arange(17) / 4 - rng.random((1000, 1))))
    fit = CluStErr(explained=0.78).fit(Y + rng.normal(0, 0.3, Y.shape))
    assert (fit.n_clusters_, fit.sigma2_) == (4, pytest.approx(0.09, rel=0.1))


@pytest.mark.parametrize("groups", [None, np.arange(12) // 2])
def test_pure_noise_is_not_called_one_cluster(groups):
    with pytest.warns(match="cannot be told from the noise"):
        fit = CluStErr(0.001, explained=0.8, groups=groups).fit(blobs([500])[0])
    assert fit.summary().startswith("No modules") and "no_signal" in codes(fit)


def test_few_rows_missing_replicates_and_dominant_rows_give_warnings():
    Y, _, groups = waves(300)
    assert "few_rows" in codes(CluStErr(explained=0.8, groups=groups).fit(Y[:50]))
    assert "unreplicated" in codes(CluStErr(explained=0.8, groups=groups[2:]).fit(Y[:, 2:]))
    Y[7] *= 30
    found = CluStErr(explained=0.8, groups=groups).fit(Y).diagnostics_
    assert [one.rows for one in found if one.code == "dominant_rows"] == [(7,)]


def test_reaching_max_clusters_gives_no_estimate(fitted):
    _, Y, _, groups = fitted
    with pytest.warns(NotAcceptedWarning, match="lower explained"):
        fit = CluStErr(explained=0.9, groups=groups, max_clusters=3).fit(Y)
    assert not fit.accepted_ and fit.by_explained([0.9])["n_clusters"].isna().all()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        *(({"explained": bad}, "explained") for bad in (0, 1, 80, -0.5, float("nan"), "most")),
        ({"explained": 0.8, "statistic": "fdr"}, "statistic"),
        ({"explained": 0.8, "algorithm": "single"}, "algorithm"),
    ],
)
def test_bad_options_are_refused_by_name(options, named):
    with pytest.raises(InputError, match=named):
        CluStErr(**options).fit(blobs()[0])


def test_order_units_and_threads_change_nothing(fitted):
    fit, Y, _, groups = fitted
    rng = np.random.default_rng(3)
    rows, columns = rng.permutation(len(Y)), rng.permutation(24)
    other = CluStErr(explained=0.78, groups=groups[columns], n_jobs=1)
    other.fit(1e6 * Y[rows][:, columns] + 1e7)
    assert list(other.labels_) == list(fit.labels_[rows])
    assert other.explained_ == pytest.approx(fit.explained_)


def test_probabilities_are_calibrated_on_new_rows(fitted):
    fit = fitted[0]
    Y, signals, _ = waves(20_000, seed=4)
    probabilities = fit.predict_proba(Y)
    assert probabilities.sum(axis=1) == pytest.approx(1)
    assert list(probabilities.argmax(axis=1)) == list(fit.predict(Y))
    own, right = probabilities.max(axis=1), fit.predict(Y) == fit.predict(signals)
    for low, high in ((0.5, 0.7), (0.7, 0.9), (0.9, 1.1)):
        among = (low <= own) & (own < high)
        assert right[among].mean() == pytest.approx(own[among].mean(), abs=0.05)


def test_membership_gives_each_rows_probability_correlation_and_poor_fit():
    Y, _, groups = waves(600)
    Y[5] += 2 * (-1.0) ** groups
    Y[9, 0] = np.nan
    fit = CluStErr(explained=0.78, groups=groups, missing="drop").fit(Y)
    table = fit.membership_
    assert table["poor_fit"][5] and table["poor_fit"].mean() < 0.02 and table["cluster"][9] == -1
    assert table["correlation"][table["poor_fit"]].max() < 0.71
    centre = fit.cluster_centers_[fit.labels_[3], ::3]
    expected = np.corrcoef(Y[3].reshape(8, 3).mean(axis=1), centre)[0, 1]
    assert table["correlation"][3] == pytest.approx(expected)
    assert table["probability"].to_numpy() == pytest.approx(
        fit.predict_proba(Y).max(axis=1), nan_ok=True
    )


def test_neighbouring_modules_are_alike():
    Y, _, groups = waves(sd=0.1)
    centres = CluStErr(explained=0.95, groups=groups).fit(Y).cluster_centers_
    assert len(centres) >= 8 and (np.corrcoef(centres).diagonal(1) > 0.5).all()


def test_time_courses_are_put_in_order():
    names = ["wt_120", "ko_15", "wt_0", "ko_120", "wt_15", "ko_0"]
    assert time_courses(names) == [["wt_0", "wt_15", "wt_120"], ["ko_0", "ko_15", "ko_120"]]
    assert time_courses(["30min", "2h", "1d"]) == [["30min", "2h", "1d"]]


def test_panels_show_the_means_of_named_conditions(fitted):
    _, Y, _, groups = fitted
    backwards = [f"t{15 * g}" for g in groups[::-1]]
    fit = CluStErr(explained=0.78, groups=backwards).fit(Y[:, ::-1])
    panels = fit.plot_profiles(Y[:, ::-1]).axes
    assert [axes.get_title() for axes in panels] == [
        f"#{k} (n = {size})" for k, size in enumerate(fit.cluster_sizes_)
    ]
    assert [t.get_text() for t in panels[-1].get_xticklabels()] == [f"t{15 * g}" for g in range(8)]
    expected = Y[fit.labels_ == 0].reshape(-1, 8, 3).mean(axis=(0, 2))
    assert panels[0].lines[0].get_ydata() == pytest.approx(expected)
    assert fit.plot_heatmap(Y[:, ::-1]).axes[0].images[0].get_array().shape == (1200, 8)


def test_the_papers_test_suggests_modules_on_a_continuum():
    Y, _, groups = waves(600, sd=0.02)
    with warnings.catch_warnings(action="ignore"):
        fit = CluStErr(groups=groups, max_clusters=25).fit(Y)
    direct = {s: CluStErr(explained=s, groups=groups).fit(Y).n_clusters_ for s in (0.8, 0.9)}
    assert fit.suggested_ == direct
    assert f"{direct[0.8]} for 80% and {direct[0.9]} for 90%" in " ".join(fit.summary().split())
    plain = CluStErr().fit(blobs()[0])
    assert (plain.suggested_, plain.explained_) == ({}, None)
    with pytest.raises(InputError, match="needs a fit with a proportion"):
        plain.by_explained()


def test_a_pickled_fit_keeps_its_curve(fitted):
    fit, Y, _, _ = fitted
    again = pickle.loads(pickle.dumps(fit))
    assert again.summary() == fit.summary()
    assert again.predict_proba(Y) == pytest.approx(fit.predict_proba(Y))


def test_the_command_line_writes_the_same_modules(fitted, shell, tmp_path):
    fit, Y, _, groups = fitted
    frame = (
        pd.DataFrame(np.vstack([Y, [np.nan, *Y[0, 1:]]])).add_prefix("s").add_prefix("g", axis=0)
    )
    frame.to_csv(tmp_path / "x.csv")
    pd.Series(groups, frame.columns, name="group").to_csv(tmp_path / "groups.csv")
    flags = "--explained", 0.78, "--groups", tmp_path / "groups.csv", "--missing", "drop"
    status, printed = shell("fit", tmp_path / "x.csv", *flags, "--out", tmp_path / "out")
    assert status == 0 and "4 clusters for 78% of the signal" in printed
    labels = pd.read_csv(tmp_path / "out/labels.csv")
    assert list(labels) == ["row", "cluster", "probability", "correlation", "poor_fit"]
    assert same_partition(labels["cluster"][:-1], fit.labels_) and labels["poor_fit"].dtype == bool
    assert labels["probability"][:-1].to_numpy() == pytest.approx(fit.membership_["probability"])
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["explained"] == pytest.approx(fit.explained_)
    assert (tmp_path / "out/curve.csv").exists()
    assert shell("fit", tmp_path / "x.csv", "--explained", 80, "--out", tmp_path / "no")[0] == 2
