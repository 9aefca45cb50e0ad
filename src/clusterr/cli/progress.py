"""What the shell shows while the user waits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from tqdm import tqdm

from clusterr.cli import say
from clusterr.core.search import Step
from clusterr.errors import counted

SILENT_SECONDS = 2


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
def fit_progress(by_valleys: bool, quiet: bool) -> Iterator[Callable[[Step | int], None]]:
    """Yields a fit's `on_step`."""
    what = "Searched from {n} starts" if by_valleys else "Tested K = {n}"
    bar = tqdm(bar_format=what + "{postfix} [{elapsed}]", delay=SILENT_SECONDS, disable=quiet)

    def show(step: Step | int) -> None:
        state = f"p = {step.p_value:.2g}" if isinstance(step, Step) else counted(step, "group")
        bar.set_postfix_str(state, refresh=False)
        bar.update()

    with bar, telling_of_compilation(quiet):
        yield show
