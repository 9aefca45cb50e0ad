"""The `Scenario` class, which describes a simulation experiment and is saved with its results."""

from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from clusterr.study.config.methods import Method, is_isolated
from clusterr.study.design import Cell, Design, digest
from clusterr.study.families import Family
from clusterr.study.generated import Generated

SIMULATION_VERSION = 1
# These fields of `Scenario` were added later. They are saved only when set, so that older
# simulations still produce the same JSON files.
_OPTIONAL = ("measures", "files", "target_error", "pilot_B")


def _design(keys: dict[str, Any]) -> Design | Family | Generated:
    """Rebuild the object that simulates the data, from the fields that were saved as JSON."""
    if "generator" in keys:
        return Generated(**keys)
    return Family(**keys) if "family" in keys else Design(**{**keys, "sizes": tuple(keys["sizes"])})


@dataclass(frozen=True)
class Scenario:
    """A simulation experiment, which compares clustering methods in one or more settings.

    `cells` lists the settings. Each gives a data distribution and a significance level. `B` is the
    number of samples per setting. `table` and `plot` say how to present the results.
    """

    name: str
    title: str
    table: str
    B: int
    seed: int
    methods: dict[str, Method]
    cells: tuple[Cell, ...]
    plot: dict[str, Any] = field(default_factory=dict)
    # The user's functions of the true and estimated labels, as {name: "my/file.py:function"}.
    measures: dict[str, str] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)  # the data files that the user's functions read
    # The target Monte Carlo standard error of each performance measure, as in {"correct": 0.01}. If
    # given, a pilot study chooses the number of replicates, up to a maximum of `B`.
    target_error: dict[str, float] = field(default_factory=dict)
    pilot_B: int = 0  # the number of replicates in the pilot study, or 0 if there is none

    @property
    def pilot(self) -> "Scenario":
        """A small preliminary simulation, used to choose the number of replicates.

        It has its own seed, so its samples are independent of those in the main simulation.
        """
        seed = int(digest(["pilot", self.seed])[:8], 16)
        return replace(self, B=self.pilot_B, seed=seed, target_error={}, pilot_B=0)

    @property
    def has_isolated_methods(self) -> bool:
        """Whether any clustering method in this simulation must run in a separate process.

        This applies to the user's own functions, which may crash, and to methods with a time limit.
        """
        return any(map(is_isolated, self.methods.values()))

    @property
    def has_warnings(self) -> bool:
        """Whether the result tables report how often `Valleys` warned of spurious clusters.

        This is reported only for built-in kinds of data (config key `family`) with a known true K.
        """
        design = self.cells[0].design
        return isinstance(design, Family) and design.k0 is not None

    @property
    def has_shares(self) -> bool:
        """Whether any method picks the smallest K that explains a target share of the variance."""
        return any("explained" in method for method in self.methods.values())

    def record(self) -> dict[str, Any]:
        stored = {
            key: value for key, value in asdict(self).items() if value or key not in _OPTIONAL
        }
        return {"format_version": SIMULATION_VERSION, **stored}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Scenario":
        cells = tuple(Cell(_design(cell["design"]), cell["alpha"]) for cell in record["cells"])
        known = {f.name: record[f.name] for f in fields(cls) if f.name in record}
        return cls(**{**known, "cells": cells})
