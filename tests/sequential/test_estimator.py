"""The public interface of CluStErr: its options, inputs, attributes and errors."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, codes, same_partition, without_probabilities_if_sparse
from sklearn.base import clone
from sklearn.cluster import AgglomerativeClustering
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

from clusterr import CluStErr, InputError, NotAcceptedWarning, compare
from clusterr.kernels.threads import CHUNK
from clusterr.options import ALGORITHMS, PRESETS, STATISTICS

Y, TRUTH = blobs()
FRAME = pd.DataFrame(Y, [f"g{i}" for i in range(90)], [f"s{j}" for j in range(12)])


@parametrize_with_checks([CluStErr()])
def test_passes_scikit_learns_estimator_checks(estimator, check, monkeypatch):
    without_probabilities_if_sparse(estimator, check, monkeypatch)
    check(estimator)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize(
    "algorithm", [*ALGORITHMS, AgglomerativeClustering(), GaussianMixture(random_state=0)], ids=str
)
def test_every_method_finds_plain_clusters(algorithm, statistic):
    fit = CluStErr(0.001, statistic=statistic, algorithm=algorithm).fit(Y)
    assert fit.accepted_
    assert (fit.labels_ == TRUTH).all()  # numbered by falling size
    assert fit.cluster_centers_ == pytest.approx(FRAME.groupby(TRUTH).mean().to_numpy())
    assert list(fit.path_.columns) == ["K", "statistic", "critical_value", "p_value"]


@pytest.mark.parametrize("center", [False, True])
def test_a_fit_keeps_names_and_predicts_after_pickling_and_in_a_pipeline(center):
    fit = pickle.loads(pickle.dumps(clone(CluStErr(center=center)).fit(FRAME)))
    assert fit.named_labels().to_dict() == dict(zip(FRAME.index, TRUTH, strict=True))
    assert list(fit.named_centers().columns) == list(fit.feature_names_in_) == list(FRAME.columns)
    assert (fit.predict(FRAME + 100 * center) == TRUTH).all()
    assert (fit.residuals(FRAME) ** 2).sum(axis=1).to_numpy() == pytest.approx(fit.row_rss_)
    assert (
        make_pipeline(FunctionTransformer(np.negative), clone(fit)).fit_predict(Y) == TRUTH
    ).all()
    with pytest.raises(ValueError, match="same order"):
        fit.predict(FRAME.iloc[:, ::-1])


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_changes_only_its_own_arguments(name):
    assert CluStErr.preset(name).get_params() == CluStErr().get_params() | PRESETS[name]


def test_further_arguments_override_a_preset_without_changing_it():
    model = CluStErr.preset("as-printed", center=False, alpha=0.001)
    assert (model.center, model.alpha, model.algorithm) == (False, 0.001, "lloyd")
    assert CluStErr.preset("as-printed").center


def test_an_unknown_preset_is_refused_with_the_known_names():
    with pytest.raises(InputError, match="one of 'as-printed', 'as-published'; got 'printed'"):
        CluStErr.preset("printed")


def test_a_fit_from_a_newer_release_is_refused():
    state = CluStErr().fit(Y).__getstate__()
    state["_fit_version"] += 1
    with pytest.raises(InputError, match="newer"):
        CluStErr().__setstate__(state)


def test_groups_are_matched_by_name():
    groups = pd.Series(list("aaabbbbccccc"), FRAME.columns)
    expected = CluStErr(groups=list(groups)).fit(FRAME).sigma2_
    for given in (groups[::-1], groups[::-1].to_dict()):
        assert CluStErr(groups=given).fit(FRAME).sigma2_ == expected
    with pytest.raises(InputError, match="no label for 1 column: 's0'"):
        CluStErr(groups=groups[1:]).fit(FRAME)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("decimals", [0, 8])
def test_row_order_does_not_matter(statistic, decimals):
    data = blobs((80, 60, 40, 20), spread=0.9)[0].round(decimals)
    order = np.random.default_rng(1).permutation(len(data))
    a, b = (CluStErr(statistic=statistic).fit(rows) for rows in (data, data[order]))
    assert (a.labels_[order] == b.labels_).all()
    assert a.path_.equals(b.path_)


@pytest.mark.parametrize("statistic", ["max", "combined"])
def test_threads_do_not_matter(statistic):
    data = blobs((2 * CHUNK, CHUNK, 500), p=10, spread=1.5)[0]
    a, b = (CluStErr(statistic=statistic, n_jobs=n, max_clusters=4).fit(data) for n in (1, 3))
    assert a.path_.equals(b.path_)
    assert (a.cluster_centers_ == b.cluster_centers_).all()


@pytest.mark.parametrize("statistic", ["max", "combined"])
@pytest.mark.parametrize(
    "change",
    [
        lambda y: y * 1e9,
        lambda y: y * 1e-9,
        lambda y: y + 1e9,
        np.float32,
        lambda y: (y * 1000).astype(int),
        np.asfortranarray,
        np.ndarray.tolist,
    ],
)
def test_scale_and_type_do_not_matter(change, statistic):
    assert (CluStErr(0.001, statistic=statistic).fit(change(Y)).labels_ == TRUTH).all()


def test_input_is_not_modified():
    data, frame = Y.copy(), FRAME.astype({"s1": object})
    data.flags.writeable = False
    CluStErr(center=True, start=0).fit(data).predict(data)
    CluStErr().fit(frame)
    assert (data == Y).all()
    assert frame.equals(FRAME.astype({"s1": object}))


@pytest.mark.parametrize(("value", "word"), [(np.nan, "missing"), (-np.inf, "infinite")])
def test_missing_values_are_refused_or_their_rows_dropped(value, word):
    frame = FRAME.copy()
    frame.iloc[[4, 9], [7, 8]] = value
    with pytest.raises(
        InputError, match=f"{word} .* row 'g4', column 's7'.* 2 rows .*missing='drop'"
    ):
        CluStErr().fit(frame)
    fit = CluStErr(missing="drop").fit(frame)
    assert (fit.labels_ == np.where(np.isin(np.arange(90), [4, 9]), -1, TRUTH)).all()
    assert (fit.predict(frame) == fit.labels_).all()
    assert fit.diagnostics_[0].rows == ("g4", "g9")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (FRAME.assign(kind="x"), {}, "Not numeric: 1 column, 'kind'"),
        (FRAME.assign(id="007"), {}, "Not numeric: 1 column, 'id'"),
        (Y[:1], {}, "at least 3 rows"),
        (Y[:2], {}, "at least 3 rows"),
        (Y[0], {}, "matrix of numbers"),
        (Y[:, :1], {}, "Give the noise variance"),
        (Y[:, :1], {"statistic": "combined", "variance": 1}, "at least 2 columns"),
        (Y[:, :3], {"center": True}, "at least 4 columns"),
        (Y * 1e200, {}, "cannot be squared"),
        (Y, {"groups": list(range(12))}, "Every group has one column"),
        (Y, {"groups": [1, 2]}, "2 labels, but the data have 12"),
        (Y, {"variance": "piecewise"}, "needs groups"),
        (Y, {"variance": -1}, "variance must be"),
        (Y, {"alpha": 5}, "alpha must be a number between 0 and 1"),
        (Y, {"statistic": "maxi"}, "'max', 'blocked', 'fdr', 'combined'"),
        (Y, {"start": 90}, "rows 0 to 89"),
        (Y, {"max_clusters": 0}, "max_clusters must be"),
        (np.zeros((40_000, 2)), {"algorithm": "average"}, "the limit here is"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_data_and_options_are_refused_with_the_reason(data, options, message):
    with pytest.raises(InputError, match=message):
        CluStErr(**options).fit(data)


@pytest.mark.parametrize(("p", "statistic"), [(1, "max"), (1, "fdr"), *product((2, 3), STATISTICS)])
def test_few_columns_are_clustered_with_a_warning(p, statistic):
    data = 50.0 * TRUTH[:, None] + np.random.default_rng(0).normal(size=(90, p))
    fit = CluStErr(0.001, statistic=statistic, variance=1.0).fit(data)
    assert (fit.labels_ == TRUTH).all()
    assert "few_columns" in codes(fit)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("statistic", STATISTICS)
def test_noise_free_data_give_a_cluster_per_distinct_row(algorithm, statistic):
    fit = CluStErr(algorithm=algorithm, statistic=statistic).fit(Y[[0, 50, 89]][TRUTH])
    assert fit.accepted_
    assert (fit.labels_ == TRUTH).all()
    assert fit.sigma2_ == 0
    assert "no_noise" in codes(fit)
    assert CluStErr(algorithm=algorithm, statistic=statistic).fit(np.ones((9, 5))).n_clusters_ == 1


def test_constant_rows_and_columns_do_not_change_the_clusters():
    fit = CluStErr().fit(FRAME.assign(flat=7.0))
    assert fit.path_.to_numpy() == pytest.approx(CluStErr().fit(FRAME).path_.to_numpy())
    assert (fit.named_centers()["flat"] == 7).all()
    assert "constant_columns" in codes(fit)
    with_row = CluStErr(center=True).fit(np.vstack([Y, np.full(12, 3.0)]))
    assert same_partition(with_row.labels_[:-1], TRUTH)


def test_kappa_falls_back_to_its_normal_value_with_a_warning():
    curves = np.sin(np.linspace(0, 2 * np.pi, 12)) + np.random.default_rng(0).normal(
        0, 0.01, (50, 12)
    )
    fit = CluStErr(variance="smooth").fit(curves)
    assert fit.kappa_ == np.sqrt(2)
    assert {"kappa", "variance_mismatch"} <= codes(fit)


@pytest.mark.parametrize("limit", [1, 2])
def test_reaching_max_clusters_gives_no_estimate(limit):
    with pytest.warns(NotAcceptedWarning, match="not an estimate"):
        fit = CluStErr(max_clusters=limit).fit(Y)
    assert not fit.accepted_
    assert fit.summary().startswith("No estimate")
    assert pd.isna(compare(Y, fit, max_clusters=4, n_references=2).loc["clusterr", "n_clusters"])


def test_the_search_ends_at_one_less_than_the_number_of_rows():
    assert CluStErr(max_clusters=10**6).fit(Y).n_clusters_ == 3
    fit = CluStErr(variance=1e-6, max_clusters=50).fit(Y[:6])
    assert (fit.accepted_, len(fit.path_)) == (False, 5)


def test_by_alpha_is_what_a_refit_gives():
    data = blobs((80, 60, 40, 20), spread=0.8, seed=3)[0]
    table = CluStErr(0.5).fit(data).by_alpha([1e-6, 1e-3, 0.05])
    assert table["n_clusters"].nunique() > 1
    assert list(table["n_clusters"]) == [
        CluStErr(alpha).fit(data).n_clusters_ for alpha in table["alpha"]
    ]
