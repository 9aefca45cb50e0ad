"""Every correction for multiple testing, against a transcription of its formula.

The tests of error rates are too coarse to notice that one of these corrections has gone.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import blobs, r
from scipy import stats

from clusterr import CluStErr, Valleys
from clusterr.partition.kmeans import from_labels
from clusterr.preprocess import anova_filter, anova_p_values
from clusterr.sequential import combined
from clusterr.sequential.combined import clipped_residuals
from clusterr.valleys import constants
from clusterr.valleys.normal_null import rotation, tree
from clusterr.valleys.normal_null.rotation import components, without_outliers
from clusterr.valleys.steps import partition
from clusterr.valleys.steps.prepare import projection_of
from clusterr.valleys.steps.valley_tests import local_test
from clusterr.valleys.steps.windows import Windows, windows_on


def uncorrected(valley):
    """Return the p-value of a valley in a fit's evidence, before any correction."""
    return windows_on(valley["scores"][0].astype(float)).p_value()


def test_confirm_applies_holms_method():
    rng = np.random.default_rng(0)
    fit = Valleys().fit(rng.normal(7.0 * (np.arange(900) % 3))[:, None])
    table = fit.confirm(rng.normal(7.0 * (np.arange(300) % 3), 1.5)[:, None]).valleys_
    edges = {valley["pair"]: valley["edges"] for valley in fit.result_.evidence}
    raw = [
        Windows(
            edges[row.cluster_a, row.cluster_b],
            np.array([row.rows_a, row.rows_between, row.rows_b]),
        ).exact_p_value()
        for row in table.itertuples()
    ]
    assert len(raw) == 2 and max(raw) < 0.5
    assert list(table.p_value) == pytest.approx(
        list(r("p.adjust", np.array(raw), "holm")), rel=1e-9, abs=0
    )


def test_a_large_fit_that_confirms_itself_allows_for_its_runs():
    result = (
        Valleys()
        .fit(np.random.default_rng(0).normal(4.0 * (np.arange(16_000) % 2))[:, None])
        .result_
    )
    alone, of_five = (
        replace(result, runs=(2,) * n).confirmation.valleys_.p_value[0] for n in (1, 5)
    )
    assert alone > 0 and of_five == pytest.approx(5 * alone, rel=1e-9, abs=0)


def test_a_valleys_p_value_is_divided_by_its_fraction_of_all_rows():
    """Clusters 1 and 2 differ only in columns that the first search does not see."""
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 2], [400, 100, 100])
    X = rng.normal(np.array([[0, 0], [60, 0], [60, 8]])[labels])
    for columns in (X, np.c_[X, rng.normal(0, 9, (600, 40)) * (labels == 0)[:, None]]):
        fit = Valleys().fit(columns)
        valley = next(one for one in fit.result_.evidence if one["pair"] == (1, 2))
        assert list(fit.cluster_sizes_) == [400, 100, 100]
        expected = uncorrected(valley) * (600 / 200) ** 0.8
        assert valley["p_value"] == pytest.approx(expected, rel=1e-3, abs=0)  # scores are float32
    assert len(fit.main_clusters_) == 2


def test_the_valley_of_a_normal_split_is_divided_likewise():
    X = blobs((60, 30, 30), 2, spread=8)[0]
    projection, sides = (
        projection_of(X, np.random.default_rng(0)),
        [np.arange(60, 90), np.arange(90, 120)],
    )
    valley = local_test(projection, (1, 2), sides, projection.Z[:60], 120)
    assert valley.p_value == pytest.approx(2**0.8 * valley.windows.p_value(), rel=1e-9, abs=0)


def test_a_valleys_p_value_grows_with_the_micro_clusters_per_cluster(monkeypatch):
    def only_finer_partitions(*arguments):
        return (stage for stage in partitions(*arguments) if len(stage[0]) == 4)

    partitions = partition.partitions
    monkeypatch.setattr(partition, "partitions", only_finer_partitions)
    X = np.random.default_rng(0).random((800, 1)) + 1.3 * (np.arange(800) % 2)[:, None]
    (valley,) = Valleys().fit(X).result_.evidence
    factor = valley["p_value"] / uncorrected(valley)
    # Four micro-clusters in two clusters give 2³, and the inner two hold about half of the rows.
    assert factor == pytest.approx(2**3 * 2**0.8, rel=0.2)


def test_only_the_boundary_with_the_nearest_larger_cluster_is_divided_by_its_fraction():
    centres, labels = np.array([[0, 0], [11, 0], [4, 8.5]]), np.repeat([0, 1, 2], [300, 200, 100])
    fit = Valleys().fit(np.random.default_rng(0).normal(centres[labels]))
    factors = {one["pair"]: one["p_value"] / uncorrected(one) for one in fit.result_.evidence}
    expected = {(0, 1): (600 / 500) ** 0.8, (0, 2): (600 / 400) ** 0.8, (1, 2): 0.5}
    assert factors == pytest.approx(expected, rel=1e-3)


def test_a_node_of_the_normal_tree_is_divided_by_its_fraction_of_all_rows():
    X = np.random.default_rng(0).normal(size=(120, 5))
    X[:15, 0] += 3.5
    test = tree.HierarchicalTest(X, X, None, None, seed=0, level=0.05, max_p=1.0)
    own = rotation.rotation_test(X[:30], None, 0, 0.05 / 4, 1 / 4).p_value
    assert own < 0.25 and test.grow(np.arange(30)).p_value == pytest.approx(4 * own)


