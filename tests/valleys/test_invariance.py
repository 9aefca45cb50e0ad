"""How the data are stored does not change the answer of `Valleys`, but the seed may."""

from itertools import permutations

import numpy as np
import pytest
from helpers import blobs, same_partition
from sklearn.datasets import load_digits, load_iris, load_wine

from clusterr import Valleys, check_clusters
from clusterr.data.shuffle import shuffled_rows
from clusterr.preprocess import scale_columns

RNG = np.random.default_rng(0)
TYPES = np.arange(180) % 4
OVERLAPPING = RNG.normal(RNG.normal(0, 2, (4, 6))[TYPES])
CASES = {
    "measurements": (np.asarray(scale_columns(load_wine().data)), {"null": "auto"}, {}),
    "pixels": (load_digits().data[:250], {}, {}),
    "yes or no": (RNG.random((180, 14)) < RNG.choice([0.1, 0.9], (4, 14))[TYPES], {}, {}),
    "centred": (2 * OVERLAPPING + 5 * np.eye(6)[TYPES], {"center": True}, {}),
    "missing": (
        np.where(RNG.random((180, 6)) < 0.1, np.nan, OVERLAPPING),
        {"missing": "impute"},
        {},
    ),
    "batches": (OVERLAPPING + (np.arange(180) % 3)[:, None], {}, {"batch": np.arange(180) % 3}),
    "replicates": (OVERLAPPING, {}, {"replicates": np.arange(180) % 60}),
}


def stored_differently(X, order):
    """Reorder the rows and columns, change the unit, round, and disturb the last digits."""
    X = (2.54 * X[order, ::-1]).astype(np.float32)
    return X * (1 + 1e-13 * np.random.default_rng(1).normal(size=X.shape))


@pytest.mark.parametrize("case", CASES)
def test_order_unit_type_and_rounding_change_nothing(case):
    X, options, design = CASES[case]
    order = np.random.default_rng(0).permutation(len(X))
    fit = Valleys(n_runs=1, **options).fit(X, **design)
    reordered = {name: labels[order] for name, labels in design.items()}
    other = Valleys(n_runs=1, **options).fit(stored_differently(X, order), **reordered)
    assert fit.n_clusters_ > 1 and same_partition(fit.labels_[order], other.labels_)
    np.testing.assert_allclose(fit.path_.p_value, other.path_.p_value, rtol=1e-2)


def test_a_check_is_invariant_too():
    order, given = np.random.default_rng(0).permutation(180), 2 * TYPES + (OVERLAPPING[:, 0] > 0)
    check = check_clusters(OVERLAPPING, given)
    other = check_clusters(stored_differently(OVERLAPPING, order), given[order])
    assert check.n_clusters_ > 1 and same_partition(check.labels_[order], other.labels_)


def test_clusters_of_equal_size_keep_their_numbers():
    X = blobs((30,) * 4)[0]
    assert (Valleys().fit_predict(X) == Valleys(random_state=1).fit_predict(3 * X[:, ::-1])).all()


def test_iris_gives_one_answer_in_every_order_of_its_columns():
    X = load_iris().data
    paths = [Valleys(n_runs=1).fit(X[:, list(order)]).path_ for order in permutations(range(4))]
    for path in paths:
        np.testing.assert_allclose(path, paths[0], rtol=1e-6)


def test_the_seed_governs_the_random_splits_of_continuous_data():
    X = np.random.default_rng(0).normal(OVERLAPPING.repeat(3, axis=0), 0.3)
    first, again, other = (Valleys(n_runs=1, random_state=s).fit(X).path_ for s in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    assert (shuffled_rows(X, False, 1) != shuffled_rows(X, False, 2)).mean() > 0.9
