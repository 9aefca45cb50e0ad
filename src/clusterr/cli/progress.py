"""Progress messages that the command line shows during a fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from clusterr.cli import say
from clusterr.errors import counted
from clusterr.report.progress import progress
from clusterr.sequential.search import Step


class _Compiling(event.Listener):
    """An event listener that tells the user, once, that numba is compiling.

    Functions that numba loads from its cache do not trigger the message.
    """

    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            say("Compiling for this processor. That takes some seconds, and is done only once.")

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def announcing_compilation(quiet: bool) -> Iterator[None]:
    """Tell the user if numba has to compile code inside this block, unless `quiet` is set."""
    listener = _Compiling()
    listener.announced = quiet
    with event.install_listener("numba:compile", listener):
        yield


@contextmanager
def fit_progress(quiet: bool) -> Iterator[Callable[[Step | int], None]]:
    """Yield a callback that prints a fit's progress, such as the latest K that was tested."""
    with progress(quiet) as show, announcing_compilation(quiet):
        yield lambda step: show(
            f"Tested K = {step.K}, p = {step.p_value:.2g}"
            if isinstance(step, Step)
            else f"{counted(step, 'cluster')} so far"
        )
