"""Define the arguments of `clusterr regions`."""

import argparse
from pathlib import Path

from clusterr.cli import flags
from clusterr.options import DEFAULT_EXPLAINED, Options
from clusterr.terms import CALLERS

PURPOSE = "divide a map into regions with similar seasonal cycles or other profiles"
EXAMPLES = ("FILE", "era5.nc --variable t2m --mask lsm --explained 0.95")


def add_flags(command: argparse.ArgumentParser) -> None:
    """Add the arguments of `clusterr regions` to its parser."""
    add = command.add_argument
    add(
        "file", type=Path, metavar="FILE", help="a netCDF file, or a table with lat and lon columns"
    )
    add("--variable", metavar="NAME", help="the variable to cluster, if there are several")
    add(
        "--explained",
        type=float,
        default=DEFAULT_EXPLAINED,
        metavar="FRACTION",
        help="the proportion of the signal to explain (%(default)s)",
    )
    add("--center", "--centre", action="store_true", help="subtract each cell's mean")
    add("--mask", metavar="NAME", help="use only cells where this variable is positive")
    add(
        "--missing-value",
        type=float,
        action="append",
        default=[],
        dest="missing_values",
        metavar="X",
        help="a code for missing data; repeatable",
    )
    add("--cut", type=flags.whole, metavar="K", help="also give the map with K regions")
    add("--alpha", type=float, default=Options.alpha, help="the tests' nominal level (%(default)s)")
    add(
        "--max-clusters",
        type=flags.whole,
        default=Options.max_clusters,
        metavar="K",
        help="the most regions to try (%(default)s)",
    )
    add("--n-jobs", type=int, metavar="N", help="the number of threads (all)")
    flags.output(command)
    add("--no-report", action="store_true", help="do not write report.html")
    add("--caller", choices=CALLERS, help=argparse.SUPPRESS)  # set by the R package
