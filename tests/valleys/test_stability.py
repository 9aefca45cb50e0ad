"""Refits on subsamples, against plain fits and a transcription of the measures."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, same_partition
from scipy import sparse

from clusterr import InputError, Valleys, check_clusters
from clusterr.data.rows import Rows
from clusterr.report import progress
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.stability import refits

pytestmark = pytest.mark.one_run


def subsamples(X, count, **design):
    return [*refits(Rows(X, **design), None, ValleyOptions(), 0.8, count)]


def test_the_measures_are_those_of_plain_fits_to_the_subsamples():
    rng = np.random.default_rng(1)
    X = rng.normal(np.array([[0, 0], [3.4, 0], [0, 20]])[np.arange(150) % 3])
    fit = Valleys().fit(X)
    found, labels = fit.stability(X, 12), np.full((12, 150), -1)
    for own, (rows, _) in zip(labels, subsamples(X, 12), strict=True):
        own[rows] = Valleys(n_runs=1).fit_predict(X[rows])
    counts = pd.Series(labels.max(axis=1) + 1).value_counts(normalize=True)
    assert len(counts) > 1 and found.counts_.to_dict() == counts.to_dict()
    for k, row in found.clusters_.iterrows():
        best = []
        for own in labels:
            members = (fit.labels_ == k) & (own >= 0)
            others = [own == j for j in range(own.max() + 1)]
            best.append(max((members & o).sum() / (members | o).sum() for o in others))
        expected = np.mean(best), np.mean(np.array(best) <= 0.5), np.mean(np.array(best) > 0.75)
        assert row[["jaccard", "dissolved", "recovered"]].tolist() == pytest.approx(expected)
    both = (labels[:, :, None] >= 0) & (labels[:, None] >= 0)
    together, both = (both & (labels[:, :, None] == labels[:, None])).sum(axis=0), both.sum(axis=0)
    assert np.allclose(found.consensus_, together / np.where(both, both, np.nan), equal_nan=True)
    for i in range(0, 150, 7):
        pairs = [
            ((fit.labels_ == fit.labels_[i]) & (own >= 0), own == own[i])
            for own in labels
            if own[i] >= 0
        ]
        expected = np.mean([(a & b).sum() / (a | b).sum() for a, b in pairs])
        assert found.rows_.agreement[i] == pytest.approx(expected)
    assert "no test" in found.summary()


def test_wide_rows_are_refitted_as_they_are():
    X = blobs((30, 20, 15), 400, 0.7)[0]
    for rows, labels in subsamples(X, 4):
        assert labels.max() == 2 and same_partition(labels, Valleys(n_runs=1).fit_predict(X[rows]))


def test_subsamples_keep_subjects_whole_and_are_stratified_by_batch():
    X, subjects = blobs((120,), 3)[0], np.arange(120) // 2
    batches = (subjects >= 10).astype(int)
    drawn = [rows for rows, _ in subsamples(X, 5, batches=batches, subjects=subjects)]
    assert len({rows.tobytes() for rows in drawn}) == 5
    for rows in drawn:
        assert set(np.bincount(subjects[rows])) == {0, 2}
        assert np.bincount(batches[rows]).tolist() == [16, 80]


def test_the_design_of_the_fit_is_kept():
    X, rng = blobs((40, 30), 6)[0], np.random.default_rng(0)
    subjects, batch = np.arange(210) // 3, np.arange(210) // 3 % 2
    X = rng.normal(X[subjects], 0.05) + 20 * batch[:, None]
    X[7, 2] = np.nan
    for missing in ("drop", "impute"):
        found = Valleys(missing=missing).fit(X, batch=batch, replicates=subjects).stability(X, 4)
        assert found.counts_.to_dict() == {2: 1}
        assert (found.rows_.resamples.drop(7).groupby(np.delete(subjects, 7)).nunique() == 1).all()
        assert (found.rows_.resamples[7] == 0) == (missing == "drop")


def test_a_check_is_repeated_with_its_labels():
    X, truth = blobs((60, 50, 40), 6)
    given = np.where(np.arange(150) % 30, truth > 0, -1)
    found = check_clusters(X, given).stability(X, 3)
    assert found.counts_.to_dict() == {2: 1} and len(found.consensus_) == 145


def test_rows_are_matched_by_name_and_other_data_are_refused():
    X = pd.DataFrame(np.random.default_rng(0).normal(3.5 * (np.arange(90) % 2))).rename(str)
    fit, shuffled = Valleys().fit(X), X.sample(frac=1, random_state=0)
    found = fit.stability(X, 6).rows_
    pd.testing.assert_frame_equal(fit.stability(shuffled, 6).rows_, found)
    pd.testing.assert_frame_equal(Valleys().fit(shuffled).stability(X, 6).rows_.loc[X.index], found)
    for wrong, said in (
        ((X + 1,), "values differ"),
        ((X[1:],), "90 rows"),
        ((X, 0), "n_resamples"),
    ):
        with pytest.raises(InputError, match=said):
            fit.stability(*wrong)
    with pytest.raises(InputError, match="fewer than 3"):
        fit.stability(X, share=0.02)


def test_large_data_need_no_matrix_of_all_pairs(monkeypatch, capsys):
    X = blobs((19_880, 120), 5, 8)[0]
    fit = Valleys().fit(X)
    monkeypatch.setattr(progress, "SILENT_SECONDS", 0)
    tracemalloc.start()
    found, peak = fit.stability(X, 2), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(X) ** 2 / 2 and len(found.rows_) == len(X)
    assert np.bincount(fit.labels_[found.consensus_rows_]).tolist() == [994, 10]
    assert "Fitted 1 of 2 subsamples" in capsys.readouterr().err


def test_stability_and_plots_work_on_a_large_sparse_matrix(monkeypatch):
    monkeypatch.setattr("clusterr.data.sparse.MAX_DENSE_VALUES", 1000)
    rates = 0.2 + 2 * (np.arange(200) % 2 == np.arange(300)[:, None] % 2)
    X = sparse.csr_array(np.log1p(np.random.default_rng(0).poisson(rates)))
    fit = Valleys().fit(X)
    assert fit.result_.components and fit.stability(X, 3).counts_.to_dict() == {2: 1}
    assert fit.plot_heatmap(X).axes[2].images[0].get_array().shape == (300, 60)  # markers
