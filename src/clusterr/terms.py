"""Advice in the caller's own terms: command-line flags, arguments, or config keys."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

CALLERS = ("python", "shell", "R", "config")

_caller: ContextVar[str] = ContextVar("caller", default="python")
_FLAGS = {
    "drop_columns": "drop-column",
    "drop_rows": "drop-row",
    "keep_columns": "keep-column",
    "missing_values": "missing-value",
    "sample_sheet": "groups",
}
# In Python these are done to the data before the fit.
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
    token = _caller.set(caller)
    try:
        yield
    finally:
        _caller.reset(token)


def in_python() -> bool:
    return _caller.get() == "python"


def cluster_number(k: Any) -> Any:
    """As the caller counts clusters: R from 1, and all others from 0. `k` may be an array."""
    return k + (_caller.get() == "R")


def option(name: str, value: object = None) -> str:
    """An option, with a value if one is given. `name` is that of the Python argument."""
    caller = _caller.get()
    if caller == "shell":
        flag = "--" + _FLAGS.get(name, name.replace("_", "-"))
        if value is None or value is True:
            return flag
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
    words = {"python": "clusterr.Valleys", "config": "Valleys (a method of kind: valleys)"}
    return words.get(_caller.get()) or f"Valleys ({option('method', 'valleys')})"
