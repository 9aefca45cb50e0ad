"""Tests of the methods for choosing K, against R's cluster package and scikit-learn."""

import numpy as np
import pytest
from helpers import blobs, r, same_partition
from scipy.spatial.distance import pdist
from sklearn.metrics import silhouette_samples
from sklearn.mixture import GaussianMixture

from clusterr import InputError
from clusterr.competitors import gap, hartigan, mixture, silhouette
from clusterr.competitors.base import KMeans
from clusterr.competitors.gap_statistic import _Simulation, log_w, log_ws
from clusterr.competitors.silhouette_width import widths
from clusterr.partition.kmeans import from_labels

Y, TRUTH = blobs()
BEST = {"init": "k-means++", "n_init": 10}


def labelings(n):
    rng = np.random.default_rng(n)
    return [np.r_[k - 1, np.arange(k - 1), rng.integers(k - 1, size=n - k)] for k in (2, 3, 4, 5)]


@pytest.mark.parametrize(("n", "p"), [(9, 1), (64, 8), (301, 30)])
def test_silhouette_widths_match_r_and_scikit_learn(n, p):
    X = np.random.default_rng(0).normal(size=(n, p))
    ours = widths([from_labels(X, labels, labels.max() + 1) for labels in labelings(n)])
    for computed, labels in zip(ours, labelings(n), strict=True):
        assert computed == pytest.approx(
            r("function(x, l) cluster::silhouette(l + 1, dist(x))[, 3]", X, labels)
        )
        assert computed == pytest.approx(silhouette_samples(X, labels))


@pytest.mark.parametrize(("n", "p"), [(9, 2), (64, 8), (301, 30)])
def test_log_w_matches_clusgap(n, p):
    """Compare log W with R's clusGap, on data that lie far from zero and have a duplicate row."""
    X = np.random.default_rng(0).normal(size=(n, p)) + 1e4
    X[-1] = X[-2]
    code = """function(x, l) {
      given <- function(x, k) list(cluster = if (k == 1) rep(1, nrow(x)) else l[, k - 1] + 1)
      cluster::clusGap(x, given, 5, 2, verbose = FALSE)$Tab[, "logW"]
    }"""
    ours = [
        log_w(from_labels(X, labels, labels.max() + 1))
        for labels in (np.zeros(n, int), *labelings(n))
    ]
    assert ours == pytest.approx(r(code, X, np.array(labelings(n), float).T), rel=1e-10)


def test_gap_references_and_rule_are_those_of_r():
    """Compare the gap statistic's reference distribution and its rule for K with those of R."""
    ours, theirs = (gap(Y, 5, 200, backend=backend, n_init=3) for backend in ("python", "R"))
    error = 4 * np.sqrt(2 / 200) * theirs.curve["se"]
    assert (abs(ours.curve["expected_log_w"] - theirs.curve["expected_log_w"]) < error).all()
    assert ours.curve["se"].to_numpy() == pytest.approx(theirs.curve["se"], rel=0.3)
    for seed in range(8):
        choice = gap(blobs(spread=0.9, seed=seed)[0], 6, 5, seed)
        curve = choice.curve["gap"].to_numpy(), choice.curve["se"].to_numpy()
        assert choice.n_clusters == r(
            'function(f, s) cluster::maxSE(f, s, "Tibs2001SEmax")', *curve
        )


def test_stopping_early_and_threads_change_nothing():
    full, early = gap(Y, 12, 10, n_jobs=1), gap(Y, 12, 10, stop_early=True, n_jobs=2)
    assert early.n_clusters == full.n_clusters
    assert len(early.curve) < 12
    assert early.curve.to_numpy() == pytest.approx(
        full.curve[: len(early.curve)].to_numpy(), rel=1e-12
    )


@pytest.mark.parametrize("predicted", [1, 7])
def test_a_pilot_that_mispredicts_k_does_not_change_the_choice(predicted, monkeypatch):
    full = gap(Y, 7, 10, **BEST)
    monkeypatch.setattr(_Simulation, "curtailed_choice", lambda *_: predicted)
    early = gap(Y, 7, 10, stop_early=True, **BEST)
    assert early.n_clusters == full.n_clusters == 3
    assert len(early.curve) == (4 if predicted == 1 else 7)
    assert early.curve.to_numpy() == pytest.approx(
        full.curve[: len(early.curve)].to_numpy(), rel=1e-12
    )


