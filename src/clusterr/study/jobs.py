"""What every script of the workflow does around its work."""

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
    """Send output and warnings to the rule's log. A user's mistake ends in one plain message."""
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
    """The plain message that ended a job, if one did."""
    return log.read_text(encoding="utf-8").partition(_FAILED)[2].strip()


def tell(message: str) -> None:
    """To the console as well as the log."""
    print(message)
    print(message, file=sys.stderr)
