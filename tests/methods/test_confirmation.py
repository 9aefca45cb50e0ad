"""Confirming a fit's valleys on new rows."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, codes, same_partition
from scipy import stats
from sklearn.datasets import load_iris

from clusterr import InputError, Valleys, check_clusters
from clusterr.core.valleys.frozen import holm
from clusterr.core.valleys.ties import jittered, spread_ties
from clusterr.study.families import Family

Y, TRUTH = blobs((400, 300, 200))
FITTED, NEW = Y[::2], Y[1::2]


def test_holm_is_rs():
    # p.adjust(c(0.01, 0.04, 0.03, 0.005, 0.6), "holm")
    adjusted = holm(np.array([0.01, 0.04, 0.03, 0.005, 0.6]))
    assert adjusted == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.6])


def test_real_valleys_are_confirmed_also_after_storing():
    for fit in (Valleys().fit(FITTED), check_clusters(FITTED, TRUTH[::2])):
        found = pickle.loads(pickle.dumps(fit)).confirm(NEW)
        assert found.n_clusters_ == 3 and found.valleys_.confirmed.all()
        assert list(found.labels_) == list(TRUTH[1::2])
        assert "On 450 new rows, all" in found.summary()
    assert fit.confirm(NEW[::-1]).valleys_.equals(found.valleys_)


def test_the_p_value_is_an_exact_binomial_test_in_the_fits_windows():
    rng = np.random.default_rng(0)
    fitted, new = rng.normal(5 * (np.arange(400) % 2), size=(2, 400))
    fit = Valleys().fit(fitted[:, None])
    (valley,), (found,) = fit.result_.evidence, fit.confirm(new[:, None]).valleys_.itertuples()
    widths = np.diff(valley["edges"])[:, 0]
    sides = (
        stats.binomtest(
            m := int(found.rows_between), m + int(n), widths[1] / (widths[1] + w), "less"
        )
        for n, w in ((found.rows_a, widths[0]), (found.rows_b, widths[2]))
    )
    assert found.p_value == pytest.approx(max(side.pvalue for side in sides))
    counts = [found.rows_a, found.rows_between, found.rows_b]
    assert counts == pytest.approx(valley["counts"], abs=30)


@pytest.mark.parametrize("rounded", [False, True])
def test_level_whatever_the_search_did(rounded):
    """The fit has two deep valleys. The new rows are flat across one, and have the other."""
    rng = np.random.default_rng(0)
    fitted = rng.normal(np.outer(np.arange(900) % 3, [8, 0]), 1.2)
    fit, wrong = Valleys().fit(fitted.round() if rounded else fitted), 0
    assert fit.n_clusters_ == 3
    for _ in range(400):
        x = np.r_[rng.uniform(-3.5, 10.5, 700), rng.normal(16, 1, 300)]
        new = np.c_[x, rng.normal(0, 1.2, 1000)]
        k = fit.confirm(new.round() if rounded else new).n_clusters_
        wrong += k == 3
        assert k >= 2
    assert 0 < wrong <= 400 * 0.05


def test_new_ties_are_spread_as_the_fits_were():
    rng = np.random.default_rng(0)
    ties = spread_ties(np.c_[np.linspace(0, 1, 400), np.arange(400) % 4], rng)[1]
    new = jittered(np.c_[np.zeros(2001), np.r_[np.arange(2000) % 4, 9]], ties, rng)
    assert not new[:, 0].any() and new[-1, 1] == 9
    assert stats.kstest(new[:-1, 1], stats.uniform(-0.5, 4).cdf).pvalue > 0.01


def test_a_cohort_without_one_valley_merges_that_pair():
    rng = np.random.default_rng(0)
    fit = Valleys().fit(rng.normal(8.0 * TRUTH)[:, None])
    found = fit.confirm(np.r_[rng.normal(4, 3, 700), rng.normal(16, 1, 200)][:, None])
    assert (found.n_clusters_, found.merged_) == (2, {0: 0, 1: 0, 2: 1})
    assert "0 and 1. Merging them leaves 2 clusters" in found.summary()


def test_subclusters_are_confirmed():
    X = Family.make("subtypes", 7200).draw(0, 0)[0]
    fit = Valleys().fit(X[:3600])
    found = fit.confirm(X[3600:])
    assert found.n_clusters_ == fit.n_clusters_ == 30 > len(fit.main_clusters_)


def test_a_split_without_a_valley_is_not_confirmed():
    X = np.random.default_rng(0).normal(np.outer(np.arange(12) % 2, np.ones(200)))
    fit = Valleys(null="normal").fit(X[:6])
    found = fit.confirm(X[6:])
    assert (fit.n_clusters_, found.n_clusters_) == (2, 1) and found.valleys_.p_value.isna().all()


def test_one_cluster_has_nothing_to_confirm():
    found = Valleys().fit(Y[:200]).confirm(Y[200:400])
    assert found.n_clusters_ == 1 and "no valley to confirm" in found.summary()


@pytest.mark.parametrize(
    "seen",
    [FITTED, FITTED[::-3], np.r_[NEW, FITTED[7:8]], np.char.mod("%.15g", FITTED).astype(float)],
)
def test_rows_of_the_fit_are_refused(seen):
    with pytest.raises(InputError, match="The fit has seen"):
        Valleys().fit(FITTED).confirm(seen)


@pytest.mark.parametrize("columns", [4, 10])
def test_discrete_rows_may_recur_by_chance(columns):
    rates = np.where(np.arange(2000) // 2 % 2, 0.1, 0.9)[:, None]
    frame = pd.DataFrame(1.0 * (np.random.default_rng(0).random((2000, columns)) < rates))
    fit = Valleys().fit(frame[::2])
    assert fit.confirm(frame[1::2]).n_clusters_ == fit.n_clusters_
    for seen in (frame[::4], frame, frame.to_numpy()[::2][::-1]):
        with pytest.raises(InputError, match="The fit has seen"):
            fit.confirm(seen)


def test_halves_of_iris_share_a_row_by_chance():
    X = load_iris().data
    assert (X[101] == X[142]).all()
    assert Valleys().fit(X[::2].copy()).confirm(X[1::2]).n_clusters_ == 2


def test_subjects_batches_and_gaps():
    rng, subject = np.random.default_rng(0), np.arange(900).repeat(2)
    batch, first = np.arange(1800) % 2, subject % 2 == 0
    X = rng.normal(Y[subject] + 3 * batch[:, None], 0.2)
    X[rng.random(X.shape) < 0.05] = np.nan
    fit = Valleys(missing="impute").fit(X[first], batch=batch[first], replicates=subject[first])
    found = fit.confirm(X[~first], batch=batch[~first], replicates=subject[~first])
    assert (found.n_clusters_, found.n_rows_) == (3, 450)
    with pytest.raises(InputError, match="need their replicates"):
        fit.confirm(X[~first])
    with pytest.raises(InputError, match="seen 450 subjects"):
        fit.confirm(X[~first], replicates=subject[first])


def test_a_large_fit_confirms_on_the_rows_that_it_left_unread():
    X = blobs((12_000, 8000))[0]
    fit = Valleys().fit(X)
    assert (fit.confirmation_.n_rows_, fit.confirmation_.n_clusters_) == (12_000, 2)
    assert "On 12,000 unread rows, the valley holds" in fit.summary()
    assert Valleys().fit(X[::2]).confirmation_ is None
    assert Valleys().fit(X, batch=np.arange(20_000) % 2).confirmation_ is None


def test_a_valley_that_unread_rows_lack_draws_a_warning():
    samples = (np.random.default_rng(seed).random((16_000, 1)) for seed in range(40))
    fit = next(fit for X in samples if (fit := Valleys(0.3).fit(X)).n_clusters_ > 1)
    assert "not_confirmed" in codes(fit) and "Confirmed " not in fit.summary()


def test_command_line(shell, tmp_path):
    frame = pd.DataFrame(Y * np.arange(1, 13)).add_prefix("x").rename("row{}".format)
    frame[::2].to_csv(fitted := tmp_path / "a.csv")
    frame.iloc[1::2, ::-1].to_csv(new := tmp_path / "b.csv")
    frame.iloc[1::2, 1:].to_csv(narrow := tmp_path / "c.csv")
    out = tmp_path / "out"
    fit = "fit", fitted, "--scale-columns", "--out", out, "--method"
    for method, file, words in [
        ("valleys", fitted, "The fit has seen 450 rows"),
        ("valleys", narrow, "lacks 1 column"),
        ("clusterr", new, "does not take --confirm-on"),
    ]:
        status, printed = shell(*fit, method, "--confirm-on", file)
        assert (status, words in printed, out.exists()) == (2, True, False)
    status, printed = shell(*fit, "valleys", "--confirm-on", new)
    assert status == 0 and "On 450 new rows, all" in printed
    assert json.loads((out / "summary.json").read_text())["confirmation"]["n_clusters"] == 3
    assert "<h2>On new rows" in (out / "report.html").read_text()
    assert same_partition(pd.read_csv(out / "labels.csv").cluster, TRUTH[::2])
