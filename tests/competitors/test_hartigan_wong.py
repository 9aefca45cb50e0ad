"""Tests of our implementation of Hartigan and Wong's algorithm against R's `kmeans`."""

import warnings
from collections import Counter

import numpy as np
import pytest
from helpers import ROOT, blobs, r, same_partition

from clusterr import CluStErrWarning, InputError
from clusterr.competitors import gap, hartigan, kmeans, silhouette
from clusterr.competitors.base import KMeans
from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config

IN_R = """function(x, centers, most) {
  fit <- suppressWarnings(kmeans(x, centers, most))
  c(fit$ifault, fit$cluster - 1)
}"""
KINDS = {
    "normal": lambda rng, n, p: rng.normal(size=(n, p)),
    "uniform": lambda rng, n, p: rng.random((n, p)),
    "clusters": lambda rng, n, p: (
        rng.normal(0, 3, (6, p))[rng.integers(6, size=n)] + rng.normal(size=(n, p))
    ),
    "ties": lambda rng, n, p: rng.integers(4, size=(n, p)).astype(float),
    "far from 0, with outliers": lambda rng, n, p: 1e7 + rng.standard_cauchy((n, p)),
}


def compare_with_r(X, centres, max_iter):
    """Return whether we agree with R on the labels and on convergence, and R's `ifault` code."""
    fault, *theirs = r(IN_R, X, centres, max_iter)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CluStErrWarning)
        ours = kmeans(X, centres, max_iter)
    return list(ours) == theirs and bool(caught) == bool(fault), int(fault)


def test_labels_and_convergence_match_r_on_a_thousand_random_problems():
    """Compare our k-means with R's over many kinds of data, sizes and limits on iterations."""
    outcomes = Counter()
    for seed in range(1000):
        rng = np.random.default_rng([19, seed])
        n, p = rng.integers(10, 500), rng.integers(1, 40)
        X = list(KINDS.values())[seed % len(KINDS)](rng, n, p)
        centres = rng.permutation(np.unique(X, axis=0))[: rng.integers(2, min(n // 2, 20))]
        outcomes[compare_with_r(X, centres, int(rng.choice([1, 2, 3, 10, 10, 50])))] += 1
    # Ties may be broken differently where R was compiled with fused multiply-add, as on Arm.
    assert sum(count for (same, _), count in outcomes.items() if same) >= 990, outcomes
    # Both endings are well covered: convergence (R's code 0), and reaching iter.max (code 2).
    assert min(outcomes[True, 0], outcomes[True, 2]) > 200


def test_a_quick_stage_that_does_not_end_stops_as_in_r():
    X = np.random.default_rng(0).random((20_000, 10))
    assert compare_with_r(X, X[:12], 10) == (True, 4)


def test_centres_need_not_be_rows_and_the_input_may_be_read_only():
    Y, truth = blobs()
    centres = np.array([Y[truth == k].mean(axis=0) + 1 for k in range(3)])
    Y.flags.writeable = centres.flags.writeable = False
    assert list(kmeans(Y, centres)) == list(truth)
    assert not kmeans(Y, centres[:1]).any()


@pytest.mark.parametrize(
    ("centers", "words"),
    [
        (2, "a row for each cluster"),
        ([[0, 1]], "1 column"),
        ([[1], [1]], "must differ"),
        ([[0], [np.nan]], "missing or infinite"),
        ([["a"], ["b"]], "matrix of numbers"),
        ([[0], [1], [99]], "counted from 0: 2"),
        ([[0], [1e200]], "cannot be squared"),
    ],
)
def test_unusable_centres_are_refused_with_the_reason(centers, words):
    with pytest.raises(InputError, match=words):
        kmeans([[0], [1], [2], [3]], centers)


def test_the_methods_for_choosing_k_use_hartigan_wong_only_on_request():
    X = np.random.default_rng(0).random((400, 10))
    runs = KMeans("random", 1, 7, "hartigan-wong")
    rows = runs.stream(0, 8).choice(len(X), 8, replace=False)
    assert list(runs(X, 8).labels) == list(r(IN_R, X, X[rows], 10)[1:])
    for choose in (gap, silhouette, hartigan):
        curves = [choose(X, 8, algorithm=name).curve for name in ("transfers", "hartigan-wong")]
        assert curves[0].equals(choose(X, 8).curve) and not curves[0].equals(curves[1])


@pytest.mark.parametrize("init", ["random", "k-means++"])
def test_equal_rows_make_no_empty_cluster(init):
    X = np.repeat(np.eye(4), [97, 1, 1, 1], axis=0)
    assert same_partition(KMeans(init, 1, 0, "hartigan-wong")(X, 4).labels, X.argmax(axis=1))


def test_table_3_uses_hartigan_wong_and_unknown_algorithms_are_refused():
    methods = scenarios_of(load_config(ROOT, {}))["table3"].methods
    assert {method["algorithm"] for method in methods.values() if "kind" in method} == {
        "hartigan-wong"
    }
    with pytest.raises(InputError, match=r"methods\.gap: algorithm must be one of"):
        scenarios_of(load_config(ROOT, {"methods": {"gap": {"algorithm": "lloyd"}}}))
