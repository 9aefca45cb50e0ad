"""Several runs give one answer, which says so if the runs disagree."""

import json
import os
import pickle
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, same_partition
from sklearn.metrics import adjusted_rand_score

from clusterr import InputError, Valleys, check_clusters
from clusterr.kernels import processes
from clusterr.kernels.threads import threads
from clusterr.numerics.groups import adjusted_rand_index
from clusterr.valleys import constants, stability
from clusterr.valleys.runs import is_settled, seeds_from

Y, TRUTH = blobs()
WORDS = {3: "three", 5: "five", 7: "seven", 9: "nine"}


@pytest.fixture(scope="module")
def unsettled():
    """The first of a series of data sets whose runs disagree, with its fit."""
    rng = np.random.default_rng(0)
    for _ in range(20):
        X = rng.normal(rng.normal(0, 2.5, (8, 3))[np.arange(160) % 8]).round()
        fit = Valleys().fit(X)
        if len(fit.run_counts_) > 1:
            return X, fit
    pytest.fail("The runs always agreed.")


@pytest.fixture
def workers_start_at_once(monkeypatch):
    monkeypatch.setattr(processes, "START_AFTER_SECONDS", 0)


def single_runs(X, count, alpha=0.05):
    return [Valleys(alpha, n_runs=1, random_state=seed).fit(X) for seed in seeds_from(0, count)]


def test_the_answer_is_the_most_typical_single_run_with_the_median_count(unsettled):
    X, fit = unsettled
    singles = single_runs(X, len(fit.result_.runs))
    counts = [single.n_clusters_ for single in singles]
    assert fit.run_counts_.to_dict() == {k: n / len(counts) for k, n in Counter(counts).items()}
    assert fit.n_clusters_ == np.median(counts)
    typical = max(
        (single for single in singles if single.n_clusters_ == fit.n_clusters_),
        key=lambda one: sum(adjusted_rand_score(one.labels_, other.labels_) for other in singles),
    )
    assert (fit.labels_ == typical.labels_).all() and fit.valleys_.equals(typical.valleys_)
    assert (fit.predict(X) == fit.labels_).all() and (fit.cut(fit.n_clusters_) == fit.labels_).all()
    assert pickle.loads(pickle.dumps(fit)).run_counts_.equals(fit.run_counts_)


