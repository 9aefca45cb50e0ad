"""Partitions against R, scikit-learn and their own definitions."""

from itertools import islice

import numpy as np
import pytest
from helpers import blobs, r, same_partition
from scipy.spatial.distance import cdist
from sklearn.cluster import AgglomerativeClustering, KMeans

from clusterr.kernels import tiled
from clusterr.kernels.threads import CHUNK
from clusterr.partition.kmeans import lloyd, nearest, transfer_rows
from clusterr.sequential.search import partitions
from clusterr.study.design import Design


def seed_rows(X, k):
    rows = [0]
    while len(rows) < k:
        rows.append(cdist(X, X[rows]).min(axis=1).argmax())
    return X[rows]


@pytest.mark.parametrize(("n", "p"), [(61, 1), (300, 7), (1000, 30), (2 * CHUNK + 5, 9)])
def test_lloyd_agrees_with_r_and_scikit_learn(n, p):
    X = blobs((n // 2, n // 3, n - n // 2 - n // 3), p, spread=0.8, seed=n)[0]
    for k, found in enumerate(islice(partitions(X, "lloyd", 0), 1, 6), 2):
        seeds = seed_rows(X, k)
        theirs = KMeans(k, init=seeds, n_init=1, tol=0, max_iter=5000).fit(X)
        in_r = r('function(x, c) kmeans(x, c, 5000, algorithm = "Lloyd")$cluster', X, seeds)
        assert (found.labels == theirs.labels_).all()
        assert (found.labels == in_r - 1).all()
        assert found.rss == pytest.approx(theirs.inertia_)
        assert found.centres == pytest.approx(theirs.cluster_centers_)


def plain_transfers(X, labels, k):
    labels, moved = labels.copy(), True
    while moved:
        moved = False
        for i, own in enumerate(labels):
            sizes = np.bincount(labels, minlength=k)
            d = np.array([((X[i] - X[labels == c].mean(axis=0)) ** 2).sum() for c in range(k)])
            cost = d * sizes / (sizes + 1)
            cost[own] = d[own] * sizes[own] / (sizes[own] - 1) if sizes[own] > 1 else -1
            if cost.argmin() != own:
                labels[i], moved = cost.argmin(), True
    return labels


def use_small_kernel_up_to(rows, monkeypatch):
    monkeypatch.setattr(tiled, "MAX_ROWS", rows)
    monkeypatch.setattr(tiled, "MAX_TRANSFER_ROWS", rows)


def test_transfers_on_the_most_rows_for_the_small_kernel_give_the_same_digits(monkeypatch):
    X = np.random.default_rng(0).normal(size=(tiled.MAX_TRANSFER_ROWS, 9))
    start = nearest(X, X[:5].copy())
    small = transfer_rows(X, start, 5)
    use_small_kernel_up_to(0, monkeypatch)
    large = transfer_rows(X, start, 5)
    assert (small.labels == large.labels).all() and (small.row_rss == large.row_rss).all()


@pytest.mark.parametrize("small_up_to", [0, tiled.MAX_ROWS])
@pytest.mark.parametrize("seed", range(4))
def test_transfers_follow_their_definition(seed, small_up_to, monkeypatch):
    use_small_kernel_up_to(small_up_to, monkeypatch)
    X, k = np.random.default_rng(seed).normal(size=(77, 3 + 3 * seed)), 2 + 3 * seed
    start = nearest(X, X[:k].copy())
    assert (transfer_rows(X, start, k).labels == plain_transfers(X, start, k)).all()


@pytest.mark.parametrize("improve", [lloyd, transfer_rows])
def test_small_and_large_kernels_agree_even_when_clusters_empty(improve, monkeypatch):
    rng = np.random.default_rng(0)
    for _ in range(200):
        n, p, k = rng.integers((20, 1, 1), (400, 20, 12))
        X, start = rng.normal(size=(n, p)), rng.integers(k, size=n)
        small = improve(X, start, k)
        with monkeypatch.context() as patch:
            use_small_kernel_up_to(0, patch)
            large = improve(X, start, k)
        assert small.sizes.all()
        assert (small.labels == large.labels).all()
        assert large.row_rss == pytest.approx(((X - large.centres[large.labels]) ** 2).sum(axis=1))
        assert small.row_rss == pytest.approx(large.row_rss)


HARD_IN_SINGLE_PRECISION = {
    "ties": lambda X: X.round(),
    "nearly ties": lambda X: X.round() + 1e-9 * X,
    "tight groups far apart": lambda X: X + 1e6 * (np.arange(len(X)) % 3)[:, None],
    "outliers": lambda X: np.vstack([1e25 * X[:2], X[2:]]),
    "beyond their range": lambda X: 1e90 * X,
}


@pytest.mark.parametrize("improve", [lloyd, transfer_rows])
@pytest.mark.parametrize("name", HARD_IN_SINGLE_PRECISION)
def test_the_single_precision_screen_changes_no_label(improve, name, monkeypatch):
    rng = np.random.default_rng(1)
    for _ in range(40):
        n, p, k = rng.integers((40, 3, 2), (300, 20, 9))
        X = HARD_IN_SINGLE_PRECISION[name](rng.normal(size=(n, p)))
        start = nearest(X, X[:k].copy())
        screened = improve(X, start, k).labels
        with monkeypatch.context() as patch:
            use_small_kernel_up_to(0, patch)
            assert (screened == improve(X, start, k).labels).all()


@pytest.mark.parametrize("method", ["single", "average", "complete"])
def test_linkage_agrees_with_r_and_scikit_learn(method):
    X = blobs(spread=0.7)[0]
    for k, found in enumerate(islice(partitions(X, method, 0), 8), 1):
        in_r = r("function(x, how, k) cutree(hclust(dist(x), how), k)", X, method, k)
        assert same_partition(found.labels, in_r)
        assert same_partition(
            found.labels, AgglomerativeClustering(k, linkage=method).fit_predict(X)
        )


@pytest.mark.parametrize("seed", range(12))
def test_refined_is_never_worse_than_lloyd(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(3, (150, 1 + seed)).round(seed % 3)
    for ours, plain in islice(
        zip(partitions(X, "refined", 0), partitions(X, "lloyd", 0), strict=True), 12
    ):
        assert ours.sizes.all()
        assert ours.rss <= plain.rss * (1 + 1e-12)


def test_refined_finds_the_optimum_near_the_truth():
    design = Design.make(1000, 30, sigma2=0.32, sizes="unbalanced")
    misses = {"refined": 0, "lloyd": 0}
    for replicate in range(30):
        X = design.sample(5, replicate)
        best = transfer_rows(X, design.labels, 10).rss
        for name in misses:
            misses[name] += next(islice(partitions(X, name, 0), 9, None)).rss > 1.001 * best
    assert misses["refined"] <= 1 < 10 < misses["lloyd"]
