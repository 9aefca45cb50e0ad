"""Run methods on simulated samples, and record a method's failure as one of the outcomes."""

import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from copy import copy
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr.errors import InputError
from clusterr.io.records import write_json
from clusterr.io.write import write_csv
from clusterr.kernels.threads import threads
from clusterr.study import own_code
from clusterr.study.config.describe import cell_in_words
from clusterr.study.config.methods import is_isolated, is_own, kind_of
from clusterr.study.design import Sample
from clusterr.study.simulation.answers import as_number, read_answer
from clusterr.study.simulation.batches import Task, timing_file
from clusterr.study.simulation.failures import mistake, trial_replicates
from clusterr.study.simulation.methods import load_in_r
from clusterr.study.simulation.replicates import (
    bind_method,
    draw,
    evaluate,
    naming_failures,
    true_count,
)
from clusterr.study.simulation.stopwatch import Stopwatch
from clusterr.study.simulation.worker import TIME_LIMIT, ProcessEnded, Worker

TIMING_VERSION = 1
# A built-in method runs about 0.02 seconds slower the first time in a process, which distorts short
# run times. So a first run that takes less than this many seconds is repeated and timed again.
RETIME_BELOW = 0.25
# The type of a function `call(f, *args)` that returns `f(*args)`, possibly from a child process.
Caller = Callable[..., Any]


class Attempt(NamedTuple):
    """The outcome of running one method on one simulated sample."""

    # The estimated K and its scores, as in {"K": 3, "ari": 0.9}. A failed fit has the key "error".
    row: dict[str, Any]
    seconds: float | None = None  # the method's run time, or None if it failed
    labels: Any = None  # each row's estimated cluster, or None if the method returned no labels


@contextmanager
def _caller(task: Task) -> Iterator[Caller]:
    """Yield a function `call(f, *args)` that computes `f(*args)` for a simulation.

    If any clustering method is the user's own or has a time limit, `f` runs in a child process,
    which can crash or be killed safely. Otherwise `f` runs in this process.
    """
    if not any(map(is_isolated, task.methods.values())):
        with threads(1):
            yield lambda function, *arguments: function(*arguments)
        return
    if task.uses_r:
        from clusterr.io import rbridge

        rbridge.start()  # Child processes inherit the running R, which makes restarts quick.
    with closing(Worker()) as worker:
        yield worker.call


def _failure(task: Task, name: str, sample: Sample, replicate: int, message: str) -> Attempt:
    row = {"replicate": replicate, "method": name, "K": None, "at_limit": False, "warned": False}
    return Attempt(row | true_count(task.cell, sample) | {"error": message})


def _seed_global_generators(task: Task, replicate: int) -> None:
    """Seed Python's and numpy's global random generators for one replicate.

    A user's method is then reproducible even if it ignores the generator that it is given.
    """
    state = int(task.cell.design.seeds(task.seed, replicate).spawn(2)[1].generate_state(1)[0])
    random.seed(state)
    np.random.seed(state)  # noqa: NPY002


def _run(task: Task, name: str, sample: Sample, replicate: int) -> Attempt:
    """Run and time one method on one sample. If it raises an error, record a failed replicate.

    Two mistakes in a user's method stop the simulation instead: a source file that cannot be
    loaded, and a returned value whose name cannot be used for a column of the result tables.
    """
    method, cell = task.methods[name], task.cell
    function, limit = method.get("function", ""), method.get("time_limit", math.inf)
    with naming_failures(f"The method '{name}'", function, cell, replicate):
        choose, units = bind_method(method, cell, sample, task.seed, replicate)
    if kind_of(method) == "python":
        _seed_global_generators(task, replicate)
    stopwatch, message = Stopwatch(limit), ""
    try:
        with stopwatch.running():
            fit = choose()
        answer = read_answer(fit, units.max() + 1).for_rows(units)
    except (Exception, SystemExit) as error:
        message = own_code.portable(own_code.what_went_wrong(error, function))
    if stopwatch.seconds > limit:
        message = TIME_LIMIT
    if message:
        return _failure(task, name, sample, replicate, message)
    result, measures = evaluate(
        name, fit, answer, cell, sample, task.seed, replicate, task.measures
    )
    return Attempt(result._asdict() | measures, round(stopwatch.seconds, 6), answer.labels)


def _attempt(call: Caller, task: Task, name: str, sample: Sample, replicate: int) -> Attempt:
    """Run one method on one sample, recording a crash or a timeout as a failed replicate."""
    try:
        return call(_run, task, name, sample, replicate)
    except ProcessEnded as ended:
        return _failure(task, name, sample, replicate, str(ended))


