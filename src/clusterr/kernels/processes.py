"""Running independent jobs, such as repeated fits, in worker processes.

Such jobs spend most of their time in Python, where threads cannot run in parallel. But starting the
workers takes longer than many a whole fit. So jobs run in this process until there is enough work
to pay for the start. Where a job runs never changes its result.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TypeVar

from clusterr.kernels.threads import thread_count, threads

# Workers are started once this many seconds of jobs have been run or are certain to follow. That is
# twice the time that they need to import the package, so that two workers already make up for it.
START_AFTER_SECONDS = 3.0
# Idle workers exit after this many seconds, to free their memory. It is joblib's default.
IDLE_SECONDS = 300

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Workload:
    """The time that this process has recently spent on jobs, or waiting for them."""

    def __init__(self) -> None:
        self._seconds, self._last_job = 0.0, time.monotonic()

    @property
    def seconds(self) -> float:
        if time.monotonic() - self._last_job > IDLE_SECONDS:
            self._seconds = 0.0
        return self._seconds

    def add(self, seconds: float) -> None:
        self._seconds, self._last_job = self.seconds + seconds, time.monotonic()


_workload = _Workload()


def in_processes(
    function: Callable[[Item], Result], items: Iterable[Item], at_least: int
) -> Iterator[Result]:
    """Apply `function` to each item, on up to `thread_count()` processes, and yield the results.

    The results come in the order of the items. The caller must take the first `at_least` of them,
    and may stop at any point after that. The function and the items must be picklable.
    """
    remaining, workers, foreseen = iter(items), thread_count(), 0.0
    while workers == 1 or _workload.seconds + foreseen < START_AFTER_SECONDS:
        if not (item := [*islice(remaining, 1)]):
            return
        start, result = time.monotonic(), function(*item)
        seconds, at_least = time.monotonic() - start, max(0, at_least - 1)
        _workload.add(seconds)
        foreseen = at_least * seconds
        yield result

    from joblib import Parallel, delayed

    _workload.add(START_AFTER_SECONDS)
    jobs = (delayed(_on_one_thread)(function, item) for item in remaining)
    # Without max_nbytes=None, joblib would pass large arrays as read-only files, and numba would
    # compile its loops again for such arrays.
    parallel = Parallel(workers, return_as="generator", max_nbytes=None)
    if certain := at_least - at_least % workers:
        yield from parallel(islice(jobs, certain))
    # Abandoning unfinished jobs would kill the workers. So the rest are run one per worker at a
    # time, and each round is completed before the caller can stop.
    while batch := [*islice(jobs, workers)]:
        yield from [*parallel(batch)]


def _on_one_thread(function: Callable[[Item], Result], item: Item) -> Result:
    with threads(1):
        return function(item)
