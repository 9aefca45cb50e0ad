"""Read a clustering method's entry in the config, a dict with its `kind` and its arguments."""

from typing import Any

Method = dict[str, Any]


def kind_of(method: Method) -> str:
    return str(method.get("kind", "clusterr"))


def arguments_of(method: Method) -> Method:
    return {key: value for key, value in method.items() if key not in ("kind", "time_limit")}


def is_own(method: Method) -> bool:
    """Return whether the method is a Python or R function that the user supplies."""
    return kind_of(method) in ("python", "R")


def is_isolated(method: Method) -> bool:
    """Return whether the method runs in a child process, because it may crash or time out."""
    return is_own(method) or "time_limit" in method
