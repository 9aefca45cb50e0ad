"""Modules with several factors, donors, missing values, baselines and weights."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import codes, r, same_partition
from sklearn.cluster import KMeans

from clusterr import CluStErr, InputError, stored
from clusterr.sequential.modules.conditions import Conditions
from clusterr.sequential.modules.replicates import fit_rows, p_values_of_change
from clusterr.sequential.modules.times import time_courses

pytestmark = pytest.mark.filterwarnings("ignore::clusterr.CluStErrWarning")

SHAPES = np.array([[0, 3, 3, 1, 0], [0, 0, 1, 3, 3], [0, -3, -3, -2, -2], [0, 3, -1, -2, 0]], float)
TIMES, DONORS = np.repeat(np.arange(5), 3), np.tile(np.arange(3), 5)
TRUTH = np.arange(400) % 4


def course(seed=0, offsets=0.0, missing=0.0):
    rng = np.random.default_rng(seed)
    Y = rng.normal(SHAPES[TRUTH][:, TIMES], 0.4) + rng.normal(0, offsets, (400, 3))[:, DONORS]
    return np.where(rng.random(Y.shape) < missing, np.nan, Y)


def modules(**options):
    return CluStErr(**{"explained": 0.9, "groups": TIMES, "max_clusters": 8} | options)


def test_the_conditions_are_the_combinations_of_the_factors():
    rng = np.random.default_rng(0)
    up, flat = SHAPES[1][TIMES], np.zeros(15)
    signals = np.array([[*up, *flat], [*flat, *up], [*-up, *flat], [*flat, *-up]])
    Y = pd.DataFrame(rng.normal(signals[TRUTH], 0.4)).add_prefix("s")
    hours = np.array(["0h", "6h", "12h", "1d", "2d"])[np.tile(TIMES, 2)]
    sheet = pd.DataFrame({"time": hours, "genotype": np.repeat(["wt", "ko"], 15)}, Y.columns)
    fit = modules(groups=sheet.sample(frac=1, random_state=0)).fit(Y)
    assert same_partition(fit.labels_, TRUTH)
    assert fit.explained_ == modules(groups=sheet.time + sheet.genotype).fit(Y).explained_

    figure = fit.plot_profiles(Y)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["wt", "ko"]
    assert [t.get_text() for t in figure.axes[-1].get_xticklabels()] == [*hours[:15:3]]
    expected = Y[fit.labels_ == 0].to_numpy().reshape(-1, 2, 5, 3).mean(axis=(0, 3))
    assert np.array([line.get_ydata() for line in figure.axes[0].lines]) == pytest.approx(expected)


@pytest.mark.parametrize(
    "in_order",
    [
        ["0h", "6h", "12h", "1d", "2d"],
        ["0", "90 s", "30min", "1.5 hours", "2 weeks"],
        ["15m", "30m", "2h"],
        ["2w", "1m", "1y"],
        ["day3", "Day 10", "week2", "month1"],
        ["t1", "t2", "t10"],
    ],
)
def test_times_are_sorted_by_duration(in_order):
    assert time_courses(sorted(in_order, reverse=True)) == [in_order]


def test_times_with_units_form_courses_and_order_plain_columns():
    names = ["wt_1d", "ko_6h", "wt_6h", "ko_1d"]
    assert time_courses(names) == [["wt_6h", "wt_1d"], ["ko_6h", "ko_1d"]]
    assert time_courses(["3m", "1d"]) == [["3m", "1d"]]  # minutes or months, so left as given
    assert Conditions.of_columns(pd.Index(["12h", "1d", "6h"]), None).names == ["6h", "12h", "1d"]


def test_an_ordered_factor_keeps_its_order_among_several():
    stages = pd.Categorical(["late", "early", "late", "early"], ["early", "late"], ordered=True)
    sheet = pd.DataFrame({"phase": stages, "sex": [*"ffmm"]})
    names = Conditions.of_columns(pd.RangeIndex(4), sheet).names
    assert names == ["early:f", "late:f", "early:m", "late:m"]


def test_donors_offsets_are_removed_and_undeclared_ones_give_a_warning():
    Y = course(offsets=2.5)
    fit, ignorant = modules(paired_by=DONORS).fit(Y), modules().fit(Y)
    assert same_partition(fit.labels_, TRUTH) and not fit.withdrawn_ and not fit.diagnostics_
    assert list(fit.predict(course(1, offsets=9))) == list(fit.labels_)
    assert "looks_paired" in codes(ignorant) and "explained_bound" in ignorant.withdrawn_
    assert "looks_paired" not in codes(modules().fit(course()))


@pytest.mark.parametrize("columns", [slice(None), np.delete(np.arange(15), [4, 11])])
def test_the_paired_noise_is_the_residual_variance_of_lm(columns):
    Y = (course(offsets=2.5) + np.random.default_rng(1).normal(size=15))[:12, columns]
    expected = r(
        """function(y, time, donor) {
            gene <- factor(row(y)); sample <- factor(col(y))
            time <- factor(time[col(y)]); donor <- factor(donor[col(y)])
            summary(lm(c(y) ~ gene:time + gene:donor + sample))$sigma^2
        }""",
        Y,
        TIMES[columns],
        DONORS[columns],
    )
    fit = modules(groups=TIMES[columns], paired_by=DONORS[columns]).fit(Y)
    assert fit.sigma2_ == pytest.approx(np.ravel(expected)[0], rel=1e-9)


@pytest.mark.parametrize("paired", [False, True])
def test_each_rows_fit_with_missing_values_is_that_of_lm(paired):
    Y = course(offsets=1, missing=0.15)[:25]
    Y = Y[~np.isnan(Y.reshape(-1, 5, 3)).all(axis=2).any(axis=1)]
    expected = r(
        """function(y, time, donor) t(apply(y, 1, function(row) {
            time <- factor(time)
            null <- if (any(donor > 0)) lm(row ~ factor(donor)) else lm(row ~ 1)
            full <- update(null, . ~ . + time)
            effects <- tail(names(coef(full)), 4)
            centring <- (diag(5) - 1 / 5)[, -1]
            spread <- centring %*% summary(full)$cov.unscaled[effects, effects] %*% t(centring)
            p_value <- anova(null, full)[2, "Pr(>F)"]
            c(summary(full)$sigma^2, p_value, coef(full)[effects], diag(spread))
        }))""",
        Y,
        TIMES,
        DONORS * paired,
    )
    expected, donors = np.asarray(expected), Conditions.of([*DONORS]) if paired else None
    fits = fit_rows(Y, Conditions.of([*TIMES]), donors)
    assert fits.residual_variances == pytest.approx(expected[:, 0])
    assert p_values_of_change(Y, fits, donors) == pytest.approx(expected[:, 1])
    assert fits.means[:, 1:] - fits.means[:, :1] == pytest.approx(expected[:, 2:6])
    if paired:
        assert fits.variance_factors == pytest.approx(expected[:, 6:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paired_by": DONORS + 3 * (TIMES > 1)}, "No donor was measured both in 0, 1 and in 2, 3"),
        ({"paired_by": np.where(DONORS == 0, 99, np.arange(15))}, "fit every sample exactly"),
        ({"paired_by": DONORS, "groups": None}, "Give each column's condition with groups"),
        ({"paired_by": DONORS, "explained": None}, "Only a search for modules"),
        ({"paired_by": DONORS[1:]}, "paired_by has 14 labels"),
    ],
)
def test_a_pairing_that_cannot_be_estimated_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        modules(**options).fit(course())


@pytest.mark.parametrize("options", [{}, {"center": True}, {"paired_by": DONORS}, {"groups": None}])
def test_rows_with_missing_values_are_used(options):
    Y = course(missing=0.1)
    Y[0, 3:], Y[1, :3], Y[2, 5] = np.nan, np.nan, np.inf
    fit = modules(missing="impute", **options).fit(Y)
    assert fit.labels_[0] == -1 and same_partition(fit.labels_[1:], TRUTH[1:])
    assert fit.sigma2_ == pytest.approx(0.16, rel=0.1 if options.get("groups", 1) else 0.3)
    assert [one.rows for one in fit.diagnostics_ if one.code == "dropped_rows"] == [(0,)]
    assert "no value in some condition" in fit.withdrawn_["explained_bound"]
    assert list(fit.predict(Y)) == list(fit.labels_)
    assert fit.predict_proba(Y).max(axis=1) == pytest.approx(
        fit.membership_.probability.to_numpy(), nan_ok=True
    )
    order = np.random.default_rng(0).permutation(400)
    assert modules(missing="impute", **options).fit(Y[order]).explained_ == pytest.approx(
        fit.explained_, abs=1e-9
    )


def test_a_row_is_unsure_if_its_missing_conditions_would_decide():
    fit = modules(missing="impute").fit(course())
    assert fit.explained_ == modules().fit(course()).explained_
    row = np.where(TIMES < 2, SHAPES[0][TIMES], np.where(TIMES == 4, 0, np.nan))
    probabilities = fit.predict_proba(row[None])[0]
    assert probabilities[fit.labels_[[0, 3]]].sum() > 0.99 and probabilities.max() < 0.9


def test_a_sample_without_values_counts_as_absent():
    Y = course(offsets=2.5)
    without = modules(groups=TIMES[1:], paired_by=DONORS[1:]).fit(Y[:, 1:])
    Y[:, 0] = np.nan
    fit = modules(paired_by=DONORS, missing="impute").fit(Y)
    assert fit.sigma2_ == pytest.approx(without.sigma2_) and same_partition(fit.labels_, TRUTH)
    Y[:, 1:3] = np.nan
    with pytest.raises(InputError, match="no value, and no replicate that has one: 0, 1, 2"):
        modules(missing="impute").fit(Y)


@pytest.mark.parametrize("baseline", ["one column", "one replicate", "mean", "each donor's"])
def test_noise_minus_a_baseline_has_no_modules(baseline):
    noise = np.random.default_rng(0).normal(size=(800, 15))
    subtracted, options = {
        "one column": (noise[:, :1], {"groups": None}),
        "one replicate": (noise[:, :1], {}),
        "mean": (noise[:, :3].mean(axis=1, keepdims=True), {}),
        "each donor's": (noise[:, DONORS], {"paired_by": DONORS}),
    }[baseline]
    fit = modules(alpha=0.001, **options).fit((noise - subtracted).round(2))
    assert fit.summary().startswith("No modules")
    assert ("baseline" in codes(fit)) == ("paired_by" not in options)


def test_fold_changes_have_the_modules_of_the_centred_values():
    Y = course()
    fit, centred = modules().fit(Y - Y[:, :1]), modules(center=True).fit(Y)
    assert fit.cluster_centers_ == pytest.approx(centred.cluster_centers_)
    assert fit.explained_ == pytest.approx(centred.explained_, abs=1e-3)
    several = modules().fit(Y - Y[:, DONORS])
    assert "baselines" in codes(several) and "n_clusters" in several.withdrawn_


@pytest.mark.parametrize("options", [{}, {"groups": None}, {"variance": 0.16}, {"center": True}])
def test_whole_weights_give_the_estimate_of_repeated_rows(options):
    rng = np.random.default_rng(0)
    Y = rng.normal(np.cos(2 * np.pi * (TIMES / 5 - rng.random((300, 1)))), 0.4)
    weights = rng.integers(0, 5, 300)
    weighted = modules(**options).fit(Y, sample_weight=weights)
    repeated = modules(**options).fit(rng.permutation(Y.repeat(weights, axis=0)))
    ours, theirs = weighted.curve_, repeated.curve_
    assert ours.explained.to_numpy() == pytest.approx(theirs.explained.to_numpy(), abs=1e-12)
    assert (ours.high[1:] > theirs.high[1:]).all()  # copies are no new evidence
    assert list(weighted.labels_ < 0) == list(weights == 0)


def test_fractional_weights_match_scikit_learn_at_any_scale():
    rng = np.random.default_rng(0)
    phase = rng.random((600, 1))
    Y, weights = rng.normal(np.cos(2 * np.pi * (TIMES / 5 - phase)), 0.01), 0.02 + phase[:, 0] ** 6
    fit = modules().fit(Y, sample_weight=weights)
    inertias = [
        KMeans(k, n_init=5, random_state=0).fit(Y, sample_weight=weights).inertia_ for k in (1, 3)
    ]
    assert fit.curve_.explained[2] == pytest.approx(1 - inertias[1] / inertias[0], abs=0.005)
    assert fit.curve_.explained[2] != pytest.approx(modules().fit(Y).curve_.explained[2], abs=0.01)
    members = fit.labels_ == 0
    mean = np.average(Y[members], axis=0, weights=weights[members]).reshape(5, 3).mean(axis=1)
    assert fit.cluster_centers_[0, ::3] == pytest.approx(mean)
    assert modules().fit(Y, sample_weight=1e6 * weights).explained_ == pytest.approx(fit.explained_)


def test_bad_weights_are_refused_and_uneven_ones_count_as_few_rows():
    Y, ones = course(), np.ones(400)
    for weights, message in [
        (-ones, "not negative"),
        (0 * ones, "zero for every"),
        ([1], "1 label"),
    ]:
        with pytest.raises(InputError, match=message):
            modules().fit(Y, sample_weight=weights)
    with pytest.raises(InputError, match="Only a fit with explained"):
        CluStErr().fit(Y, sample_weight=ones)
    assert "few_rows" in codes(modules().fit(Y, sample_weight=np.r_[ones[20:], 1000 * ones[:20]]))


@pytest.mark.parametrize("misfit", [[5, -4, 4, -5, 0], 0.1 * SHAPES[3]])
def test_a_row_that_fits_no_module_gets_no_confident_probability(misfit):
    Y = course()
    Y[7] = np.array(misfit)[TIMES]
    fit = modules(explained=0.95).fit(Y)
    assert fit.n_clusters_ == 4 and fit.membership_.poor_fit[7]
    assert fit.membership_.probability[7] < 0.26 < 0.99 < fit.membership_.probability.drop(7).min()
    assert fit.predict_proba(Y)[7].argmax() == fit.labels_[7]


def test_a_cut_is_k_means_for_any_k():
    Y = course(missing=0.002)
    fit = pickle.loads(pickle.dumps(modules(missing="drop").fit(Y)))
    assert list(fit.cut(4)) == list(fit.labels_)
    means = Y[fit.labels_ >= 0].reshape(-1, 5, 3).mean(axis=2)
    for k in (2, 12):
        labels = fit.cut(k)
        assert list(labels < 0) == list(fit.labels_ < 0) and labels.max() == k - 1
        centres = pd.DataFrame(means).groupby(labels[labels >= 0]).transform("mean")
        best = KMeans(k, n_init=5, random_state=0).fit(means).inertia_
        assert np.square(means - centres).sum().sum() < 1.03 * best
    with pytest.raises(InputError, match="too few distinct profiles"):
        fit.cut(1000)


def test_distinct_modules_are_stable_and_pieces_of_a_cycle_are_not():
    Y = course(offsets=2.5)
    fit = modules(paired_by=DONORS).fit(Y)
    assert fit.stability(Y, 5).clusters_.jaccard.min() == 1
    with pytest.raises(InputError, match="the data that were clustered"):
        fit.stability(Y[::-1], 5)
    rng = np.random.default_rng(0)
    cycle = rng.normal(np.cos(2 * np.pi * (TIMES / 5 - rng.random((400, 1)))), 0.2)
    assert modules().fit(cycle).stability(cycle, 10).clusters_.jaccard.mean() < 0.9


def test_a_fit_in_the_previous_stored_format_still_predicts():
    Y = course()
    fit = modules().fit(Y)
    added = "design decisions typical_residual original_centers compact_profiles weights n_missing"
    old = {k: v for k, v in stored.to_stored(fit.result_).items() if k not in added.split()}
    old["parameters"] = {k: v for k, v in old["parameters"].items() if k != "paired_by"}
    loaded = stored.from_stored(old | {"format_version": 6})
    assert loaded.predict_proba(Y) == pytest.approx(fit.predict_proba(Y))
    with pytest.raises(InputError, match="saved by an older clusterr"):
        loaded.cut(3)
