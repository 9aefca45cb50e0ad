"""Each warning is rare on clean data, is given when its cause is present, and has useful advice."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, codes
from sklearn.base import clone

from clusterr import CluStErr, Valleys
from clusterr.diagnostics.finding import MISFIT
from clusterr.preprocess import logarithm, scale_columns
from clusterr.study.design import Design
from clusterr.terms import speaking_to

B = 12
BASE = {"n": 300, "p": 16, "K0": 4, "signal": "random", "nsr": 0.05}


def samples(count=B, **keys):
    design = Design.make(**BASE | keys)
    return [design.sample(5, b) for b in range(count)]


def message(fit, code):
    return next(one.message for one in fit.diagnostics_ if one.code == code)


@pytest.mark.parametrize("statistic", ["max", "combined"])
def test_warnings_are_rare_on_the_papers_design(statistic):
    design = Design.make(1000, 30, sigma2=0.25)
    model = CluStErr(statistic=statistic, groups=design.groups)
    fits = [clone(model).fit(design.sample(5, b)) for b in range(60)]
    # Now and then one row does reject K0, as alpha allows.
    assert all(fit.n_clusters_ > 10 for fit in fits if "driving_rows" in codes(fit))
    # Where the test stops short of K0, its model does not fit and the warnings are true.
    said = Counter(code for fit in fits if fit.n_clusters_ >= 10 for code in codes(fit))
    assert {code: count for code, count in said.items() if count > 2 and code != "alpha"} == {}


@pytest.mark.parametrize("model", [CluStErr(), CluStErr(center=True), Valleys()], ids=repr)
def test_warnings_are_rare_on_separate_clusters(model):
    said = Counter(code for X in samples(60) for code in codes(model.fit(X)))
    assert {code: count for code, count in said.items() if count > 2 and code != "alpha"} == {}
    assert said["alpha"] <= 12  # given if alpha / 2 < p < 2 alpha, so in 7.5% of the fits


UNITS = np.geomspace(1, 300, 16)
PLAIN, CENTRED, VALLEYS = CluStErr(max_clusters=30), CluStErr(center=True), Valleys()
COMBINED = CluStErr(statistic="combined", max_clusters=30)
CAUSES = {
    # code, the data, the fit that warns, its advice, and the fit that follows the advice
    "levels": ("row_levels", samples(intercepts=2), PLAIN, "center=True", CENTRED.fit),
    "levels, combined": ("row_levels", samples(intercepts=2), COMBINED, "center=True", CENTRED.fit),
    "correlation": ("correlated", samples(correlation=0.7), PLAIN, "Valleys", VALLEYS.fit),
    "tails": ("heavy_tails", samples(noise="t", df=5), PLAIN, "Valleys", VALLEYS.fit),
    "units": (
        "unequal_variances",
        [X * UNITS for X in samples(nsr=0.4)],
        PLAIN,
        "scale_columns",
        lambda X: CluStErr(statistic="combined").fit(scale_columns(X)),
    ),
    "intensities": (
        "skewed",
        [2 ** (6 * X + 12) - 1 for X in samples(nsr=0.1)],
        PLAIN,
        "logarithm",
        lambda X: CluStErr().fit(logarithm(X)),
    ),
    "a continuum": (
        "many_clusters",
        samples(n=120, intercepts=40, nsr=0.001),
        CluStErr(variance=1.6e-4),
        "Valleys",
        VALLEYS.fit,
    ),
    "signal taken for noise": (
        "variance_mismatch",
        samples(),
        CluStErr(variance=0.25),
        "Valleys",
        VALLEYS.fit,
    ),
    "few columns": (
        "few_columns",
        samples(p=1, signal="line", nsr=0.005),
        CluStErr(variance=0.1),
        "Valleys",
        VALLEYS.fit,
    ),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_each_cause_draws_its_warning_and_the_advice_helps(cause):
    code, data, model, advice, advised = CAUSES[cause]
    spoke = right_before = right_after = 0
    for X in data:
        fit = model.fit(X)
        spoke += code in codes(fit) and advice in message(fit, code)
        right_before += fit.n_clusters_ == 4
        right_after += advised(X).n_clusters_ == 4
    assert (spoke >= B - 2, right_after >= B - 3) == (True, True), (spoke, right_after)
    assert right_after >= right_before + B / 3


def test_driving_rows_is_borne_out_by_a_refit():
    spoke = 0
    for X in samples():
        X[7] += 0.5 * np.cos(np.arange(16) * 2)
        if "driving_rows" in codes(fit := CluStErr().fit(X)):
            found = next(one for one in fit.diagnostics_ if one.code == "driving_rows")
            again = CluStErr().fit(np.delete(X, found.rows, 0)).n_clusters_
            assert 7 in found.rows and f"gives K = {again}." in found.message
            assert again < fit.n_clusters_
            spoke += 1
    assert spoke >= B - 3


def test_one_cluster_is_never_called_too_many():
    fit = CluStErr(variance=100.0).fit(samples(1, noise="lognormal", K0=1)[0] * UNITS / 10)
    assert fit.n_clusters_ == 1 and codes(fit) & MISFIT
    assert "too large" not in fit.summary()


def test_the_worst_column_is_named_and_scaling_is_not_advised_twice():
    frame = pd.DataFrame(blobs((200, 200))[0]).add_prefix("s")
    frame["s5"] += np.random.default_rng(1).normal(0, 9, 400)
    said = message(CluStErr(max_clusters=2).fit(frame), "unequal_variances")
    assert "column 's5' has" in said and "scale_columns" in said
    assert "scale_columns" not in CluStErr(max_clusters=2).fit(scale_columns(frame)).summary()


@pytest.mark.parametrize(
    ("caller", "words"),
    [("shell", "--center"), ("R", "center = TRUE"), ("config", "center: true")],
)
def test_advice_is_in_the_callers_terms(caller, words):
    with speaking_to(caller):
        assert f"use {words};" in message(PLAIN.fit(samples(1, intercepts=2)[0]), "row_levels")


@pytest.mark.parametrize("keys", [{"groups": list(range(16))}, {"center": True}], ids=str)
def test_combined_needs_no_variance(keys):
    X = blobs((60, 60), p=16 if "groups" in keys else 3, spread=9)[0]
    fit, told = (CluStErr(statistic="combined", variance=v, **keys).fit(X) for v in ("auto", 1.0))
    assert fit.path_.equals(told.path_)
    dof = (120 - fit.n_clusters_) * (X.shape[1] - fit.center)
    assert fit.sigma2_ == pytest.approx(fit.row_rss_.sum() / dof)


def test_one_group_is_no_grouping():
    X = blobs()[0]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert CluStErr(groups=["a"] * 12).fit(X).sigma2_ == CluStErr().fit(X).sigma2_
    assert "no grouping" in str(said[0].message)
