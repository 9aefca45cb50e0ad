"""Divide simulations into batches of replicates, one per job, reusing the finished batches."""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path

from clusterr.options import METHODS
from clusterr.study import own_code
from clusterr.study.config.loading import Config
from clusterr.study.config.methods import is_own, kind_of
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Cell, Design, digest
from clusterr.study.families import Family
from clusterr.study.generated import Generated
from clusterr.study.provenance.fingerprint import fingerprint, own_fingerprint

FOLDER = "results/batches"
TYPICAL_K = 10  # the K assumed when estimating the run time of a design without a fixed K0
# The sample size from a user's data generator is not known in advance. Estimates of run time and
# memory assume these numbers of rows and columns, which are the paper's.
UNKNOWN_SHAPE = (1000, 30)
# For each kind of clustering method, the Python modules that no other kind needs.
_USED_BY = {
    "valleys": ("valleys",),
    "gap": ("competitors.gap_statistic",),
    "silhouette": ("competitors.silhouette_width",),
    "hartigan": ("competitors.hartigan_rule",),
    "mixture": ("competitors.mixture_bic", "sklearn"),
    "gmeans": ("competitors.gmeans_splits",),
    "sigclust": ("study.simulation.sigclust",),
}


@dataclass(frozen=True)
class Task:
    """A simulation design and a level alpha, together with the methods to run on the samples.

    If several scenarios in the config contain the same task, it is run only once.
    """

    cell: Cell
    methods: dict[str, Config]
    seed: int

    @property
    def has_competitors(self) -> bool:
        ours = (*METHODS, "fixed-k", "python", "R")
        return any(kind_of(method) not in ours for method in self.methods.values())

    @property
    def own_files(self) -> list[Path]:
        """The source files of the user-supplied methods and data generator that the task runs."""
        names = [getattr(self.cell.design, "generator", None)]
        names += [method.get("function") for method in self.methods.values()]
        return [own_code.parts(name)[0] for name in names if name]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns of one sample."""
        design = self.cell.design
        return UNKNOWN_SHAPE if isinstance(design, Generated) else (design.n, design.p)

    @property
    def uses_sigclust(self) -> bool:
        return any(kind_of(method) == "sigclust" for method in self.methods.values())

    @property
    def uses_r(self) -> bool:
        in_r = any("R" in (m.get("backend"), kind_of(m)) for m in self.methods.values())
        return self.uses_sigclust or in_r

    @property
    def unused(self) -> tuple[str, ...]:
        """The Python modules that the task never runs. Editing them does not cause a rerun."""
        kinds = {kind_of(method) for method in self.methods.values()}
        unused = [name for kind, names in _USED_BY.items() if kind not in kinds for name in names]
        if not self.has_competitors:
            unused.append("competitors")
        if not any("explained" in method for method in self.methods.values()):
            unused += ["sequential.modules", "study.simulation.module_fits"]
        if not self.uses_r:
            unused.append("io.rbridge")
        if not isinstance(self.cell.design, Family) and "hdbscan" not in kinds:
            unused.append("study.simulation.peers")
        return (*unused, "report", "plotting")

    @property
    def name(self) -> str:
        """The name of the task's result folder.

        It contains a hash of the settings and code that can affect the results.
        """
        design = self.cell.design
        source = {Design: (), Family: ("study.families",), Generated: ("study.generated",)}
        code = fingerprint(
            "study.simulation.replicates", *source[type(design)], without=self.unused
        )
        user_code = [own_fingerprint(path) for path in self.own_files]
        prefix = "own" if isinstance(design, Generated) else f"n{design.n}_p{design.p}"
        return f"{prefix}_{digest([asdict(self), code, user_code])[:12]}"

    def minutes(self, replicates: int) -> int:
        """Return a generous bound on the run time in minutes, for a job scheduler such as Slurm."""
        n, p = self.shape
        seconds = n * p * (self.cell.design.k0 or TYPICAL_K) * len(self.methods) / 2e6
        if any(kind_of(method) == "valleys" for method in self.methods.values()):
            seconds += 1 + n * p / 1e6
        if self.has_competitors or any(map(is_own, self.methods.values())):
            seconds += (60 if self.uses_r else 6) * max(1, n / 1000) ** 2 * max(1, p / 30)
        return 10 + int(seconds * replicates / 60)


def _finished(folder: Path) -> dict[int, int]:
    """Return the range of replicates of each finished batch file, as a dict {start: stop}.

    If several batches start at the same replicate, the longest one is used.
    """
    matches = (re.fullmatch(r"(\d+)-(\d+)", file.stem) for file in folder.glob("*.csv"))
    return dict(sorted((int(m[1]), int(m[2])) for m in matches if m and int(m[1]) < int(m[2])))


def cover(B: int, size: int, finished: dict[int, int]) -> list[tuple[int, int]]:
    """Split B replicates into consecutive (start, stop) ranges, one for each job.

    The ranges in `finished` have already been computed, and are reused where possible.
    """
    ranges, first = [], 0
    while first < B:
        stop = finished.get(first) or min(B, first + size, *(s for s in finished if s > first))
        ranges.append((first, stop))
        first = stop
    return ranges


def _tasks(scenario: Scenario, cell: Cell) -> list[Task]:
    """Divide a scenario's methods into tasks, for one design and level alpha.

    `Valleys` gets a separate task, and so does each user-supplied method. Editing the code of one
    of these methods then does not rerun the others.
    """
    groups: dict[str, dict[str, Config]] = {}
    for name, method in scenario.methods.items():
        group = f"own {name}" if is_own(method) else str(kind_of(method) == "valleys")
        groups.setdefault(group, {})[name] = method
    return [Task(cell, methods, scenario.seed) for methods in groups.values()]


class Plan:
    """The division of the simulation scenarios into jobs, each running a range of replicates."""

    def __init__(self, scenarios: Iterable[Scenario], batch_size: int) -> None:
        self.tasks: dict[str, Task] = {}
        self._names: dict[str, list[list[str]]] = {}
        needed: dict[str, int] = {}
        for scenario in scenarios:
            cells = [{task.name: task for task in _tasks(scenario, c)} for c in scenario.cells]
            self._names[scenario.name] = [list(tasks) for tasks in cells]
            for name, task in chain.from_iterable(tasks.items() for tasks in cells):
                self.tasks[name], needed[name] = task, max(scenario.B, needed.get(name, 0))
        self._ranges = {
            name: cover(B, batch_size, _finished(Path(FOLDER, name))) for name, B in needed.items()
        }

    def files(self, scenario: Scenario) -> list[list[str]]:
        """Return the paths of a scenario's result files, as one list for each design and alpha."""
        return [
            [
                f"{FOLDER}/{name}/{a}-{b}.csv"
                for name in names
                for a, b in self._ranges[name]
                if a < scenario.B
            ]
            for names in self._names[scenario.name]
        ]
