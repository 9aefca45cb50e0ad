"""What is to be done to a table, and the matrix with its record of what was done."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.data.sparse import SparseFrame
from clusterr.errors import InputError
from clusterr.numerics.linalg import ROUNDING
from clusterr.terms import option


@dataclass(frozen=True)
class Recipe:
    """What is done to a table. `steps.apply_steps` has the order."""

    transpose: bool = False
    sample_sheet: str | None = None
    group_column: str | None = None
    group_labels: tuple[str, ...] | None = None
    missing: str = "error"
    anova: float | None = None
    standardize: bool = False
    log: bool = False
    drop_constant: bool = False
    top_rows: int | None = None
    top_columns: int | None = None
    scale_columns: bool = False
    missing_values: tuple[str | float, ...] = ()  # each a number, "mode" or "COLUMN=VALUE"
    max_missing: float | None = None
    batch: str | None = None
    replicates: str | None = None
    normalize: bool = False
    labels: str | None = None  # of the clusters to check
    embedding: str | None = None
    arcsinh: float | None = None  # the cofactor
    annotate: tuple[str, ...] = ()  # the variables that describe the rows, or files of such

    def __post_init__(self) -> None:
        if self.log and self.arcsinh is not None:
            raise InputError(f"Give either {option('log')} or {option('arcsinh')}, and not both.")

    @property
    def transforms(self) -> bool:
        """Whether it expects values as they were measured."""
        return self.log or self.normalize or self.arcsinh is not None

    @property
    def row_labels(self) -> dict[str, str]:
        names = {"batch": self.batch, "replicates": self.replicates, "labels": self.labels}
        return {flag: name for flag, name in names.items() if name is not None}

    @property
    def changes_values(self) -> bool:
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
    frame: pd.DataFrame  # or a SparseFrame, if the reading allows one
    groups: list[Any] | None
    rows_read: int
    notes: list[str] = field(default_factory=list)
    steps: list[dict[str, Any]] = field(default_factory=list)  # each with the shape after it
    batch: list[str] | None = None  # of each row
    replicates: list[str] | None = None
    scaling: list[list[float]] | None = None  # the means and SDs that scale_columns took out
    labels: list[str] | None = None
    embedding: Floats | None = None  # rows × 2
    measured: Any = None  # the named matrix from which `frame` was derived, for markers
    dropped: list[list[Any]] | None = None  # the position and name of each incomplete row
    positions: list[int] | None = None  # with those, the positions of the rows of `frame`
    normalized: tuple[float, list[Any]] | None = None  # the rows' total, and the columns summed
    derived: bool = False  # whether the columns of `frame` are components
    annotation: pd.DataFrame | None = None  # with the rows of `frame`
    inputs: list[Path] = field(default_factory=list)  # which writing the results must not touch

    def record(self, step: str, value: Any, frame: pd.DataFrame, note: str = "") -> None:
        self.frame = frame
        self.steps.append({"step": step, "value": value, "shape": list(frame.shape)})
        self.notes += [note] if note else []

    def keep_rows(self, step: str, value: Any, rows: Any, note: str) -> None:
        """`rows` are positions."""
        self.batch = self.batch and [self.batch[i] for i in rows]
        self.replicates = self.replicates and [self.replicates[i] for i in rows]
        self.positions = self.positions and [self.positions[i] for i in rows]
        self.labels = self.labels and [self.labels[i] for i in rows]
        self.embedding = None if self.embedding is None else self.embedding[rows]
        self.annotation = None if self.annotation is None else self.annotation.iloc[rows]
        self.record(step, value, self.frame.iloc[rows], note)

    def with_dropped(self, labels: pd.DataFrame) -> pd.DataFrame:
        """A table with a `row` and `cluster` for each row of `frame`, and −1 for those dropped."""
        if not self.dropped:
            return labels
        gone = pd.DataFrame(self.dropped, columns=["at", "row"]).set_index("at").assign(cluster=-1)
        if "cut" in labels:
            gone["cut"] = -1
        if "poor_fit" in labels:
            gone["poor_fit"] = False
        return pd.concat([labels.set_axis(pd.Index(self.positions)), gone]).sort_index()

    def keep_columns(self, step: str, value: Any, columns: Any, note: str) -> None:
        self.groups = self.groups and [self.groups[j] for j in columns]
        self.record(step, value, self.frame.iloc[:, columns], note)

    @property
    def numbered(self) -> Any:
        """With positions for names, which need not be distinct."""
        if isinstance(self.frame, SparseFrame):
            return SparseFrame.of(self.frame.matrix)
        return pd.DataFrame(self.frame.to_numpy(), copy=False)

    def as_recorded(self, values: Floats) -> Floats:
        """Rows of `frame` as they were before a transformation and the scaling of columns."""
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
