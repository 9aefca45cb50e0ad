"""The search finds many clusters and subclusters, and lists each valley under the right pair."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, codes, same_partition
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.stats import binomtest
from sklearn.metrics import adjusted_rand_score

from clusterr import Valleys, check_clusters
from clusterr.data import sparse as sparse_frames
from clusterr.data.shuffle import shuffled_rows
from clusterr.study.families import Family
from clusterr.valleys.graph import levels_of, spanning_tree
from clusterr.valleys.steps.prepare import outlying_rows


def sample(family, replicate=0, n=None):
    return Family.make(family, n).with_truth(5, replicate)


@pytest.mark.parametrize("family", ["touching_blobs", "distant_blobs", "subtypes"])
def test_many_clusters_are_found_and_pass_a_check(family):
    X, _, truth = sample(family)
    for fit in (Valleys().fit(X), check_clusters(X, truth)):
        assert abs(fit.n_clusters_ - Family.make(family).k0) <= 1
        assert adjusted_rand_score(truth, fit.labels_) > 0.9
        assert (fit.predict(X) == fit.labels_).mean() > 0.95


def test_one_doubtful_pair_costs_one_cluster():
    centres = 6.0 * np.column_stack(np.divmod(np.arange(25), 5))
    centres[12, 0] += 3.5
    X = np.random.default_rng(0).normal(centres[truth := np.arange(2500) % 25])
    assert Valleys().fit(X).n_clusters_ == check_clusters(X, truth).n_clusters_ == 24


@pytest.fixture(scope="module")
def nested():
    X, _, truth = sample("subtypes", 1)
    return Valleys().fit(X), X, truth


def test_subclusters_are_nested_in_their_main_clusters(nested):
    fit, X, truth = nested
    assert same_partition(fit.main_labels_, truth // 3)
    for main, clusters in enumerate(fit.main_clusters_):
        assert set(fit.labels_[fit.main_labels_ == main]) == set(clusters)
        assert fit.tree_.main_cluster[fit.tree_.clusters == clusters].tolist() == [main]
    assert fit.tree_.main_cluster[0] == -1
    assert "There are 10 main clusters" in fit.summary()
    legend = [text.get_text() for text in fit.plot_tree(X).legends[0].texts]
    assert legend == ["A valley", "A valley between subclusters"]
    assert (pickle.loads(pickle.dumps(fit)).predict(X) == fit.labels_).all()


def test_a_valley_between_main_clusters_is_that_of_groups(nested):
    fit, _, _ = nested
    main = {k: own for own in fit.main_clusters_ for k in own}
    across = fit.valleys_.cluster_a.map(main) != fit.valleys_.cluster_b.map(main)
    assert set(fit.valleys_.p_value_of[across]) == {"groups"}
    assert (fit.valleys_.p_value_of[~across] == "pair").mean() > 0.8


@pytest.mark.parametrize("as_sparse", [False, True])
def test_a_valley_reports_its_separation_and_driving_columns(monkeypatch, as_sparse):
    X, shift = np.random.default_rng(0).normal(size=(600, 200)), np.repeat([2.0, 0], [30, 170])
    shift[[5, 2, 3]] = 6, 5, 4
    X[::2] += shift
    frame = pd.DataFrame(X).add_prefix("gene")
    if as_sparse:
        monkeypatch.setattr(sparse_frames, "MAX_DENSE_VALUES", 0)
        frame = sparse_frames.SparseFrame.of(sparse.csr_array(X), None, frame.columns)
    tables = Valleys().fit(frame).valleys_, check_clusters(frame, np.arange(600) % 2).pairs_
    for (row,) in (table.itertuples() for table in tables):
        assert (row.driving_columns, row.p_value_of) == ("gene5, gene2, gene3", "pair")
        assert row.separation == pytest.approx(np.linalg.norm(shift) / 2, rel=0.1)


def test_levels_are_the_components_of_the_graph_of_weak_valleys():
    rng = np.random.default_rng(0)
    pairs, p_values = rng.integers(12, size=(30, 2)), rng.random(30)
    steps = levels_of(12, zip(pairs.tolist(), p_values, strict=True))
    for alpha in [*p_values, 0]:
        weak = sparse.coo_array(
            (np.ones((p_values > alpha).sum()), pairs[p_values > alpha].T), (12, 12)
        )
        assert [k for k, p in steps if p <= alpha][-1] == connected_components(weak, False)[0]


@pytest.mark.parametrize("n", [1, 2, 3, 30])
def test_the_spanning_tree_is_that_of_scipy(n):
    lengths = np.random.default_rng(n).uniform(1, 2, (n, n))
    lengths = lengths + lengths.T
    expected = np.argwhere(minimum_spanning_tree(np.triu(lengths, 1)).toarray())
    assert sorted(spanning_tree(lengths)) == sorted(map(tuple, np.sort(expected).tolist()))


def test_a_thin_stretch_has_no_outliers():
    assert sum(len(outlying_rows(sample("shoulder", b).Y)) for b in range(10)) <= 10


@pytest.mark.parametrize(
    ("family", "options"),
    [("shoulder", {}), ("half_missing", {"null": "normal", "missing": "impute"})],
)
def test_one_cluster_is_split_at_most_at_the_rate_alpha(family, options):
    wrong = sum(
        Valleys(n_runs=1, **options).fit(sample(family, b).Y).n_clusters_ > 1 for b in range(80)
    )
    assert binomtest(wrong, 80, 0.05, "greater").pvalue > 0.01


def test_ratios_of_counts_are_one_cluster():
    rng = np.random.default_rng(0)
    trials = rng.integers(5, 30, (4, 2000, 1))
    assert [Valleys().fit(X).n_clusters_ for X in rng.binomial(trials, 0.4) / trials] == [1] * 4


def test_a_sample_of_sorted_rows_varies_as_a_random_one_does():
    means = []
    for X in np.random.default_rng(0).normal(size=(300, 3200, 1)):
        means.append(20 * X[shuffled_rows(X, False, 0)[:400]].mean())
    assert abs(np.mean(means)) < 0.2 and 0.85 < np.std(means) < 1.15
    assert (shuffled_rows(X, False, 0) == shuffled_rows(X * 3.7, False, 0)).all()


def test_labels_that_ignore_the_clusters_are_merged_with_a_warning():
    for b in range(10):
        X, known, _ = sample("random_labels", b)
        check = check_clusters(X, known["labels"])
        assert check.cluster_names_ == ["0+1+2+3+4"]
        assert set(check.pairs_.verdict) == {"not shown to differ"}
        assert "labels_ignore_clusters" in codes(check)


def test_labels_that_are_coarser_finer_or_a_little_wrong_draw_no_warning():
    X, truth = blobs((300, 200, 100))
    noisy = np.where(np.arange(600) % 10 == 0, (truth + 1) % 3, truth)
    for labels, k in ((truth // 2, 2), (2 * truth + np.arange(600) % 2, 3), (noisy, 3)):
        check = check_clusters(X, labels)
        assert (check.n_clusters_, "labels_ignore_clusters" in codes(check)) == (k, False)


def test_a_small_cluster_in_a_valley_does_not_hide_it():
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 2], [300, 8, 300])
    check = check_clusters(rng.normal(np.outer(labels, [2.5, 0, 0])), labels)
    assert check.merged_[0] != check.merged_[2]
    assert sorted(map(len, check.cluster_names_)) == [1, 3]


def test_a_small_cluster_between_two_main_clusters_is_found_once():
    """The small cluster differs in a direction that the first 30 principal components miss."""
    for seed in range(3):
        rng, truth = np.random.default_rng(seed), np.repeat([0, 1, 2], [1500, 1500, 80])
        X = rng.normal(size=(3080, 45))
        X[:1500, :20] *= 4
        X[1500:3000, 20:40] *= 4
        X[:, 40] += np.array([-4, 4, 0])[truth]
        X[3000:, 41] += 12
        assert Valleys().fit(X).n_clusters_ == 3