def test_an_even_number_of_runs_gives_the_lower_median(unsettled):
    X, fit = unsettled
    runs = fit.result_.runs
    for count in range(2, len(runs), 2):
        assert Valleys(n_runs=count).fit(X).n_clusters_ == sorted(runs[:count])[count // 2 - 1]


def test_the_count_at_other_levels_is_that_of_a_new_fit_with_as_many_runs(unsettled):
    X, fit = unsettled
    table = fit.by_alpha([0.002, 0.02, 0.3])
    assert table.n_clusters.nunique() > 1
    for alpha, k in table.itertuples(index=False):
        assert Valleys(alpha, n_runs=len(fit.result_.runs)).fit(X).n_clusters_ == k


def test_the_runs_stop_when_three_of_three_agree_or_four_of_five():
    assert Valleys().fit(Y).result_.runs == (3, 3, 3)
    assert not is_settled([2, 2]) and is_settled([1, 2, 2, 2, 3])
    for counts in product([1, 2], repeat=7):
        stop = next((n for n in range(1, 8) if is_settled(counts[:n])), None)
        leads = np.abs(np.cumsum(2 * np.array(counts) - 3))
        assert stop == next((n for n, lead in enumerate(leads, 1) if lead == 3), None)


def test_large_data_get_one_run_if_it_is_clear_cut(monkeypatch):
    monkeypatch.setattr(constants, "SEARCH_ROWS", 400)
    assert Valleys().fit(blobs((1500, 1400))[0]).result_.runs == (2,)
    X = np.random.default_rng(0).normal(np.outer(np.arange(2900) % 2, [3.2, 0]))
    assert Valleys(n_runs=1).fit(X).by_alpha([0.001, 0.3]).n_clusters.nunique() > 1
    assert len(Valleys().fit(X).result_.runs) >= 3


def test_every_output_gives_the_range_of_runs_that_disagree(unsettled, shell, tmp_path):
    X, fit = unsettled
    runs = fit.result_.runs
    phrase = f"({min(runs)} to {max(runs)} in {WORDS[len(runs)]} runs)"
    assert phrase in fit.summary().splitlines()[0] and phrase in fit.methods_text()
    assert "do not settle K" in fit.summary()
    np.save(path := tmp_path / "x.npy", X)
    assert phrase in shell("fit", path, "--method", "valleys", "--out", tmp_path)[1]
    assert json.loads((tmp_path / "summary.json").read_text())["runs"] == list(runs)
    assert phrase in (tmp_path / "report.html").read_text().split("<h1>")[1].split("</h1>")[0]
    flags = "--method", "valleys", "--n-runs", 1, "--no-report", "--out", tmp_path
    assert " runs" not in shell("fit", path, *flags)[1]
    assert Valleys().fit(Y).summary().startswith("3 clusters at alpha = 0.05\n")


def test_a_check_combines_runs_too():
    given = 2 * TRUTH + np.arange(len(Y)) % 2
    assert check_clusters(Y, given).result_.runs == (3, 3, 3)
    assert check_clusters(Y, given, n_runs=2).run_counts_.to_dict() == {3: 1}


@pytest.mark.parametrize("n_runs", [0, 2.5, "many", None, True])
def test_a_bad_number_of_runs_is_refused(n_runs):
    with pytest.raises(InputError, match=r"n_runs.*'auto' or a whole number"):
        Valleys(n_runs=n_runs).fit(Y)


def test_only_valleys_takes_a_number_of_runs(shell):
    status, printed = shell("fit", "x", "--out", "y", "--n-runs", 3)
    assert status == 2 and "--method clusterr does not take --n-runs" in printed


def test_large_data_keep_only_one_run_and_repeat_another_if_needed(unsettled, monkeypatch):
    X, _ = unsettled
    monkeypatch.setattr(constants, "MAX_KEPT_VALUES", 0)
    fits = (Valleys(random_state=seed, n_jobs=1).fit(X) for seed in range(30))
    fit = next(fit for fit in fits if fit.result_.runs[0] != fit.n_clusters_)
    assert fit.n_clusters_ == np.median(fit.result_.runs) == fit.labels_.max() + 1


def process_of(item):
    return item, os.getpid()


@pytest.mark.xdist_group("workers")
def test_jobs_keep_their_order_and_leave_this_process(workers_start_at_once):
    with threads(2):
        items, ids = zip(*processes.in_processes(process_of, range(9), 5), strict=True)
    assert items == tuple(range(9)) and os.getpid() not in ids


def test_a_little_work_starts_no_process(monkeypatch):
    monkeypatch.setattr(processes, "START_AFTER_SECONDS", 3.0)
    monkeypatch.setattr(processes, "_workload", processes._Workload())
    with threads(2):
        assert {pid for _, pid in processes.in_processes(process_of, range(9), 9)} == {os.getpid()}


@pytest.mark.xdist_group("workers")
def test_worker_processes_change_no_result(unsettled, workers_start_at_once):
    X, _ = unsettled
    alone, shared = (Valleys(n_jobs=n_jobs).fit(X) for n_jobs in (1, 2))
    assert alone.summary() == shared.summary() and (alone.labels_ == shared.labels_).all()
    assert alone.stability(X, 5).consensus_.equals(shared.stability(X, 5).consensus_)


def test_the_command_line_resamples_once_with_a_cut(shell, tmp_path, monkeypatch):
    refit, sizes = stability._refit, []
    monkeypatch.setattr(stability, "_refit", lambda job: sizes.append(len(job[0])) or refit(job))
    np.save(path := tmp_path / "x.npy", Y)
    flags = "--method", "valleys", "--stability", 4, "--cut", 5, "--n-jobs", 1, "--out", tmp_path
    assert shell("fit", path, *flags)[0] == 0 and sizes == [72] * 4
    assert same_partition(pd.read_csv(tmp_path / "labels.csv").cluster, TRUTH)


def test_the_adjusted_rand_index_is_that_of_scikit_learn():
    rng = np.random.default_rng(0)
    for k, m in product([1, 2, 7], repeat=2):
        first, second = rng.integers(k, size=40), rng.integers(m, size=40)
        assert adjusted_rand_index(first, second) == pytest.approx(
            adjusted_rand_score(first, second)
        )
