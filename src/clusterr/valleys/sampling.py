"""Random samples of the rows of a working copy."""

from typing import Any

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.outliers import PROBES
from clusterr.options import seed_of


def random_order(X: Floats, random_state: Any) -> Ints:
    """A permutation of the rows, which depends on their values too.

    The rows of a working copy are sorted and then dealt out. So one seed alone would draw the same
    order statistics from all data of one size, with the same departure from their distribution.
    Neither a change of units nor the order of the columns changes the digits that are used here.
    """
    seed, deviations = seed_of(random_state), np.abs(X[:PROBES] - X[:PROBES].mean(axis=0))
    digits = int(1e6 * np.pi * deviations.mean() / (deviations.max() or 1))
    return np.random.default_rng(None if seed is None else [seed, digits]).permutation(len(X))
