"""The errors and warnings that users see."""

from collections.abc import Sequence


class InputError(ValueError):
    """An error in the data or in an option. The message names the cause."""


class RError(RuntimeError):
    """An error raised when R cannot be started, or when R code fails."""


class RWarning(UserWarning):
    """A warning from R."""


class CluStErrWarning(UserWarning):
    """A warning that the data may violate the method's assumptions, or the result is fragile."""


class NotAcceptedWarning(CluStErrWarning):
    """A warning that every K up to the limit was rejected, so that there is no estimate."""


def listing(names: Sequence[object], most: int = 5) -> str:
    """Format the first few names for a message, as in "'a', 'b' and 7 more"."""
    shown = ", ".join(f"'{name}'" if isinstance(name, str) else str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def spelled(count: int) -> str:
    """Return a count as a word if it is below ten, as in "nine", and otherwise in digits."""
    words = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
    return words[count] if count < len(words) else f"{count:,}"


def counted(count: int, noun: str) -> str:
    """Format a count with its noun in the singular or plural, as in "1 row" or "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
