"""Checking given clusters, from Python and from the command line."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, same_partition
from scipy.stats import binomtest
from sklearn.cluster import AgglomerativeClustering, KMeans

from clusterr import InputError, Valleys, check_clusters
from clusterr.study.families import Family

Y, TRUTH = blobs((300, 200, 100))
CUT = 2 * TRUTH + (Y[:, 0] > np.array([Y[k == TRUTH, 0].mean() for k in range(3)])[TRUTH])


def kmeans(X, k):
    return KMeans(k, n_init=1, random_state=0).fit_predict(X)


def test_pieces_are_merged_and_clusters_kept():
    check = check_clusters(Y, CUT)
    assert list(check.labels_) == list(TRUTH) == list(check.predict(Y))
    assert check.merged_ == {k: k // 2 for k in range(6)}
    pairs = check.pairs_
    apart = pairs.label_a // 2 != pairs.label_b // 2
    assert list(pairs.verdict) == list(np.where(apart, "separate", "not shown to differ"))
    assert list(pairs.p_value <= 0.05) == list(apart)
    assert (~apart).sum() == 3 <= apart.sum() + 1
    assert "0 + 1 are now #0" in pickle.loads(pickle.dumps(check)).summary()


def test_it_never_splits_or_moves_a_row():
    labels = np.minimum(TRUTH, 1)
    labels[:5] = 1
    assert same_partition(check_clusters(Y, labels).labels_, labels)
    assert check_clusters(Y, np.zeros(600)).n_clusters_ == 1


@pytest.mark.parametrize("null", ["unimodal", "normal"])
@pytest.mark.parametrize(("n", "p"), [(200, 30), (40, 200)])
def test_the_level_holds_for_labels_made_from_the_same_data(n, p, null):
    rng, pieces = np.random.default_rng(0), 0
    for b in range(40):
        X = rng.normal(size=(n, p)) @ (rng.normal(size=(p, p)) * np.geomspace(1, 0.05, p)).T
        labels = kmeans(X, 4) if b % 2 else AgglomerativeClustering(4).fit_predict(X)
        pieces += check_clusters(X, labels, null=null, n_runs=1).n_clusters_ > 1
    assert binomtest(pieces, 40, 0.05, "greater").pvalue > 0.01


def test_the_pieces_of_a_continuum_are_merged():
    X = Family.make("shifted_peaks").draw(0, 0)[0]
    check = check_clusters(X, kmeans(X, 6))
    assert (check.n_clusters_, set(check.pairs_.verdict)) == (1, {"one continuum"})
    assert not check.positions(X).isna().any()


def test_unassigned_rows_leave_no_false_valley():
    X = np.random.default_rng(0).normal(size=(2000, 2)) * [3, 1]
    labels = np.select([X[:, 0] < -1, X[:, 0] > 1], [0, 1], -1)
    assert check_clusters(X[labels >= 0], labels[labels >= 0]).n_clusters_ == 2
    check = check_clusters(X, labels)
    assert list(check.labels_) == list(np.minimum(labels, 0))
    assert list(check.cluster_sizes_) == [(labels >= 0).sum()]
    assert check.cluster_centers_[0] == pytest.approx(X[labels >= 0].mean(axis=0))


@pytest.mark.parametrize(
    "convert",
    [
        lambda labels: [None if k < 0 else f"type {9 - k}" for k in labels],
        lambda labels: np.where(labels < 0, np.nan, labels / 2),
        lambda labels: pd.Categorical.from_codes(labels, list("zyxwvuts")),
        lambda labels: pd.array(np.where(labels < 0, None, labels), "Int64"),
        lambda labels: labels.astype(str),
        lambda labels: [[1, "a", 2.5, ("b", 1), "", True + 6, -1][k] for k in labels],
        lambda labels: dict(reversed(list(enumerate(labels)))),
    ],
)
def test_labels_of_any_type_are_accepted(convert):
    labels = np.where(np.arange(600) % 50 == 0, -1, CUT)
    check = check_clusters(Y, convert(labels))
    assert list(check.labels_) == list(np.where(labels < 0, -1, TRUTH))
    assert len(check.merged_) == 6


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (CUT[1:], "599 labels"),
        (np.full(600, -1), "No row has a cluster"),
        (Y[:, 0], "600 different values"),
        (None, "got None"),
    ],
)
def test_bad_labels_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        check_clusters(Y, labels)


def test_row_order_names_and_threads_change_nothing():
    X = Family.make("close_spheres", 9000).draw(0, 0)[0]
    labels, order = kmeans(X, 9), np.random.default_rng(0).permutation(9000)
    first = check_clusters(X, labels, n_jobs=1)
    second = check_clusters(X[order], 20 - labels[order], n_jobs=3)
    assert list(first.labels_[order]) == list(second.labels_)
    assert sorted(first.pairs_.p_value) == sorted(second.pairs_.p_value)


def test_clusters_that_are_only_batches_are_merged():
    batch = np.arange(600) % 2
    X = Y + np.outer(batch, np.resize([6, -6], 12))
    assert check_clusters(X, 2 * TRUTH + batch).n_clusters_ == 6
    check = check_clusters(X, 2 * TRUTH + batch, batch=batch)
    assert list(check.labels_) == list(TRUTH)


def test_clusters_that_are_only_subjects_are_merged():
    rng, subject = np.random.default_rng(0), np.arange(12).repeat(25)
    X = rng.normal(rng.normal(0, 3, (12, 20))[subject])
    assert check_clusters(X, subject).n_clusters_ == 12
    labels = np.where(np.arange(300) == 0, 99, subject)
    check = check_clusters(X, labels, replicates=subject)
    assert (check.n_clusters_, check.merged_[99]) == (1, 0)


def test_the_normal_null_keeps_small_clusters():
    X, truth = blobs((6,) * 2 + (3,) * 2, p=200, spread=2)
    labels = np.where(np.arange(18) < 3, 9, truth)
    check = check_clusters(X, labels, null="normal")
    assert same_partition(check.labels_, truth)
    assert list(check.pairs_.p_value <= 0.05) == list(check.pairs_.verdict == "separate")
    assert check_clusters(X, labels).n_clusters_ < 4


def rare(seed=0):
    labels = np.repeat(np.arange(3), [30_000, 19_850, 150])
    return np.random.default_rng(seed).normal(5.2 * np.eye(10)[labels]), labels


def test_a_rare_cluster_survives_sampling():
    X, labels = rare()
    fit = Valleys().fit(X)
    assert fit.n_clusters_ == 3
    assert (fit.labels_ != labels).sum() < 30
    assert list(fit.predict(X)) == list(fit.labels_)
    assert fit.by_alpha([0.05]).n_clusters[0] == 3
    assert 2 in set(fit.valleys_.cluster_b)
    assert list(check_clusters(X, labels).labels_) == list(labels)


@pytest.mark.parametrize("family", ["horseshoe", "logged_counts", "lognormal_columns"])
def test_no_rare_cluster_is_made_up(family):
    assert Valleys().fit(Family.make(family, 12_000).draw(0, 0)[0]).n_clusters_ == 1


def test_the_command_line_checks_given_labels(shell, tmp_path):
    given = np.array([*"abcdef"], object)[CUT]
    given[3] = None
    frame = pd.DataFrame(Y).add_prefix("x").assign(mine=given, u=Y[:, 0], v=Y[:, 1])
    frame.rename("cell{}".format).to_csv(file := tmp_path / "cells.csv")
    check = "check", file, "--out", (out := tmp_path / "out"), "--labels"
    status, printed = shell(*check, "mine", "--embedding", "u,v")
    assert (status, "a + b are now #0" in printed) == (0, True)
    labels = pd.read_csv(out / "labels.csv")
    assert list(labels["cluster"]) == list(np.where(np.arange(600) == 3, -1, TRUTH))
    assert list(labels["given"].dropna()) == list(np.delete(given, 3))
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["p"], summary["merged"]["f"]) == (12, 2)
    assert len(pd.read_csv(out / "pairs.csv")) == len(summary["pairs"]) > 3
    assert "your embedding" in (out / "report.html").read_text()
    assert "neither a column" in shell(*check, "other", "--drop-column", "mine")[1]
    assert "pair of numeric coordinates" in shell(*check, "mine", "--embedding", "umap")[1]
