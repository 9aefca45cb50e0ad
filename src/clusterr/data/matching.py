"""The rule by which labels, groups and new data are matched with the data's rows or columns.

Matching is by name, with names compared as text. It is by position only if one side has no names:
that side is a list or an array, or has the default index 0, 1, 2, ... of pandas.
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

# Variables such as phenotypes may lack some rows, but must cover this fraction of them. With fewer
# matches, a wrong file or a wrong column of names is the likelier cause.
MIN_MATCHED = 0.5


def as_text(name: Any) -> str:
    """Return a name as normalised text, so that different spellings of the name compare equal.

    1, 1.0 and "1" give the same text, and so do the two Unicode forms of an accented letter.
    """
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
    """Test whether a label is −1, which means "no cluster", written as a number or as text."""
    return re.fullmatch(r"[-−]1(\.0*)?", as_text(label)) is not None


def _is_default_index(names: pd.Index) -> bool:
    """Test whether the names are 0, 1, 2, ..., as pandas and anndata assign by default."""
    if isinstance(names, pd.RangeIndex):
        return names.equals(pd.RangeIndex(len(names)))
    return all(as_text(name) == str(at) for at, name in enumerate(names))


def _is_left_from_a_filter(names: pd.Index) -> bool:
    """Test whether the names look like a pandas index 0, 1, 2, ... with some rows removed."""
    return names.dtype.kind in "iu" and names.name is None and names.is_monotonic_increasing


def warn_if_shuffled(what: str, names: pd.Index, side: str) -> None:
    """Warn that rows or columns were matched by position although their index is shuffled.

    The warning is given only if `names` are the numbers 0, 1, 2, ... in another order.
    """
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
    """Return the first position in `theirs` of each name in `ours`, with −1 if it is absent.

    Return None to tell the caller to match by position instead. This happens in two cases:

    - The two indexes are equal.
    - Some names are absent, one index is just the default 0, 1, 2, ..., and `by_name` is False.
    """
    if ours.equals(theirs):
        return None
    are_whole = ours.dtype.kind == theirs.dtype.kind == "i"
    our_keys, their_keys = (ours, theirs) if are_whole else (texts(ours), texts(theirs))
    if our_keys.equals(their_keys):
        return None
    first = np.flatnonzero(~their_keys.duplicated())
    matches = np.r_[first, -1][their_keys[first].get_indexer(our_keys)]
    if by_name or (matches >= 0).all():
        return matches
    we_have_none = (isinstance(ours, pd.RangeIndex) and ours.step == 1) or _is_default_index(ours)
    they_have_none = _is_default_index(theirs) or (
        _is_left_from_a_filter(theirs) and (matches < 0).all()
    )
    return None if they_have_none or (we_have_none and len(ours) == len(theirs)) else matches


def _loosely(name: str) -> str:
    """Return a name without its case, punctuation and leading zeros, which programs often alter."""
    parts = re.findall(r"\d+|[^\W\d_]", name.casefold())
    return " ".join(part.lstrip("0") or "0" for part in parts)


def _doubt_about_absence(names: pd.Index, theirs: pd.Index, absent: pd.Index) -> str | None:
    """Give a reason to think that the `absent` names were mismatched, or return None.

    `names` are the data's names, and `theirs` are those of a table of variables.
    """
    if len(names) - len(absent) < MIN_MATCHED * len(names):
        return "It may lack some rows, but not most of them."
    unused = texts(theirs).difference(texts(names), sort=False)
    counts_rows = any(texts(theirs).equals(texts(range(k, len(theirs) + k))) for k in (0, 1))
    if (theirs.name is None and counts_rows) or (len(unused) and _is_default_index(names)):
        return "Rows that are merely numbered must all match, as the numbers may have shifted."
    spellings = {_loosely(name): name for name in unused}
    for name in texts(absent):
        if similar := spellings.get(_loosely(name)):
            return f"It has '{similar}' where the data have '{name}'."
    return None


def absence_notes(what: str, names: pd.Index, theirs: pd.Index) -> list[str]:
    """Return a note on the data's rows that a table of variables lacks, if it lacks any.

    `names` are the data's row names, and `theirs` are those of the table, which is called `what`.
    """
    order = positions(names, theirs, by_name=True)
    if order is None or not len(absent := names[order < 0]):
        return []
    return [
        f"{what} lacks {len(absent):,} of the {len(names):,} rows, whose values count as missing: "
        f"{listing(list(absent))}."
    ]


def _matched_series(
    what: str, labels: pd.Series, names: pd.Index, side: str, by_name: bool, partial: bool = False
) -> pd.Series:
    """Reorder the labels to follow `names`. Raise an error if a name has no label or several.

    With `partial`, a minority of the names may have no label, and get a missing value.
    """
    order = positions(names, labels.index, by_name)
    if order is None:
        return labels
    if len(labels) > len(np.unique(order[order >= 0])):
        pairs = pd.DataFrame({"name": texts(labels.index), "label": texts(labels)})
        keys = pairs.drop_duplicates()["name"]
        if ambiguous := list(keys[keys.duplicated() & keys.isin(texts(names))].unique()):
            raise InputError(
                f"{what} repeats a {side} name, and so has several labels for "
                f"{listing(ambiguous)}. Give each {side} name only one label."
            )
    if not len(absent := names[order < 0]):
        return labels.iloc[order]
    doubt = _doubt_about_absence(names, labels.index, absent) if partial else ""
    if doubt is None:
        return labels.reset_index(drop=True).reindex(order)
    raise InputError(
        f"{what} and the data are matched by {side} name, but {what} has no label for "
        f"{counted(len(absent), side)}: {listing(list(absent))}. {doubt}{' ' if doubt else ''}"
        f"Check the names in {what}. Its own names are {listing(list(labels.index), 3)}."
    )


def matched_variable(what: str, variable: pd.Series, rows: pd.Index) -> pd.Series:
    """Match a variable with the data's rows by name, and keep its type.

    The variable may lack a minority of the rows. `what` is its source, for use in error messages.
    """
    return _matched_series(what, variable, rows, "row", by_name=True, partial=True).set_axis(rows)


def _with_one_spelling(values: np.ndarray) -> np.ndarray:
    """Replace labels that are equal as text, such as 1 and "1", by the first of them."""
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
    partial: bool = False,
) -> pd.Series:
    """Line up the user's labels with the data's rows or columns, and return one label for each.

    `side` is "row" or "column", and `names` is the data's index on that side. Pass `named=False` if
    the data have no real names, as with an array.

    A dict is matched by name, and a list or array by position. A Series is matched by name if the
    data have names. `by_name=True` forces this even if they have none.

    A missing label raises an InputError unless `gaps` is True. If `partial` is also True, labels
    that are matched by name may lack a minority of the names. `what` is the name of the user's
    argument, such as "batch", for use in error messages.
    """
    if isinstance(labels, list) and labels and isinstance(labels[0], tuple):
        labels = pd.Series(labels).to_numpy()
    if isinstance(labels, pd.DataFrame) and labels.shape[1] == 1:
        labels = labels.iloc[:, 0]
    if isinstance(labels, Mapping):
        keys = pd.Index(list(labels), object, tupleize_cols=False)
        labels, by_name = pd.Series(list(labels.values()), keys, object), True
    if isinstance(labels, pd.Series) and (named or by_name):
        labels = _matched_series(what, labels, names, side, by_name, partial)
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
    matched = pd.Series(_with_one_spelling(values), names, object, what)
    return matched if gaps else matched.infer_objects()


def column_factors(groups: Any, columns: pd.Index, named: bool = True) -> pd.DataFrame:
    """Return the user's `groups` as a table with a row for each of the data's columns.

    `groups` is one label for each column, or a DataFrame of several factors such as genotype and
    time. A categorical factor stays categorical.
    """
    is_table = isinstance(groups, pd.DataFrame) and groups.shape[1] > 0
    factors = []
    for name, factor in groups.items() if is_table else [("groups", groups)]:
        matched = one_label_each("groups", factor, columns, "column", named=named).rename(name)
        is_categorical = isinstance(getattr(factor, "dtype", None), pd.CategoricalDtype)
        factors.append(matched.astype(factor.dtype) if is_categorical else matched)
    return pd.concat(factors, axis=1)


def combined_labels(factors: pd.DataFrame) -> list[str]:
    """Return a label such as "wt:6h" for each row of a table of factors."""
    return [":".join(map(as_text, levels)) for levels in factors.itertuples(index=False)]


def column_groups(groups: Any, columns: pd.Index, named: bool = True) -> list[Any]:
    """Return each column's group. With several factors, the groups are their combinations."""
    factors = column_factors(groups, columns, named)
    return factors.iloc[:, 0].tolist() if factors.shape[1] == 1 else combined_labels(factors)


