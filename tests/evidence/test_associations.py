"""The tests of annotation, against R's."""

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, r

from clusterr import CluStErr, InputError, Valleys


@pytest.fixture(scope="module")
def study():
    (X, truth), rng = blobs((60, 40, 20)), np.random.default_rng(0)
    X = pd.DataFrame(X).add_prefix("g").rename("s{}".format)
    about = {
        "age": np.where(rng.random(120) < 0.1, np.nan, rng.normal(50 + 2 * truth, 5).round()),
        "sex": rng.choice(["F", "M"], 120),
        "site": pd.Categorical(rng.choice(4, 120, p=[0.6, 0.3, 0.05, 0.05]), range(6)),
        "relapse": pd.array(
            np.where(truth == 2, None, rng.random(120) < 0.3 + 0.3 * truth), "boolean"
        ),
    }
    return X, pd.DataFrame(about, X.index)


@pytest.mark.parametrize("method", [Valleys, CluStErr])
def test_each_variable_gets_the_test_that_r_gives(study, method):
    X, about = study
    fit = method(0.01).fit(X)
    table = fit.associations(about[::-1])
    assert list(table.test) == [
        "Kruskal-Wallis",
        "chi-squared",
        "chi-squared, by permutation",
        "Fisher's exact",
    ]
    codes = (
        pd.Series(pd.factorize(about[name])[0]).where(lambda own: own >= 0)
        for name in about.columns[1:]
    )
    expected = r(
        """function(k, age, sex, site, relapse) { set.seed(1)
        p <- c(kruskal.test(age, k)$p.value, chisq.test(sex, k)$p.value,
               chisq.test(site, k, simulate.p.value = TRUE, B = 1e5)$p.value,
               fisher.test(relapse[!is.na(relapse)], k[!is.na(relapse)])$p.value)
        c(p, p.adjust(p, "holm")) }""",
        fit.labels_.astype(float),
        about.age.to_numpy(),
        *(own.to_numpy(float) for own in codes),
    )
    expected = np.reshape(expected, (2, 4))
    assert table.p_value.drop("site").tolist() == pytest.approx(np.delete(expected[0], 2))
    assert table.p_value["site"] == pytest.approx(expected[0, 2], abs=0.01)  # 4 standard errors
    assert table.p_adjusted.tolist() == pytest.approx(expected[1], abs=0.02)
    assert table.n.tolist() == about.count().tolist()


def test_what_cannot_be_tested_says_why_and_costs_no_power(study):
    X, about = study
    fit = Valleys().fit(X)
    more = about.assign(id=X.index, same=1, empty=None, g0=X.g0)
    table = fit.associations(more)
    reasons = ["too many categories", "one value", "no values", "it was clustered"]
    assert list(table.test[4:]) == [f"none: {reason}" for reason in reasons]
    pd.testing.assert_frame_equal(table[:4], fit.associations(about))
    assert set(Valleys().fit(X[:60]).associations(about).test) == {"none: one cluster"}


def test_a_subject_counts_once(study):
    X, about = study
    subjects, rng = np.arange(360) // 3, np.random.default_rng(0)
    fit = Valleys().fit(rng.normal(X.to_numpy()[subjects], 0.01), replicates=subjects)
    repeated = about.iloc[subjects].reset_index(drop=True).assign(visit=[*"abc"] * 120)
    table = fit.associations(repeated)
    pd.testing.assert_frame_equal(table[:4], Valleys().fit(X).associations(about))
    assert table.test["visit"] == "none: it varies within subjects"


def test_annotation_may_be_a_series_an_array_or_a_dict(study):
    X, about = study
    fit = Valleys().fit(X)
    expected = fit.associations(about).p_value["sex"]
    for given in (about.sex, about.sex.to_numpy(), about.sex.to_dict(), {"sex": list(about.sex)}):
        assert fit.associations(given).p_value.tolist() == [expected]
    for wrong, said in ((about[61:], "no label for 61 rows"), ("sex", "must be a DataFrame")):
        with pytest.raises(InputError, match=said):
            fit.associations(wrong)
