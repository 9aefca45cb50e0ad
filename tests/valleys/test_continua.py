"""Continua are one cluster, gaps in them are real, and round clusters are left alone."""

import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import codes, same_partition
from scipy import stats
from sklearn.datasets import make_circles, make_moons

from clusterr import InputError, Valleys
from clusterr.study.families import Family
from clusterr.valleys.constants import NORMAL_HALVES
from clusterr.valleys.steps import continua, control_splits
from clusterr.valleys.steps.components import graph_components
from clusterr.valleys.steps.continua import Merged
from clusterr.valleys.steps.control_splits import Verdict, continuum_verdict
from clusterr.valleys.steps.valley_tests import separation


def pulses(time, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.1, (len(time), 40))
    return np.exp(-np.square((np.linspace(-0.3, 1.3, 40) - time[:, None]) / 0.15)) + noise


def fits(family, count):
    return [Valleys().fit(Family.make(family).draw(3, b)[0]) for b in range(count)]


TIME = np.random.default_rng(1).random(500)


@pytest.mark.parametrize("family", ["cycle", "shifted_peaks", "horseshoe", "helix"])
def test_a_continuum_is_one_cluster(family):
    assert sum(fit.n_clusters_ == 1 and fit.continua_ == [0] for fit in fits(family, 6)) >= 5


def test_a_continuum_stays_in_pieces_without_the_control_splits(monkeypatch):
    monkeypatch.setattr(continua, "_merge_components", lambda Z, labels: Merged(labels, [], []))
    assert Valleys().fit(pulses(TIME)).n_clusters_ > 2


def test_an_empty_stretch_splits_a_continuum():
    time = TIME[np.abs(TIME - 0.5) > 0.1]
    fit = Valleys().fit(X := pulses(time))
    assert same_partition(fit.labels_, time > 0.5)
    assert fit.valleys_[["cluster_a", "cluster_b"]].to_numpy().tolist() == [[0, 1]]
    assert (fit.predict(X) == fit.labels_).all()


@pytest.mark.parametrize("draw", [make_moons, partial(make_circles, factor=0.5)])
def test_crescents_and_concentric_rings_are_separated(draw):
    for seed in range(3):
        X, truth = draw(600, noise=0.05, random_state=seed)
        fit = Valleys().fit(X)
        assert same_partition(fit.labels_, truth)
        assert (pickle.loads(pickle.dumps(fit)).predict(X[::-1]) == fit.labels_[::-1]).all()
        confirmed = fit.confirm(draw(1200, noise=0.05, random_state=9)[0])
        assert confirmed.n_clusters_ == 2 and confirmed.valleys_.p_value.max() < 0.001


def test_a_chance_gap_in_a_thin_line_is_no_valley():
    rng = np.random.default_rng(0)
    lines = rng.random((12, 500, 2)) * [1, 1e-5]
    assert sum(graph_components(X).any() for X in lines) > 6
    assert sum(Valleys(n_runs=1).fit(X).n_clusters_ > 1 for X in lines) <= 2


def test_a_branching_trajectory_is_whole_or_draws_a_warning():
    rng = np.random.default_rng(0)
    for _ in range(4):
        time, branch = rng.random((900, 1)), rng.integers(3, size=900)
        terms = rng.normal(size=(3, 3, 25))[:, branch]
        X = rng.normal(time * terms[0] + np.sin(3 * time) * terms[1] + time**2 * terms[2], 0.4)
        fit = Valleys(n_runs=1).fit(X)
        assert fit.n_clusters_ == 1 or "continuum" in codes(fit)


@pytest.mark.parametrize("family", ["spheres_on_a_ring", "close_spheres"])
def test_spherical_clusters_are_no_continuum(family):
    for fit in fits(family, 5):
        assert fit.n_clusters_ >= Family.make(family).k0
        assert not fit.continua_ and "continuum" not in codes(fit)


def test_large_overlapping_clusters_are_no_continuum():
    X = np.random.default_rng(0).normal(np.outer(np.arange(4000) % 2, [3.2, 0]))
    fit = Valleys().fit(X)
    assert (fit.n_clusters_, fit.continua_) == (2, [])


