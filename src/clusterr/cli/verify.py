"""The command `clusterr verify`, which checks the study's files against stored checksums."""

import argparse

from clusterr.cli.arguments import MISMATCH
from clusterr.errors import counted
from clusterr.study.provenance.manifest import verify


def run(arguments: argparse.Namespace) -> int:
    """List the files that are changed or missing, and return the exit status."""
    checked, faults = verify(arguments.manifest)
    print(
        *faults,
        f"{checked - len(faults)} of {counted(checked, 'file')} match {arguments.manifest}.",
        sep="\n",
    )
    return MISMATCH if faults else 0
