"""Parallel computation whose results do not depend on the number of threads.

The rows are divided into chunks of a fixed size. The compiled loops keep one partial sum per chunk,
and the partial sums are added in order. We use plain Python threads because, unlike OpenMP's, they
keep working after `fork` and in nested calls.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from clusterr.arrays import ceil_div

# The number of rows in a chunk, the unit of work for a thread. It determines the order in which
# sums are added, so it must not depend on the number of threads.
CHUNK = 8192

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


@cache
def _cores() -> int:
    """Return the number of usable CPU cores, allowing for CPU affinity and container quotas."""
    from joblib import cpu_count

    return int(cpu_count())


@lru_cache(maxsize=1)
def _blas_libraries(_imported: int) -> list[Any]:
    """Return threadpoolctl's controllers for the BLAS libraries that are loaded.

    The argument is the number of imported modules. The result is cached until that number changes,
    because only an import can load another library.
    """
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(library: Any, count: int) -> None:
    """Set the number of threads that a BLAS library uses."""
    library.set_num_threads(count)
    # With threadpoolctl 3.8, the thread that sets OpenBLAS's thread count keeps control of that
    # setting. Release it, so that other threads can change the count.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _pool(_process: int, workers: int) -> ThreadPoolExecutor:
    """Return a cached pool of `workers` threads.

    The process ID is part of the cache key, so that a forked process gets a new pool. A parallel
    call made inside a worker runs serially in that worker, which prevents deadlock.
    """
    return ThreadPoolExecutor(workers, "clusterr", initializer=_limit.set, initargs=(1,))


def thread_count() -> int:
    """Return the number of threads to use.

    This is the current fit's `n_jobs` if that was given. Otherwise it is NUMBA_NUM_THREADS or
    OMP_NUM_THREADS if one of them is set, and else the number of available cores.
    """
    limit = _limit.get()
    if limit is not None:
        return limit if limit > 0 else max(1, _cores() + 1 + limit)
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return min(int(value), _cores())
    return _cores()


class _OneBlasThread:
    """A context manager that limits BLAS to one thread while any fit is running.

    The limit applies to the whole process. When fits overlap, the first to begin sets the limit,
    and the last to end restores the original number of threads.
    """

    def __init__(self) -> None:
        self._lock, self._active_fits = threading.Lock(), 0
        self._original_counts: list[tuple[Any, int]] = []

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        with self._lock:
            if not self._active_fits:
                libraries = _blas_libraries(len(sys.modules))
                counts = ((library, library.get_num_threads()) for library in libraries)
                self._original_counts = [
                    (library, count) for library, count in counts if count != 1
                ]
                for library, _ in self._original_counts:
                    _set_threads(library, 1)
            self._active_fits += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._active_fits -= 1
            if not self._active_fits:
                for library, count in self._original_counts:
                    _set_threads(library, count)


_one_blas_thread = _OneBlasThread()
# A forked process gets a new lock, because another thread may hold the old one during the fork.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_one_blas_thread.renew_lock)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Run the enclosed code with `n_jobs` threads for clusterr's loops and one thread for BLAS.

    BLAS is limited because the rounding of its sums depends on its number of threads.
    """
    token = _limit.set(_limit.get() if n_jobs is None else n_jobs)
    try:
        with _one_blas_thread:
            yield
    finally:
        _limit.reset(token)


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Apply `function` to each item, on `thread_count()` threads, and return results in order."""
    workers = thread_count()
    return (
        map(function, items) if workers == 1 else _pool(os.getpid(), workers).map(function, items)
    )


def chunk_count(n: int) -> int:
    """Return the number of chunks of CHUNK rows that are needed to cover n rows."""
    return ceil_div(n, CHUNK)


def over_rows(kernel: Callable[..., Result], n: int, *arguments: Any) -> list[Result]:
    """Divide n rows among the threads, and call `kernel(first, stop, *arguments)` on each range.

    Every range begins at a multiple of CHUNK rows. The results are returned in the order of rows.
    """
    if n <= CHUNK:
        return [kernel(0, n, *arguments)]
    step = CHUNK * ceil_div(chunk_count(n), thread_count())
    return list(in_parallel(lambda i: kernel(i, min(n, i + step), *arguments), range(0, n, step)))
