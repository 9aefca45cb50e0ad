"""Corrections for multiple testing."""

import numpy as np

from clusterr.arrays import Floats


def holm(p_values: Floats) -> Floats:
    """Adjust p-values by Holm's method. scipy has no such function."""
    order = np.argsort(p_values, kind="stable")
    stepped = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(stepped, 1)[order.argsort()]
