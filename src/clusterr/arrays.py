"""Array types, and the arithmetic of cutting arrays up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]


def ceil_div(a: int, b: int) -> int:
    """a / b, rounded up."""
    return (a + b - 1) // b


def thinned(rows: Any, most: int) -> Any:
    """At most `most` of `rows`, evenly spaced from the first."""
    return rows[:: max(1, ceil_div(len(rows), most))]
