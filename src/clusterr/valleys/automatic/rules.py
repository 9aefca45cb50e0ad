"""Decide how `find_clusters` prepares a table: missing values, logarithms, scaling and the null.

The rules look only at the table. None looks at the clusters that a preparation would give, since
choosing among preparations by their results would find too many clusters.

A table is of one of two kinds. In a table of *measurements*, each column may have its own unit, so
the rules give the same values whatever these units are. In a wide table, such as one of gene
expression, all columns are taken to share a unit, and columns that vary more should count more.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, thinned
from clusterr.data.containers import dense_frame
from clusterr.data.decision import MAX_LOGGED, Decision
from clusterr.data.extreme import bound_of, extreme_cells
from clusterr.data.sparse import SparseFrame, frame_of
from clusterr.errors import InputError, counted, listing
from clusterr.io.cells.aside import MAX_MEASUREMENTS
from clusterr.options import VALLEYS_MISSING_POLICIES, check_choice, refuse
from clusterr.terms import option
from clusterr.valleys.automatic.transformation import Transformation
from clusterr.valleys.constants import FEW_UNITS

# A row or column is left out if more than this fraction of it is missing. Its imputed values would
# outweigh the measured ones.
MAX_MISSING = 0.5
# Positive values have a long tail if their 95th percentile is more than this many times their
# median. The ratio is 1.9 for a uniform distribution from zero, and 4.3 for an exponential one.
LONG_TAIL = 2.5
# A column with at most this many distinct values is a rating or a code, and is not logged.
MAX_RATINGS = 10
# Counts are normalised if the 95th percentile of the row sums is more than this many times the 5th.
# Smaller differences in depth can be real differences between the clusters.
UNEQUAL_DEPTH = 1.5
# In a wide table, a column with more than this fraction of the total variance is in another unit
# than the rest. In the wide public data sets used in development, the largest fraction was 0.13.
MAX_VARIANCE_FRACTION = 1 / 3
# Columns are taken for principal components if their means are near zero and their SDs fall from
# first to last. The mean may be up to MAX_MEAN_IN_SDS from zero, and the rank correlation of the SD
# with the column's position at most FALLING, which allows for a subset of the original rows. With
# fewer than MIN_COMPONENTS columns, the SDs could fall by chance.
MAX_MEAN_IN_SDS, FALLING, MIN_COMPONENTS = 0.5, -0.9, 5


@dataclass(frozen=True)
class Choices:
    """The options of `find_clusters` that override its rules. That function describes them."""

    log: bool | None = None
    scale_columns: bool | None = None
    normalize: bool | None = None
    missing: str = "auto"
    missing_values: tuple[str | float, ...] = ()

    def __post_init__(self) -> None:
        for name in ("log", "scale_columns", "normalize"):
            if getattr(self, name) not in (True, False, None):
                refuse(option(name), getattr(self, name), "True, False or None")
        check_choice(option("missing"), self.missing, ("auto", *VALLEYS_MISSING_POLICIES))


class Plan(NamedTuple):
    """What the rules have chosen for a table."""

    transformation: Transformation
    missing: str  # the value for the option `missing` of `Valleys`
    decisions: list[Decision]


def _codes(frame: Any, missing_values: tuple[str | float, ...]) -> Iterator[tuple[Any, float]]:
    """Convert codes for missing values, such as 99, "age=99" or "mode", to (column, number)."""
    names = {str(name): name for name in frame.columns}
    for value in missing_values:
        column, _, code = str(value).rpartition("=")
        if column and column not in names:
            raise InputError(
                f"{option('missing_values')} names the column '{column}', which is not among the "
                f"clustered columns: {listing(list(names), 12)}."
            )
        if code == "mode":
            modes = dense_frame(frame)[[names[column]] if column else frame.columns].mode().iloc[0]
            yield from modes.dropna().items()
            continue
        try:
            yield names.get(column), float(code)
        except ValueError:
            refuse(option("missing_values"), value, "a number, COLUMN=NUMBER or 'mode'")


def _stored_values(frame: Any) -> Floats:
    """Return a table's finite values as a vector. The zeros of a sparse matrix are left out."""
    values = frame.matrix.data if isinstance(frame, SparseFrame) else frame.to_numpy().ravel()
    return values[np.isfinite(values)]


