"""The command `clusterr clusters`, which goes from a table to its clusters without any option."""

import argparse

from clusterr.cli import fit
from clusterr.valleys.automatic.rules import Choices


def run(arguments: argparse.Namespace) -> int:
    """Prepare the table, find its clusters, write the results, and return the exit status."""
    choices = Choices(
        arguments.take_logs,
        arguments.scale,
        arguments.equal_sums,
        arguments.incomplete,
        (*(arguments.codes or ()),),
    )
    return fit.run(arguments, choices)
