"""The paper's statistics and noise estimators against plain transcriptions of its formulas."""

import re

import numpy as np
import pytest
from helpers import ROOT, blobs
from scipy import stats

from clusterr import CluStErr
from clusterr.study.design import Design

DESIGN = Design.make(205, 20, sigma2=0.1, K0=4)


def plain_kmeans(Y, k, first=0):
    seeds = [first]
    while len(seeds) < k:
        seeds.append(np.argmax([min(((y - Y[s]) ** 2).sum() for s in seeds) for y in Y]))
    centres, labels = Y[seeds], None
    while True:
        new = ((Y[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
        if labels is not None and (new == labels).all():
            return labels
        labels = new
        centres = np.array([Y[labels == c].mean(axis=0) for c in range(k)])


def residuals(Y, labels):
    return Y - np.array([Y[labels == label].mean(axis=0) for label in labels])


def from_differences(differences):
    sigma2 = np.mean(differences**2) / 2
    theta = np.mean(differences**4) / 2 - 3 * sigma2**2
    return sigma2, np.sqrt(theta / sigma2**2 - 1)


def plain_test(statistic, delta, labels, p, alpha, size):
    n = len(delta)
    if statistic == "fdr":
        tails = np.sort(stats.chi2.sf(p + np.sqrt(2 * p) * delta, p))
        p_value = min(tails[i] * n / (i + 1) for i in range(n))
        return -np.log10(p_value), -np.log10(alpha), p_value
    ordered = np.concatenate([delta[labels == k] for k in range(labels.max() + 1)])
    sums = [ordered[i : i + size].sum() / np.sqrt(size) for i in range(0, n, size)]
    null = stats.chi2(
        size * p, loc=-size * p / np.sqrt(2 * size * p), scale=1 / np.sqrt(2 * size * p)
    )
    return (
        max(sums),
        null.ppf((1 - alpha) ** (1 / len(sums))),
        -np.expm1(len(sums) * np.log1p(-null.sf(max(sums)))),
    )


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize(
    ("statistic", "block_size", "size"),
    [("max", None, 1), ("blocked", None, 20), ("blocked", 7, 7), ("fdr", None, 1)],
)
def test_every_statistic_critical_value_and_p_value_follows_the_paper(
    statistic, block_size, size, center
):
    data = DESIGN.sample(3)
    fit = CluStErr(
        0.1,
        statistic=statistic,
        block_size=block_size,
        groups=DESIGN.groups,
        center=center,
        algorithm="lloyd",
        start=5,
    ).fit(data)
    Y = data - data.mean(axis=1, keepdims=True) * center
    sigma2, kappa = from_differences(np.diff(Y)[:, np.diff(DESIGN.groups) == 0])
    assert (fit.sigma2_, fit.kappa_) == pytest.approx((sigma2, kappa))
    for k, *ours in fit.path_.itertuples(index=False):
        labels = plain_kmeans(Y, k, first=5)
        delta = ((residuals(Y, labels) ** 2 / sigma2 - 1) / kappa).sum(axis=1) / np.sqrt(20)
        assert ours == pytest.approx(
            plain_test(statistic, delta, labels, 20, 0.1, size), rel=1e-7, abs=0
        )
        assert (ours[2] > 0.1) == (ours[0] < ours[1]) == (k == fit.n_clusters_)
    assert fit.n_clusters_ > 1
    assert (fit.labels_ == labels).all()


def test_the_as_printed_preset_centres_the_rows_and_runs_lloyd_from_the_first_row():
    data = DESIGN.sample(3)
    fit = CluStErr.preset("as-printed", groups=DESIGN.groups).fit(data)
    Y = data - data.mean(axis=1, keepdims=True)
    assert (fit.labels_ == plain_kmeans(Y, fit.n_clusters_)).all()
    assert fit.row_rss_ == pytest.approx((residuals(Y, fit.labels_) ** 2).sum(axis=1))


@pytest.mark.parametrize("page", ["method.md", "modules.md"])
def test_every_function_that_the_manual_links_to_exists(page):
    links = re.findall(r"\[`(\w+)`\]\((\S+?\.py)\)", (ROOT / "docs" / page).read_text())
    assert links
    for name, file in links:
        assert re.search(rf"^(def|class) {name}\b", (ROOT / "docs" / file).read_text(), re.M), name


def test_the_smooth_estimator_follows_the_paper():
    Y = np.sin(np.linspace(0, 3, 30)) + np.random.default_rng(0).normal(size=(50, 30))
    fit = CluStErr(variance="smooth").fit(Y)
    assert (fit.sigma2_, fit.kappa_) == pytest.approx(from_differences(np.diff(Y)))


def test_groups_need_not_be_adjacent_and_may_have_one_column():
    Y, groups = blobs(p=7)[0], list("ababcab")
    differences = np.hstack([np.diff(Y[:, [0, 2, 5]]), np.diff(Y[:, [1, 3, 6]])])
    assert CluStErr(groups=groups).fit(Y).sigma2_ == pytest.approx(from_differences(differences)[0])


@pytest.mark.parametrize("center", [False, True])
def test_the_printed_split_sample_estimator_follows_the_paper(center):
    Y = DESIGN.sample(1)
    odd, even = (
        half - half.mean(axis=1, keepdims=True) * center for half in (Y[:, 0::2], Y[:, 1::2])
    )
    errors = residuals(even, plain_kmeans(odd, 8))
    fit = CluStErr(variance="rss_printed", variance_clusters=8, center=center, start=0).fit(Y)
    assert fit.sigma2_ == pytest.approx(np.mean(errors**2))
    assert fit.kappa_ == pytest.approx(np.sqrt(np.mean(errors**4) / np.mean(errors**2) ** 2 - 1))


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize(("noise", "kappa"), [("normal", 2**0.5), ("laplace", 5**0.5)])
def test_corrected_split_sample_estimator_is_unbiased(center, noise, kappa):
    design = Design.make(500, 30, sigma2=0.01, K0=5, signal="random", noise=noise)
    fits = [CluStErr(center=center, max_clusters=1).fit(design.sample(0, b)) for b in range(30)]
    assert np.mean([fit.sigma2_ for fit in fits]) == pytest.approx(0.01, rel=0.015)
    assert np.mean([fit.kappa_ for fit in fits]) == pytest.approx(kappa, rel=0.05)


def test_tiny_p_values_do_not_round_to_zero():
    assert 0 < CluStErr(variance=1.0).fit(blobs(spread=4)[0]).path_.p_value[0] < 1e-17
