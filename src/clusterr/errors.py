"""The errors and warnings that users see."""

from collections.abc import Sequence


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause."""


class RError(RuntimeError):
    """R could not be started, or stopped with an error."""


class RWarning(UserWarning):
    """A warning from R."""


class CluStErrWarning(UserWarning):
    """The result needs care: the data strain the model, or the answer is fragile."""


class NotAcceptedWarning(CluStErrWarning):
    """Every K up to the limit was rejected, so there is no estimate."""


def listing(names: Sequence[object], most: int = 5) -> str:
    """Name the first few of `names` in a message: 'a', 'b' and 7 more."""
    shown = ", ".join(f"'{name}'" if isinstance(name, str) else str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 row, 2,000 rows."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
