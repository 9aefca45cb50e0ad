"""Recognising equal rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from clusterr.arrays import Floats
from clusterr.kernels.threads import CHUNK

Hashes = NDArray[np.uint64]


def row_hashes(X: Floats, single: bool = False) -> Hashes:
    """Of their bits, or of those at `single` precision. All NaN are alike, and so are 0 and −0."""
    factors = np.random.default_rng(0).integers(2**63, size=X.shape[1], dtype=np.uint64) * 2 + 1
    hashes = [np.empty(0, np.uint64)]
    for first in range(0, len(X), CHUNK):
        with np.errstate(over="ignore"):
            block: Any = X[first : first + CHUNK].astype(np.float32 if single else np.float64)
        bits = np.where(np.isnan(block), np.nan, block + 0.0).astype(np.float64).view(np.uint64)
        hashes.append(((bits ^ (bits >> 32)) * factors).sum(axis=1))
    return np.concatenate(hashes)
