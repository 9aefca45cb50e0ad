"""`cut`, its tree, the next split, the probabilities, and null="auto"."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, same_partition
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.special import softmax
from sklearn.datasets import make_circles
from sklearn.metrics import adjusted_rand_score

from clusterr import InputError, Valleys, check_clusters
from clusterr.study.families import Family
from clusterr.valleys.cuts import Interior

pytestmark = pytest.mark.one_run


def sample(case):
    """Return the data, the estimator's arguments, and the arguments of its fit."""
    rng = np.random.default_rng(3)
    X, truth = blobs((70, 50, 30), 6)
    if case == "dropped rows":
        X[[3, 90], 1] = np.nan
        return X, {"missing": "drop"}, {}
    if case == "imputed":
        return np.where(rng.random(X.shape) < 0.1, np.nan, X), {"missing": "impute"}, {}
    if case == "subjects":
        return rng.normal(X.repeat(2, 0), 0.1), {}, {"replicates": np.arange(300) // 2}
    if case == "batches":
        return X + 9 * (np.arange(150) % 2)[:, None], {}, {"batch": np.arange(150) % 2}
    if case == "rare":
        return blobs((150_000, 110), 5, 8)[0], {}, {}
    return {
        "plain": (X, {}, {}),
        "strict": (blobs((120, 90, 60), 6)[0], {"alpha": 1e-30}, {}),
        "one column": (rng.normal(6 * truth)[:, None], {}, {}),
        "one cluster": (rng.normal(size=(80, 300)), {"null": "auto"}, {}),
        "triplicates": (blobs((3,) * 6, 200)[0], {"null": "normal"}, {}),
        "rings": (make_circles(900, noise=0.04, factor=0.4, random_state=0)[0], {}, {}),
        "subclusters": (Family.make("subtypes", 900).draw(1, 0)[0], {}, {}),
        "counts": (rng.poisson(1 + 9 * truth[:, None], (150, 3)), {}, {}),
    }[case]


CASES = ["plain", "strict", "one column", "one cluster", "triplicates", "rings", "subclusters"]
CASES += ["counts", "dropped rows", "imputed", "subjects", "batches", "rare"]


@pytest.fixture(scope="module", params=[*CASES, "check", "check of the normal null"])
def fitted(request):
    if request.param.startswith("check"):
        X, truth = blobs((70, 50, 30), 6)
        given = np.where(np.arange(150) % 25, 2 * truth + (X[:, 0] > X[:, 1]), -1)
        return (
            check_clusters(X, given, null="normal" if "normal" in request.param else "unimodal"),
            X,
            {},
        )
    X, options, design = sample(request.param)
    return Valleys(**options).fit(X, **design), X, design


def test_cuts_are_nested_and_hold_the_estimate(fitted):
    fit, _, design = fitted
    cuts = [fit.cut(k) for k in range(1, fit.n_clusters_ + 6)]
    assert (cuts[fit.n_clusters_ - 1] == fit.labels_).all()
    for k, labels in enumerate(cuts, 1):
        assert set(labels[fit.labels_ >= 0]) == set(range(k))
        assert (labels[fit.labels_ < 0] == -1).all()
        assert (pd.Series(cuts[max(0, k - 2)]).groupby(labels).nunique() == 1).all()
    if "replicates" in design:
        assert (pd.Series(cuts[-1]).groupby(design["replicates"]).nunique() == 1).all()
    assert (pickle.loads(pickle.dumps(fit)).cut(len(cuts)) == cuts[-1]).all()


def test_the_tree_has_the_cuts_and_marks_those_without_evidence(fitted):
    fit, k = fitted[0], fitted[0].n_clusters_ + 3
    tree, finest = fit.cut_tree(k), fit.cut(k)
    splits = tree[tree.split].sort_values("k")
    assert list(splits.k) == list(range(2, k + 1))
    assert list(splits.evidence == "description") == list(splits.k > fit.n_clusters_)
    assert not (splits.p_value[splits.evidence == "description"] <= fit.alpha).any()
    for node in splits.itertuples():
        rows = np.isin(finest, node.clusters)
        assert rows.sum() == node.rows
        assert [len(set(fit.cut(step)[rows])) for step in (node.k - 1, node.k)] == [1, 2]
    pd.testing.assert_frame_equal(fit.cut_tree(1), fit.tree_)


def test_the_next_split_is_that_of_the_next_cut_and_was_refused(fitted):
    fit, split = fitted[0], fitted[0].next_split_
    assert set(fit.labels_[fit.cut(fit.n_clusters_ + 1) == fit.n_clusters_]) == {split.cluster}
    assert not split.p_value <= fit.alpha
    assert split.in_words() in " ".join(fit.summary().split())
    assert fit.plot_next_split().axes[0].get_title().endswith(split.p_in_words())


def test_the_most_probable_cluster_is_the_label(fitted):
    fit, X, design = fitted
    moved = X + np.random.default_rng(0).normal(0, np.nanstd(X), X.shape)
    for rows in (X, moved):
        found, labels = fit.predict_proba(rows, **design), fit.predict(rows, **design)
        assert found.shape == (len(X), fit.n_clusters_) and np.isnan(found[labels < 0]).all()
        assert (found[labels >= 0].argmax(axis=1) == labels[labels >= 0]).all()
        assert np.allclose(found[labels >= 0].sum(axis=1), 1)


def test_a_refused_valley_is_the_one_that_a_higher_level_accepts():
    seen = 0
    for seed in range(30):
        X = np.random.default_rng(seed).normal(3.2 * (np.arange(200) % 2))[:, None]
        fit = Valleys(0.001, n_runs=1).fit(X)
        if fit.n_clusters_ == 1 and (level := fit.next_split_.p_value) < 0.29:
            assert same_partition(Valleys(level * 1.001, n_runs=1).fit(X).labels_, fit.cut(2))
            assert Valleys(level * 0.999, n_runs=1).fit(X).n_clusters_ == 1
            seen += 1
    assert seen >= 10


def test_further_splits_are_computed_only_once(monkeypatch):
    fit = Valleys().fit(blobs()[0]).result_
    labels = fit.cut(6)
    monkeypatch.setattr(Interior, "bisections", lambda _: pytest.fail("computed again"))
    assert (fit.cut(6) == labels).all() and fit.cut(5).max() == 4
    assert fit.cut_tree(6).split.sum() == 5 and fit.next_split is not None


def test_coarser_cuts_are_wards():
    X, truth = blobs((60, 20, 45, 30, 90, 25), 4, 30)
    fit = Valleys().fit(X)
    assert len(fit.main_clusters_) == fit.n_clusters_ == 6
    for k in range(2, 6):
        assert same_partition(fit.cut(k), cut_tree(linkage(X, "ward"), k)[:, 0])
    assert same_partition(fit.labels_, truth)


def test_finer_cuts_find_clusters_that_overlap_in_any_row_order():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [150, 100, 100])
    X = rng.normal(np.array([[0, 0, 0], [2.8, 0, 0], [0, 30, 0]])[truth])
    fit, order = Valleys().fit(X), rng.permutation(350)
    assert fit.n_clusters_ == 2 and adjusted_rand_score(truth, fit.cut(3)) > 0.75
    assert (Valleys().fit(X[order]).cut(7) == fit.cut(7)[order]).all()


