"""Measure the run time of a clustering method, leaving out imports and compilation."""

import builtins
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from clusterr.study.simulation.worker import set_deadline


class Stopwatch(event.Listener):
    """A stopwatch that pauses while Python imports a module or numba compiles a function.

    Imports and compilation happen once per process. If they were timed, a method's run time would
    depend on how the replicates of a simulation are divided among processes.

    When used in a child process, the stopwatch also enforces a time limit: the process is killed
    once the measured time passes `limit` seconds.
    """

    def __init__(self, limit: float = math.inf) -> None:
        self.seconds, self._limit = 0.0, limit
        # The stopwatch pauses during imports, which can be nested. `_pauses` counts the open
        # pauses, and time is measured only while it is 0.
        self._pauses, self._resumed_at = 1, 0.0
        self._thread = threading.get_ident()

    def _pause(self) -> None:
        if threading.get_ident() == self._thread:
            if not self._pauses:
                self.seconds += time.monotonic() - self._resumed_at
                set_deadline(math.inf)
            self._pauses += 1

    def _resume(self) -> None:
        if threading.get_ident() == self._thread:
            self._pauses -= 1
            if not self._pauses:
                self._resumed_at = time.monotonic()
                set_deadline(self._resumed_at + self._limit - self.seconds)

    def on_start(self, _: Any) -> None:
        """Pause the stopwatch when numba starts to compile a function or to load it from disk."""
        self._pause()

    def on_end(self, _: Any) -> None:
        """Resume the stopwatch when numba has finished compiling or loading a function."""
        self._resume()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Add the run time of the enclosed code to `seconds`."""
        plain_import = builtins.__import__

        def untimed_import(*arguments: Any, **options: Any) -> Any:
            self._pause()
            try:
                return plain_import(*arguments, **options)
            finally:
                self._resume()

        with event.install_listener("numba:compiler_lock", self):
            builtins.__import__ = untimed_import
            self._resume()
            try:
                yield
            finally:
                self._pause()
                builtins.__import__ = plain_import
