"""Validate what a method returned in a simulation, and compare it with the true clusters."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.errors import InputError

NOISE = -1  # the label of rows that are in no cluster
_EXPECTED = (
    "the function must return a label for each of the {:,} rows, or a whole K between 1 and the "
    "number of rows"
)


def count_of(labels: Any) -> int:
    """Return the number of distinct labels other than the noise label, but at least 1."""
    return max(1, sum(label != NOISE for label in pd.unique(labels)))


def _are_labels(values: np.ndarray) -> bool:
    """Return whether the values can be cluster labels.

    Missing values are rejected. So are fractional numbers, which are probably scores.
    """
    if values.dtype.kind == "f":
        return bool((np.isfinite(values) & (values == np.rint(values))).all())
    return not pd.isna(values).any()


def read_answer(returned: Any, n: int) -> tuple[int, np.ndarray | None]:
    """Return K and the labels (or None) from a method's result.

    The result may be a number K, a vector of n labels, or an object that has both.
    """
    if hasattr(returned, "n_clusters") and hasattr(returned, "labels"):
        labels = returned.labels
        return returned.n_clusters, labels() if callable(labels) else labels
    values = np.asarray(returned)
    if values.shape in ((), (1,)):
        k = values.item()
        if isinstance(k, Real) and not isinstance(k, bool) and 1 <= float(k) <= n and k % 1 == 0:
            return int(float(k)), None
    elif values.shape == (n,) and _are_labels(values):
        return count_of(values), values
    got = f"{values.size:,} values, " * (values.size > 1) + " ".join(f"{returned!r:.60}".split())
    raise InputError(f"{_EXPECTED.format(n)}; got {got}.")


def _pairs(counts: Ints) -> int:
    return int((counts * (counts - 1) // 2).sum())


def agreement(truth: Any, labels: Any) -> dict[str, float]:
    """Return Hubert and Arabie's adjusted Rand index, and whether the partitions are identical."""
    a, b = pd.factorize(truth)[0], pd.factorize(labels)[0]
    both = _pairs(np.unique(a * len(b) + b, return_counts=True)[1])
    in_a, in_b = _pairs(np.bincount(a)), _pairs(np.bincount(b))
    if both == in_a == in_b:
        return {"ari": 1.0, "exact": 1}
    expected = in_a * in_b / (len(a) * (len(a) - 1) / 2)
    return {"ari": round((both - expected) / ((in_a + in_b) / 2 - expected), 6), "exact": 0}
