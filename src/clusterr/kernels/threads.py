"""Sharing work between threads so that their number cannot change a result.

Rows are cut into chunks of fixed size. Kernels keep one partial sum per chunk, and the partial
sums are added in order. Plain Python threads, unlike OpenMP's, survive `fork` and nesting.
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

CHUNK = 8192

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


@cache
def _cores() -> int:
    from joblib import cpu_count  # honours affinity and container quotas

    return int(cpu_count())


@lru_cache(maxsize=1)
def _blas(_imported: int) -> list[Any]:
    """The libraries that are loaded. Only an import brings another, so only then do we look."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # threadpoolctl 3.8 lets no other thread set OpenBLAS's limit until this one lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _pool(_process: int, workers: int) -> ThreadPoolExecutor:
    # A worker that is handed more work does it itself, so that nested calls cannot deadlock.
    return ThreadPoolExecutor(workers, "clusterr", initializer=_limit.set, initargs=(1,))


def thread_count() -> int:
    """`n_jobs` if given, else NUMBA_NUM_THREADS or OMP_NUM_THREADS, else the cores available."""
    limit = _limit.get()
    if limit is not None:
        return limit if limit > 0 else max(1, _cores() + 1 + limit)
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return min(int(value), _cores())
    return _cores()


class _OneBlasThread:
    """BLAS has one limit for the process: the first fit in sets it, the last out lifts it."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._before: list[tuple[Any, int]] = []

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                libraries = _blas(len(sys.modules))
                counts = ((library, library.get_num_threads()) for library in libraries)
                self._before = [(library, count) for library, count in counts if count != 1]
                for library, _ in self._before:
                    _set_threads(library, 1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                for library, count in self._before:
                    _set_threads(library, count)


_one_blas_thread = _OneBlasThread()
if hasattr(os, "register_at_fork"):  # a child must not inherit a lock that another thread holds
    os.register_at_fork(after_in_child=_one_blas_thread.renew_lock)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[None]:
    """Use `n_jobs` threads of our own, and one in BLAS, whose sums depend on its thread count."""
    token = _limit.set(_limit.get() if n_jobs is None else n_jobs)
    try:
        with _one_blas_thread:
            yield
    finally:
        _limit.reset(token)


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map`, on as many threads as are allowed."""
    workers = thread_count()
    return (
        map(function, items) if workers == 1 else _pool(os.getpid(), workers).map(function, items)
    )


def chunk_count(n: int) -> int:
    return ceil_div(n, CHUNK)


def over_rows(kernel: Callable[..., Result], n: int, *arguments: Any) -> list[Result]:
    """Call `kernel(first, stop, *arguments)` on spans of whole chunks that cover n rows."""
    if n <= CHUNK:
        return [kernel(0, n, *arguments)]
    step = CHUNK * ceil_div(chunk_count(n), thread_count())
    return list(in_parallel(lambda i: kernel(i, min(n, i + step), *arguments), range(0, n, step)))
