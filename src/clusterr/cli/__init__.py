"""The `clusterr` command. Parsing loads no numerical library; each command imports its own."""

import argparse
import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from clusterr.cli.arguments import BAD_INPUT, parser
from clusterr.errors import InputError, RError
from clusterr.terms import speaking_to

INTERRUPTED = 130


def say(message: object) -> None:
    """For the person watching. Results go to standard output."""
    print(message, file=sys.stderr)


def _run(arguments: argparse.Namespace) -> int:
    with warnings.catch_warnings(), speaking_to(getattr(arguments, "caller", None) or "shell"):
        warnings.showwarning = lambda message, *_: say(f"Warning: {message}")
        return int(import_module(f"clusterr.cli.{arguments.command}").run(arguments))


def _collect_garbage_seldom() -> None:
    """Imports make many objects that live until the end, and searching those is slow."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the console cannot show
    if argv is None:  # the process is ours
        _collect_garbage_seldom()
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
