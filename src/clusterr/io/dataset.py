"""Classes for the user's preprocessing options (`Recipe`) and preprocessed data (`Dataset`)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.data.decision import Decision
from clusterr.data.sparse import SparseFrame
from clusterr.errors import InputError
from clusterr.numerics.linalg import ROUNDING
from clusterr.terms import option


@dataclass(frozen=True)
class Recipe:
    """The options for preprocessing a table and for labelling its rows and columns.

    `clusterr.io.steps.apply_steps` defines the order in which the steps are applied.
    """

    transpose: bool = False
    sample_sheet: str | None = None
    # The variable of the sample sheet that holds the groups, or several that are to be combined.
    group_column: str | Sequence[str] | None = None
    group_labels: tuple[str, ...] | None = None
    missing: str = "error"
    anova: float | None = None
    standardize: bool = False
    log: bool = False
    drop_constant: bool = False
    top_rows: int | None = None
    top_columns: int | None = None
    scale_columns: bool = False
    # Values that mean "missing" in the data. Give a number such as 99 for all columns, "age=99" for
    # one column, or "mode" for each column's most frequent value.
    missing_values: tuple[str | float, ...] = ()
    max_missing: float | None = None
    batch: str | None = None
    replicates: str | None = None
    normalize: bool = False
    labels: str | None = None  # the column or file with the cluster labels to be checked
    embedding: str | None = None
    arcsinh: float | None = None  # the cofactor c of the transformation arcsinh(x / c)
    # The variables to test for association with the clusters. An entry can also be the path of a
    # file of variables.
    annotate: tuple[str, ...] = ()
    paired_by: str | None = None  # the variable of the sample sheet, or a file, with the donors
    hints: bool = True  # whether to advise logarithms or scaling if the values seem to need them
    # The pairs of variables that hold a censored time and its event indicator.
    survival: tuple[tuple[str, str], ...] = ()
    # If this is not None, only the columns with these names are used. They are a second cohort's.
    only_columns: frozenset[str] | None = None

    def __post_init__(self) -> None:
        if self.log and self.arcsinh is not None:
            raise InputError(f"Give either {option('log')} or {option('arcsinh')}, and not both.")

    @property
    def transforms(self) -> bool:
        """Whether the user asked to normalise the values, or to take their log or arcsinh."""
        return self.log or self.normalize or self.arcsinh is not None

    @property
    def row_labels(self) -> dict[str, str]:
        """Where to find each kind of row label, such as {"batch": "plate"}.

        The possible keys are "batch", "replicates" and "labels". Each value is the name of a column
        or a file. Options that the user did not set are left out.
        """
        names = {"batch": self.batch, "replicates": self.replicates, "labels": self.labels}
        return {flag: name for flag, name in names.items() if name is not None}

    @property
    def changes_values(self) -> bool:
        """Whether these options filter or transform the data. Transposing alone does not count."""
        numbers = self.anova, self.top_rows, self.top_columns, self.max_missing, self.arcsinh
        switches = self.log, self.drop_constant, self.standardize, self.scale_columns
        return (
            any(switches)
            or self.normalize
            or bool(self.missing_values)
            or any(number is not None for number in numbers)
        )


@dataclass
class Dataset:
    """A matrix that is ready to be clustered, with its annotation and preprocessing history."""

    # The data matrix. A large sparse matrix may be held in clusterr's class SparseFrame instead.
    frame: pd.DataFrame
    groups: list[Any] | None  # the group (such as the experimental condition) of each column
    rows_read: int  # the number of rows before any filtering
    notes: list[str] = field(default_factory=list)  # messages that tell the user what was done
    # The preprocessing steps applied so far, each with the shape of the matrix that it produced.
    steps: list[dict[str, Any]] = field(default_factory=list)
    batch: list[str] | None = None  # the batch of each row
    replicates: list[str] | None = None  # the subject on which each row was measured
    # The means and the SDs that the columns had before they were scaled.
    scaling: list[list[float]] | None = None
    labels: list[str] | None = None  # the user's cluster label for each row
    embedding: Floats | None = None  # two coordinates per row for plotting, such as a UMAP
    # If PCA scores or similar are clustered, this holds the original variables. They are needed to
    # find out which variables distinguish the clusters.
    measured: Any = None
    # The original position and the name of each row that was dropped for its missing values.
    dropped: list[list[Any]] | None = None
    # The original position of each remaining row, if rows were dropped for missing values.
    positions: list[int] | None = None
    # If each row was scaled to the same total, this holds the total and the names of the columns
    # that were summed.
    normalized: tuple[float, list[Any]] | None = None
    # Whether the data are the result of a dimension reduction, such as PCA scores.
    derived: bool = False
    # Variables that describe the rows but are not clustered.
    annotation: pd.DataFrame | None = None
    # The files that were read. Writing the results must never replace them.
    inputs: list[Path] = field(default_factory=list)
    # If the groups combine several factors or have an order, this has the factors of each column.
    factors: pd.DataFrame | None = None
    paired_by: list[Any] | None = None  # the donor of each column
    # Sentences on the columns that `clusterr clusters` set aside as not being measurements.
    set_aside: list[Decision] = field(default_factory=list)

    def record(self, step: str, value: Any, frame: pd.DataFrame, note: str = "") -> None:
        """Replace the matrix by the result of a preprocessing step, and record the step."""
        self.frame = frame
        self.steps.append({"step": step, "value": value, "shape": list(frame.shape)})
        self.notes += [note] if note else []

    def keep_rows(self, step: str, value: Any, rows: Any, note: str) -> None:
        """Keep only the rows at the positions `rows`, and record this preprocessing step."""
        self.batch = self.batch and [self.batch[i] for i in rows]
        self.replicates = self.replicates and [self.replicates[i] for i in rows]
        self.positions = self.positions and [self.positions[i] for i in rows]
        self.labels = self.labels and [self.labels[i] for i in rows]
        self.embedding = None if self.embedding is None else self.embedding[rows]
        self.annotation = None if self.annotation is None else self.annotation.iloc[rows]
        self.record(step, value, self.frame.iloc[rows], note)

    def with_dropped(self, labels: pd.DataFrame) -> pd.DataFrame:
        """Return a table of cluster labels that also lists the rows dropped for missing values.

        `labels` has the columns `row` and `cluster`, and covers only the rows that were clustered.
        Each dropped row is inserted at its original position, with the cluster label -1.
        """
        if not self.dropped:
            return labels
        dropped = (
            pd.DataFrame(self.dropped, columns=["at", "row"]).set_index("at").assign(cluster=-1)
        )
        if "cut" in labels:
            dropped["cut"] = -1
        if "poor_fit" in labels:
            dropped["poor_fit"] = False
        return pd.concat([labels.set_axis(pd.Index(self.positions)), dropped]).sort_index()

    def keep_columns(self, step: str, value: Any, columns: Any, note: str) -> None:
        """Keep only the columns at the positions `columns`, and record this preprocessing step."""
        self.groups = self.groups and [self.groups[j] for j in columns]
        self.paired_by = self.paired_by and [self.paired_by[j] for j in columns]
        self.factors = None if self.factors is None else self.factors.iloc[columns]
        self.record(step, value, self.frame.iloc[:, columns], note)

    @property
    def numbered(self) -> Any:
        """The data matrix with 0, 1, 2, ... in place of its row and column names.

        Positions identify rows and columns even if their names are repeated.
        """
        if isinstance(self.frame, SparseFrame):
            return SparseFrame.of(self.frame.matrix)
        return pd.DataFrame(self.frame.to_numpy(), copy=False)

    def as_recorded(self, values: Floats) -> Floats:
        """Convert preprocessed values back to the units of the input file.

        This undoes the scaling of columns and a log or arcsinh transformation. If the rows were
        standardised or normalised, the values are returned unchanged.
        """
        steps = {step["step"]: step["value"] for step in self.steps}
        if steps.keys() & {"standardize", "normalize"}:
            return values
        if self.scaling:
            means, sds = np.array(self.scaling, float)
            values = values * sds + means
            values[np.abs(values) < ROUNDING * sds] = 0
        if "arcsinh" in steps:
            return np.sinh(values) * steps["arcsinh"]
        return np.exp2(values) - 1 if "log" in steps else values