def test_curtailing_gives_the_same_choice_from_fewer_k_means_runs(monkeypatch):
    runs, each, used = [], KMeans.each, {False: [], True: []}
    monkeypatch.setattr(
        KMeans, "each", lambda self, X, ks, b: runs.extend(ks) or each(self, X, ks, b)
    )
    choices = {False: [], True: []}
    for seed in range(12):
        data = blobs(spread=0.4 + seed / 6, seed=seed)[0]
        for curtail in (False, True):
            runs.clear()
            choices[curtail].append(gap(data, 6, 100, seed, stop_early=True, curtail=curtail))
            used[curtail].append(len(runs))
    for full, curtailed in zip(choices[False], choices[True], strict=True):
        assert curtailed.n_clusters == full.n_clusters
        assert list(curtailed.labels) == list(full.labels)
    assert len({choice.n_clusters for choice in choices[True]}) > 1
    assert sum(used[True]) < sum(used[False])


def test_silhouette_gives_the_same_choice_with_the_r_backend():
    ours, theirs = (silhouette(Y, 3, n_init=20, backend=backend) for backend in ("python", "R"))
    assert ours.curve.to_numpy() == pytest.approx(theirs.curve.to_numpy())
    assert same_partition(ours.labels, theirs.labels)


def test_hartigans_index_matches_r_and_both_rules_choose_by_it():
    """Check Hartigan's index against R's sums of squares, and the K that each rule chooses."""
    data = blobs((300, 200, 100), p=4, spread=6)[0]
    rss = r("function(x) sapply(1:4, function(k) kmeans(x, k, nstart = 50)$tot.withinss)", data)
    choice = hartigan(data, 12, **BEST)
    index = choice.curve["index"].to_numpy()
    assert index[:2] == pytest.approx((rss[:2] / rss[1:3] - 1) * (600 - np.array([2, 3])))
    assert (
        choice.n_clusters == 3 == max(range(3, 13), key=lambda k: abs(index[k - 1] - index[k - 2]))
    )
    assert index.min() > 10
    assert hartigan(data, 12, rule="textbook", **BEST).at_limit
    assert hartigan(blobs(p=30)[0], rule="textbook", **BEST).n_clusters == 3


def test_mixture_bic_is_that_of_scikit_learn():
    scaled = (Y - Y.mean(axis=0)) / (Y - Y.mean(axis=0)).std()
    theirs = GaussianMixture(3, covariance_type="spherical", random_state=0).fit(scaled).bic(scaled)
    assert mixture(Y, 4).curve["bic"].min() == pytest.approx(theirs)


@pytest.mark.parametrize("method", [gap, silhouette, hartigan, mixture])
def test_each_method_finds_clear_clusters_reproducibly_and_refuses_bad_data(method):
    """Check that a method finds three clear clusters, keeps its input, and refuses bad data."""
    data = Y.copy()
    choice = method(data, max_clusters=6, random_state=1, **BEST)
    assert (choice.n_clusters, choice.at_limit) == (3, False)
    assert same_partition(choice.labels, TRUTH)
    assert choice.curve.equals(method(data, max_clusters=6, random_state=1, **BEST).curve)
    assert (data == Y).all()
    assert method(np.repeat(Y[:6], 3, axis=0), max_clusters=50).curve["K"].max() <= 5
    with pytest.raises(InputError, match="distinct rows"):
        method(np.ones((20, 3)))
    with pytest.raises(InputError, match="missing value"):
        method(np.where(Y > 5, np.nan, Y))


@pytest.mark.parametrize(("n", "p"), [(9, 2), (64, 8), (301, 30)])
def test_distances_measured_once_give_every_log_w(n, p):
    """Check that log W, computed for several partitions at once, agrees with its definition."""
    X = np.random.default_rng(0).random((n, p))
    X[-1] = X[-2]
    partitions = [
        from_labels(X, labels, labels.max() + 1) for labels in (np.zeros(n, int), *labelings(n))
    ]
    plain = [
        np.log(0.5 * sum(pdist(X[rows]).sum() / len(rows) for rows in partition.members()))
        for partition in partitions
    ]
    assert log_ws(partitions) == pytest.approx(plain, rel=1e-10)
