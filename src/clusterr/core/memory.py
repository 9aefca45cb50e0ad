"""Making a sparse matrix dense, if it fits."""

from typing import Any

import numpy as np
import psutil

from clusterr.arrays import Floats
from clusterr.errors import InputError
from clusterr.terms import in_python, option

COPIES = 2.5  # of its input, a fit holds about so many at its peak


def densified(matrix: Any) -> Floats:
    n, p = matrix.shape
    if COPIES * (size := 8 * n * p) > (free := psutil.virtual_memory().available):
        advice = (
            "clusterr.preprocess.most_variable_columns or principal_components"
            if in_python()
            else option("top_columns")
        )
        raise InputError(
            f"This needs the sparse {n:,} × {p:,} matrix as a dense one of {size / 1e9:,.1f} GB, "
            f"and {COPIES:g} times that to work in, but {free / 1e9:,.1f} GB of memory are free. "
            f"Reduce the columns first, with {advice}."
        )
    return np.asarray(matrix.astype(np.float64, copy=False).toarray())
