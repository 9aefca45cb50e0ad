"""Prevent a user's measure names and argument names from clashing with built-in result columns."""

import re
from collections.abc import Container

from clusterr.errors import InputError

# The columns of the summary tables, apart from those that describe the simulated data.
SUMMARY_COLUMNS = re.compile(
    r"cell|generator|alpha|rng|less|B|true_K|variance_estimator|method(_.*)?|k\d+"
    r"|(under|correct|over|bias|rmse|ari|exact|rejected)(_se|_low|_high)?"
)
# Matches the built-in result columns about failures and run times, such as `seconds`. If a user's
# data generator has an argument of the same name, its column gets a prefix: `args.seconds`.
_FAILURE_AND_TIME_COLUMNS = re.compile(
    r"succeeded|left_out|seconds_n|(failed|correct_of_all|seconds)(_se|_low|_high)?"
)
# The columns that clusterr itself writes in a table of replicates.
REPLICATE_COLUMNS = (
    "cell", "replicate", "method", "K", "at_limit", "warned", "ari", "exact", "true_K", "share",
    "share_low", "true_share", "rejected", "variance_estimator", "error",
)  # fmt: skip
# Further column names of the result tables. A user cannot give a performance measure these names.
_ALSO_TAKEN = re.compile(
    r"K0|family|sigma2|explained|mean_K|share_bias|share_rmse|low_covers|over_unwarned|k\d.*"
)


def column_of(argument: str) -> str:
    """Return the name of the result column that records an argument of a user's data generator.

    This is the argument's own name, with the prefix "args." if a built-in column has that name.
    """
    return f"args.{argument}" if _FAILURE_AND_TIME_COLUMNS.fullmatch(argument) else argument


def check_measure_name(name: object, taken: Container[str]) -> None:
    """Raise an error unless a user's performance measure can have this name in the result tables.

    `taken` holds further names that are in use, such as the arguments of the data generator.
    """
    if not (isinstance(name, str) and re.fullmatch(r"[^\W\d_][\w.]*", name)):
        raise InputError(
            f"{name!r} cannot name a measure. Start with a letter, and use only letters, digits, "
            "'_' and '.'."
        )
    if name.endswith(("_se", "_n")):
        raise InputError(
            f"'{name}' cannot name a measure, because the result tables use the endings _se and _n "
            "for Monte Carlo errors and counts. Choose another name."
        )
    patterns = SUMMARY_COLUMNS, _FAILURE_AND_TIME_COLUMNS, _ALSO_TAKEN
    is_ours = any(pattern.fullmatch(name) for pattern in patterns)
    if is_ours or name in REPLICATE_COLUMNS or any(name + s in taken for s in ("", "_se", "_n")):
        raise InputError(
            f"'{name}' cannot name a measure, because the result tables already use that name for "
            "a column. Choose another name."
        )