def _measure(task: Task, name: str, method: str, truth: Any, labels: Any, replicate: int) -> float:
    """Return the value of the user's measure `name`, a function of true and estimated labels."""
    function = task.measures[name]
    with naming_failures(f"The measure '{name}' of '{method}'", function, task.cell, replicate):
        if own_code.language_of(function) == "R":
            from clusterr.io import rbridge

            seed = int(task.cell.design.seeds(task.seed, replicate).generate_state(1)[0]) % 2**31
            returned = rbridge.own_function(*load_in_r(function), (truth, labels), {}, seed)
        else:
            _seed_global_generators(task, replicate)
            returned = own_code.load(function)(copy(truth), copy(labels))
        if (value := as_number(returned)) is None:
            raise InputError(
                f"a performance measure's function must return one number; got {returned!r:.60}."
            )
    return value


def _required(call: Caller, who: str, task: Task, replicate: int, *request: Any) -> Any:
    """Call a function that the simulation cannot do without, and raise an error if it crashes.

    The function is a data generator or a performance measure. `who` names it in the error message.
    """
    try:
        return call(*request)
    except ProcessEnded as ended:
        raise InputError(
            f"{who} failed in replicate {replicate} of the simulation setting "
            f"({cell_in_words(task.cell)}): {ended}"
        ) from None


def _sample(call: Caller, task: Task, replicate: int) -> Sample:
    request = draw, task.cell, task.seed, replicate
    return _required(call, "The generator", task, replicate, *request)


def _replicate(call: Caller, task: Task, replicate: int, is_first: bool = False) -> list[Attempt]:
    """Draw one sample, run every clustering method on it, and score the results.

    `is_first` marks the first sample of a job. Fast built-in methods are run twice on that sample,
    because start-up costs inflate their first run time.
    """
    sample, attempts = _sample(call, task, replicate), []
    for name, method in task.methods.items():
        attempt = _attempt(call, task, name, sample, replicate)
        if is_first and not is_own(method) and (attempt.seconds or math.inf) < RETIME_BELOW:
            attempt = _attempt(call, task, name, sample, replicate)
        attempts.append(attempt)
    for row, _, labels in attempts:
        for name in task.measures if labels is not None and sample.truth is not None else ():
            request = _measure, task, name, row["method"], sample.truth, labels, replicate
            row[name] = _required(call, f"The measure '{name}'", task, replicate, *request)
    return attempts


def attempts(task: Task, replicates: Iterable[int]) -> list[Attempt]:
    """Run clustering methods on the given replicates of one simulation setting.

    Returns the outcome of each replicate and method, including the failures.
    """
    with _caller(task) as call:
        return [one for replicate in replicates for one in _replicate(call, task, replicate)]


def _r_packages(functions: Sequence[str]) -> dict[str, str]:
    """Load the user's R functions, and return the versions of all R packages that are loaded."""
    from clusterr.io import rbridge

    for function in functions:
        load_in_r(function)
    return rbridge.loaded_packages()


def write_batch(task: Task, first: int, stop: int, folder: Path) -> None:
    """Run the replicates from `first` to `stop` − 1, and write their results and run times.

    An error in the data generator or in a performance measure stops the run. The replicates
    finished by then are still written, so that a rerun can reuse them.
    """
    rows: list[dict[str, Any]] = []
    seconds: list[float | None] = []
    in_r = [name for name in task.own_functions if own_code.language_of(name) == "R"]

    def write(call: Caller) -> None:
        path = folder / f"{first}-{first + len(rows) // len(task.methods)}.csv"
        packages = call(_r_packages, in_r) if in_r else {}
        timing = {"format_version": TIMING_VERSION, "seconds": seconds, "R": packages}
        write_json(timing, timing_file(path))
        write_csv(pd.DataFrame(rows), path)

    with _caller(task) as call:
        try:
            for replicate in range(first, stop):
                for attempt in _replicate(call, task, replicate, replicate == first):
                    rows.append(attempt.row)
                    seconds.append(attempt.seconds)
        except InputError:
            if rows:
                write(call)
            raise
        write(call)


def _try_method(call: Caller, tasks: Sequence[Task], name: str) -> None:
    """Try a method on a few samples before a simulation starts, to catch a broken method early.

    An error is raised only if the method fails on every sample in every simulation setting.
    """
    failures = []
    for replicate in range(trial_replicates(len(tasks))):
        for task in tasks:
            try:
                sample = _sample(call, task, replicate)
            except InputError:
                return  # No data to try the method on. The error is reported when the study runs.
            row = _attempt(call, task, name, sample, replicate).row
            if "error" not in row:
                return
            failures.append(row["error"])
    raise mistake(name, tasks[0].methods[name], tasks[0].cell, failures[0], len(failures))


def try_methods(tasks: Sequence[Task]) -> None:
    """Check before a simulation that each method succeeds at least once, or raise an error.

    `tasks` has one item per simulation setting. Each method gets a limited number of tries in each.
    """
    with _caller(tasks[0]) as call:
        for name in tasks[0].methods:
            _try_method(call, tasks, name)
