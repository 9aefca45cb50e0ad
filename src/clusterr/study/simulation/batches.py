"""Divide the replicates of simulations among jobs, and reuse the results of finished jobs."""

import os
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path

from clusterr.arrays import ceil_div
from clusterr.options import METHODS
from clusterr.study import own_code
from clusterr.study.config.methods import Method, is_isolated, is_own, kind_of
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Cell, Design, digest
from clusterr.study.families import Family
from clusterr.study.generated import Generated
from clusterr.study.provenance.checksums import checksum
from clusterr.study.provenance.fingerprint import fingerprint, own_fingerprint

FOLDER = "results/batches"
# A simulation that would be a single job is divided into two if it has at least this many
# replicates, so that it uses a second core. For fewer, starting a job costs more than it saves.
HALVED_FROM = 100
TYPICAL_K = 10  # Estimates of run time assume this many clusters if the true number varies.
# The sample size from a user's data generator is not known in advance. Estimates of run time and
# memory assume these numbers of rows and columns, which are the paper's.
UNKNOWN_SHAPE = (1000, 30)
# The modules that only one clustering method uses, by method. Editing them does not rerun the
# simulations of other methods.
_USED_BY = {
    "valleys": ("valleys",),
    "gap": ("competitors.gap_statistic",),
    "silhouette": ("competitors.silhouette_width",),
    "hartigan": ("competitors.hartigan_rule",),
    "mixture": ("competitors.mixture_bic", "sklearn"),
    "gmeans": ("competitors.gmeans_splits",),
    "sigclust": ("study.simulation.sigclust",),
}
# These modules schedule, write or present simulation results, and so cannot change their values.
_NEVER_HASHED = ("study.simulation.batches", "io.records", "io.write", "report", "plotting")


@dataclass(frozen=True)
class Task:
    """A group of clustering methods to run on the samples of one simulation setting.

    If two experiments in the config need identical tasks, they share the results.
    """

    cell: Cell
    methods: dict[str, Method]
    seed: int
    measures: dict[str, str] = field(default_factory=dict)  # the user's measures, by name
    files: list[str] = field(default_factory=list)  # the data files that the user's functions read

    @property
    def has_competitors(self) -> bool:
        ours = (*METHODS, "fixed-k", "python", "R")
        return any(kind_of(method) not in ours for method in self.methods.values())

    @property
    def own_functions(self) -> list[str]:
        """The user-written functions that this simulation calls, as "my/file.py:function"."""
        names = [getattr(self.cell.design, "generator", None)]
        names += [method.get("function") for method in self.methods.values()]
        return [name for name in (*names, *self.measures.values()) if name]

    @property
    def own_files(self) -> list[Path]:
        """The source files of the user's functions, and the local files that they import."""
        paths = dict.fromkeys(own_code.parts(name)[0] for name in self.own_functions)
        return list(dict.fromkeys(file for path in paths for file in own_code.local_files(path)))

    @cached_property
    def code(self) -> list[str]:
        """Hashes of the code and data files that can affect the simulation's results."""
        source = {Design: (), Family: ("study.families",), Generated: ("study.generated",)}
        modules = "study.simulation.attempts", *source[type(self.cell.design)]
        ours = fingerprint(*modules, without=self.unused)
        return [ours, *map(own_fingerprint, self.own_files), *map(checksum, self.files)]

    @property
    def trial(self) -> str | None:
        """An ID for the quick check, before a simulation, that each method can succeed at all.

        It is None if no check is needed: the methods and the data generator are all built in, and
        there is no time limit.
        """
        is_isolated_task = any(map(is_isolated, self.methods.values()))
        needs_trial = is_isolated_task or isinstance(self.cell.design, Generated)
        return digest([self.methods, self.own_functions, self.code])[:12] if needs_trial else None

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
        return self.uses_sigclust or in_r or "R" in map(own_code.language_of, self.own_functions)

    @property
    def unused(self) -> tuple[str, ...]:
        """The modules that cannot affect this simulation, so edits to them keep its cache valid."""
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
        return (*unused, *_NEVER_HASHED)

    @property
    def name(self) -> str:
        """The name of the folder for the simulation results.

        It contains a hash of the settings and code that can affect the results.
        """
        design = self.cell.design
        prefix = "own" if isinstance(design, Generated) else f"n{design.n}_p{design.p}"
        return f"{prefix}_{digest([asdict(self), self.code])[:12]}"

    def minutes(self, replicates: int) -> int:
        """Return a generous bound on the run time in minutes, for a job scheduler such as Slurm."""
        n, p = self.shape
        seconds = n * p * (self.cell.design.k0 or TYPICAL_K) * len(self.methods) / 2e6
        if any(kind_of(method) == "valleys" for method in self.methods.values()):
            seconds += 1 + n * p / 1e6
        if self.has_competitors or any(map(is_own, self.methods.values())):
            seconds += (60 if self.uses_r else 6) * max(1, n / 1000) ** 2 * max(1, p / 30)
        seconds += sum(method.get("time_limit", 0) for method in self.methods.values())
        return 10 + int(seconds * replicates / 60)


