"""Replicates and batches, from Python and from the command line."""

import json
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, blobs, codes, same_partition
from sklearn.metrics import adjusted_rand_score

from clusterr import InputError, Valleys
from clusterr.data.batches import _least_squares
from clusterr.io.read import read_table
from clusterr.io.recipe import Recipe, load
from clusterr.io.spec import Reading
from clusterr.numerics.groups import means_by
from clusterr.preprocess import most_variable_columns
from clusterr.study.data import packages, store
from clusterr.study.families import Family

pytestmark = pytest.mark.one_run


def in_batches(counts, seed=0, shift=2.0):
    """Simulate shifted batches, with the numbers of rows in `counts` (batches × clusters)."""
    rng, counts = np.random.default_rng(seed), np.array(counts)
    batch, truth = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
    shifts = rng.normal(0, shift, (len(counts), 12))
    return rng.normal(8 * np.eye(12)[truth] + shifts[batch]), truth, batch


X, TRUTH, BATCH = in_batches([[90, 40, 20], [20, 30, 80]])
FRAME = pd.DataFrame(X).add_prefix("g").add_prefix("s", axis=0)
NAMED = pd.Series(np.array(["old", "new"])[BATCH], FRAME.index)


def test_subjects_are_the_units():
    means, truth = blobs((30, 20), p=40)
    subject = np.repeat(np.arange(50), np.where(truth, 5, 2))
    Y = np.random.default_rng(0).normal(means[subject], 0.1)
    fit = Valleys().fit(Y, replicates=[f"mouse {i}" for i in subject])
    by_hand = Valleys().fit(pd.DataFrame(Y).groupby(subject).mean())
    assert fit.valleys_.p_value[0] == pytest.approx(by_hand.valleys_.p_value[0])
    assert list(fit.labels_) == list(1 - truth[subject]) == list(fit.predict(Y, replicates=subject))
    assert list(fit.cluster_sizes_) == [100, 60] and "sample of" not in fit.summary()
    assert fit.cluster_centers_[0] == pytest.approx(Y[60:].mean(axis=0))
    assert "replicates" in codes(Valleys().fit(Y)) - codes(fit)


def test_declaring_replicates_prevents_false_clusters():
    Y, known = Family.make("replicates").draw(0, 0)
    undeclared = Valleys(n_runs=1).fit(Y)
    assert Valleys().fit(Y, **known).n_clusters_ == 1 < undeclared.n_clusters_
    assert "tight sets, mostly of 3" in undeclared.summary().replace("\n  ", " ")


@pytest.mark.parametrize("shape", [(12, 10), (200, 1), (300, 2), (60, 500)])
def test_independent_rows_are_no_replicates(shape):
    for seed in range(5):
        Y = np.random.default_rng(seed).standard_t(4, shape)
        assert "replicates" not in codes(Valleys().fit(Y))


def test_shifts_are_removed_from_batches_with_different_proportions():
    fit = Valleys().fit(FRAME, batch=NAMED.sample(frac=1, random_state=0))
    assert same_partition(fit.labels_, TRUTH) and not codes(fit)
    assert fit.batch_table_.to_dict() == pd.crosstab(fit.labels_, NAMED).to_dict()
    assert "Rows by cluster and batch" in fit.summary()
    assert Valleys().fit(X).n_clusters_ == 6
    # Subtracting the batches' means would leave each cluster's batches three deviations apart.
    centred = (FRAME - FRAME.groupby(NAMED).transform("mean")).groupby([TRUTH, BATCH]).mean()
    assert (np.linalg.norm(centred.groupby(level=0).diff().dropna(), axis=1) > 3).all()

    design = np.c_[np.eye(3)[TRUTH], BATCH]
    residuals = X - design @ np.linalg.lstsq(design, X)[0]
    fit = pickle.loads(pickle.dumps(fit))
    assert fit.residuals(FRAME, batch=NAMED).to_numpy() == pytest.approx(residuals)
    assert list(fit.predict(FRAME, batch=NAMED)) == list(fit.predict(FRAME)) == list(fit.labels_)
    with pytest.raises(InputError, match="no shift for the batch 'other'"):
        fit.predict(FRAME[:1], batch=["other"])


@pytest.mark.parametrize(
    "counts", [[[60, 60, 0], [30, 40, 70]], [[50, 50, 0], [0, 50, 50], [50, 0, 50]]], ids=str
)
def test_clusters_are_recovered_if_a_batch_lacks_one(counts):
    Y, truth, batch = in_batches(counts, shift=1)
    assert same_partition(Valleys().fit_predict(Y, batch=batch), truth)


