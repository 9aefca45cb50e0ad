"""The command `clusterr modules`, which goes from expression values to modules of genes."""

import argparse

from clusterr.cli import fit
from clusterr.sequential.modules.automatic import Choices


def run(arguments: argparse.Namespace) -> int:
    """Prepare the genes, find their modules, write the results, and return the exit status."""
    normalize = not arguments.no_normalize
    choices = Choices(arguments.values, normalize, arguments.fdr, arguments.scale_genes)
    return fit.run(arguments, choices)
