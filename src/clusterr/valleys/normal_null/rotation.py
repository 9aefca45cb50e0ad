"""The rotation test (Langsrud, 2005) of whether rows come from one normal distribution.

Under that null hypothesis, the left singular vectors are uniformly distributed and independent of
the singular values. So a null sample is simulated by keeping the data's singular values, and
replacing the left singular vectors by random orthonormal vectors.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.special import betaincinv

from clusterr.arrays import Floats, Ints
from clusterr.data.outliers import MAX_OUTLIER_SHARE
from clusterr.numerics.linalg import principal_axes
from clusterr.valleys import constants
from clusterr.valleys.normal_null.statistics import (
    clear_partitions,
    dimensions,
    excess_ratios,
    log_ratios,
    ward_tree,
)


class RotationResult(NamedTuple):
    """The result of testing a cluster for normality.

    The test has two alternatives: two clusters, and many clusters. The best fit of each kind is
    recorded too, and determines how the cluster is split if the test rejects.
    """

    p_value: float
    kept: Ints  # the indices of the rows that were tested, which excludes outliers
    # How many principal components gave the strongest evidence for two clusters, as an index into
    # the sequence 1, 2, 4, ...
    dimension: int
    # The number of clusters at the largest jump in the heights of Ward's dendrogram, or None if no
    # jump is significant.
    k: int | None


def rotation_test(
    X: Floats, design: Floats | None, seed: int, level: float, max_p: float
) -> RotationResult:
    """Test by Monte Carlo whether the rows of X are a sample from one normal distribution.

    If `design` is given, its columns indicate batches, and each batch may have its own mean.

    The p-value is meant for significance levels from `level` to `max_p`. A smaller `level` needs
    more simulations. A p-value well above `max_p` is only rough, since the test then stops early.
    """
    kept, svd = without_outliers(X, design, constants.OUTLIER_WEIGHT * level)
    if not svd.U.size or len(kept) - svd.basis.shape[1] < 2:
        return RotationResult(1.0, kept, 0, None)
    many, k = _many(svd, seed, constants.WARD_WEIGHT * level, constants.WARD_WEIGHT * max_p)
    weight = constants.TWO_COMPONENTS_WEIGHT
    two, dimension = _two_components(svd, seed, weight * level, weight * max_p)
    p_value = min(1.0, two / weight, many / constants.WARD_WEIGHT)
    is_significant = many <= constants.WARD_WEIGHT * max_p
    return RotationResult(p_value, kept, dimension, k if is_significant else None)


class Components(NamedTuple):
    """The leading terms of the singular value decomposition of centred rows."""

    U: Floats  # the left singular vectors, one per column
    lengths: Floats  # the singular values, in falling order
    axes: Floats  # the right singular vectors (principal axes), one per column
    # an orthonormal basis of the batch indicators; without batches, it is one constant column
    basis: Floats


def components(X: Floats, design: Floats | None = None) -> Components:
    """Return the leading singular vectors and values of X, after removing its batch means.

    `design` has an indicator column for each batch. A row that averages replicates from several
    batches has the fraction from each batch instead of 0 or 1.
    """
    basis = np.full((len(X), 1), len(X) ** -0.5) if design is None else orth(design)
    residuals = X - X.mean(axis=0)
    residuals -= basis @ (basis.T @ residuals)
    axes = principal_axes(residuals, constants.PURSUIT_DIMENSIONS[-1])[:, : len(X) - basis.shape[1]]
    scores = residuals @ axes
    lengths = np.linalg.norm(scores, axis=0)
    return Components(scores / lengths, lengths, axes, basis)


def _outlier(svd: Components, level: float) -> int | None:
    """Return the index of the most outlying row, judged by leverage, or None if there is none.

    A row is outlying if its leverage is large, and is significant at `level` after a Bonferroni
    correction.
    """
    n, rank = svd.U.shape
    free = n - svd.basis.shape[1]
    if not rank or (d := dimensions(n, rank)[-1]) >= free:
        return None
    leverages = np.square(svd.U[:, :d]).sum(axis=1)
    # `room` is 1 minus each row's leverage in a regression on the batch indicators. For normal
    # data, a row's leverage on the principal components of the residuals is `room` times a Beta
    # variable.
    room = 1 - np.square(svd.basis).sum(axis=1)
    bounds = room * (1 - betaincinv((free - d) / 2, d / 2, level / n))
    excess = leverages - np.maximum(bounds, constants.MIN_EXCESS_LEVERAGE + d / n)
    return int(excess.argmax()) if excess.max() > 0 else None


def without_outliers(X: Floats, design: Floats | None, level: float) -> tuple[Ints, Components]:
    """Remove outlying rows one at a time, and return the indices and the SVD of the other rows.

    For normal data, the probability that any row is removed is at most `level`.
    """
    kept = np.arange(len(X))
    fewest = max(
        2 * constants.MIN_COMPONENT_SIZE,
        len(X) - max(constants.MIN_COMPONENT_SIZE, MAX_OUTLIER_SHARE * len(X)),
    )
    while True:
        svd = components(X[kept], None if design is None else design[kept])
        if len(kept) - 1 < fewest or (row := _outlier(svd, level)) is None:
            return kept, svd
        kept = np.delete(kept, row)


def _frames(basis: Floats, rank: int, seed: int, block: int) -> Floats:
    """Simulate a stack of random matrices with orthonormal columns, all orthogonal to `basis`.

    The matrices are uniformly distributed up to the signs of their columns. No test statistic
    depends on those signs.
    """
    rng = np.random.default_rng([seed, block])
    noise = rng.standard_normal((constants.DRAWS_PER_BLOCK, len(basis), rank))
    return np.linalg.qr(noise - basis @ (basis.T @ noise))[0]


@lru_cache(maxsize=8000)  # 8000 cached blocks of simulated statistics take 32 MB.
def _null_ratios(basis: bytes, rows: int, rank: int, seed: int, block: int) -> Floats:
    """Simulate DRAWS_PER_BLOCK normal data sets, and return their log-likelihood ratios.

    Each ratio compares a mixture of two normals with a unimodal density. Each data set is a matrix
    of size `rows` × `rank`. The result is cached, so that tests on data of equal size can share it.
    """
    return log_ratios(_frames(np.frombuffer(basis).reshape(rows, -1), rank, seed, block))


def _stages(level: float) -> Iterator[int]:
    """Yield the checkpoints at which a Monte Carlo test decides whether to go on simulating.

    Each is a count of blocks of DRAWS_PER_BLOCK simulations, such as 1, 2, 4, 8, 14. The final
    count is enough for a test at the significance level `level`.
    """
    blocks = math.ceil(
        np.clip(constants.DRAWS_BELOW_LEVEL / level, constants.MIN_DRAWS, constants.MAX_DRAWS)
        / constants.DRAWS_PER_BLOCK
    )
    yield from (2**power for power in range((blocks - 1).bit_length()))
    yield blocks


def _monte_carlo(
    observed: Floats,
    draw: Callable[[int], Floats],
    test: Callable[[Floats], tuple[float, int]],
    level: float,
    max_p: float,
) -> tuple[float, int]:
    """Run a Monte Carlo test, and stop early if the p-value is clearly above `max_p`.

    `draw` simulates one block of samples under the null hypothesis. `test` receives the observed
    sample followed by all samples simulated so far. It returns a p-value, and an integer that
    identifies the best alternative, such as a number of clusters. The last result of `test` is
    returned.
    """
    samples = [observed]
    for blocks in _stages(level):
        samples += map(draw, range(len(samples) - 1, blocks))
        p_value, which = test(np.concatenate(samples))
        error = math.sqrt(max_p / (blocks * constants.DRAWS_PER_BLOCK))
        if p_value > max_p + constants.MARGIN_IN_STANDARD_ERRORS * error:
            break
    return p_value, which


def _at_least_as_large(values: Floats) -> Ints:
    """Count, for each entry of a matrix, the entries in its column that are at least as large.

    scipy.stats.rankdata is avoided because scipy.stats is slow to import.
    """
    return np.column_stack([np.sort(column).searchsorted(column, "right") for column in -values.T])


def _least_p(ratios: Floats) -> tuple[float, int]:
    """Return Westfall and Young's min-p p-value over several statistics, and the best statistic.

    `ratios` has a column for each statistic. Its first row is from the data, and the others are
    simulated under the null hypothesis. The best statistic is returned as a column index.
    """
    z = (ratios - ratios.mean(axis=0)) / np.maximum(ratios.std(axis=0), 1e-12)
    # Each column of `ratios` is a test statistic, and each row a data set. A data set is scored by
    # its best rank in any column. Ranks often tie, so a small term from the z-scores breaks the
    # ties.
    extremes = _at_least_as_large(ratios) - np.arctan(z) / np.pi
    least = extremes.min(axis=1)
    return float(np.mean(least <= least[0])), int(extremes[0].argmin())


def _two_components(svd: Components, seed: int, level: float, max_p: float) -> tuple[float, int]:
    """Test normality against the alternative of two clusters.

    The statistic is the likelihood ratio of a mixture of two normals to the best unimodal density,
    so that skew alone does not count. It is computed with 1, 2, 4, ... principal components. Return
    the combined p-value, and the position in that sequence of the most significant statistic.
    """
    key = (svd.basis.tobytes(), *svd.U.shape, seed)
    observed = log_ratios(svd.U[None])
    return _monte_carlo(observed, lambda at: _null_ratios(*key, at), _least_p, level, max_p)


def _many(svd: Components, seed: int, level: float, max_p: float) -> tuple[float, int]:
    """Test normality against the alternative of many clusters, using Ward's dendrogram.

    With k real clusters, the merge height jumps on going from k groups to k − 1. The statistic is
    the largest jump, measured as the standardised log ratio of successive heights. Return its Monte
    Carlo p-value, and the k of that jump.

    A jump in the observed data counts only if its k clusters are well separated. The simulated
    normal data need not meet that condition, so the test is conservative.
    """
    Z = svd.U * svd.lengths
    observed = ward_tree(Z)
    if not (clear := clear_partitions(Z, observed)).any():
        return 1.0, 0

    def largest_ratio(trees: Floats) -> tuple[float, int]:
        z = excess_ratios(trees)
        of_data = np.where(clear, z[0], -np.inf)
        return float(np.mean(z.max(axis=1) >= of_data.max())), 3 + int(of_data.argmax())

    def draw(block: int) -> Floats:
        frames = _frames(svd.basis, len(svd.lengths), seed, block)
        return np.array([ward_tree(Z) for Z in frames * svd.lengths])

    return _monte_carlo(observed[None], draw, largest_ratio, level, max_p)
