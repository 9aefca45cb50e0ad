"""Confirming a fit's valleys on new rows."""

import json
import pickle
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, codes, same_partition
from scipy import stats
from scipy.signal import lfilter
from sklearn.datasets import load_iris

from clusterr import InputError, Valleys, check_clusters
from clusterr.numerics.multiplicity import holm
from clusterr.study.families import Family
from clusterr.valleys.confirm.pair_tests import stratified_p_value
from clusterr.valleys.steps.prepare import jitter_ties, jittered

pytestmark = pytest.mark.one_run

Y, TRUTH = blobs((400, 300, 200))
FITTED, NEW = Y[::2], Y[1::2]


def test_holms_correction_equals_that_of_r():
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
def test_false_valleys_are_confirmed_at_most_at_the_rate_alpha(rounded):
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


def test_new_ties_are_jittered_as_the_fits_were():
    rng = np.random.default_rng(0)
    ties = jitter_ties(np.c_[np.linspace(0, 1, 400), np.arange(400) % 4], rng)[1]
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


def small_study(rng, effects, each, p=200):
    """Simulate conditions that differ in all columns, with `each` rows for each condition."""
    return rng.normal(np.outer(np.tile(effects, each), np.ones(p)))


def test_a_split_of_the_normal_null_is_tested_for_normality():
    rng = np.random.default_rng(0)
    fit = Valleys(null="normal").fit(small_study(rng, [0, 1], 3))
    assert fit.valleys_.empty
    found = fit.confirm(small_study(rng, [0, 1], 4))
    assert found.valleys_[["outcome", "test"]].values.tolist() == [["confirmed", "normality"]]
    assert found.n_clusters_ == 2 and "not one normal distribution" in found.summary()


def test_the_test_for_normality_keeps_its_level():
    """The new rows are one normal population, stretched over both of the fit's clusters."""
    rng = np.random.default_rng(0)
    fit = Valleys(null="normal").fit(small_study(rng, [0, 1], 3))
    found = [fit.confirm(small_study(rng, rng.normal(0.5, 1, 30), 1)) for _ in range(200)]
    assert sum(one.valleys_.outcome[0] == "not tested" for one in found) == 0
    assert stats.binomtest(sum(one.n_clusters_ > 1 for one in found), 200, 0.05).pvalue > 0.01


def test_splits_below_an_unconfirmed_one_are_not_tested():
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(4, 200))
    fit = Valleys(null="normal").fit(rng.normal(centres.repeat(3, axis=0), 0.5))
    assert (
        fit.n_clusters_ == fit.confirm(rng.normal(centres.repeat(4, axis=0), 0.5)).n_clusters_ == 4
    )
    found = fit.confirm(rng.normal(size=(300, 4)) @ (centres - centres.mean(0)) + centres.mean(0))
    assert sorted(found.valleys_.outcome) == ["not confirmed", "not tested", "not tested"]
    assert found.n_clusters_ == 1 and "an enclosing split is not confirmed" in found.in_words()
    assert "Merging" not in found.in_words()


@pytest.mark.parametrize("null", ["unimodal", "normal"])
def test_a_sample_that_is_too_small_says_so(null):
    fitted = FITTED if null == "unimodal" else FITTED[::45]
    found = Valleys(null=null).fit(fitted).confirm(NEW[[0, 300, -1]])
    assert set(found.valleys_.outcome) == {"not tested"} and found.valleys_.p_value.isna().all()
    assert "3 new rows is too small to confirm anything" in found.summary()


def test_a_large_sample_without_a_cluster_is_tested_and_not_confirmed():
    found = Valleys().fit(FITTED[:350]).confirm(NEW[:200])
    assert list(found.valleys_.outcome) == ["not confirmed"]


def two_clusters(rng, n=400, fraction=0.5):
    """Simulate two clusters at -3 and 3 in the first of three columns."""
    return rng.normal(np.outer(6 * (rng.random(n) < fraction) - 3, [1, 0, 0]))


