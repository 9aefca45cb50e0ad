"""`find_clusters` prepares a table by rules that do not depend on its units or on the clusters."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import blobs, codes, same_partition
from scipy import sparse
from sklearn.datasets import load_iris, load_wine
from sklearn.decomposition import PCA

from clusterr import InputError, Valleys, find_clusters
from clusterr.io.cells.aside import columns_to_set_aside
from clusterr.io.spec import Reading
from clusterr.valleys.automatic.rules import Choices, decide

X, TRUTH = blobs((110, 90, 70), p=4, spread=6, seed=3)
FAST = {"quiet": True, "n_runs": 1}


@pytest.fixture(scope="module")
def table():
    """Measurements in four units, one of them skewed, beside columns that are not measurements."""
    values = {"mass": 4000 + 100 * X[:, 0], "pH": 7 + X[:, 1] / 50, "load": np.exp(X[:, 2] / 2)}
    frame = pd.DataFrame({"patient_id": np.arange(270) * 7 % 271, **values, "drift": X[:, 3]})
    frame = frame.assign(kind=np.array(["a", "b", "c"])[TRUTH], smoker=np.arange(270) % 2)
    frame.loc[3, "pH"] = frame.loc[5, ["mass", "pH", "load"]] = np.nan
    return frame.rename("p{}".format)


@pytest.fixture(scope="module")
def fit(table):
    return find_clusters(table, **FAST)


def steps_for(values, **choices):
    return decide(pd.DataFrame(values), Choices(**choices)).transformation


def test_it_is_valleys_on_the_logged_and_scaled_measurements(table, fit):
    values = table[["mass", "pH", "load", "drift"]].assign(load=np.log(table.load))
    values = ((values - values.mean()) / values.std()).drop("p5")
    by_hand = Valleys(null="auto", missing="impute", n_runs=1).fit(values)
    assert type(fit) is Valleys and list(fit.column_names_) == list(values)
    assert fit.named_labels().drop("p5").equals(by_hand.named_labels()) and fit.labels_[5] == -1
    assert same_partition(by_hand.labels_, np.delete(TRUTH, 5))
    members = table[fit.labels_ == 0]
    expected = [members.mass.mean(), np.exp(np.log(members.load).mean())]
    assert list(fit.original_centers_.loc[0, ["mass", "load"]]) == pytest.approx(expected)


def test_raw_wine_and_iris_need_no_option():
    assert find_clusters(load_wine(as_frame=True).frame, quiet=True).n_clusters_ == 3
    assert find_clusters(load_iris().data, quiet=True).n_clusters_ in (2, 3)


@pytest.mark.parametrize("data", [load_wine, load_iris, None])
def test_no_unit_of_any_column_changes_the_clustered_values(data, table):
    frame = data(as_frame=True).data if data else table.drop(columns=["patient_id", "kind"])
    frame = frame.assign(
        debt=np.maximum(0, np.random.default_rng(0).lognormal(size=len(frame)) - 1)
    )

    def clustered(frame):
        kept = frame.drop(columns=frame.columns[[*columns_to_set_aside(frame, Reading())]])
        return steps_for(kept).applied(kept)

    for name in frame:
        for factor in (1e-3, 10, 1000):
            changed = clustered(frame.assign(**{name: (frame[name] * factor).round(12)}))
            pd.testing.assert_frame_equal(changed, clustered(frame), atol=1e-6)


def test_parts_of_dates_and_times_with_competing_risks_are_set_aside(table):
    rng = np.random.default_rng(0)
    more = {"Month": (1, 13), "day": (1, 32), "time": (1, 900), "status": (0, 3), "hour": (0, 90)}
    frame = table[["mass"]].assign(
        **{name: rng.integers(*ends, 270) for name, ends in more.items()}
    )
    assert columns_to_set_aside(frame, Reading()) == {
        1: "dates",
        2: "dates",
        3: "censored survival times",
        4: "labels",
    }


def test_the_advice_on_a_word_among_numbers_works(table):
    frame = table.assign(cylinders=["rotary", *"468" * 89, "4", "6"])
    with pytest.raises(InputError, match=r"'rotary' is not a number.*drop_columns=.cylinders"):
        find_clusters(frame, **FAST)
    assert find_clusters(frame, drop_columns="cylinders", **FAST).n_clusters_ == 3


def test_each_decision_is_printed_and_its_override_works(table, capsys):
    first = find_clusters(table, n_runs=1)
    printed = capsys.readouterr().out
    assert all(made.sentence in printed for made in first.decisions_)
    overrides = re.findall(r"To change this, use (\w+)=(.*)\.", printed)
    assert [name for name, _ in overrides] == [
        *("keep_columns", "keep_columns", "missing", "log", "scale_columns", "null")
    ]
    given = {name: eval(value) for name, value in overrides} | {"keep_columns": "smoker"}
    second = find_clusters(table, **FAST, **given)
    assert (second.null_, second.n_imputed_, second.labels_[3]) == ("normal", 0, -1)
    assert second.named_centers().mass.min() > 1000 and "smoker" in second.column_names_
    assert second.named_centers().load.min() > 0


def test_the_methods_of_the_fit_take_the_original_table(table, fit):
    loaded = pickle.loads(pickle.dumps(fit))
    assert (loaded.predict(table[table.columns[::-1]]) == fit.labels_).all()
    assert (fit.predict(pl.from_pandas(table)) == fit.labels_).all()
    assert np.isnan(fit.predict_proba(table)[5]).all()
    assert fit.markers(table).query("column == 'mass'")["mean"].min() > 1000
    assert fit.stability(table, 2).counts_.to_dict() == {3: 1}
    assert fit.plot_tree(table, annotation=table.kind).axes
    assert "skewed columns: 'load'" in loaded.methods_text()
    with pytest.raises(InputError, match="has seen"):
        fit.confirm(table)
    with pytest.raises(InputError, match="lack 1 column of the fit: 'pH'"):
        fit.predict(table.drop(columns="pH"))


def test_wide_tables_and_components_keep_their_unit():
    rng = np.random.default_rng(0)
    logged = rng.normal(8, np.linspace(0.5, 2, 80), (60, 80))
    scores = PCA(10).fit_transform(logged)
    for values in (logged, scores, scores[:40], rng.integers(0, 3, (60, 80))):
        assert np.array_equal(steps_for(values).applied(values), values)
    assert steps_for(logged * np.r_[1000, np.ones(79)] - 100).scaling is not None
    assert steps_for(2**logged).log_all and steps_for(2**logged).row_total is None


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_counts_are_normalised_and_logged(container):
    rng = np.random.default_rng(0)
    means = rng.lognormal(2, 1.5, 200) * rng.lognormal(0, 0.5, (2, 200)).repeat(20, axis=0)
    counts = rng.poisson(means * np.resize([1, 5], (40, 1)))  # The depths would form clusters.
    fit, totals = find_clusters(container(counts), **FAST), counts.sum(axis=1, keepdims=True)
    assert same_partition(fit.labels_, np.arange(40) // 20)
    expected = np.log2(1 + counts / totals * np.median(totals))[fit.labels_ == 0].mean(axis=0)
    assert fit.cluster_centers_[0] == pytest.approx(expected)


def test_fill_values_and_empty_columns_are_missing(table):
    untidy = table.assign(rare=table.mass.where(np.arange(270) < 50)).replace(table.mass.p9, 1e30)
    fit = find_clusters(untidy, **FAST)
    assert "rare" not in fit.column_names_ and (fit.n_imputed_, fit.n_clusters_) == (2, 3)


def test_standardised_rows_withdraw_the_guarantee_although_columns_are_scaled():
    rows = (X - X.mean(axis=1, keepdims=True)) / X.std(axis=1, keepdims=True)
    assert "standardising the rows" in find_clusters(rows, **FAST).withdrawn_["n_clusters"]


def test_the_one_next_step_ends_its_warning(table, fit):
    assert re.findall(r"(?m)^(\w+)  ", fit.summary())[-2:] == ["Trust", "Next"]
    coded = table.assign(drift=table.drift.mask(np.arange(270) % 5 == 0, -999))
    first = find_clusters(coded, **FAST)
    (advice,) = re.findall(r"missing_values='(.*?)'", " ".join(first.summary().split()))
    assert "missing='impute'" not in first.summary() and "stability" not in first.summary()
    second = find_clusters(coded, missing_values=advice, **FAST)
    assert advice == "drift=-999" and "coded_values" not in codes(second)
    assert second.n_clusters_ == 3


def test_batches_and_subjects_may_be_named_columns(table):
    design = table.dropna().assign(plate=lambda rows: np.arange(len(rows)) % 3)
    design["drift"] += 40 * design.plate
    fit = find_clusters(design, batch="plate", **FAST)
    assert fit.batch_table_.shape == (3, 3) and "plate" not in fit.column_names_


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t[["patient_id", "kind"]], {}, "No column of measurements.*'kind'"),
        (lambda t: t, {"keep_columns": "kind"}, "columns of text or categories: 'kind'"),
        (lambda t: t, {"drop_columns": ["Mass"]}, "There is no column 'Mass'"),
        (lambda t: t, {"log": "yes"}, "log must be True, False or None"),
        (lambda t: t, {"missing": "error"}, "missing value"),
        (lambda t: t, {"missing_values": "age=9"}, "names the column 'age'"),
        (lambda t: X, {"batch": "plate"}, "only in a DataFrame"),
    ],
)
def test_bad_input_is_refused_with_its_cause(table, change, options, message):
    with pytest.raises(InputError, match=message):
        find_clusters(change(table), **options)
