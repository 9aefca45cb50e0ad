"""Check a fit's estimate of the proportion of variance that its clusters explain.

The true proportion is computed from the simulated data before noise was added.
"""

from functools import cache
from typing import Any

import numpy as np

from clusterr.arrays import Floats
from clusterr.sequential.modules.search import ModuleSearch
from clusterr.sequential.search import refined
from clusterr.study.design import Design
from clusterr.study.families.profiles import PROFILES

# The tolerance for rounding error when checking that K clusters explain a target proportion of the
# variance. It matters when they explain exactly the target, such as 80%, which does occur.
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
    """Return the estimated and the true proportion of variance explained in a simulated sample.

    The returned dict has these keys:

    - `share`: the fit's estimate of the proportion that its clusters explain.
    - `share_low`: a lower confidence bound for that proportion.
    - `true_share`: the proportion that the clusters explain in the noise-free data.
    - `true_K`: the fewest clusters that explain the requested proportion of the noise-free data.
    """
    share, center = fit.options.explained or 0, fit.options.center
    # Recover the simulated data without their noise. The noise-free values were drawn first, so
    # restarting the random generator from the same seed draws them again.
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