def fitted_rows(what: str, fitted: pd.Index, given: pd.Index, named: bool = True) -> Ints:
    """Match new row names with the names of the rows that were clustered.

    For each name in `given`, return its position in `fitted`, or −1 if it is absent. Raise an
    InputError if any clustered row is missing from `given`.
    """
    matches = positions(fitted, given) if named else None
    if matches is None and len(fitted) == len(given):
        if not named:
            warn_if_shuffled(what, given, "row")
        return np.arange(len(fitted))
    if matches is None or (matches < 0).any() or not (fitted.is_unique and given.is_unique):
        raise InputError(
            f"{what} must hold the {len(fitted):,} rows that were clustered. They must be in the "
            "same order, or have unique names by which they can be matched. The clustered rows "
            f"begin with {listing(list(fitted[:3]))}. {what} has {len(given):,} rows, which begin "
            f"with {listing(list(given[:3]))}."
        )
    rows = np.full(len(given), -1)
    rows[matches] = np.arange(len(fitted))
    return rows


def check_same_columns(fitted: pd.Index, given: pd.Index, named: bool = True) -> None:
    """Raise an InputError unless new data have the fit's column names in the same order.

    The caller has already checked that the numbers of columns agree.
    """
    if not named:
        warn_if_shuffled("X", given, "column")
    elif positions(fitted, given) is not None:
        j = int((texts(fitted) != texts(given)).argmax())
        raise InputError(
            f"X must have the columns of the fit, in the same order. It has "
            f"{listing([given[j]])} where the fit had {listing([fitted[j]])}."
        )
