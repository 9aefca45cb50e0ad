"""Type aliases for arrays, and small functions for splitting and sampling them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def ceil_div(a: int, b: int) -> int:
    """Return a / b, rounded up to an integer."""
    return (a + b - 1) // b


def thinned(rows: Any, most: int) -> Any:
    """Return at most `most` evenly spaced rows, starting with the first."""
    return rows[:: max(1, ceil_div(len(rows), most))]
