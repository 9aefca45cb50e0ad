"""The rotation test (Langsrud, 2005) of whether rows are one normal distribution.

Under that null the left singular vectors are uniformly distributed, and independent of the singular
values. So a draw from the null is a random orthonormal frame with the data's singular values.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.valleys.normal_null import ward
from clusterr.valleys.normal_null.components import Components, without_outliers
from clusterr.valleys.normal_null.two_components import log_ratios

# The level is shared out by Bonferroni's rule. Ward's statistic is far in its tail when it is of
# use at all, and so needs less.
TWO_COMPONENTS_SHARE, WARD_SHARE, OUTLIER_ALPHA_SHARE = 0.74, 0.24, 0.02
BLOCK = 100  # draws are made in blocks that fit into the processor's cache
MIN_DRAWS, MAX_DRAWS = 1000, 20_000
DRAWS_BELOW_LEVEL = 5  # expected; with fewer, a Monte Carlo test loses much power


class Outcome(NamedTuple):
    p_value: float
    kept: Ints  # the rows that were tested
    dimension: int  # which of the two-component pursuits was best
    k: int | None  # Ward's number of clusters, if that statistic is significant at the level


def _frames(basis: Floats, rank: int, seed: int, block: int) -> Floats:
    """Uniformly distributed, up to the signs of their columns, which no statistic reads."""
    noise = np.random.default_rng([seed, block]).standard_normal((BLOCK, len(basis), rank))
    return np.linalg.qr(noise - basis @ (basis.T @ noise))[0]


@lru_cache(maxsize=2000)  # 8 MB. Without batches, clusters of one size share their draws.
def _null_ratios(basis: bytes, rows: int, rank: int, seed: int, block: int) -> Floats:
    return log_ratios(_frames(np.frombuffer(basis).reshape(rows, -1), rank, seed, block))


def _stages(level: float) -> Iterator[int]:
    """The blocks after which a test may be given up; the last is the whole test."""
    blocks = math.ceil(np.clip(DRAWS_BELOW_LEVEL / level, MIN_DRAWS, MAX_DRAWS) / BLOCK)
    yield from (some for some in (1, 4, 16, 64) if some < blocks)
    yield blocks


def _monte_carlo(
    observed: Floats,
    draw: Callable[[int], Floats],
    test: Callable[[Floats], tuple[float, int]],
    level: float,
    reach: float,
) -> tuple[float, int]:
    """Drawing stops once the p-value is three standard errors above `reach`."""
    samples = [observed]
    for blocks in _stages(level):
        samples += map(draw, range(len(samples) - 1, blocks))
        p_value, which = test(np.concatenate(samples))
        if p_value > reach + 3 * math.sqrt(reach / (blocks * BLOCK)):
            break
    return p_value, which


def _at_least_as_large(values: Floats) -> Ints:
    """For each value, how many of its column are. scipy.stats takes longer to load than a fit."""
    return np.column_stack([np.sort(column).searchsorted(column, "right") for column in -values.T])


def _least_p(ratios: Floats) -> tuple[float, int]:
    """Westfall and Young's min-p over the dimensions. The data are the first sample."""
    z = (ratios - ratios.mean(axis=0)) / np.maximum(ratios.std(axis=0), 1e-12)
    # Equal ranks are ordered by z, or each dimension's best draw would tie with the data.
    extremes = _at_least_as_large(ratios) - np.arctan(z) / np.pi
    least = extremes.min(axis=1)
    return float(np.mean(least <= least[0])), int(extremes[0].argmin())


def _two_components(found: Components, seed: int, level: float, reach: float) -> tuple[float, int]:
    key = (found.basis.tobytes(), *found.U.shape, seed)
    observed = log_ratios(found.U[None])
    return _monte_carlo(observed, lambda at: _null_ratios(*key, at), _least_p, level, reach)


def _many(found: Components, seed: int, level: float, reach: float) -> tuple[float, int]:
    """Only the data's partitions must be clear, not those of the draws, which is conservative."""
    Z = found.U * found.lengths
    observed = ward.ward_tree(Z)
    if not (clear := ward.clear_partitions(Z, observed)).any():
        return 1.0, 0

    def largest_ratio(trees: Floats) -> tuple[float, int]:
        z = ward.excess_ratios(trees)
        own = np.where(clear, z[0], -np.inf)
        return float(np.mean(z.max(axis=1) >= own.max())), 3 + int(own.argmax())

    def draw(block: int) -> Floats:
        frames = _frames(found.basis, len(found.lengths), seed, block)
        return np.array([ward.ward_tree(Z) for Z in frames * found.lengths])

    return _monte_carlo(observed[None], draw, largest_ratio, level, reach)


def rotation_test(
    X: Floats, design: Floats | None, seed: int, level: float, reach: float
) -> Outcome:
    """The p-value is valid at `level` and above, and is computed in full up to `reach`."""
    kept, found = without_outliers(X, design, OUTLIER_ALPHA_SHARE * level)
    if not found.U.size or len(kept) - found.basis.shape[1] < 2:
        return Outcome(1.0, kept, 0, None)
    many, k = _many(found, seed, WARD_SHARE * level, WARD_SHARE * reach)
    share = TWO_COMPONENTS_SHARE
    two, dimension = _two_components(found, seed, share * level, share * reach)
    p_value = min(1.0, two / share, many / WARD_SHARE)
    return Outcome(p_value, kept, dimension, k if many <= WARD_SHARE * reach else None)