def test_batches_confounded_with_clusters_draw_a_warning():
    Y, _, batch = in_batches([[80, 0], [0, 80]])
    fit = Valleys().fit(Y, batch=batch)
    assert (fit.n_clusters_, codes(fit)) == (1, {"batch_confounded"})
    Y, _, batch = in_batches([[80], [80]], shift=0)
    assert not codes(Valleys().fit(Y, batch=batch))


def test_imputation_batches_and_replicates_combine_in_any_row_order():
    rng, subject = np.random.default_rng(0), np.arange(len(X)).repeat(2)
    Y = np.where(rng.random((len(subject), 12)) < 0.03, np.nan, rng.normal(X[subject], 0.2))
    fit, other = (
        Valleys(missing="impute", center=True).fit(
            Y[rows], batch=BATCH[subject][rows], replicates=subject[rows]
        )
        for rows in (slice(None), slice(None, None, -1))
    )
    assert fit.n_clusters_ == 3 and (fit.labels_ == other.labels_[::-1]).all()
    assert fit.valleys_.to_numpy() == pytest.approx(other.valleys_.to_numpy())
    assert (fit.predict(Y, batch=BATCH[subject], replicates=subject) == fit.labels_).all()


def test_dropped_rows_take_their_labels_with_them():
    gappy = FRAME.copy()
    gappy.iloc[:10, 0] = np.nan
    fit = Valleys(missing="drop").fit(gappy, batch=NAMED.to_dict())
    assert same_partition(fit.labels_[10:], TRUTH[10:]) and (fit.labels_[:10] == -1).all()


@pytest.mark.parametrize("name", ["batch", "replicates"])
@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (BATCH[1:], "has 279 labels, but the data have 280 rows"),
        (NAMED.mask(FRAME.index == "s4"), "is missing for 1 row: 's4'"),
        (NAMED.rename({"s7": "t7"}), "has no label for 1 row: 's7'"),
        (NAMED.rename({"s7": "s279"}), "has several labels for 's279'"),
        ("plate", "one label for each row; got 'plate'"),
    ],
)
def test_bad_labels_are_refused_with_the_reason(name, labels, message):
    with pytest.raises(InputError, match=f"{name} .*{message}"):
        Valleys().fit(FRAME, **{name: labels})


def test_one_batch_per_row_and_too_few_subjects_are_refused():
    with pytest.raises(InputError, match="a batch of its own"):
        Valleys().fit(X, batch=np.arange(len(X)))
    with pytest.raises(InputError, match="names 2 subjects"):
        Valleys().fit(X, replicates=BATCH)


def _column(folder):
    FRAME.assign(run=NAMED).to_csv(folder / "x.csv")
    return "x.csv", "--batch", "run"


def _numeric_column(folder):
    FRAME.assign(batch=BATCH + 1.0).to_csv(folder / "x.csv")
    return "x.csv", "--batch", "batch", "--scale-columns"


def _row(folder):
    pd.concat([NAMED.to_frame("run").T, FRAME.T]).to_csv(folder / "x.csv")
    return "x.csv", "--transpose", "--batch", "run"


def _file(folder):
    FRAME.to_csv(folder / "x.csv")
    NAMED[::-1].to_csv(folder / "runs.csv", header=["run"])
    return "x.csv", "--batch", "runs.csv"


def _sample_sheet(folder):
    FRAME.T.to_csv(folder / "x.csv")
    NAMED.to_frame("run").assign(sex="f")[::-1].to_csv(folder / "samples.csv")
    return "x.csv", "--transpose", "--groups", "samples.csv", "--batch", "run"


def _annotation(folder):
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"run": pd.Categorical(list(NAMED))}, list(FRAME.index))
    anndata.AnnData(X, obs).write_h5ad(folder / "x.h5ad")
    return "x.h5ad", "--batch", "run"


