"""Hashes of rows, for finding equal rows quickly."""

import numpy as np
from numpy.typing import NDArray

from clusterr.arrays import Floats
from clusterr.kernels.threads import CHUNK

Hashes = NDArray[np.uint64]


def row_hashes(X: Floats, dropped_bits: int = 0) -> Hashes:
    """Return a 64-bit hash of each row, so that equal rows have equal hashes.

    The last `dropped_bits` bits of each value are rounded off first. All NaNs count as equal, and
    so do 0 and −0.
    """
    factors = np.random.default_rng(0).integers(2**63, size=X.shape[1], dtype=np.uint64) * 2 + 1
    hashes = [np.empty(0, np.uint64)]
    for first in range(0, len(X), CHUNK):
        block = X[first : first + CHUNK]
        bits = np.where(np.isnan(block), np.nan, block + 0.0).view(np.uint64)
        bits = (bits + 2**dropped_bits // 2) >> dropped_bits
        hashes.append(((bits ^ (bits >> 32)) * factors).sum(axis=1))
    return np.concatenate(hashes)
