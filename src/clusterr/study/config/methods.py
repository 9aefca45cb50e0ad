"""A method as the config gives it: a `kind`, and that kind's arguments."""

from typing import Any

Method = dict[str, Any]


def kind_of(method: Method) -> str:
    return str(method.get("kind", "clusterr"))


def arguments_of(method: Method) -> Method:
    return {key: value for key, value in method.items() if key != "kind"}


def is_own(method: Method) -> bool:
    """Whether it is a function in the user's own file."""
    return kind_of(method) in ("python", "R")
