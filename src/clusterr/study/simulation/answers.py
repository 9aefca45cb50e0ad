"""Validate what a method returned in a simulation, and compare it with the true clusters."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.errors import InputError

NOISE = -1  # the label of rows that are in no cluster


class Answer(NamedTuple):
    """What a clustering method returned for one simulated sample."""

    K: int
    labels: np.ndarray | None  # each row's cluster, or None if the method returned only K
    numbers: dict[str, float]  # any other numbers that the method returned, by name

    def for_rows(self, rows: Ints) -> "Answer":
        """Expand this clustering from one label per subject to one label per data row.

        `rows[i]` is the subject of row i. A result without labels is returned unchanged.
        """
        return self if self.labels is None else self._replace(labels=self.labels[rows])


def count_of(labels: Any) -> int:
    """Count the clusters in `labels`, ignoring the noise label −1. The count is at least 1."""
    return max(1, sum(label != NOISE for label in pd.unique(labels)))


def _are_labels(values: np.ndarray) -> bool:
    """Return whether the values can be cluster labels.

    Missing values are rejected. So are fractional numbers, which are probably scores.
    """
    if values.dtype.kind == "f":
        return bool((np.isfinite(values) & (values == np.rint(values))).all())
    return not pd.isna(values).any()


def as_number(value: Any) -> float | None:
    """Convert a single number or Boolean to a float, or return None if the value is neither.

    A missing value (None or `pd.NA`) is converted to NaN.
    """
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if value is None or value is pd.NA:
        return math.nan
    return float(value) if isinstance(value, Real) else None


def _as_array(value: Any) -> np.ndarray:
    """Return the value as an array, which is empty if the value is a ragged list."""
    try:
        return np.asarray(value)
    except ValueError:
        return np.empty(0)


def _as_count(value: Any, n: int) -> int | None:
    """Return the value as a number of clusters, or None unless it is a whole number from 1 to n."""
    values = _as_array(value)
    k = values.item() if values.shape in ((), (1,)) else None
    if isinstance(k, Real) and not isinstance(k, bool) and 1 <= float(k) <= n and k % 1 == 0:
        return int(float(k))
    return None


def _as_labels(value: Any, n: int) -> np.ndarray | None:
    """Return the value as an array of n cluster labels, or None if it cannot be one."""
    values = _as_array(value)
    return values if values.shape == (n,) and _are_labels(values) else None


def _invalid(expected: str, value: Any) -> InputError:
    size = _as_array(value).size
    got = f"{size:,} values, " * (size > 1) + " ".join(f"{value!r:.60}".split())
    return InputError(f"{expected}; got {got}.")


def _read_dict(returned: Mapping[str, Any], n: int) -> Answer:
    """Read a method's result from a dict with `labels`, `K` or both, and any other numbers."""
    given_labels, given_k = returned.get("labels"), returned.get("K")
    if given_labels is None and given_k is None:
        raise InputError(
            "your clustering function must return 'labels', 'K' or both. The result is a dict or "
            f"R list without a value for labels or K; its names are {list(returned)}."
        )
    labels = _as_labels(given_labels, n)
    if given_labels is not None and labels is None:
        raise _invalid(f"labels must hold a label for each of the {n:,} rows", given_labels)
    k = count_of(labels) if given_k is None else _as_count(given_k, n)
    if k is None:
        raise _invalid("K must be a whole number between 1 and the number of rows", given_k)
    others = {key: as_number(returned[key]) for key in returned if key not in ("labels", "K")}
    return Answer(k, labels, {key: value for key, value in others.items() if value is not None})


def read_answer(returned: Any, n: int) -> Answer:
    """Return K, the labels and any other numbers from what a method returned for n rows.

    The method may return a number K, a vector of n labels, a fitted object that has both, or a dict
    with `labels` or `K`. Entries of the dict that are not single numbers are ignored.
    """
    if hasattr(returned, "n_clusters") and hasattr(returned, "labels"):
        labels = returned.labels
        return Answer(returned.n_clusters, labels() if callable(labels) else labels, {})
    if isinstance(returned, Mapping):
        return _read_dict(returned, n)
    if k := _as_count(returned, n):
        return Answer(k, None, {})
    if (labels := _as_labels(returned, n)) is not None:
        return Answer(count_of(labels), labels, {})
    raise _invalid(
        f"the function must return a label for each of the {n:,} rows, or a whole K between 1 and "
        "the number of rows",
        returned,
    )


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
