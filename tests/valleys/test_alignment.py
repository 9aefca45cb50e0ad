"""`align` labels and confirms a cohort whose columns have their own scales and offsets."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from clusterr import CluStErrWarning, InputError, Valleys, stored

P = 30
CENTRES = np.random.default_rng(0).normal(0, 1.5, (3, P))


def cohort(sizes, seed, platform=True):
    """Return rows of the three clusters, and their labels. The platform distorts each column."""
    rng, labels = np.random.default_rng(seed), np.repeat(range(3), sizes)
    values = CENTRES[labels] + rng.normal(size=(len(labels), P))
    if platform:
        values = values * rng.uniform(0.5, 2, P) + rng.normal(0, 3, P)
    return pd.DataFrame(values).add_prefix("g").rename(f"{seed}-{{}}".format), labels


FITTED = cohort((100, 80, 60), 1, platform=False)[0]  # The clusters are numbered by size.


@pytest.fixture(scope="module")
def fit():
    return Valleys(n_runs=1).fit(FITTED)


@pytest.mark.parametrize("sizes", [(80, 80, 80), (30, 30, 240), (0, 70, 170)])
def test_the_clusters_are_recovered_in_any_proportions(fit, sizes):
    new, truth = cohort(sizes, 2)
    with warnings.catch_warnings(action="error"):
        labels, confirmed = fit.predict(new, align=True), fit.confirm(new, align=True)
    assert (labels == truth).all() and confirmed.n_clusters_ == np.count_nonzero(sizes)
    assert (fit.predict_proba(new, align=True).argmax(axis=1) == truth).all()
    assert confirmed.n_rows_ == len(new) - len(new) // 4


def test_neither_the_platform_nor_the_order_of_the_rows_changes_the_probabilities(fit):
    new = cohort((40, 30, 50), 3, platform=False)[0]
    other = (new * np.linspace(0.01, 100, P) - 7)[::-1]
    expected = fit.predict_proba(new, align=True)
    assert fit.predict_proba(other, align=True)[::-1] == pytest.approx(expected, abs=1e-6)


def test_one_subtype_confirms_nothing_and_gets_no_label(fit):
    errors = 0
    for seed in range(40):
        new = cohort(np.roll([200, 0, 0], seed), 100 + seed)[0]
        errors += (confirmed := fit.confirm(new, align=True)).n_clusters_ > 1
    assert stats.binom.sf(errors - 1, 40, 0.05) > 0.01 and "cannot be told" in confirmed.in_words()
    with pytest.warns(CluStErrWarning, match="No cluster was given to 200 rows"):
        assert (fit.predict(new, align=True, replicates=np.arange(200) // 2) == -1).all()
    assert np.isnan(fit.predict_proba(new, align=True)).all()


def test_without_align_another_platform_draws_a_warning(fit):
    for method in (fit.predict, fit.predict_proba, fit.confirm):
        with pytest.warns(CluStErrWarning, match="outside the fitted data.*align=True"):
            method(cohort((80, 80, 80), 2)[0])
        with warnings.catch_warnings(action="error"):
            method(cohort((10, 10, 200), 2, platform=False)[0])


def test_it_works_with_batches_replicates_centring_and_missing_values():
    fit = Valleys(n_runs=1, center=True, missing="impute").fit(FITTED)
    parts = [cohort(sizes, seed) for sizes, seed in (((120, 80, 40), 4), ((40, 80, 120), 5))]
    new, truth = pd.concat([rows for rows, _ in parts]), np.r_[parts[0][1], parts[1][1]]
    new = new.mask(np.random.default_rng(0).random(new.shape) < 0.05)
    design = {"batch": np.arange(480) // 240, "replicates": np.arange(480) // 2, "align": True}
    assert (fit.predict(new, **design) == truth).all()
    assert fit.confirm(new, **design).n_clusters_ == 3


def test_an_absent_cluster_does_not_join_two_that_are_confirmed(fit):
    confirmed = fit.confirm(cohort((0, 100, 100), 6, platform=False)[0])
    assert confirmed.n_clusters_ == 2 and confirmed.merged_[1] != confirmed.merged_[2]
    assert "Almost none of the new rows belong to cluster 0" in confirmed.in_words()


def test_refusals(fit):
    with pytest.raises(InputError, match="has seen 240 rows"):
        fit.confirm(FITTED.reset_index(drop=True) * np.linspace(1, 3, P) + 5, align=True)
    with pytest.raises(InputError, match="at least 20 of them, but there are only 15"):
        fit.confirm(cohort((5, 5, 5), 2)[0], align=True)
    with pytest.raises(InputError, match=r"lack 2 columns.*both data sets have"):
        fit.confirm(cohort((20, 20, 20), 2)[0].iloc[:, 2:])
    old = stored.to_stored(pickle.loads(pickle.dumps(fit)).result_) | {"format_version": 8}
    with pytest.raises(InputError, match="older version"):
        stored.from_stored(old).predict(FITTED, align=True)
