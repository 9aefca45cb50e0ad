"""Run functions in a child process, which can crash or be killed without ending the simulation."""

import math
import multiprocessing
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

from clusterr.errors import InputError, RError
from clusterr.kernels.threads import threads

TIME_LIMIT = "The method did not finish within the time limit."
# While waiting for a child process, check at this interval (in seconds) whether it has crashed or
# run out of time. A finished result is received at once, whatever the interval.
CHECK_EVERY = 0.05
EXIT_WAIT = 1  # the seconds that an idle child process gets to close its files before it is killed
# Forking starts a process in milliseconds, since the child inherits all imported modules.
_PROCESSES: Any = multiprocessing.get_context("fork" if hasattr(os, "fork") else "spawn")

# The time at which the parent process will kill this child process, held in memory that both share.
# It is None in the main process.
_deadline: Any = None


class ProcessEnded(Exception):
    """An error raised when a child process crashes, or is killed for missing its deadline."""


def set_deadline(when: float) -> None:
    """Ask the parent process to kill this process when `time.monotonic()` passes `when`.

    This does nothing in the main process.
    """
    if _deadline is not None:
        _deadline.value = when


def _serve(connection: Any, parents_end: Any, deadline: Any) -> None:
    """Run each function that the parent process sends, and send back its value or its error."""
    global _deadline
    _deadline = deadline
    parents_end.close()  # Otherwise this process would not notice that its parent has ended.
    # Numerical libraries get one thread, because their rounding depends on the number of threads.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    with threadpool_limits(1), threads(1), suppress(EOFError, ConnectionError):
        while True:
            function, arguments = connection.recv()
            try:
                reply: tuple[Any, Exception | None] = function(*arguments), None
            except (InputError, RError) as error:
                reply = None, error
            except Exception:
                reply = None, RuntimeError(traceback.format_exc())
            sys.stdout.flush()
            connection.send(reply)


def _crash_message(exit_code: int) -> str:
    if exit_code >= 0:
        return f"The process quit with exit status {exit_code}."
    names = {member.value: member.name for member in signal.Signals}
    return f"The process crashed with the signal {names.get(-exit_code, -exit_code)}."


class Worker:
    """A child process that runs functions on request. It restarts after a crash or timeout."""

    def __init__(self) -> None:
        self._process: Any = None

    def _start(self) -> None:
        self._connection, childs_end = _PROCESSES.Pipe()
        self._deadline = _PROCESSES.RawValue("d", math.inf)
        arguments = childs_end, self._connection, self._deadline
        self._process = _PROCESSES.Process(target=_serve, args=arguments)
        self._process.start()
        childs_end.close()

    def close(self, wait: float = EXIT_WAIT) -> int:
        """End the child process and any processes that it started, and return its exit code.

        The process is killed unless it exits within `wait` seconds.
        """
        if self._process is None:
            return 0
        process, self._process, descendants = self._process, None, []
        with suppress(psutil.Error):
            descendants = psutil.Process(process.pid).children(recursive=True)
        self._connection.close()
        process.join(wait)
        process.kill()
        process.join()
        for descendant in descendants:
            with suppress(psutil.Error):
                descendant.kill()
        return int(process.exitcode)

    def _reply(self, request: Any) -> Any:
        """Send a request to the child process, and return its reply, or None if it crashes."""
        if self._process is None:
            self._start()
        with suppress(EOFError, ConnectionError):
            self._connection.send(request)
            while not self._connection.poll(CHECK_EVERY):
                if not self._process.is_alive():
                    return None
                if time.monotonic() > self._deadline.value:
                    self.close(wait=0)
                    raise ProcessEnded(TIME_LIMIT)
            return self._connection.recv()
        return None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return `function(*arguments)`, computed in the child process.

        If the process crashes, the call is tried once more in a new one, since an earlier call or
        an outside signal may be to blame. A second crash, or a timeout, raises `ProcessEnded`.
        """
        for _ in range(2):
            if reply := self._reply((function, arguments)):
                value, error = reply
                if error:
                    raise error
                return value
            exit_code = self.close()
        raise ProcessEnded(_crash_message(exit_code))