def _without_missing_values(frame: Any, choices: Choices) -> Plan:
    """Decide on codes for missing values, on mostly empty columns, and on incomplete rows."""
    steps = Transformation(
        frame.columns, (*_codes(frame, choices.missing_values),), max_missing=MAX_MISSING
    )
    decisions = list[Decision]()
    if choices.missing_values:
        codes = ", ".join(map(str, choices.missing_values))
        decisions.append(Decision("codes", f"These values were treated as missing: {codes}."))
    frame = steps.selected(frame)
    values = frame.matrix if isinstance(frame, SparseFrame) else frame.to_numpy()
    if len(cells := extreme_cells(values, bound_of(frame))):
        fills = np.unique(values[*cells.T]).tolist()
        steps = replace(steps, codes=(*steps.codes, *((None, fill) for fill in fills)))
        words = (
            f"Fill values that would swamp all others were treated as missing: {listing(fills)}."
        )
        decisions.append(Decision("fill_values", words))
        frame = steps.selected(frame)

    policy = "drop" if choices.missing == "auto" else choices.missing
    if np.isfinite(frame.matrix.data if isinstance(frame, SparseFrame) else frame.values).all():
        return Plan(steps, policy, decisions)
    is_missing = ~np.isfinite(dense_frame(frame).to_numpy())
    is_empty = is_missing.mean(axis=0) > MAX_MISSING
    if is_empty.all():
        raise InputError(
            "More than half of the values are missing in every column, which leaves too little to "
            "cluster. Leave out the rows that have few values."
        )
    if is_empty.any():
        steps = replace(steps, columns=frame.columns[~is_empty])
        words = "Columns in which more than half of the values are missing were left out"
        decisions.append(Decision("empty", f"{words}: {listing(list(frame.columns[is_empty]))}."))
    fractions = is_missing[:, ~is_empty].mean(axis=1)
    imputable = int(((fractions > 0) & (fractions <= MAX_MISSING)).sum())
    policy = "impute" if imputable and choices.missing == "auto" else policy
    if policy == "impute" and imputable:
        words = f"The missing values of {counted(imputable, 'row')} were imputed from similar rows."
        decisions.append(Decision("missing", words, ("missing", "drop")))
    if left_out := int((fractions > (MAX_MISSING if policy == "impute" else 0)).sum()):
        which = "in which most values are missing" if policy == "impute" or not imputable else ""
        words = f"We left out {counted(left_out, 'row')} {which or 'with missing values'}."
        decisions.append(Decision("incomplete", words, None if which else ("missing", "impute")))
    return Plan(steps, policy, decisions)


def _has_long_tail(values: Floats) -> bool:
    """Test whether values are non-negative, and the positive ones are strongly skewed."""
    positive = values[values > 0]
    if not len(positive) or values.min() < 0:
        return False
    median, high = np.quantile(thinned(positive, 10**6), [0.5, 0.95])
    return bool(high > LONG_TAIL * median)


def _are_components(frame: pd.DataFrame) -> bool:
    """Test whether the columns look like principal components: centred, with falling SDs."""
    sds = frame.std()
    if len(sds) < MIN_COMPONENTS or not (frame.mean().abs() < MAX_MEAN_IN_SDS * sds).all():
        return False
    ranks = (sds / sds.max()).round(6).rank().to_numpy()  # Standardised columns tie.
    return bool(np.ptp(ranks) and np.corrcoef(ranks, np.arange(len(ranks)))[0, 1] < FALLING)


def _log_columns(frame: pd.DataFrame, wanted: bool | None) -> tuple[Floats | None, Decision]:
    """Choose the columns of measurements to log, and return each one's offset, or NaN if none.

    A column with zeros gets the lower quartile of its positive values as an offset. A smaller one
    would open a gap between the zeros and the rest, and a fixed one would depend on the unit.
    """
    offsets = np.full(frame.shape[1], np.nan)
    for j, column in enumerate(frame.to_numpy().T if wanted is not False else ()):
        column = column[np.isfinite(column)]
        if len(np.unique(column)) > MAX_RATINGS and column.min() >= 0:
            offset = 0 if column.min() > 0 else np.quantile(column[column > 0], 0.25)
            offsets[j] = offset if wanted or _has_long_tail(column) else np.nan
    if np.isnan(offsets).all():
        reason = {None: ", as no column is non-negative and strongly skewed", False: ""}
        because = reason.get(wanted, ", as every column has negative values or few distinct ones")
        override = None if wanted else ("log", True)
        return None, Decision("log", f"No logarithms were taken{because}.", override)
    names = listing(list(frame.columns[~np.isnan(offsets)]), MAX_MEASUREMENTS)
    words = f"Logarithms were taken of these {'' if wanted else 'skewed '}columns: {names}."
    if (offsets > 0).any():
        words += (
            " To a column with zeros, the lower quartile of its positive values was added first."
        )
    return offsets, Decision("log", words, ("log", False))


