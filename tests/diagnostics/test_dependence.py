"""The warning `dependent_rows`: it names series and maps, and is quiet on sorted files."""

import numpy as np
import pytest
from helpers import blobs, codes
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter
from sklearn.cluster import KMeans

from clusterr import CluStErr, Valleys, check_clusters
from clusterr.diagnostics.dependence import dependent_rows

pytestmark = pytest.mark.one_run


def series(n=600, p=6, coefficient=0.98):
    noise = np.random.default_rng(0).normal(size=(n, p))
    return lfilter([1], [1, -coefficient], noise, axis=0)


def field():
    noise = np.random.default_rng(0).normal(size=(30, 30, 6))
    return gaussian_filter(noise, (3, 3, 0), mode="wrap").reshape(-1, 6)


@pytest.mark.parametrize(
    "X",
    [series(), series(p=1), series(100), field(), np.c_[np.arange(600) / 100, series()]],
    ids=["series", "one column", "short", "map", "with its time"],
)
def test_series_and_maps_are_named(X):
    assert "dependent_rows" in codes(Valleys(null="auto").fit(X))


def test_every_method_warns_about_dependent_rows():
    X = series()
    fits = [CluStErr(max_clusters=10).fit(X), CluStErr(explained=0.5, variance=1.0).fit(X)]
    fits += [
        check_clusters(X, X[:, 0] > 0),
        Valleys().fit(X.repeat(2, 0), replicates=np.arange(1200) // 2),
    ]
    assert all("dependent_rows" in codes(fit) for fit in fits)


def test_thinning_a_series_ends_the_warning():
    fit = Valleys().fit(series(30_000)[::150])
    assert fit.n_clusters_ == 1 and "dependent_rows" not in codes(fit)


ORDERS = {
    "a column": lambda X: X[:, 0].argsort(),
    "the sum": lambda X: -X.sum(axis=1).argsort(),
    "the length": lambda X: np.square(X).sum(axis=1).argsort(),
    "all columns in turn": lambda X: np.lexsort(X.T),
    "a group and then a column": lambda X: np.lexsort((X[:, 0], np.arange(len(X)) % 4)),
    "finer clusters": lambda X: KMeans(25, random_state=0).fit(X).labels_.argsort(kind="stable"),
}


@pytest.mark.parametrize("key", ORDERS)
@pytest.mark.parametrize("p", [1, 2, 3, 10])
def test_a_sorted_file_is_quiet(key, p):
    X = np.random.default_rng(0).normal(0, 2, (1000, p))
    X = X.round() if key == "all columns in turn" else X
    assert not list(dependent_rows(X[ORDERS[key](X)], np.zeros(1000, np.int64)))


def test_lasting_states_and_declared_replicates_are_quiet():
    X = blobs([60] * 6)[0]
    assert "dependent_rows" not in codes(Valleys().fit(X))
    rows = np.random.default_rng(0).normal(X.repeat(4, axis=0), 0.1)
    assert "dependent_rows" not in codes(Valleys().fit(rows, replicates=np.arange(1440) // 4))
