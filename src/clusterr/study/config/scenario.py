"""A scenario spelt out, as it is run and as it is stored beside its results."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from clusterr.study.config.methods import Method
from clusterr.study.design import Cell, Design

SIMULATION_VERSION = 1


@dataclass(frozen=True)
class Scenario:
    name: str
    title: str
    table: str
    B: int
    seed: int
    methods: dict[str, Method]
    cells: tuple[Cell, ...]

    def record(self) -> dict[str, Any]:
        return {"format_version": SIMULATION_VERSION, **asdict(self)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Scenario":
        cells = tuple(
            Cell(
                Design(**{**cell["design"], "sizes": tuple(cell["design"]["sizes"])}), cell["alpha"]
            )
            for cell in record["cells"]
        )
        return cls(**{**{f.name: record[f.name] for f in fields(cls)}, "cells": cells})
