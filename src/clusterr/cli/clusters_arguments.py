"""Define the flags by which `clusterr clusters` overrides its decisions."""

import argparse

from clusterr.cli import flags
from clusterr.options import VALLEYS_MISSING_POLICIES

PURPOSE = "find the clusters among the rows of a table, deciding how to prepare it"
EXAMPLES = (
    "FILE",
    "cohort.csv --annotate clinical.csv --survival days,died",
    "counts.tsv --transpose --batch plate --stability",
    "cohort.csv --confirm-on other_platform.csv --align",
)


def add_flags(command: argparse.ArgumentParser) -> None:
    """Add the input file, and the flags for preparing and reading it."""
    # The fit prepares the table itself, so reading must leave the missing values in it. For the
    # same reason, the flags below are stored under other names than those of `clusterr fit`.
    command.set_defaults(
        method="valleys", preset=None, null="auto", missing="impute", hints=False, set_aside=True
    )
    flags.input_file(command)
    add = command.add_argument_group("preparing the table (each decision is printed)").add_argument
    add("--transpose", action="store_true", help="cluster the file's columns")
    for names, dest, purpose in (
        (["--log"], "take_logs", "take logarithms (of skewed columns, counts and intensities)"),
        (["--scale-columns"], "scale", "scale each column to SD 1 (with up to 50 columns)"),
        (["--normalize"], "equal_sums", "scale each row to the same sum (for counts)"),
    ):
        add(*names, dest=dest, action=argparse.BooleanOptionalAction, help=f"whether to {purpose}")
    add(
        "--missing",
        dest="incomplete",
        choices=("auto", *VALLEYS_MISSING_POLICIES),
        default="auto",
        help="refuse missing values, drop their rows, or impute them (auto: impute)",
    )
    flags.missing_value(add, "codes")
    flags.arcsinh(add)
    flags.row_labels(command)
    flags.reading(command)