def _log_table(frame: Any, steps: Transformation, choices: Choices) -> Plan:
    """Decide whether a wide table holds counts or intensities, which need logarithms."""
    values, decisions = _stored_values(frame), []
    are_counts = not (values % 1).any()
    is_unlogged = _has_long_tail(values) and (are_counts or values.max() > MAX_LOGGED)
    log = is_unlogged if choices.log is None else choices.log
    sums = np.asarray((frame.matrix if isinstance(frame, SparseFrame) else frame).sum(axis=1))
    low, typical, high = np.quantile(sums[sums > 0] if (sums > 0).any() else [0], [0.05, 0.5, 0.95])
    are_unequal = is_unlogged and are_counts and high > UNEQUAL_DEPTH * low
    if are_unequal if choices.normalize is None else choices.normalize:
        steps = replace(steps, row_total=float(typical))
        words = "Each row was scaled to the median row sum, to correct counts for their depth."
        decisions.append(Decision("normalize", words, ("normalize", False)))
    if log:
        reason = ", as they look like counts or intensities" * (choices.log is None)
        words = f"The values were transformed as log2(x + 1){reason}."
    else:
        reason = ", as the values do not look like raw counts or intensities"
        words = f"No logarithms were taken{reason * (choices.log is None)}."
    decisions.append(Decision("log", words, ("log", not log)))
    return Plan(replace(steps, log_all=log), "", decisions)


def _has_dominant_column(frame: Any) -> bool:
    """Test whether one column of a wide table has much of the variance of all columns."""
    if isinstance(frame, SparseFrame):
        return False  # Scaling would make the matrix dense.
    variances = frame.where(np.isfinite(frame)).var().fillna(0).to_numpy()
    return bool(variances.max() > MAX_VARIANCE_FRACTION * variances.sum())


def _scaled(frame: Any, steps: Transformation) -> Transformation:
    """Add the scaling of each column to mean 0 and SD 1. A constant column is only centred."""
    values = dense_frame(steps.applied(frame))
    values = values.where(np.isfinite(values))
    sds = values.std().where(values.max() > values.min(), 1)
    return replace(steps, scaling=np.array([values.mean(), sds]))


def decide(table: Any, choices: Choices, derived: bool = False) -> Plan:
    """Choose the steps from a table of numbers to the values that are clustered.

    `derived` is true if the columns are known to come from a dimension reduction.
    """
    steps, missing, decisions = _without_missing_values(frame_of(table), choices)
    frame = steps.selected(table)
    is_wide = frame.shape[1] > MAX_MEASUREMENTS
    frame = frame if is_wide else dense_frame(frame)
    if is_wide or choices.normalize:
        steps, _, logs = _log_table(frame, steps, choices)
        decisions += logs
    else:
        offsets, log = _log_columns(frame, choices.log)
        steps, decisions = replace(steps, offsets=offsets), [*decisions, log]

    if choices.scale_columns is not None:
        scale, reason = choices.scale_columns, ""
    elif derived or (isinstance(frame, pd.DataFrame) and _are_components(frame)):
        scale, reason = False, ", as they look like principal components"
    elif not is_wide:
        scale, reason = True, ", so that the units do not matter"
    elif _has_dominant_column(steps.applied(frame)):
        scale, reason = True, ", as one of them varies far more than the rest"
    else:
        scale, reason = False, f", as more than {MAX_MEASUREMENTS} columns usually share a unit"
    done = "scaled to mean 0 and standard deviation 1" if scale else "not scaled"
    decisions.append(
        Decision("scale", f"The columns were {done}{reason}.", ("scale_columns", not scale))
    )
    return Plan(_scaled(frame, steps) if scale else steps, missing, decisions)


def null_decision(null: str, was_chosen: bool) -> Decision:
    """Describe the null hypothesis of a fit. `was_chosen` is true if the sample size chose it."""
    if null == "normal":
        words, other = "Each cluster was tested for being one normal distribution", "unimodal"
        reason = f", as up to {FEW_UNITS} observations seldom show a valley in the density"
    else:
        words, other = "Clusters were split only at valleys in the density", "normal"
        reason = f", as there are more than {FEW_UNITS} observations"
    return Decision("null", f"{words}{reason * was_chosen}.", ("null", other))
