"""`Valleys(null="normal")`, and how the summary of a default fit points to it."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, codes, same_partition
from matplotlib.colors import to_hex
from scipy.stats import binomtest

from clusterr import InputError, Valleys
from clusterr.study.families import Family


def normal(**options):
    return Valleys(null="normal", **options)


def study(conditions=4, each=3, seed=0):
    return blobs((each,) * conditions, p=200, spread=2, seed=seed)


@pytest.mark.parametrize(("conditions", "each"), [(2, 3), (3, 4), (4, 4), (8, 3)])
def test_conditions_with_few_replicates_are_found(conditions, each):
    Y, truth = study(conditions, each)
    fit = normal().fit(Y)
    assert same_partition(fit.labels_, truth)
    assert list(fit.predict(Y + np.random.default_rng(1).normal(size=Y.shape))) == list(fit.labels_)


def test_a_gene_that_is_off_in_one_condition_is_no_code():
    Y, truth = study(2, 3)
    Y[:, 0] = np.where(truth == 0, 0, 20 + Y[:, 0])
    assert "coded_values" not in codes(normal().fit(Y))


def test_clusters_apart_in_a_narrow_direction_are_found():
    Y = Family.make("parallel_pair", 300).draw(0, 0)[0]
    assert abs(np.corrcoef(normal().fit_predict(Y), np.arange(300) % 2)[0, 1]) > 0.95


@pytest.mark.parametrize("family", ["normal_factors", "heavy_tailed_rows", "gamma_factors"])
def test_one_cluster_is_split_at_most_at_the_rate_alpha(family):
    samples = (Family.make(family, 20).draw(0, b)[0] for b in range(80))
    split = sum(normal().fit(Y).n_clusters_ > 1 for Y in samples)
    assert binomtest(split, 80, 0.05, "greater").pvalue > 0.001


def test_outliers_neither_make_nor_hide_clusters():
    Y, truth = blobs((8, 8), p=50, spread=1)
    far = np.random.default_rng(1).normal(0, 30, (2, 50))
    fit = normal().fit(np.vstack([Y, far]))
    assert fit.n_clusters_ == 2
    assert same_partition(fit.labels_[:16], truth)


def test_a_flat_cluster_is_kept_whole_with_a_warning():
    rng = np.random.default_rng(0)
    fit = normal().fit(rng.normal(np.outer(rng.random(250), np.full(10, 9.0))))
    assert (fit.n_clusters_, "not_normal" in codes(fit)) == (1, True)
    assert fit.tree_.p_value[0] <= 0.05


def test_a_bent_continuum_is_not_tested():
    fit = normal().fit(Family.make("shifted_peaks").draw(0, 0)[0])
    assert (fit.n_clusters_, fit.continua_) == (1, [0])


@pytest.fixture(scope="module")
def mixed_evidence():
    """Fit three clusters, of which the two small ones have too few rows for a valley."""
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [200, 3, 3])
    Y = rng.normal(np.array([[0, 0], [40, 0], [40, 3.5]]).repeat(20, axis=1)[truth])
    return normal().fit(Y), Y, truth


def test_the_tree_tells_valleys_from_splits_that_are_only_not_normal(mixed_evidence):
    fit, _, truth = mixed_evidence
    tree = fit.tree_
    assert same_partition(fit.labels_, truth)
    assert list(tree.clusters) == [(0, 1, 2), (0,), (1, 2), (1,), (2,)]
    assert list(tree.parent) == [-1, 0, 0, 2, 2]
    assert list(tree.rows) == [206, 200, 6, 3, 3]
    assert list(tree.valley[tree.split]) == [True, False]
    assert list(tree.p_value <= 0.05) == list(tree.split)
    assert list(fit.valleys_.p_value) == [tree.p_value[0]]


def test_the_drawn_tree_shows_the_evidence_and_p_value_of_each_split(mixed_evidence):
    fit, Y, _ = mixed_evidence
    figure = fit.plot_tree(Y)
    axes, legend = figure.axes[0], figure.legends[0]
    root, inner = sorted(axes.lines, key=lambda mark: mark.get_xdata()[0])
    # A valley has a filled mark and the weaker split an open one, and the legend explains both.
    fills = [to_hex(mark.get_markerfacecolor()) for mark in (root, inner)]
    assert fills[0] != fills[1] == to_hex("white")
    explained = {
        to_hex(mark.get_markerfacecolor()): text.get_text().lower()
        for mark, text in zip(legend.legend_handles, legend.texts, strict=True)
    }
    assert "valley" in explained[fills[0]] and "normal" not in explained[fills[0]]
    assert "normal" in explained[fills[1]]
    # Each mark has its p-value beside it, or an upper bound if the p-value is tiny.
    written = {text.xy[0]: text.get_text() for text in axes.texts}
    for mark, p_value in zip((root, inner), fit.tree_.p_value[fit.tree_.split], strict=True):
        text = written[mark.get_xdata()[0]]
        if text.startswith("<"):
            assert p_value <= float(text[1:]) < 0.001
        else:
            assert float(text) == pytest.approx(p_value, rel=0.05)


def test_the_default_has_a_tree_of_valleys():
    fit = Valleys().fit(Y := blobs((60, 50, 40))[0])
    assert list(fit.tree_.valley) == list(fit.tree_.split)
    assert fit.tree_.p_value.max() == fit.valleys_.p_value.max()
    assert len(fit.plot_tree(Y).axes[0].texts) == 2


def test_by_alpha_is_what_a_fit_at_that_alpha_finds():
    counts = []
    for b in range(12):
        Y = Family.make("overlapping_pair", 40).draw(0, b)[0]
        counts.append(list(normal().fit(Y).by_alpha([0.1]).n_clusters))
        assert counts[-1][1] is pd.NA or counts[-1][1] == normal(alpha=0.1).fit(Y).n_clusters_
    assert [1, 2] in [pair for pair in counts if pair[1] is not pd.NA]
    assert normal().fit(Y).by_alpha([0.001, 0.2]).n_clusters.isna().sum() == 2


@pytest.mark.parametrize("n", [40, 9000])
def test_threads_and_row_order_change_nothing(n):
    Y = Family.make("parallel_pair", n).draw(0, 0)[0].round(1)
    order = np.random.default_rng(0).permutation(n)
    first, second = normal(n_jobs=1).fit(Y), normal(n_jobs=3).fit(Y[order])
    assert list(first.labels_[order]) == list(second.labels_)
    pd.testing.assert_frame_equal(first.tree_, second.tree_, check_exact=True)


def test_batch_shifts_are_not_taken_for_clusters():
    Y, truth = study(2, 8)
    batch = np.arange(16) % 2
    shifts = np.random.default_rng(1).normal(0, 3, (2, 200))[batch]
    assert normal().fit(Y + shifts).n_clusters_ == 4
    fit = normal().fit(Y + shifts, batch=batch)
    assert same_partition(fit.labels_, truth)
    assert list(fit.predict(Y + shifts, batch=batch)) == list(fit.labels_)


def test_the_level_holds_with_small_batches():
    rng, batch = np.random.default_rng(0), np.arange(12) % 6
    samples = (rng.normal(rng.normal(0, 5, (6, 30))[batch]) for _ in range(60))
    split = sum(normal().fit(Y, batch=batch).n_clusters_ > 1 for Y in samples)
    assert binomtest(split, 60, 0.05, "greater").pvalue > 0.001


def test_replicates_are_clustered_by_subject():
    Y, truth = study(2, 4)
    subject = np.arange(8).repeat(3)
    Y = np.random.default_rng(1).normal(Y[subject], 0.1)
    assert normal().fit(Y).n_clusters_ == 8
    assert same_partition(normal().fit(Y, replicates=subject).labels_, truth[subject])


def test_clusters_are_found_despite_missing_values():
    Y, truth = study(3, 5)
    Y[np.random.default_rng(1).random(Y.shape) < 0.1] = np.nan
    fit = normal(missing="impute").fit(Y)
    assert same_partition(fit.labels_, truth)
    assert list(pickle.loads(pickle.dumps(fit)).predict(Y)) == list(fit.labels_)


@pytest.mark.parametrize(
    "Y",
    [np.ones((9, 3)), np.eye(5), np.eye(8), np.r_[np.zeros(9), 1.0][:, None]],
    ids=["constant", "five rows", "equidistant", "one differs"],
)
def test_degenerate_data_can_be_fitted(Y):
    fit = normal().fit(Y)
    assert fit.n_clusters_ == 1
    assert ("few_rows" in codes(fit)) == (len(Y) < 6)
    assert "no split was made" in " ".join(fit.summary().split())
    fit.plot_tree(Y)


def test_an_unknown_null_is_refused():
    with pytest.raises(InputError, match=r"null.*unimodal.*normal"):
        Valleys(null="gaussian").fit(study()[0])


def test_the_default_gives_the_normal_count():
    Y = study()[0]
    fit, size = Valleys().fit(Y), Y.nbytes
    Y[:] = 0  # the fit must not depend on the caller's array
    before = pickle.dumps(fit)
    assert "and may find more clusters." in " ".join(pickle.loads(before).summary().split())
    fit.summary()
    saved = pickle.dumps(fit)
    for one in (fit, pickle.loads(saved)):
        assert "needs less data and finds 4 clusters." in " ".join(one.summary().split())
    assert fit.n_clusters_ < 4
    for_alignment = len(pickle.dumps(fit.result_.column_model))  # the clusters' means and SDs
    assert max(len(before), len(saved)) - for_alignment < size
    assert "null=" not in Valleys().fit(blobs((150, 150))[0]).summary()


def test_the_command_line_takes_the_normal_null(shell, tmp_path):
    Y, truth = study()
    np.save(file := tmp_path / "study.npy", Y)
    fit = "fit", file, "--out", tmp_path / "out"
    assert "--null normal" in shell(*fit, "--method", "valleys")[1]
    assert "--null normal" in (tmp_path / "out/report.html").read_text()
    assert json.loads((tmp_path / "out/summary.json").read_text())["normal_count"] == 4
    assert "4 clusters" in shell(*fit, "--method", "valleys", "--null", "normal")[1]
    assert same_partition(pd.read_csv(tmp_path / "out/labels.csv")["cluster"], truth)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["p_value"] == max(node["p_value"] for node in summary["tree"] if node["split"])
    assert "not normal" in (tmp_path / "out/report.html").read_text()
    assert "does not take --null" in shell(*fit, "--null", "normal")[1]
