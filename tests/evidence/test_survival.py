"""The log-rank test and the Kaplan-Meier curves, against R's package survival."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, r

from clusterr import CluStErr, CluStErrWarning, InputError, Valleys
from clusterr.evidence.associations import association_table
from clusterr.evidence.survival import Survival, log_rank

X, TRUTH = blobs((60, 40, 20))
ENDPOINT = "os_days", "os_event"
SURVDIFF = """function(t, e, g) {
    test <- survival::survdiff(survival::Surv(t, e) ~ g)
    pchisq(test$chisq, sum(test$exp > 0) - 1, lower.tail = FALSE)
}"""


def outcomes(hazards=(1, 1, 1), seed=0):
    """Return tied, censored times whose follow-up differs between the clusters."""
    rng = np.random.default_rng(seed)
    death = rng.exponential(150 / np.array(hazards)[TRUTH])
    follow_up = rng.uniform(0.5, 1, 120) * np.array([50, 150, 400])[TRUTH]
    days = np.minimum(death, follow_up).round()
    return pd.DataFrame({"os_days": days, "os_event": 1 * (death < follow_up)})


def p_of_r(times, events, labels):
    return r(SURVDIFF, *(np.asarray(values, float) for values in (times, events, labels)))[0]


@pytest.fixture(scope="module")
def fit():
    return Valleys(n_runs=1).fit(X)


@pytest.mark.parametrize("hazards", [(1, 1, 1), (1, 3, 1), (1, 100, 3000)])
def test_the_p_value_is_that_of_survdiff(fit, hazards):
    frame = outcomes(hazards).assign(age=np.arange(120.0))
    frame.iloc[[3, 70], 0] = np.nan
    table, known = fit.associations(frame, survival=ENDPOINT), frame.dropna()
    assert list(table.index) == ["os_days", "age"]
    assert (table.test.os_days, table.n.os_days) == ("log-rank", 118)
    expected = p_of_r(known.os_days, known.os_event, TRUTH[known.index])
    assert np.log(table.p_value.os_days) == pytest.approx(np.log(expected))


def test_a_cluster_that_is_censored_before_any_event_is_left_out_as_in_r():
    times, events = np.r_[1, 1, 2:12.0], np.r_[0, 0, np.ones(10)].astype(bool)
    labels = np.r_[0, 0, 1, 1, 1, 2, 1, 2, 1, 2, 2, 2]
    assert log_rank(Survival(times, events, labels))[1] == pytest.approx(
        p_of_r(times, events, labels)
    )
    assert log_rank(Survival(times, events & False, labels))[0] == "none: no events"


@pytest.mark.parametrize(
    "codes", [(False, True), (1, 2), ("Alive", "Dead"), ("0:LIVING", "1:DECEASED"), ("no", "yes")]
)
def test_the_usual_codes_for_events_agree(fit, codes):
    coded = outcomes().assign(os_event=lambda frame: np.array(codes)[frame.os_event])
    assert fit.associations(coded, ENDPOINT).equals(fit.associations(outcomes(), ENDPOINT))


def test_censored_times_that_are_not_declared_are_not_tested(fit):
    frame = outcomes().join(outcomes(seed=1).set_axis(["PFS.time", "PFS"], axis=1))
    with pytest.warns(CluStErrWarning, match=r"survival=\('PFS.time', 'PFS'\)"):
        assert list(fit.associations(frame, ENDPOINT).p_value.isna()) == [False, True, True]
    with warnings.catch_warnings(action="error"):
        both = fit.associations(frame, [ENDPOINT, ("PFS.time", "PFS")])
        ordinary = fit.associations(outcomes().set_axis(["height", "status"], axis=1))
    assert list(both.test) == ["log-rank"] * 2 and ordinary.p_value.notna().all()


def test_a_subject_counts_once():
    fit = Valleys(n_runs=1).fit(X.repeat(2, axis=0), replicates=np.arange(240) // 2)
    frame = outcomes((1, 2, 1))
    doubled = frame.loc[frame.index.repeat(2)].reset_index(drop=True)
    expected = p_of_r(frame.os_days, frame.os_event, TRUTH)
    assert fit.associations(doubled, ENDPOINT).p_value.os_days == pytest.approx(expected)
    doubled.loc[0, "os_days"] += 1
    with pytest.raises(InputError, match="one subject have different values"):
        fit.associations(doubled, ENDPOINT)


def test_the_curves_and_the_numbers_at_risk_are_those_of_survfit():
    frame, fit = outcomes((1, 3, 1)), CluStErr(0.01).fit(X)
    curves, table = fit.plot_survival(frame, ENDPOINT).axes
    survfit = """function(t, e, at) {
        fit <- survival::survfit(survival::Surv(t, e) ~ 1)
        c(fit$surv, summary(fit, times = at, extend = TRUE)$n.risk)
    }"""
    for k in range(3):
        own, ticks = frame[fit.labels_ == k].astype(float), curves.get_xticks().astype(float)
        at_risk = [int(text.get_text()) for text in table.texts if text.get_position()[1] == k]
        drawn = [*curves.lines[2 * k].get_ydata()[1:], *at_risk]
        expected = r(survfit, own.os_days.to_numpy(), own.os_event.to_numpy(), ticks)
        assert drawn == pytest.approx(list(expected))


@pytest.mark.parametrize(
    ("change", "survival", "message"),
    [
        ({}, "os_days", "must name two variables"),
        ({}, ("os_days", "dead"), "names 'dead', but the variables are"),
        ({}, ENDPOINT[::-1], "Cannot tell which values of 'os_days' stand for an event"),
        ({"os_event": TRUTH}, ENDPOINT, "Code it as 1 for an event"),
        ({"os_days": np.arange(120.0) - 1}, ENDPOINT, "at least 0, but row '0' has '-1.0'"),
    ],
)
def test_bad_endpoints_are_refused(fit, change, survival, message):
    with pytest.raises(InputError, match=message):
        fit.associations(outcomes().assign(**change), survival)


def test_a_permutation_test_of_many_categories_needs_little_memory():
    rng = np.random.default_rng(0)
    frame, labels = pd.DataFrame(rng.integers(0, 1000, 3000).astype(str)), rng.integers(0, 10, 3000)
    tracemalloc.start()
    table = association_table(frame, labels, np.arange(3000), ())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "permutation" in table.test.iloc[0] and peak < 30e6  # All tables at once take 80 MB.
