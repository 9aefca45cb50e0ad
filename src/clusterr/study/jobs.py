"""Logging and error reporting for the workflow's scripts."""

import gc
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from clusterr.errors import InputError, RError
from clusterr.terms import speaking_to

_FAILED = "\nStopped because: "


@contextmanager
def job(snakemake: Any) -> Iterator[Any]:
    """Run the enclosed code with its output and warnings sent to the Snakemake rule's log.

    An error in the user's input ends the job with one plain message instead of a traceback.
    """
    # The imported libraries stay in memory until the job ends, so the garbage collector need not
    # examine them, either during the job or when Python exits.
    gc.freeze()
    start = time.perf_counter()
    with Path(snakemake.log[0]).open("w", encoding="utf-8") as log, redirect_stdout(log):
        warnings.showwarning = lambda message, category, *_: print(
            f"{category.__name__}: {message}"
        )
        try:
            with speaking_to("config"):
                yield snakemake
        except Exception as error:
            traceback.print_exc(file=log)
            if isinstance(error, InputError | RError):
                print(f"{_FAILED}{error}")
                sys.exit(f"\nError: {error}\n")
            raise
        print(f"Done in {time.perf_counter() - start:.1f} s.")


def failure_in(log: Path) -> str:
    """Return the error message that `job` wrote to this log, or "" if there is none."""
    return log.read_text(encoding="utf-8").partition(_FAILED)[2].strip()


def tell(message: str) -> None:
    """Print a message both to the job's log and to the console."""
    print(message)
    print(message, file=sys.stderr)
