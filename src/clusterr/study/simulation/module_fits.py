"""Check a fit's claimed proportion of variance explained against the noise-free simulated data."""

from functools import cache
from typing import Any

import numpy as np

from clusterr.arrays import Floats
from clusterr.sequential.modules.search import ModuleSearch
from clusterr.sequential.search import refined
from clusterr.study.design import Design
from clusterr.study.families.profiles import PROFILES

# A tolerance for rounding error when the variance explained is compared with its target. The two
# can be exactly equal (say 80%) if the clusters are equally likely, and the target then counts as
# reached.
ROUNDING = 1e-9


def _centred(signals: Floats, center: bool) -> Floats:
    return signals - signals.mean(axis=1, keepdims=True) if center else signals


def fewest_centres(signals: Floats, share: float) -> int:
    """Return the smallest K for which k-means explains the proportion `share` of the variance."""
    allowed = (1 - share + ROUNDING) * ((signals - signals.mean(axis=0)) ** 2).sum()
    for k, partition in enumerate(refined(np.ascontiguousarray(signals), 0), 1):
        if partition.rss <= allowed:
            return k
    return k


@cache
def _population_k(family: str, share: float, center: bool) -> int:
    """Return the true K for simulated gene profiles from the named distribution.

    The true K is the smallest number of k-means centres that explain the proportion `share` of the
    variance in the noise-free population.
    """
    return fewest_centres(_centred(PROFILES[family].population(), center), share)


def against_truth(fit: ModuleSearch, design: Any, seed: int, replicate: int) -> dict[str, float]:
    """Compare the variance that a fit claims to explain with the truth in a simulation.

    In the returned dict, `share` is the estimated proportion of variance explained, and `share_low`
    is its lower confidence bound. `true_share` is the proportion computed from the noise-free
    signals. `true_K` is the fewest centres that reach the target proportion without noise.
    """
    share, center = fit.options.explained or 0, fit.options.center
    # Recreate the sample's noise-free signals, which were the first values drawn from this seed.
    rng = np.random.default_rng(design.seeds(seed, replicate))
    if isinstance(design, Design):
        signals = _centred(design.signals(rng)[design.labels], center)
        true_k = fewest_centres(signals, share)
    else:
        signals = _centred(PROFILES[design.family].signals(rng, design.n), center)
        true_k = _population_k(design.family, share, center)
    signals = signals[fit.data.rows] / fit.data.unit
    residual = ((signals - fit.last.centres[fit.last.labels]) ** 2).sum()
    total = ((signals - signals.mean(axis=0)) ** 2).sum()
    band = fit.curve.band(fit.options.alpha).iloc[fit.n_clusters - 1]
    return {
        "true_K": true_k,
        "share": round(band["explained"], 6),
        "share_low": round(band["low"], 6),
        "true_share": round(1 - residual / total, 6) if np.ptp(signals, axis=0).any() else 0.0,
    }
