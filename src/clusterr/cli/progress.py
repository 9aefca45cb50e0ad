"""What the command line shows while the user waits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from clusterr.cli import say
from clusterr.errors import counted
from clusterr.report.progress import progress
from clusterr.sequential.search import Step


class _Compiling(event.Listener):
    """Numba tells this only of what is not in its cache."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            say("Compiling for this processor. That takes some seconds, and is done only once.")

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def telling_of_compilation(quiet: bool) -> Iterator[None]:
    listener = _Compiling()
    listener.said = quiet
    with event.install_listener("numba:compile", listener):
        yield


@contextmanager
def fit_progress(quiet: bool) -> Iterator[Callable[[Step | int], None]]:
    """Yields a fit's `on_step`."""
    with progress(quiet) as show, telling_of_compilation(quiet):
        yield lambda step: show(
            f"Tested K = {step.K}, p = {step.p_value:.2g}"
            if isinstance(step, Step)
            else f"{counted(step, 'cluster')} so far"
        )
