import numpy as np
import pandas as pd
import pytest
from helpers import blobs, codes
from sklearn import datasets

from clusterr import CluStErr, CluStErrWarning
from clusterr.study.design import Design

ABOUT_THE_MODEL = {"correlated", "heavy_tails", "skewed", "unequal_variances", "variance_mismatch"}


def fits(count, center=False, **keys):
    design = Design.make(600, 20, K0=3, signal="random", nsr=0.05, **keys)
    return [CluStErr(center=center, max_clusters=8).fit(design.sample(2, b)) for b in range(count)]


@pytest.mark.parametrize("center", [False, True])
def test_data_that_follow_the_model_pass(center):
    assert not any(codes(fit) & ABOUT_THE_MODEL for fit in fits(40, center))


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"correlation": 0.5}, "correlated"),
        ({"noise": "t", "df": 6}, "heavy_tails"),
        ({"noise": "exponential"}, "skewed"),
        ({"sd_ratio": 3}, "unequal_variances"),
    ],
)
def test_each_departure_is_named(keys, code):
    assert all(code in codes(fit) for fit in fits(5, **keys))


@pytest.mark.parametrize("statistic", ["max", "fdr", "combined"])
def test_an_outlier_is_named(statistic):
    frame = pd.DataFrame(blobs((200, 100), p=30)[0]).rename(index="row {}".format)
    frame.iloc[17] += 3 * (-1) ** np.arange(30)
    with pytest.warns(CluStErrWarning, match="K = 2 was rejected because of 1 row alone: 'row 17'"):
        fit = CluStErr(0.01, statistic=statistic).fit(frame)
    assert fit.n_clusters_ > 2


@pytest.mark.parametrize("statistic", ["max", "combined"])
@pytest.mark.parametrize(
    ("name", "code"), [("iris", "few_columns"), ("wine", "correlated"), ("digits", "correlated")]
)
def test_real_data_outside_the_model_do_not_pass_in_silence(name, code, statistic):
    data = getattr(datasets, f"load_{name}")().data
    fit = CluStErr(statistic=statistic, max_clusters=40).fit(data)
    assert code in codes(fit)
    assert "Take care" in fit.summary()


def test_wide_tables_duplicates_and_row_numbers_draw_warnings():
    Y = blobs()[0]
    assert "wide" in codes(CluStErr().fit(Y.T))
    assert "duplicate_rows" in codes(CluStErr().fit(np.vstack([Y, Y[:20]])))
    assert "duplicate_names" in codes(CluStErr().fit(pd.DataFrame(Y, index=["a", "b"] * 45)))
    assert "row_numbers" in codes(CluStErr().fit(np.c_[np.arange(90), Y]))
