"""The combined test: its approximations, its level, and what each component test detects."""

import numpy as np
import pytest
from helpers import blobs
from scipy import stats

from clusterr import CluStErr
from clusterr.kernels.threads import threads
from clusterr.options import Options
from clusterr.partition.kmeans import from_labels
from clusterr.sequential import combined
from clusterr.sequential.combined import clipped_residuals, largest_eigenvalue_tail, sum_tail
from clusterr.sequential.search import search
from clusterr.study.design import Design

SEPARATED = {"n": 300, "p": 16, "K0": 3, "signal": "random", "nsr": 0.05}
LEVEL_B = 600
MOST_ERRORS = stats.binom.ppf(0.999, LEVEL_B, 0.05)


def estimates(B, center=False, alpha=0.05, **keys):
    """Return the estimated minus the true number of clusters in each of B simulated samples."""
    design = Design.make(**keys)
    options = Options(
        alpha, statistic="combined", center=center, max_clusters=design.k0 + 1, variance=1.0
    )
    with threads(1):
        counts = [search(design.sample(11, b), options).n_clusters for b in range(B)]
    return np.array(counts) - design.k0


def test_the_eigenvalue_tail_agrees_with_simulation():
    Z = np.random.default_rng(0).normal(size=(6000, 60, 15))
    tops = np.linalg.svd(Z, compute_uv=False)[:, 0] ** 2
    for level in (0.1, 0.02):
        assert largest_eigenvalue_tail(np.quantile(tops, 1 - level), 60, 15) == pytest.approx(
            level, rel=0.25
        )


@pytest.mark.parametrize("value", [80, 100, 130])
def test_the_saddlepoint_tail_agrees_with_the_exact_convolution(value):
    pmf, total = stats.binom.pmf(np.arange(11), 10, 0.2), stats.binom(300, 0.2)
    found = sum_tail(value + 0.5, np.arange(11.0), np.tile(pmf, (30, 1)))
    assert found == pytest.approx(total.sf(value), rel=0.1, abs=0)


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize(
    "keys",
    [{}, {"noise": "t"}, {"noise": "laplace"}, {"noise": "exponential"}, {"sd_ratio": 4}],
    ids=str,
)
def test_the_rate_of_overestimates_stays_within_alpha(keys, center):
    errors = estimates(LEVEL_B, center, **SEPARATED, **keys)
    assert errors.min() == 0
    assert (errors > 0).sum() <= MOST_ERRORS


def test_the_check_of_the_level_detects_an_inflated_error_rate():
    assert stats.binom.sf(MOST_ERRORS, LEVEL_B, 0.10) > 0.9
    assert (estimates(LEVEL_B, alpha=0.2, **SEPARATED) > 0).sum() > MOST_ERRORS


@pytest.mark.parametrize("sizes", ["balanced", "unbalanced"])
def test_finds_the_true_k_at_the_papers_highest_noise(sizes):
    right = (estimates(60, n=1000, p=30, sigma2=0.32, sizes=sizes) == 0).sum()
    assert right >= stats.binom.ppf(0.001, 60, 0.9)


def test_finds_a_cluster_of_two_rows_and_a_split_in_one_column():
    model = CluStErr(0.01, statistic="combined")
    Y, truth = blobs((300, 200, 2), p=30)
    assert (model.fit(Y).labels_ == truth).all()
    Y = np.random.default_rng(0).normal(size=(400, 10))
    Y[:200, 3] += 10
    assert model.fit(Y).n_clusters_ == 2


def test_column_order_does_not_matter():
    Y = blobs(spread=1)[0]
    fits = [CluStErr(statistic="combined").fit(data) for data in (Y, Y[:, ::-1])]
    assert fits[0].path_.to_numpy() == pytest.approx(fits[1].path_.to_numpy())


def residuals_of(draw, seed, clusters=8):
    labels = np.arange(60 * clusters) % clusters
    X = draw(np.random.default_rng(seed), (len(labels), 10)) + 20 * labels[:, None]
    return clipped_residuals(from_labels(X, labels, clusters), False)


@pytest.mark.parametrize(
    ("part", "draw"),
    [
        (combined._merged, np.random.Generator.standard_normal),
        (combined._scattered, np.random.Generator.standard_normal),
        (combined._peaks, np.random.Generator.random),  # uniform: the flattest unimodal case
    ],
)
def test_each_component_test_keeps_its_level(part, draw):
    rejections = sum(part(residuals_of(draw, seed)) <= 0.2 for seed in range(400))
    assert rejections <= stats.binom.ppf(0.999, 400, 0.2)


def test_alpha_is_allocated_to_the_components_as_documented():
    shares, decided = np.array([0.3, 0.5, 0.15, 0.05]), set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(120, 10))
        X[:, 0] += 9 * (seed % 10 == 0) * (np.arange(120) % 2)
        residuals = clipped_residuals(found := from_labels(X, np.zeros(120, np.int64), 1), False)
        parts = [combined._outlier(residuals, residuals.scores)]
        parts += [
            one(residuals) for one in (combined._merged, combined._scattered, combined._peaks)
        ]
        assert combined.Combined(0.05, False)(found).p_value == min(1, *(parts / shares))
        decided.add(int(np.argmin(parts / shares)))
    assert decided == {0, 1, 2, 3}
