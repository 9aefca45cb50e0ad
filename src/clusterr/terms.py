"""Spelling of options in messages, to suit Python, the command line, R or a config file."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

CALLERS = ("python", "shell", "R", "config")
# The caller "find_clusters" is Python too, but takes the preprocessing steps as its own arguments.
_PYTHON = ("python", "find_clusters")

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
    return _caller.get() in _PYTHON


def in_r() -> bool:
    return _caller.get() == "R"


def cluster_number(k: Any) -> Any:
    """Return cluster numbers as the user counts them: from 1 in R, and from 0 elsewhere."""
    return k + in_r()


def _in_shell(name: str, value: object) -> str:
    """Spell an option as a flag. A list repeats the flag, and a tuple is joined by commas."""
    flag = "--" + _FLAGS.get(name, name.replace("_", "-"))
    if value is None or value is True:
        return flag
    if value is False:
        return f"--no-{flag[2:]}"
    if isinstance(value, list):
        return " ".join(_in_shell(name, one) for one in value)
    text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
    plain = isinstance(value, float) or text.replace("_", "").replace(",", "").isalnum()
    return f"{flag} {text}" if plain else f"{flag} '{text}'"


def literal(value: object) -> str:
    """Spell a value in the user's language: True is TRUE in R, and a list is c(...)."""
    if not in_r():
        return repr(value)
    if isinstance(value, list | tuple):
        return literal(value[0]) if len(value) == 1 else f"c({', '.join(map(literal, value))})"
    if value is None:
        return "NULL"
    return str(value).upper() if isinstance(value, int | float) else f'"{value}"'


def option(name: str, value: object = None) -> str:
    """Spell an option as the user would type it, such as `center=True` or `--center`.

    `name` is the name of the Python argument. The value is included if one is given.
    """
    caller = _caller.get()
    if caller == "shell":
        return _in_shell(name, value)
    if caller == "python" and name in _PYTHON_STEPS:
        return _PYTHON_STEPS[name]
    if value is None:
        return name
    if caller == "config":
        return f"{name}: {str(value).lower() if isinstance(value, bool) else value}"
    return f"{name} = {literal(value)}" if caller == "R" else f"{name}={value!r}"


def call(analysis: str, value: object = None) -> str:
    """Spell a further analysis of a fit, such as `--cut 2`, `fit.cut(2)` or `cut(fit, 2)`.

    Without a value, the analysis is one that takes the data.
    """
    if in_python():
        return f"fit.{analysis}({value or 'table'})"
    return f"{analysis}(fit, {value or 'x'})" if in_r() else option(analysis, value)


def finder(what: str) -> str:
    """Return the function or command that finds "clusters", "modules" or "regions"."""
    if in_python():
        return f"clusterr.find_{what}"
    return f"find_{what}" if in_r() else f"clusterr {what}"


def feature_count(p: int) -> str:
    """Return the remark on the number of columns that scikit-learn expects in an error, or ""."""
    return f" (n_features = {p})" * in_python()


def valleys_method() -> str:
    """Return the text that tells the user how to select the method Valleys.

    The text differs between Python, R, the command line and the config file.
    """
    words = dict.fromkeys(_PYTHON, "clusterr.Valleys")
    words["config"] = "Valleys (a method of kind: valleys)"
    return words.get(_caller.get()) or f"Valleys ({option('method', 'valleys')})"
