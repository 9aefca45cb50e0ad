"""The short texts that `--help` prints. Each fits a terminal of 24 lines and 80 columns.

`--help-all` prints argparse's own help, which lists every flag.
"""

import argparse
from typing import Any

OVERVIEW = """\
How many clusters do the rows of my table form, and which are they?
  clusterr clusters FILE
Which genes have similar profiles over time, or across conditions?
  clusterr modules FILE --sample-sheet SHEET
Which regions of a map have a similar climate, or another seasonal cycle?
  clusterr regions FILE

Each of these decides how to prepare the data, and writes report.html.

Other commands:
  check     test clusters that you have already
  fit       cluster with the paper's test, or with settings that you choose
  compare   set the paper's test beside the gap statistic and other methods
  simulate  measure how often the true number of clusters is found
  replay    rerun one replicate of the workflow
  verify    check the workflow's results against their checksums

usage: clusterr COMMAND [options]
See clusterr COMMAND --help, or --help-all. --version prints the version.
"""

_OUT = "--out DIR", "the folder for the results (named after FILE)"
_ALPHA = "--alpha LEVEL", "the bound on the chance of too many clusters (0.05)"
_EXPLAINED = "--explained FRACTION", "the part of the signal to explain (0.8)"
_STABILITY = "--stability", "refit to subsamples, to see how well clusters recur"
_BATCH = "--batch NAME", "each row's batch, whose shift is removed"
_TRANSPOSE = "--transpose", "cluster the file's columns instead of its rows"
# The flags that most users of each command need.
BRIEF = {
    "clusters": (
        _TRANSPOSE,
        ("--drop-column NAME", "leave out this column; repeatable"),
        _BATCH,
        ("--annotate FILE", "variables to test against the clusters"),
        ("--survival TIME,EVENT", "compare these censored times by a log-rank test"),
        ("--confirm-on FILE", "test the clusters again on new rows"),
        ("--align", "the new rows come from another platform"),
        *(_STABILITY, _ALPHA, _OUT),
    ),
    "modules": (
        ("--sample-sheet SHEET", "a table that gives each sample's condition"),
        ("--group-column NAME", "a factor of the conditions; repeatable"),
        ("--paired-by NAME", "the variable that holds each sample's donor"),
        _EXPLAINED,
        ("--values KIND", "counts, unlogged or logged (detected)"),
        ("--fdr RATE", "keep the genes that change, at this rate (0.05)"),
        ("--cut K", "also give a partition into K modules"),
        *(_STABILITY, _OUT),
    ),
    "regions": (
        ("--variable NAME", "the variable to cluster, if there are several"),
        _EXPLAINED,
        ("--center", "subtract each cell's mean"),
        ("--mask NAME", "use only cells where this variable is positive"),
        ("--cut K", "also give the map with K regions"),
        _OUT,
    ),
    "check": (
        ("--labels NAME", "each row's cluster: a column, or a file"),
        _BATCH,
        ("--replicates NAME", "each row's subject, whose rows count once"),
        ("--scale-columns", "scale each column, for columns in different units"),
        ("--null auto", "find more clusters in up to 250 rows"),
        ("--annotate FILE", "variables to test against the clusters"),
        *(_ALPHA, _OUT),
    ),
    "fit": (
        ("--method valleys", "use Valleys instead of the paper's test"),
        ("--preset as-printed", "run the paper's test as its text describes it"),
        ("--groups SHEET", "a table that says which columns are replicates"),
        _TRANSPOSE,
        ("--log", "take log2(x + 1), for counts"),
        ("--scale-columns", "scale each column, for columns in different units"),
        ("--missing drop", "leave out the rows that have missing values"),
        *(_ALPHA, _OUT),
    ),
    "compare": (
        ("--up-to K", "the largest K that the other methods try (20)"),
        _TRANSPOSE,
        ("--scale-columns", "scale each column, for columns in different units"),
        _ALPHA,
        ("--out DIR", "the folder for comparison.csv"),
    ),
    "simulate": (
        ("--n N", "the number of rows (1000)"),
        ("--p P", "the number of columns (30)"),
        ("--K0 K", "the true number of clusters (10)"),
        ("--nsr RATIO", "the noise-to-signal ratio (1)"),
        ("-B B", "the number of simulated samples (100)"),
        ("--against METHOD", "other methods, such as gap, silhouette or valleys"),
        ("--out DIR", "the folder for the table and the first sample"),
    ),
    "replay": (
        ("--replicate R", "the number of the replicate, counted from 0 (0)"),
        ("--cell N", "the number of the simulation setting (0)"),
        ("--method NAME", "the method to rerun (the scenario's first)"),
        ("--results DIR", "the workflow's folder of results (results)"),
    ),
    "verify": (),
}


def brief_help(name: str, purpose: str, calls: list[str]) -> str:
    """Return the short help of a command. `calls` has its plainest call, and then an example."""
    flags = "".join(f"  {flag:<23}{text}\n" for flag, text in BRIEF[name])
    return (
        f"{purpose[0].upper()}{purpose[1:]}.\n\nusage: {calls[0]} [options]\n\n"
        + f"common options, with defaults in brackets:\n{flags}\n" * bool(flags)
        + f"examples:\n  {calls[0]}\n  {calls[1]}\n\n"
        + f"For every option, see clusterr {name} --help-all.\n"
    )


class Print(argparse.Action):
    """An action that prints the text `const` and exits, as `--help` does."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(self.const, end="")
        parser.exit()


def add_help(parser: argparse.ArgumentParser, brief: str) -> None:
    """Add `--help`, which prints `brief`, and `--help-all`."""
    add = parser.add_argument
    add("-h", "--help", action=Print, nargs=0, const=brief, help="show the common options")
    add("--help-all", action="help", help="show every option")
