"""The `Scenario` class, which describes a simulation experiment and is saved with its results."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from clusterr.study.config.methods import Method
from clusterr.study.design import Cell, Design
from clusterr.study.families import Family
from clusterr.study.generated import Generated

SIMULATION_VERSION = 1


def _design(keys: dict[str, Any]) -> Design | Family | Generated:
    """Rebuild a design of the right class from its stored fields."""
    if "generator" in keys:
        return Generated(**keys)
    return Family(**keys) if "family" in keys else Design(**{**keys, "sizes": tuple(keys["sizes"])})


@dataclass(frozen=True)
class Scenario:
    """A simulation experiment: each method is applied to B samples from each cell.

    A cell is one design at one alpha. `table` and `plot` say how the results are presented.
    """

    name: str
    title: str
    table: str
    B: int
    seed: int
    methods: dict[str, Method]
    cells: tuple[Cell, ...]
    plot: dict[str, Any] = field(default_factory=dict)

    @property
    def has_warnings(self) -> bool:
        """Whether the results include the warnings of `Valleys` about spurious clusters.

        They do if the data come from a named simulation family with a fixed true K.
        """
        design = self.cells[0].design
        return isinstance(design, Family) and design.k0 is not None

    @property
    def has_shares(self) -> bool:
        """Whether any method chooses K by a proportion of variance to explain."""
        return any("explained" in method for method in self.methods.values())

    def record(self) -> dict[str, Any]:
        return {"format_version": SIMULATION_VERSION, **asdict(self)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Scenario":
        cells = tuple(Cell(_design(cell["design"]), cell["alpha"]) for cell in record["cells"])
        known = {f.name: record[f.name] for f in fields(cls) if f.name in record}
        return cls(**{**known, "cells": cells})
