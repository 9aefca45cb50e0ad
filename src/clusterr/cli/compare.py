"""The command `clusterr compare`, which runs several methods for choosing K on one file."""

import argparse

from clusterr.cli import say
from clusterr.cli.arguments import NOT_ACCEPTED
from clusterr.cli.fit import read_input
from clusterr.comparison import compare
from clusterr.estimators.sequential import CluStErr
from clusterr.io.folder import replacing_files
from clusterr.io.write import write_csv

FILE = "comparison.csv"


def run(arguments: argparse.Namespace) -> int:
    """Print the number of clusters that each method finds, and return the exit status."""
    data, options = read_input(arguments, (FILE,))
    table = compare(
        data.frame,
        CluStErr(**options),
        max_clusters=arguments.up_to,
        n_references=arguments.references,
        n_init=arguments.starts,
        random_state=arguments.seed,
        on_method=None if arguments.quiet else lambda name: say(f"Running {name}"),
    )
    if arguments.out:
        with replacing_files(arguments.out, (), arguments.overwrite, data.inputs) as scratch:
            write_csv(table.reset_index(), scratch / FILE)
    print(table.reset_index().to_string(index=False, float_format="{:.2f}".format))
    return NOT_ACCEPTED if table.loc["clusterr", "at_limit"] else 0
