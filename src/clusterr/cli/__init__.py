"""The `clusterr` command.

Parsing the arguments loads no numerical library, so that `--help` is quick. The module that
implements a subcommand is imported only when that subcommand is run.
"""

import argparse
import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from clusterr.cli.arguments import BAD_INPUT, parser
from clusterr.errors import CluStErrWarning, InputError, RError
from clusterr.io.spec import in_callers_terms
from clusterr.terms import speaking_to

INTERRUPTED = 130  # the exit status that shells use for Ctrl-C


def say(message: object) -> None:
    """Print a message to standard error, which keeps standard output free for the results."""
    print(message, file=sys.stderr)


def _run(arguments: argparse.Namespace) -> int:
    """Run the chosen subcommand, print its warnings plainly, and return its exit status."""
    with warnings.catch_warnings(), speaking_to(getattr(arguments, "caller", None) or "shell"):
        warnings.simplefilter("default", CluStErrWarning)
        warnings.showwarning = lambda message, *_: say(f"Warning: {message}")
        try:
            return int(import_module(f"clusterr.cli.{arguments.command}").run(arguments))
        except InputError as error:
            raise InputError(in_callers_terms(str(error))) from None


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, report any expected error in one line, and return the exit status."""
    arguments = parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        # Escape any characters in row or column names that the console cannot show.
        sys.stdout.reconfigure(errors="backslashreplace")
    # When clusterr runs as a program, make the garbage collector run rarely. Otherwise it would
    # waste time on scanning the many objects that imports create.
    if argv is None:
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        return _run(arguments)
    except (InputError, RError, OSError) as error:
        say(f"Error: {error}")
    except MemoryError:
        say("Error: there is not enough memory for these data.")
    except ModuleNotFoundError as error:
        say(f"Error: this command needs {error.name}; install clusterr with its extra [workflow].")
    except KeyboardInterrupt:
        say("Interrupted.")
        return INTERRUPTED
    return BAD_INPUT
