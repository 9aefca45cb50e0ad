"""Compare a fit of `CluStErr(explained=...)` with the noise-free signals of a simulated sample."""

from functools import cache
from typing import Any

import numpy as np

from clusterr.arrays import Floats
from clusterr.sequential.modules.search import ModuleSearch
from clusterr.sequential.search import refined
from clusterr.study.design import Design
from clusterr.study.families.profiles import PROFILES

# A tolerance for rounding error. With equally likely clusters, K centres can explain exactly a
# target such as 80%, and that must count as reaching it.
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
    """Return the true K of a family of profiles, for a proportion of variance to explain."""
    return fewest_centres(_centred(PROFILES[family].population(), center), share)


def against_truth(fit: ModuleSearch, design: Any, seed: int, replicate: int) -> dict[str, float]:
    """Return the true K, and the estimated and true proportions of variance that the fit explains.

    `share` is the estimate, `share_low` its lower confidence bound, and `true_share` the truth.
    """
    share, center = fit.options.explained or 0, fit.options.center
    # The signals are the first draws from the sample's seed, so they can be drawn again.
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