@pytest.mark.parametrize(("two", "many", "expected"), [(0.037, 1, 0.05), (1, 0.012, 0.05)])
def test_the_rotation_tests_statistics_share_the_level(monkeypatch, two, many, expected):
    monkeypatch.setattr(rotation, "_two_components", lambda *_: (two, 0))
    monkeypatch.setattr(rotation, "_many", lambda *_: (many, 3))
    X = np.random.default_rng(0).normal(size=(30, 4))
    assert rotation.rotation_test(X, None, 0, 0.05, 0.1).p_value == pytest.approx(expected)


def test_the_best_of_several_dimensions_has_a_uniform_p_value():
    samples = np.random.default_rng(0).normal(size=(300, 200, 5))
    p_values = [rotation._least_p(ratios)[0] for ratios in samples]
    assert np.mean(p_values) == pytest.approx(0.5, abs=0.06)


def test_the_best_of_many_cuts_of_wards_tree_has_a_uniform_p_value(monkeypatch):
    """Every partition is let through the screens, which only make the test conservative."""
    monkeypatch.setattr(constants, "MIN_HEIGHT_RATIO", 1e-9)
    monkeypatch.setattr(constants, "MAX_STRAGGLERS", 1)
    monkeypatch.setattr(rotation, "clear_partitions", lambda Z, _: np.ones(9, bool))
    monkeypatch.setattr(rotation, "_stages", lambda level: [1])
    samples = np.random.default_rng(0).normal(size=(60, 30, 4))
    p_values = [rotation._many(components(X), seed, 0.05, 1)[0] for seed, X in enumerate(samples)]
    assert np.mean(p_values) == pytest.approx(0.5, abs=0.12)


def test_the_screen_for_outliers_has_its_part_of_the_level_for_all_rows(monkeypatch):
    monkeypatch.setattr(constants, "MIN_EXCESS_LEVERAGE", 0)
    samples = np.random.default_rng(0).normal(size=(200, 40, 3))
    assert np.mean([len(without_outliers(X, None, 0.1)[0]) < 40 for X in samples]) < 0.16
    levels = []
    monkeypatch.setattr(
        rotation,
        "without_outliers",
        lambda X, design, level: levels.append(level) or without_outliers(X, design, level),
    )
    rotation.rotation_test(samples[0], None, 0, 0.05, 0.1)
    assert levels == [pytest.approx(0.05 * (1 - 0.74 - 0.24))]


@pytest.mark.parametrize("statistic", ["max", "fdr"])
def test_the_papers_statistics_allow_for_all_rows(statistic):
    Y = np.random.default_rng(0).normal(size=(200, 20))
    step = CluStErr(variance=1.0, statistic=statistic).fit(Y).path_.iloc[0]
    tails = np.sort(stats.chi2.sf(np.square(Y - Y.mean(axis=0)).sum(axis=1), 20))
    expected = {"max": 1 - (1 - tails[0]) ** 200, "fdr": stats.false_discovery_control(tails)[0]}
    assert step.p_value == pytest.approx(expected[statistic])


def test_the_parts_of_the_combined_test_allow_for_rows_clusters_and_columns(monkeypatch):
    X, labels = blobs((40, 30, 20), 12)
    residuals = clipped_residuals(from_labels(X, labels, 3), False)
    for name in ("sum_tail", "largest_eigenvalue_tail", "ndtr"):
        monkeypatch.setattr(combined, name, lambda *_: 0.001)
    p_values = (
        combined._outlier(residuals, residuals.scores),
        combined._merged(residuals),
        combined._peaks(residuals),
    )
    assert p_values == pytest.approx([1 - 0.999**count for count in (90, 3, 3 * 12)])
    assert combined._scattered(residuals) == pytest.approx(0.002)  # it is two-sided


def test_the_anova_filter_applies_bonferronis_correction():
    rng, groups = np.random.default_rng(0), np.arange(4).repeat(3)
    frame = pd.DataFrame(rng.normal(np.outer(np.linspace(0, 3, 300), groups)))
    p_values = anova_p_values(frame, groups)
    kept = np.flatnonzero(np.array(r("p.adjust", p_values, "bonferroni")) < 0.01)
    assert (
        list(anova_filter(frame, groups).index)
        == list(kept)
        != list(np.flatnonzero(p_values < 0.01))
    )


def test_associations_apply_holms_method():
    X, labels = blobs()
    variables = pd.DataFrame(np.random.default_rng(0).normal(np.outer(labels, [0.2, 0.4, 0.6])))
    table = Valleys().fit(X).associations(variables)
    expected = list(r("p.adjust", table.p_value.to_numpy(), "holm"))
    assert list(table.p_adjusted) == pytest.approx(expected, rel=1e-9, abs=0) != list(table.p_value)


def test_the_p_value_of_the_next_split_is_divided_by_its_fraction_of_all_rows(monkeypatch):
    fit, fractions = Valleys().fit(blobs((60, 40, 20))[0]), []
    monkeypatch.setattr(Windows, "p_value", lambda _, part=1: fractions.append(part) or 1.0)
    split = fit.next_split_
    assert fractions == [sum(split.sizes) / 120]
