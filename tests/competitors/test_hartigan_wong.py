"""Hartigan and Wong's algorithm against R's `kmeans`."""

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


def both(X, centres, most):
    """Whether the labels and the report of convergence agree, and R's code for how it ended."""
    fault, *theirs = r(IN_R, X, centres, most)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", CluStErrWarning)
        ours = kmeans(X, centres, most)
    return list(ours) == theirs and bool(said) == bool(fault), int(fault)


def test_a_thousand_random_problems():
    outcomes = Counter()
    for seed in range(1000):
        rng = np.random.default_rng([19, seed])
        n, p = rng.integers(10, 500), rng.integers(1, 40)
        X = list(KINDS.values())[seed % len(KINDS)](rng, n, p)
        centres = rng.permutation(np.unique(X, axis=0))[: rng.integers(2, min(n // 2, 20))]
        outcomes[both(X, centres, int(rng.choice([1, 2, 3, 10, 10, 50])))] += 1
    # Where R's compiler fuses multiplications, as on Arm, ties may fall otherwise.
    assert sum(count for (same, _), count in outcomes.items() if same) >= 990, outcomes
    assert min(outcomes[True, 0], outcomes[True, 2]) > 200  # converged, and stopped at iter.max


def test_a_quick_stage_that_does_not_end_stops_as_in_r():
    X = np.random.default_rng(0).random((20_000, 10))
    assert both(X, X[:12], 10) == (True, 4)


def test_centres_that_are_no_rows_and_input_that_is_left_alone():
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
def test_bad_centres(centers, words):
    with pytest.raises(InputError, match=words):
        kmeans([[0], [1], [2], [3]], centers)


def test_the_competitors_run_it_from_the_same_rows_if_asked():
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


def test_table_3_uses_it_and_a_config_cannot_name_another():
    methods = scenarios_of(load_config(ROOT, {}))["table3"].methods
    assert {one["algorithm"] for one in methods.values() if "kind" in one} == {"hartigan-wong"}
    with pytest.raises(InputError, match=r"methods\.gap: algorithm must be one of"):
        scenarios_of(load_config(ROOT, {"methods": {"gap": {"algorithm": "lloyd"}}}))
