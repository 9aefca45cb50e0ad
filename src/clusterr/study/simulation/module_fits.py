"""`explained` on a simulated sample, beside the truth that its noise-free signals give."""

from functools import cache
from typing import Any

import numpy as np

from clusterr.arrays import Floats
from clusterr.partition.refined import refined
from clusterr.sequential.modules.search import ModuleSearch
from clusterr.study.design import Design
from clusterr.study.families.profiles import PROFILES

# Equally likely types explain round shares exactly, and rounding must not turn that into "less".
ROUNDING = 1e-9


def _centred(signals: Floats, center: bool) -> Floats:
    return signals - signals.mean(axis=1, keepdims=True) if center else signals


def fewest_centres(signals: Floats, share: float) -> int:
    """The least K for which k-means leaves at most 1 − `share` of the sum of squares."""
    allowed = (1 - share + ROUNDING) * ((signals - signals.mean(axis=0)) ** 2).sum()
    for k, found in enumerate(refined(np.ascontiguousarray(signals), 0), 1):
        if found.rss <= allowed:
            return k
    return k


@cache
def _of_population(family: str, share: float, center: bool) -> int:
    return fewest_centres(_centred(PROFILES[family].population(), center), share)


def against_truth(found: ModuleSearch, design: Any, seed: int, replicate: int) -> dict[str, float]:
    """The true K, the share that was printed with its lower bound, and the true share."""
    share, center = found.options.explained or 0, found.options.center
    rng = np.random.default_rng(design.seeds(seed, replicate))  # whose first draws are the signals
    if isinstance(design, Design):
        signals = _centred(design.signals(rng)[design.labels], center)
        true_k = fewest_centres(signals, share)
    else:
        signals = _centred(PROFILES[design.family].signals(rng, design.n), center)
        true_k = _of_population(design.family, share, center)
    signals = signals[found.data.rows] / found.data.unit
    left = ((signals - found.last.centres[found.last.labels]) ** 2).sum()
    total = ((signals - signals.mean(axis=0)) ** 2).sum()
    band = found.curve.band(found.options.alpha).iloc[found.n_clusters - 1]
    return {
        "true_K": true_k,
        "share": round(band["explained"], 6),
        "share_low": round(band["low"], 6),
        "true_share": round(1 - left / total, 6) if np.ptp(signals, axis=0).any() else 0.0,
    }