def timing_file(batch: Path | str) -> Path:
    """Return the path of the file with the run times that belong to a CSV file of replicates."""
    return Path(batch).with_suffix(".json")


def _finished(folder: Path) -> dict[int, int]:
    """Return the simulation replicates already saved in a folder, as a dict {start: stop}.

    For example, the file 0-50.csv gives {0: 50}. If 0-80.csv also exists, the result is {0: 80}.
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
    """Divide the methods of one simulation setting into groups that run in separate jobs.

    Editing one method then reruns only its group. Each method that is the user's own or has a time
    limit forms a group by itself. The remaining methods form two groups: `Valleys`, and the rest.
    """
    groups: dict[str, dict[str, Method]] = {}
    for name, method in scenario.methods.items():
        group = f"own {name}" if is_isolated(method) else str(kind_of(method) == "valleys")
        groups.setdefault(group, {})[name] = method
    shared = scenario.seed, scenario.measures, scenario.files
    return [Task(cell, methods, *shared) for methods in groups.values()]


def own_files_of(scenario: Scenario) -> list[str]:
    """Return the paths of the user's code and data files that a simulation depends on."""
    tasks = {
        tuple(task.own_functions): task
        for cell in scenario.cells
        for task in _tasks(scenario, cell)
    }
    code = (str(file) for task in tasks.values() for file in task.own_files)
    return list(dict.fromkeys([*code, *map(os.path.relpath, scenario.files)]))


class Plan:
    """The division of the simulation scenarios into jobs, each running a range of replicates."""

    def __init__(self, scenarios: Iterable[Scenario], batch_size: int) -> None:
        self.tasks: dict[str, Task] = {}
        # Before a simulation, quick checks confirm that the methods can succeed at all. This dict
        # maps the ID of each check to the methods and simulation settings to try.
        self.trials: dict[str, dict[str, Task]] = {}
        self._names: dict[tuple[str, int], list[list[str]]] = {}
        self._largest_B: dict[str, int] = {}
        self._batch_size = batch_size
        self._halved: set[str] = set()  # the result folders whose replicates fill two jobs or more
        for scenario in scenarios:
            tasks = self._add(scenario)
            for trial, methods in {task.trial: task.methods for task in tasks.values()}.items():
                if trial:
                    same = {name: task for name, task in tasks.items() if task.methods == methods}
                    self.trials.setdefault(trial, {}).update(same)
            if scenario.target_error:
                self._add(scenario.pilot)
        self._finished = {name: _finished(Path(FOLDER, name)) for name in self.tasks}

    def _add(self, scenario: Scenario) -> dict[str, Task]:
        """Register the work that a simulation needs, and return it as {output folder: task}.

        A task is a group of methods that run together on the samples of one simulation setting.
        """
        cells = [{task.name: task for task in _tasks(scenario, cell)} for cell in scenario.cells]
        self._names[scenario.name, scenario.seed] = [list(tasks) for tasks in cells]
        added = {name: task for tasks in cells for name, task in tasks.items()}
        self.tasks |= added
        if len(added) == 1 and scenario.B >= HALVED_FROM:
            self._halved |= added.keys()
        # Simulations with the same settings share their results, so record the most replicates that
        # any of them needs. Skip those whose number has yet to be chosen by a pilot study.
        for name in () if scenario.target_error else added:
            self._largest_B[name] = max(scenario.B, self._largest_B.get(name, 0))
        return added

    def _ranges(self, name: str, B: int) -> list[tuple[int, int]]:
        """Split the first B replicates into (start, stop) ranges, one for each job.

        Several simulations may share the result folder `name`. The ranges are laid out for the
        longest of them, so that no replicate is computed twice.
        """
        total = max(B, self._largest_B.get(name, 0))
        size = min(self._batch_size, ceil_div(total, 2 if name in self._halved else 1))
        ranges = cover(total, size, self._finished[name])
        return [(first, stop) for first, stop in ranges if first < B]

    def files(self, scenario: Scenario) -> list[list[str]]:
        """Return the paths of the jobs' result files, with one list for each simulation setting."""
        return [
            [
                f"{FOLDER}/{name}/{first}-{stop}.csv"
                for name in names
                for first, stop in self._ranges(name, scenario.B)
            ]
            for names in self._names[scenario.name, scenario.seed]
        ]
