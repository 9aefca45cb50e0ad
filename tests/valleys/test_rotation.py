"""The rotation test: its statistics against transcriptions, and its level."""

import numpy as np
import pytest
from scipy import stats
from scipy.cluster.hierarchy import cut_tree

from clusterr.valleys import constants
from clusterr.valleys.normal_null import statistics
from clusterr.valleys.normal_null.rotation import (
    _at_least_as_large,
    _frames,
    _two_components,
    components,
    rotation_test,
    without_outliers,
)
from clusterr.valleys.normal_null.statistics import best_cut


def standard(values):
    return (values - values.mean()) / values.std()


def test_ranks_are_scipys():
    values = np.random.default_rng(0).integers(20, size=(100, 4)).astype(float)
    np.testing.assert_array_equal(
        _at_least_as_large(values), stats.rankdata(-values, "max", axis=0)
    )


def test_two_normals_is_the_mixtures_likelihood():
    z = standard(np.random.default_rng(0).normal(np.repeat([0, 3], [12, 20])))
    upper = z > 0
    means = [z[~upper].mean(), z[upper].mean()]
    spread = (z - np.where(upper, means[1], means[0])).std()
    mixture = stats.norm.pdf(z[:, None], means, spread) @ [1 - upper.mean(), upper.mean()]
    expected = np.log(mixture).sum() - stats.norm.logpdf(z).sum()
    assert statistics.two_normals(z, upper) == pytest.approx(expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_peak_is_the_best_of_scipys_densities(sign):
    z = standard(np.random.default_rng(1).lognormal(size=60))
    fits = [
        stats.norm.logpdf(z).sum(),
        stats.expon.logpdf(z, *stats.expon.fit(z)).sum() - constants.EDGE_PENALTY,
    ]
    for at in np.sort(z)[[int(60 * q) for q in constants.SU_QUANTILES]]:
        for scale in constants.SU_SCALES:
            w = np.arcsinh((z - at) / scale)
            fits.append(
                stats.johnsonsu.logpdf(z, -w.mean() / w.std(), 1 / w.std(), at, scale).sum()
            )
    assert statistics.one_peak(sign * z) == pytest.approx(max(fits) - fits[0], rel=1e-4)


def test_the_cut_has_the_least_sum_of_squares():
    z = np.sort(standard(np.random.default_rng(2).exponential(size=15)))
    size = min(range(3, 13), key=lambda m: m * z[:m].var() + (15 - m) * z[m:].var())
    assert (z < best_cut(z)).sum() == size


def test_height_ratios_follow_wards_partitions():
    Z = np.random.default_rng(3).normal(size=(21, 2))
    Z[:18] += 9 * np.repeat([[0, 0], [0, 2], [2, 0]], 6, axis=0)
    tree = statistics.ward_tree(Z)
    partitions = {k: cut_tree(tree, k)[:, 0] for k in range(2, 10)}
    rss = {
        k: sum(Z[c == j].var(0).sum() * (c == j).sum() for j in set(c))
        for k, c in partitions.items()
    }
    expected = [np.log((rss[k - 1] - rss[k]) / (rss[k] - rss[k + 1])) / 2 for k in range(3, 9)]
    assert statistics.height_ratios(tree[None])[0][0] == pytest.approx(expected)
    assert list(np.flatnonzero(statistics.clear_partitions(Z, tree)) + 3) == [3]


@pytest.mark.parametrize("batches", [1, 3])
def test_singular_vectors_of_normal_rows_are_distributed_as_the_draws(batches):
    rng, design = np.random.default_rng(4), np.eye(batches)[np.arange(9) % batches]
    root = rng.normal(size=(4, 40)) * [[50], [5], [1], [1]]
    samples = (rng.normal(size=(9, 4)) @ root + 99 * design @ root[:batches] for _ in range(600))
    found = [components(X, design) for X in samples]
    ours = np.array([np.square(np.square(one.U[:, :2])).sum() for one in found])
    draws = np.concatenate([_frames(found[0].basis, 4, 0, block) for block in range(20)])
    assert stats.ks_2samp(ours, (draws[:, :, :2] ** 4).sum(axis=(1, 2))).pvalue > 0.001
    assert stats.spearmanr(ours, [one.lengths[0] for one in found]).pvalue > 0.001


def test_p_values_are_uniform_under_the_null():
    rng = np.random.default_rng(5)
    samples = (rng.normal(size=(14, 30)) * np.geomspace(20, 1, 30) for _ in range(400))
    p_values = [_two_components(components(X), 0, 0.05, 1.0)[0] for X in samples]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


def test_the_screen_keeps_its_level_and_finds_outliers():
    rng = np.random.default_rng(6)
    samples = rng.normal(size=(600, 8, 3))
    screened = sum(len(without_outliers(X, None, 0.1)[0]) < 8 for X in samples)
    assert stats.binomtest(screened, 600, 0.1, "greater").pvalue > 0.001
    X = rng.normal(size=(30, 20))
    X[[4, 9], [0, 1]] = 60
    outcome = rotation_test(X, None, 0, 0.05, 0.05)
    assert set(range(30)) - set(outcome.kept) == {4, 9}
