"""The one rule by which labels, groups and new data meet the rows or columns of the data.

Names win over positions, and are compared as text. Positions count only if one side has no names:
it is a list or an array, or has the index that pandas makes up.
"""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.errors import CluStErrWarning, InputError, counted, listing


def as_text(name: Any) -> str:
    """The same for 1, 1.0 and "1", and for an accent whether it is composed or not."""
    if isinstance(name, str):
        return name if name.isascii() else unicodedata.normalize("NFC", name)
    if isinstance(name, tuple):
        return repr(tuple(map(as_text, name)))
    if isinstance(name, float | np.floating) and float(name).is_integer():
        return str(int(name))
    return as_text(name.decode(errors="replace")) if isinstance(name, bytes) else str(name)


def texts(names: Iterable[Any]) -> pd.Index:
    return pd.Index([as_text(name) for name in names], object)


def is_unassigned(label: Any) -> bool:
    """Whether a cluster's label is −1, however it is written."""
    return re.fullmatch(r"[-−]1(\.0*)?", as_text(label)) is not None


def _is_made_up(names: pd.Index) -> bool:
    """As pandas and anndata number what has no names."""
    if isinstance(names, pd.RangeIndex):
        return names.equals(pd.RangeIndex(len(names)))
    return all(as_text(name) == str(at) for at, name in enumerate(names))


def _is_left_from_a_filter(names: pd.Index) -> bool:
    return names.dtype.kind in "iu" and names.name is None and names.is_monotonic_increasing


def warn_if_shuffled(what: str, names: pd.Index, side: str) -> None:
    """For names that meet an array, which has none."""
    if names.dtype.kind not in "iu" or names.is_monotonic_increasing:
        return
    if names.is_unique and (names.min(), names.max()) == (0, len(names) - 1):
        warnings.warn(
            f"The {side}s of {what} were matched by position, as an array has no names, but their "
            f"index is out of order ({listing(list(names[:3]))}, ...). To match by that index, "
            "sort by it first.",
            CluStErrWarning,
            stacklevel=2,
        )


def positions(ours: pd.Index, theirs: pd.Index, by_name: bool = False) -> Ints | None:
    """For each of our names, its first position among theirs, or −1. None means by position.

    With `by_name`, their names are never taken for made up.
    """
    if ours.equals(theirs):
        return None
    are_whole = ours.dtype.kind == theirs.dtype.kind == "i"
    our_keys, their_keys = (ours, theirs) if are_whole else (texts(ours), texts(theirs))
    if our_keys.equals(their_keys):
        return None
    first = np.flatnonzero(~their_keys.duplicated())
    found = np.r_[first, -1][their_keys[first].get_indexer(our_keys)]
    if by_name or (found >= 0).all():
        return found
    we_have_none = (isinstance(ours, pd.RangeIndex) and ours.step == 1) or _is_made_up(ours)
    they_have_none = _is_made_up(theirs) or (_is_left_from_a_filter(theirs) and (found < 0).all())
    return None if they_have_none or (we_have_none and len(ours) == len(theirs)) else found


def _in_order(what: str, labels: pd.Series, names: pd.Index, side: str, by_name: bool) -> pd.Series:
    at = positions(names, labels.index, by_name)
    if at is None:
        return labels
    if len(labels) > len(np.unique(at[at >= 0])):
        pairs = pd.DataFrame({"name": texts(labels.index), "label": texts(labels)})
        keys = pairs.drop_duplicates()["name"]
        if twice := list(keys[keys.duplicated() & keys.isin(texts(names))].unique()):
            raise InputError(
                f"{what} is matched by {side} name, but has several labels for {listing(twice)}."
            )
    if len(absent := names[at < 0]):
        raise InputError(
            f"{what} is matched by {side} name, but has no label for {counted(len(absent), side)}: "
            f"{listing(list(absent))}. Its own names are {listing(list(labels.index), 3)}."
        )
    return labels.iloc[at]


def _spelt_alike(values: np.ndarray) -> np.ndarray:
    """Labels that are the same as text become the first of them."""
    codes, distinct = pd.factorize(values)
    keys = texts(distinct)
    if keys.is_unique:
        return values
    first = distinct[~keys.duplicated()][pd.factorize(keys)[0]]
    return np.where(codes < 0, values, first[codes])


def one_label_each(
    what: str,
    labels: Any,
    names: pd.Index,
    side: str = "row",
    *,
    named: bool = True,
    by_name: bool = False,
    gaps: bool = False,
) -> pd.Series:
    """A label for each of `names`. With `gaps`, a label may be missing.

    `named` is False if the data were an array, so that `names` only count its rows or columns.
    `by_name` rules out positions, as a dict does.
    """
    if isinstance(labels, list) and labels and isinstance(labels[0], tuple):
        labels = pd.Series(labels).to_numpy()
    if isinstance(labels, pd.DataFrame) and labels.shape[1] == 1:
        labels = labels.iloc[:, 0]
    if isinstance(labels, Mapping):
        keys = pd.Index(list(labels), object, tupleize_cols=False)
        labels, by_name = pd.Series(list(labels.values()), keys, object), True
    if isinstance(labels, pd.Series) and (named or by_name):
        labels = _in_order(what, labels, names, side, by_name)
    elif isinstance(labels, pd.Series):
        warn_if_shuffled(what, labels.index, side)
    values = np.asarray(labels, dtype=object)
    if values.ndim != 1:
        got = f"{labels!r:.60}" if not values.ndim else f"an array of shape {values.shape}"
        raise InputError(f"{what} must hold one label for each {side}; got {got}.")
    if len(values) != len(names):
        raise InputError(
            f"{what} has {counted(len(values), 'label')}, but the data have "
            f"{counted(len(names), side)}."
        )
    if not gaps and (missing := pd.isna(values)).any():
        raise InputError(
            f"{what} is missing for {counted(missing.sum(), side)}: "
            f"{listing(list(names[missing]))}."
        )
    found = pd.Series(_spelt_alike(values), names, object, what)
    return found if gaps else found.infer_objects()


def column_groups(groups: Any, columns: pd.Index, named: bool = True) -> list[Any]:
    return one_label_each("groups", groups, columns, "column", named=named).tolist()


def fitted_rows(what: str, fitted: pd.Index, given: pd.Index, named: bool = True) -> Ints:
    """For each given row, its position among the fitted ones, or −1. All of those must be there."""
    at = positions(fitted, given) if named else None
    if at is None and len(fitted) == len(given):
        if not named:
            warn_if_shuffled(what, given, "row")
        return np.arange(len(fitted))
    if at is None or (at < 0).any() or not (fitted.is_unique and given.is_unique):
        raise InputError(
            f"{what} must hold the {len(fitted):,} rows that were clustered, in their order or "
            f"with distinct names ({listing(list(fitted[:3]))}); it has {len(given):,} rows "
            f"({listing(list(given[:3]))})."
        )
    rows = np.full(len(given), -1)
    rows[at] = np.arange(len(fitted))
    return rows


def check_same_columns(fitted: pd.Index, given: pd.Index, named: bool = True) -> None:
    """New rows must have the fit's columns in their order. The two are equally many."""
    if not named:
        warn_if_shuffled("X", given, "column")
    elif positions(fitted, given) is not None:
        j = int((texts(fitted) != texts(given)).argmax())
        raise InputError(
            f"X must have the columns of the fit, in the same order. It has "
            f"{listing([given[j]])} where the fit had {listing([fitted[j]])}."
        )
