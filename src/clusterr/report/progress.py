"""Show the progress of a long computation on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

SILENT_SECONDS = 2  # A run that ends within this time shows no progress.
# When progress is written to a log file, wait this long between lines.
SECONDS_BETWEEN_LINES = 5


@contextmanager
def progress(quiet: bool = False) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a progress message on standard error.

    A terminal gets one line that is updated in place. A log file gets a new line every few seconds.
    """
    in_terminal = sys.stderr.isatty()
    bar = tqdm(
        bar_format="{desc} [{elapsed}]", delay=SILENT_SECONDS, disable=quiet or not in_terminal
    )
    started = time.monotonic()
    next_line_at = started + SILENT_SECONDS

    def show(state: str) -> None:
        nonlocal next_line_at
        if in_terminal:
            bar.set_description_str(state, refresh=False)
            bar.update()
        elif not quiet and (now := time.monotonic()) >= next_line_at:
            print(f"{state} [{tqdm.format_interval(now - started)}]", file=sys.stderr, flush=True)
            next_line_at = now + SECONDS_BETWEEN_LINES

    with bar:
        yield show
