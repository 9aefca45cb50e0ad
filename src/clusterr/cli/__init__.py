"""The `clusterr` command. Parsing loads no numerical library; each command imports its own."""

import argparse
import gc
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from clusterr.cli.arguments import BAD_INPUT, parser
from clusterr.errors import InputError, RError
from clusterr.terms import speaking_to

INTERRUPTED = 130


def say(message: object) -> None:
    """For the person watching. Results go to standard output."""
    print(message, file=sys.stderr)


def _command(name: str, own_process: bool) -> ModuleType:
    """Imports make many objects that live until the end. Searching them for garbage is slow."""
    if own_process:
        gc.disable()
    module = import_module(f"clusterr.cli.{name}")
    if own_process:
        gc.freeze()
        gc.enable()
    return module


def _run(arguments: argparse.Namespace, own_process: bool) -> int:
    with warnings.catch_warnings(), speaking_to(getattr(arguments, "caller", None) or "shell"):
        warnings.showwarning = lambda message, *_: say(f"Warning: {message}")
        return int(_command(arguments.command, own_process).run(arguments))


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the console cannot show
    try:
        return _run(arguments, own_process=argv is None)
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