@pytest.mark.parametrize(
    "write", [_column, _numeric_column, _row, _file, _sample_sheet, _annotation]
)
def test_where_the_command_line_finds_labels(write, shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = ["--no-report"] * (write is not _column)
    status, printed = shell("fit", *write(tmp_path), "--method", "valleys", "-o", "out", *report)
    assert status == 0, printed
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert same_partition(pd.read_csv("out/labels.csv").cluster, TRUTH) and summary["p"] == 12
    assert sorted(summary["batches"].values()) == [[20, 80, 30], [90, 20, 40]]
    assert set(summary["batches"]) in ({"old", "new"}, {"1", "2"})
    assert report or "by batch" in (tmp_path / "out/report.html").read_text()


def test_row_names_can_serve_as_subjects(shell, tmp_path):
    Y, known = Family.make("replicates").draw(0, 0)
    subjects = pd.Index([f"m{i}" for i in known["replicates"]], name="mouse")
    frame = pd.DataFrame(Y, subjects).add_prefix("g").loc[subjects.unique()[:20]]
    frame.to_csv(path := tmp_path / "x.csv")
    flags = "--method", "valleys", "--no-report", "--out", tmp_path / "out"
    printed = shell("fit", path, "--replicates", "mouse", *flags)[1]
    assert "1 cluster at" in printed and "The means of 20 subjects" in printed
    assert "--replicates" in shell("fit", path, *flags)[1]


def test_the_command_line_refuses_bad_labels(shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("x.csv")
    NAMED[1:].to_csv("short.csv")
    NAMED.mask(FRAME.index == "s4").to_csv("gap.csv")
    for flags, message in (
        (["--batch", "short.csv"], "no label for 1 row: 's0'"),
        (["--batch", "gap.csv"], "missing for 1 row: 's4'"),
        (["--replicates", "mouse"], "'mouse' is neither a column of the file nor a file"),
        (["--batch", "gap.csv", "--method", "clusterr"], "does not take --batch"),
    ):
        status, printed = shell("fit", "x.csv", "--method", "valleys", "-o", "out", *flags)
        assert status == 2 and message in printed, printed
    assert not (tmp_path / "out").exists()


def test_labels_follow_their_rows_through_filters_and_storage(tmp_path):
    frame = FRAME.assign(run=FRAME.index.str.upper())
    frame.iloc[3, 0] = np.nan
    frame.to_csv(path := tmp_path / "x.csv")
    data = load(path, Reading(), Recipe(missing="drop", top_rows=50, replicates="run"))
    store.save(data, tmp_path / "x.parquet")
    assert store.load(tmp_path / "x.parquet")[0].replicates == list(data.frame.index.str.upper())
    assert len(data.replicates) == 50


@pytest.mark.parametrize("seed", range(5))
def test_shifts_are_those_of_least_squares(seed):
    """Where batches share no cluster, the shifts must be the solution of least norm."""
    rng = np.random.default_rng(seed)
    batch = np.arange(200) % 7
    labels = np.where(
        batch < 5, rng.integers(3, size=200), 3 + (seed % 2) * rng.integers(2, size=200)
    )
    values = rng.normal(size=(200, 4)) + batch[:, None]
    within = [side - means_by(side, labels)[labels] for side in (np.eye(7)[batch], values)]
    expected = np.linalg.lstsq(*within, rcond=1e-9)[0]
    assert _least_squares(values, batch, labels) == pytest.approx(expected)


def test_thousands_of_batches_are_fitted_in_bounded_memory():
    shares = np.random.default_rng(0).dirichlet([2, 2, 2], 400)
    Y, truth, batch = in_batches(np.ceil(40 * shares).astype(int))
    fit = Valleys().fit(Y, batch=batch)
    assert fit.n_clusters_ == 3 and adjusted_rand_score(truth, fit.labels_) > 0.99
    assert "small_batches" not in codes(fit)
    Y, _, batch = in_batches(np.ones((3000, 3), int))
    tracemalloc.start()
    fit = Valleys(n_runs=1).fit(Y, batch=batch)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "small_batches" in codes(fit) and peak < 8 * len(Y) * 3000


@pytest.mark.parametrize(("each", "is_small"), [(4, True), (7, False)])
def test_batches_of_a_dozen_rows_withdraw_the_guarantee(each, is_small):
    Y, _, batch = in_batches(np.full((20, 3), each))
    fit = Valleys().fit(Y, batch=batch)
    assert ("small_batches" in codes(fit)) == ("no error guarantee" in fit.summary()) == is_small


def test_confounding_in_the_bladder_data_draws_a_warning():
    table = read_table(packages.bladder_data(ROOT / "resources"))
    samples = most_variable_columns(table.frame.T, 1000)
    fit = Valleys(null="normal").fit(samples, batch=table.samples["batch"])
    assert fit.n_clusters_ < Valleys(null="normal").fit(samples).n_clusters_
    assert "batch_confounded" in codes(fit)
