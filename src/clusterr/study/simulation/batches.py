"""Cutting simulations into jobs, around the batches that are already finished."""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from clusterr.core.options import METHODS
from clusterr.study.config.loading import Config
from clusterr.study.config.methods import kind_of
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Cell, digest
from clusterr.study.provenance.fingerprint import fingerprint

FOLDER = "results/batches"
_USED_BY = {
    "valleys": ("core.valleys",),
    "gap": ("competitors.gap_statistic",),
    "silhouette": ("competitors.silhouette_width",),
    "hartigan": ("competitors.hartigan_rule",),
    "mixture": ("competitors.mixture_bic", "sklearn"),
    "gmeans": ("competitors.gmeans_splits",),  # only on real data
}


@dataclass(frozen=True)
class Task:
    """One cell and the methods that see its samples. Scenarios that agree on these share it."""

    cell: Cell
    methods: dict[str, Config]
    seed: int

    @property
    def has_competitors(self) -> bool:
        return any(kind_of(method) not in METHODS for method in self.methods.values())

    @property
    def uses_r(self) -> bool:
        return any(method.get("backend") == "R" for method in self.methods.values())

    @property
    def unused(self) -> tuple[str, ...]:
        """The code and libraries that none of the methods runs."""
        kinds = {kind_of(method) for method in self.methods.values()}
        unused = [name for kind, names in _USED_BY.items() if kind not in kinds for name in names]
        if not self.has_competitors:
            unused.append("competitors")
        if not self.uses_r:
            unused.append("io.rbridge")
        return tuple(unused)

    @property
    def name(self) -> str:
        """It changes with anything that could change a replicate's result, code included."""
        code = fingerprint("study.simulation.replicates", without=self.unused)
        design = self.cell.design
        return f"n{design.n}_p{design.p}_{digest([asdict(self), code])[:12]}"

    def minutes(self, replicates: int) -> int:
        """A generous bound, for a cluster's scheduler."""
        design = self.cell.design
        seconds = design.n * design.p * design.k0 * len(self.methods) / 2e6
        if any(kind_of(method) == "valleys" for method in self.methods.values()):
            seconds += 1 + design.n * design.p / 1e6
        if self.has_competitors:
            size = max(1, design.n / 1000) ** 2 * max(1, design.p / 30)
            seconds += (60 if self.uses_r else 6) * size
        return 10 + int(seconds * replicates / 60)


def _finished(folder: Path) -> dict[int, int]:
    """For each first replicate, where the longest finished batch stops."""
    matches = (re.fullmatch(r"(\d+)-(\d+)", file.stem) for file in folder.glob("*.csv"))
    return dict(sorted((int(m[1]), int(m[2])) for m in matches if m and int(m[1]) < int(m[2])))


def cover(B: int, size: int, finished: dict[int, int]) -> list[tuple[int, int]]:
    """Consecutive ranges of replicates from 0 to at least B, finished ones where possible."""
    ranges, first = [], 0
    while first < B:
        stop = finished.get(first) or min(B, first + size, *(s for s in finished if s > first))
        ranges.append((first, stop))
        first = stop
    return ranges


class Plan:
    def __init__(self, scenarios: Iterable[Scenario], batch_size: int) -> None:
        self.tasks: dict[str, Task] = {}
        self._names: dict[str, list[str]] = {}
        needed: dict[str, int] = {}
        for scenario in scenarios:
            tasks = [Task(cell, scenario.methods, scenario.seed) for cell in scenario.cells]
            self._names[scenario.name] = [task.name for task in tasks]
            for name, task in zip(self._names[scenario.name], tasks, strict=True):
                self.tasks[name], needed[name] = task, max(scenario.B, needed.get(name, 0))
        self._ranges = {
            name: cover(B, batch_size, _finished(Path(FOLDER, name))) for name, B in needed.items()
        }

    def files(self, scenario: Scenario) -> list[list[str]]:
        """The batches of each cell."""
        return [
            [f"{FOLDER}/{name}/{a}-{b}.csv" for a, b in self._ranges[name] if a < scenario.B]
            for name in self._names[scenario.name]
        ]