@pytest.fixture(scope="module")
def with_batches():
    rng = np.random.default_rng(0)
    batch = rng.integers(2, size=400)
    return Valleys(missing="impute").fit(
        two_clusters(rng) + np.outer(batch, [2, 0, 0]), batch=batch
    )


@pytest.mark.parametrize("labels", [None, ["new"], [0, 1], [0, "new", "newer"], range(2, 27)])
@pytest.mark.parametrize("sd", [1, 3])
def test_batch_shifts_make_no_valley(with_batches, labels, sd):
    """Each batch is one normal population, and different batches lie on different clusters."""
    rng, wrong = np.random.default_rng(1), 0
    for _ in range(10):
        which = rng.integers(len(labels or [0]), size=500)
        new = rng.normal(np.outer(8 * (which % 2) - 3, [1, 0, 0]), [sd, 1, 1])
        batch = labels and np.array(labels, object)[which]
        wrong += with_batches.confirm(new, batch=batch).n_clusters_ > 1
    assert wrong <= 1


@pytest.mark.parametrize("fraction", [0.5, 0.15])
@pytest.mark.parametrize("fitted_with_batches", [True, False])
def test_a_cohort_with_its_own_batch_label_is_confirmed(
    with_batches, fitted_with_batches, fraction
):
    rng = np.random.default_rng(2)
    fit = with_batches if fitted_with_batches else Valleys().fit(two_clusters(rng))
    new = two_clusters(rng, 400, fraction)
    found = fit.confirm(new + np.array([9, -20, 4]), batch=["second"] * 400)
    assert (found.n_clusters_, found.n_rows_) == (2, 300)
    assert (
        np.mean(found.labels_ == fit.cluster_centers_[:, 0].argsort()[1 * (new[:, 0] > 0)]) > 0.98
    )
    assert "('second') was estimated on other rows, which left 100 rows untested" in found.summary()


def test_many_small_batches_of_the_fit_keep_their_power():
    rng, batch = np.random.default_rng(0), np.arange(600) % 30
    shifts = rng.normal(size=(30, 3))[batch]
    fit = Valleys().fit(two_clusters(rng, 600) + shifts, batch=batch)
    assert fit.confirm(two_clusters(rng, 240) + shifts[:240], batch=batch[:240]).n_clusters_ == 2


def test_the_stratified_p_value_bounds_the_exact_one_for_every_choice_of_sides():
    rng, edges = np.random.default_rng(0), np.array([[0, 1], [2, 4], [5, 8.0]])
    chances, p_values = {0: 2 / 3, 2: 2 / 5}, []
    for counts in rng.poisson([6, 3, 12], (30, 3, 3)):
        p_values.append(p_value := stratified_p_value(edges, 1.0 * counts))
        for sides in product(chances, repeat=3):
            masses = [1.0]
            for row, side in zip(counts, sides, strict=True):
                trials = row[side] + row[1]
                masses = np.convolve(
                    masses, stats.binom.pmf(range(trials + 1), trials, chances[side])
                )
            assert masses[: counts[:, 1].sum() + 1].sum() <= p_value + 1e-12
    assert np.median(p_values) < 0.05


@pytest.mark.parametrize(("mean", "sd"), [(0, 3), (3, 1), (-3, 1)])
def test_missing_values_make_no_valley(mean, sd):
    rng, wrong = np.random.default_rng(0), 0
    fit = Valleys(missing="impute").fit(two_clusters(rng, fraction=0.2))
    for _ in range(8):
        new = rng.normal([mean, 0, 0], [sd, 1, 1], (3000, 3))
        new[rng.random(3000) < 0.3, 0] = np.nan
        wrong += fit.confirm(new).n_clusters_ > 1
    assert fit.n_clusters_ == 2 and wrong <= 1