def test_cuts_go_down_to_the_distinct_rows_and_no_further():
    X = np.random.default_rng(0).normal(size=(20, 30))[np.arange(26) % 20]
    fit = Valleys().fit(X)
    assert same_partition(fit.cut(20), np.arange(26) % 20)
    with pytest.raises(InputError, match="at most 20 clusters"):
        fit.cut(21)
    for k in (0, 2.5, "3", None):
        with pytest.raises(InputError, match="k must be"):
            fit.cut(k)
    assert Valleys().fit(np.ones((9, 2))).next_split_ is None


def test_probabilities_are_close_to_those_of_bayes_rule():
    rng, centres = np.random.default_rng(0), 3 * np.eye(3, 5)
    fit = Valleys().fit(rng.normal(centres[np.arange(3000) % 3]))
    new = rng.normal(centres[np.arange(3000) % 3])
    exact = softmax(-np.square(new[:, None] - centres).sum(axis=2) / 2, axis=1)
    errors = np.abs(fit.predict_proba(new)[:, fit.predict(centres)] - exact).max(axis=1)
    doubtful = exact.max(axis=1) < 0.9
    assert doubtful.sum() > 200 and errors[doubtful].mean() < 0.05


@pytest.mark.parametrize(
    ("rows", "subjects", "null"),
    [(250, 250, "normal"), (251, 251, "unimodal"), (400, 100, "normal")],
)
def test_auto_chooses_the_null_by_the_number_of_units(rows, subjects, null):
    X = np.random.default_rng(0).normal(size=(subjects, 3))[np.arange(rows) % subjects]
    X[:, 0] += 3 * (np.arange(rows) % 2)
    design = {"replicates": np.arange(rows) % subjects} if rows > subjects else {}
    fit = Valleys(null="auto").fit(X, **design)
    assert (fit.null_, fit.null) == (null, "auto")
    assert fit.summary() == Valleys(null=null).fit(X, **design).summary()


def test_each_rows_own_probability_is_the_same_in_blocks(monkeypatch):
    rng, batch = np.random.default_rng(0), np.arange(600) % 3
    X = rng.normal(4.5 * (np.arange(600) % 2) + batch, size=(2, 600)).T
    X[17] = np.nan
    fit = Valleys(missing="drop").fit(X, batch=batch)
    monkeypatch.setattr("clusterr.result.MAX_PROBABILITIES", 200)
    expected = fit.predict_proba(X, batch=batch).max(axis=1)
    assert np.allclose(fit.result_.own_probabilities(X, batch), expected, equal_nan=True)
    assert np.nanmin(expected) < 0.9999
