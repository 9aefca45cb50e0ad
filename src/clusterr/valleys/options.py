"""The options of `Valleys`. The command line reads this module, so it imports nothing heavy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from clusterr.options import check_choice, check_shared, is_whole, refuse, seed_of
from clusterr.valleys import constants

NULLS = ("unimodal", "normal", "auto")

Progress = Callable[[int], object]  # a callback that receives the number of clusters so far


def no_progress(_: int) -> None:
    """Ignore a progress report. This is the default callback."""


@dataclass(frozen=True)
class ValleyOptions:
    """The validated arguments of `clusterr.Valleys`, which documents them."""

    alpha: float = 0.05
    center: bool = False
    random_state: Any = 0
    n_jobs: int | None = None
    null: str = "unimodal"
    n_runs: int | str = "auto"

    def __post_init__(self) -> None:
        check_shared(self)
        check_choice("null", self.null, NULLS)
        if not (
            is_whole(self.n_runs, 1) or (isinstance(self.n_runs, str) and self.n_runs == "auto")
        ):
            refuse("n_runs", self.n_runs, "'auto' or a whole number of at least 1")
        if not hasattr(self.random_state, "bytes"):
            seed_of(self.random_state)

    def for_units(self, count: int) -> "ValleyOptions":
        """Resolve null="auto", the null hypothesis for one cluster, given the sample size `count`.

        Small samples get "normal", since they seldom show a dip in density. Others get "unimodal".
        """
        if self.null != "auto":
            return self
        return replace(self, null="normal" if count <= constants.FEW_UNITS else "unimodal")