def test_real_clusters_are_confirmed_when_every_row_has_missing_values():
    new = NEW.copy()
    new[np.arange(450), np.arange(450) % 12] = new[np.arange(450), np.arange(450) % 7] = np.nan
    fit = Valleys(missing="impute").fit(FITTED)
    found = fit.confirm(new)
    assert found.n_clusters_ == 3 and "is not proved" in found.summary()
    assert fit.confirm(new[::-1]).valleys_.equals(found.valleys_)


def test_dependent_new_rows_void_the_guarantee():
    rng = np.random.default_rng(0)
    fit = Valleys().fit(two_clusters(rng))
    found = fit.confirm(lfilter([0.3], [1, -0.99], rng.normal(size=(1000, 3)), axis=0))
    assert "nominal alpha" in found.summary() and "not independent" in found.withdrawn_
    assert not fit.confirm(two_clusters(rng)).withdrawn_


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


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X.astype("float32"),
        lambda X: X.round(),
        lambda X: X.round(6).iloc[:4],
        lambda X: X.round(2).to_numpy()[::-3],
        lambda X: np.r_[NEW, X.to_numpy("float32")[::2]],
    ],
)
def test_rounded_rows_of_the_fit_are_refused(change):
    frame = pd.DataFrame(FITTED).rename("row{}".format)
    with pytest.raises(InputError, match="nearly the same values"):
        Valleys().fit(frame).confirm(change(frame))


@pytest.mark.parametrize("p", [1, 2, 8])
@pytest.mark.parametrize(
    "arrange", [np.array, partial(np.sort, axis=0), partial(np.round, decimals=1)]
)
def test_another_cohort_may_have_the_same_names_and_order(p, arrange):
    for seed in range(3):
        samples = np.random.default_rng(seed).normal(
            9.0 * (np.arange(200) % 2)[:, None], size=(2, 200, p)
        )
        fitted, new = (pd.DataFrame(arrange(X)).rename("row{}".format) for X in samples)
        assert Valleys().fit(fitted).confirm(new).n_rows_ == 200


def test_a_pattern_that_two_cohorts_share_is_no_copy():
    fitted, new = np.random.default_rng(0).normal(
        9.0 * (np.arange(60) % 12)[:, None], size=(2, 60, 1)
    )
    assert Valleys().fit(fitted).confirm(new).n_rows_ == 60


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


def test_confirm_handles_subjects_batches_and_missing_values():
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


def test_a_large_fit_confirms_on_the_rows_outside_its_subsample():
    X = blobs((12_000, 8000))[0]
    fit = Valleys().fit(X)
    assert (fit.confirmation_.n_rows_, fit.confirmation_.n_clusters_) == (12_000, 2)
    assert "On 12,000 held-out rows, the valley holds" in fit.summary()
    assert Valleys().fit(X[::2]).confirmation_ is None
    assert Valleys().fit(X, batch=np.arange(20_000) % 2).confirmation_ is None


def test_a_valley_that_held_out_rows_lack_draws_a_warning():
    samples = (np.random.default_rng(seed).random((16_000, 1)) for seed in range(40))
    fit = next(fit for X in samples if (fit := Valleys(0.3, n_runs=1).fit(X)).n_clusters_ > 1)
    assert "not_confirmed" in codes(fit) and "Confirmed " not in fit.summary()
    assert any("8,000 held-out rows" in warning.message for warning in fit.diagnostics_)


def test_the_command_line_confirms_on_a_second_file(shell, tmp_path):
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


def test_the_command_line_takes_a_cohort_with_a_new_batch_label(shell, tmp_path):
    batch = np.where(np.arange(450) % 2, "a", "b")
    pd.DataFrame(FITTED).add_prefix("x").assign(site=batch).to_csv(fitted := tmp_path / "a.csv")
    pd.DataFrame(NEW + 5).add_prefix("x").assign(site="c").to_csv(new := tmp_path / "b.csv")
    flags = "--method", "valleys", "--batch", "site", "--no-report", "--out", tmp_path / "out"
    status, printed = shell("fit", fitted, *flags, "--confirm-on", new)
    assert status == 0 and "On 337 new rows, all" in printed
