"""Spelling of options in messages, to suit Python, the command line, R or a config file."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

CALLERS = ("python", "shell", "R", "config")

_caller: ContextVar[str] = ContextVar("caller", default="python")
_FLAGS = {  # the command-line flags whose names differ from those of the Python arguments
    "drop_columns": "drop-column",
    "drop_rows": "drop-row",
    "keep_columns": "keep-column",
    "missing_values": "missing-value",
    "sample_sheet": "groups",
}
# The Python equivalent of each preprocessing option of the command line. Messages to Python users
# name this equivalent in place of the option.
_PYTHON_STEPS = {
    "scale_columns": "clusterr.preprocess.scale_columns",
    "log": "clusterr.preprocess.logarithm",
    "arcsinh": "clusterr.preprocess.arcsinh",
    "max_missing": "clusterr.preprocess.drop_incomplete_columns",
    "missing_values": "clusterr.preprocess.mark_missing",
    "transpose": "X.T",
}


@contextmanager
def speaking_to(caller: str) -> Iterator[None]:
    """Make the messages in a `with` block use the syntax of `caller`, such as "shell" or "R"."""
    token = _caller.set(caller)
    try:
        yield
    finally:
        _caller.reset(token)


def in_python() -> bool:
    return _caller.get() == "python"


def cluster_number(k: Any) -> Any:
    """Return cluster numbers as the user counts them: from 1 in R, and from 0 elsewhere."""
    return k + (_caller.get() == "R")


def option(name: str, value: object = None) -> str:
    """Spell an option as the user would type it, such as `center=True` or `--center`.

    `name` is the name of the Python argument. The value is included if one is given.
    """
    caller = _caller.get()
    if caller == "shell":
        flag = "--" + _FLAGS.get(name, name.replace("_", "-"))
        if value is None or value is True:
            return flag
        if value is False:
            return f"--no-{flag[2:]}"
        plain = isinstance(value, float) or str(value).replace("_", "").isalnum()
        return f"{flag} {value}" if plain else f"{flag} '{value}'"
    if caller == "python":
        return _PYTHON_STEPS.get(name) or (name if value is None else f"{name}={value!r}")
    if value is None:
        return name
    if caller == "R":
        return f"{name} = " + (
            str(value).upper() if isinstance(value, int | float) else f'"{value}"'
        )
    return f"{name}: {str(value).lower() if isinstance(value, bool) else value}"


def valleys_method() -> str:
    """Return the text that tells the user how to select the method Valleys.

    The text differs between Python, R, the command line and the config file.
    """
    words = {"python": "clusterr.Valleys", "config": "Valleys (a method of kind: valleys)"}
    return words.get(_caller.get()) or f"Valleys ({option('method', 'valleys')})"
