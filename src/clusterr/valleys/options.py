"""The options of `Valleys`. Imports nothing heavy: the command line reads it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from clusterr.options import check_choice, check_shared, seed_of

NULLS = ("unimodal", "normal", "auto")
# Rows or subjects. Up to here, valleys often go unseen: see the workflow's table `real_data`.
FEW_UNITS = 250

# One search answers for all levels between these two, where those in common use lie.
MIN_P_VALUE, MAX_P_VALUE = 0.001, 0.3
USUAL_ALPHA = 0.05  # the level at which it chooses among partitions, whatever alpha is

Progress = Callable[[int], object]  # is told the number of clusters so far


def no_progress(_: int) -> None:
    """The `Progress` of a fit that nobody watches."""


@dataclass(frozen=True)
class ValleyOptions:
    """The arguments of `clusterr.Valleys`, which documents them, after checking."""

    alpha: float = 0.05
    center: bool = False
    random_state: Any = 0
    n_jobs: int | None = None
    null: str = "unimodal"

    def __post_init__(self) -> None:
        check_shared(self)
        check_choice("null", self.null, NULLS)
        if not hasattr(self.random_state, "bytes"):
            seed_of(self.random_state)

    def for_units(self, count: int) -> "ValleyOptions":
        """With the null that "auto" stands for, for so many rows or subjects."""
        if self.null != "auto":
            return self
        return replace(self, null="normal" if count <= FEW_UNITS else "unimodal")