def test_parallel_clusters_are_not_merged():
    rng = np.random.default_rng(0)
    first, second = (np.c_[rng.uniform(0, 100, 200), rng.normal(at, 1, 200)] for at in (0, 6))
    assert continuum_verdict(first, second) is not Verdict.CONTINUUM


def test_normal_halves_have_the_assumed_separation_and_standard_error():
    ordered = np.sort(np.random.default_rng(0).normal(size=(2000, 400, 1)), axis=1)
    found = [separation(rows[:200], rows[200:]) for rows in ordered]
    half = stats.halfnorm()
    assert pytest.approx(half.mean() / half.std()) == NORMAL_HALVES
    assert np.mean(found) == pytest.approx(NORMAL_HALVES, abs=0.01)
    assert 0.9 < np.sqrt(400) * np.std(found) < 1


def test_a_doubt_keeps_the_clusters_and_names_them(monkeypatch):
    monkeypatch.setattr(control_splits, "_is_smooth", lambda path: False)  # No pair is then merged.
    fit = Valleys().fit(pulses(TIME))
    order = np.argsort([TIME[fit.labels_ == k].mean() for k in range(fit.n_clusters_)])
    message = next(one.message for one in fit.diagnostics_ if one.code == "continuum")
    assert fit.n_clusters_ > 2 and not fit.continua_
    assert "{} and {}".format(*sorted(order[:2])) in message
    assert "{} and {}".format(*sorted(order[[0, -1]])) not in message


def test_by_alpha_and_the_path_are_of_the_merged_clusters():
    fit = Valleys().fit(X := pulses(TIME[:200]))
    for alpha, k in fit.by_alpha().itertuples(index=False):
        assert Valleys(alpha).fit(X).n_clusters_ == k
    assert fit.path_.query("p_value <= 0.05").K.max() == fit.n_clusters_


def test_positions_follow_a_path_and_a_cycle():
    X = np.vstack([pulses(TIME), np.random.default_rng(0).normal(2, 0.1, (60, 40))])
    fit = Valleys().fit(X)
    positions = fit.positions(X)
    assert abs(stats.spearmanr(positions[:500], TIME)[0]) > 0.99 and positions[500:].isna().all()
    assert "Cluster 0 is merged from pieces that look like one bent continuum" in fit.summary()
    assert fit.plot_continua(X).axes and fit.plot_heatmap(X).axes
    with pytest.raises(InputError, match="continuum"):
        fit.plot_continua(X[500:])

    noise = np.random.default_rng(0).normal(0, 0.2, (500, 12))
    X = np.cos(2 * np.pi * (np.arange(12) / 12 - TIME[:, None])) + noise
    turns = Valleys().fit(X).positions(X).to_numpy()
    assert max(abs(np.exp(2j * np.pi * (turns - way * TIME)).mean()) for way in (1, -1)) > 0.95


def test_the_command_line_reports_a_continuum(shell, tmp_path):
    np.save(path := tmp_path / "x.npy", pulses(TIME))
    status, printed = shell("fit", path, "--method", "valleys", "--out", tmp_path)
    assert status == 0 and "bent continuum" in " ".join(printed.split())
    assert json.loads((tmp_path / "summary.json").read_text())["continua"] == [0]
    assert abs(stats.spearmanr(pd.read_csv(tmp_path / "labels.csv").position, TIME)[0]) > 0.99
    assert "<h2>Continua" in (tmp_path / "report.html").read_text()


def test_a_ring_is_split_at_clear_peaks_and_shows_slight_ones():
    def ring(concentration):
        rng = np.random.default_rng(0)
        angle = rng.vonmises(0, concentration, 1500) / 2 + np.pi * (np.arange(1500) % 2)
        return np.cos(angle[:, None] - np.pi * np.arange(12) / 6) + rng.normal(0, 0.25, (1500, 12))

    assert same_partition(Valleys().fit(ring(2.5)).labels_[:20], np.arange(20) % 2)
    fit = Valleys().fit(X := ring(0.3))
    assert fit.continua_ == [0] == list(range(fit.n_clusters_))
    heights = np.array([bar.get_height() for bar in fit.plot_continua(X).axes[1].patches])
    assert np.abs(np.fft.rfft(heights))[1:].argmax() + 1 == 2  # it has two peaks
