"""Saying how a long run is getting on."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

SILENT_SECONDS = 2  # a shorter run says nothing
SECONDS_BETWEEN_LINES = 5  # in a log, where a line cannot be rewritten


@contextmanager
def progress(quiet: bool = False) -> Iterator[Callable[[str], None]]:
    """Yields a function that is told the present state, and shows it on standard error."""
    rewrites = sys.stderr.isatty()
    bar = tqdm(bar_format="{desc} [{elapsed}]", delay=SILENT_SECONDS, disable=quiet or not rewrites)
    started = time.monotonic()
    due = started + SILENT_SECONDS

    def show(state: str) -> None:
        nonlocal due
        if rewrites:
            bar.set_description_str(state, refresh=False)
            bar.update()
        elif not quiet and (now := time.monotonic()) >= due:
            print(f"{state} [{tqdm.format_interval(now - started)}]", file=sys.stderr, flush=True)
            due = now + SECONDS_BETWEEN_LINES

    with bar:
        yield show
