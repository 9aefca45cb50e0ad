"""Define the groups of flags that several subcommands share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from clusterr.io.spec import SIZE_LIMIT_MB
from clusterr.options import (
    ALGORITHMS,
    NOISES,
    PRESETS,
    SIGNALS,
    STATISTICS,
    VALLEYS_MISSING_POLICIES,
    VARIANCES,
    Options,
)

_FILES = (
    "CSV or TSV (also compressed), xlsx, Parquet, Feather, npy, npz, RDS, RData, h5ad, Matrix "
    "Market, FCS, Stata, GCT, ARFF, a GEO series matrix, or a folder of CEL or 10x files. Rows are "
    "clustered"
)
ALPHA_HELP = f"the bound on the probability of finding too many clusters ({Options.alpha})"


def whole(text: str) -> int:
    """Parse a whole number, which may be written as 1000 or as 1e3."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(text) if text.isdecimal() else int(float(text))


def _name_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def whole_or_auto(text: str) -> str | int:
    """Parse a whole number. Return other text, such as "auto", unchanged."""
    return int(text) if text.isdecimal() else text


def _labels(text: str) -> tuple[str, ...]:
    """Parse a comma-separated list of labels."""
    return tuple(label.strip() for label in text.split(","))


def endpoint(text: str) -> tuple[str, ...]:
    """Parse the names of a time and its event indicator, as in "os_days,os_event"."""
    if len(names := _labels(text)) != 2 or not all(names):
        raise argparse.ArgumentTypeError(f"give two names as TIME,EVENT; got '{text}'")
    return names


def _sizes(text: str) -> str | list[int]:
    """Parse `--sizes`: either comma-separated cluster sizes, or a keyword such as "balanced"."""
    return [whole(size) for size in text.split(",")] if text[:1].isdecimal() else text


# The numeric flags that describe the noise in simulated data, each with its type and help text.
_NOISE_FLAGS = (
    ("--df", float, "the degrees of freedom of t-distributed noise (10)"),
    ("--correlation", float, "the noise correlation of adjacent columns (0)"),
    ("--sd-ratio", float, "the largest noise SD of a column, divided by the smallest (1)"),
    ("--outliers", whole, "the number of rows with inflated noise (0)"),
    ("--outlier-factor", float, "the factor that inflates an outlier's noise (3)"),
    ("--intercepts", float, "the SD of random row intercepts, in units of the noise SD (0)"),
)


def output(
    command: argparse.ArgumentParser,
    purpose: str = "the folder for the results (a new one, named after FILE)",
) -> None:
    """Add the flags of a command that writes a folder of results."""
    command.add_argument("--out", "-o", type=Path, metavar="DIR", help=purpose)
    command.add_argument(
        "--overwrite",
        action="store_true",
        help="also replace files in DIR that were edited or that clusterr has no record of, but "
        "never an input",
    )


def method(command: argparse.ArgumentParser) -> None:
    """Add the command-line flags that set the options of the `CluStErr` estimator."""
    add = command.add_argument_group(
        "the method (of these, valleys takes only --alpha, --center and --n-jobs)"
    ).add_argument
    add("--alpha", type=float, help=ALPHA_HELP)
    add(
        "--preset",
        choices=PRESETS,
        help="run the method as the paper's text describes it (as-printed), or with the settings "
        "inferred from the paper's tables (as-published). Other flags override the preset. "
        "For one of the paper's variance estimators, add --groups or --variance",
    )
    add(
        "--explained",
        type=float,
        metavar="FRACTION",
        help="find modules of similar profiles: the fewest clusters that explain this fraction of "
        "the signal, such as 0.8; use --groups to say which columns are replicates",
    )
    add(
        "--statistic",
        choices=STATISTICS,
        help="the test statistic: the paper's theorem covers max; combined has more power (max)",
    )
    add(
        "--block-size",
        type=whole,
        metavar="N",
        help="the number of rows per block of the blocked statistic (the number of columns)",
    )
    add(
        "--variance",
        type=_name_or_number,
        help=f"the noise variance, if known, or its estimator: {', '.join(VARIANCES)} (auto)",
    )
    add("--kappa", type=float, help="the SD of a squared standardised error, if known (estimated)")
    add(
        "--variance-clusters",
        type=whole,
        metavar="K",
        help="the upper bound on K in the variance estimator rss (min(100, n/3))",
    )
    add(
        "--center",
        "--centre",
        action=argparse.BooleanOptionalAction,
        help="whether to subtract each row's mean (no)",
    )
    add("--algorithm", choices=ALGORITHMS, help=f"how to find K clusters ({Options.algorithm})")
    add(
        "--start",
        type=whole_or_auto,
        metavar="ROW",
        help="the row that is the first initial centre, counted from 0 (auto)",
    )
    add(
        "--max-clusters",
        type=whole,
        metavar="K",
        help=f"the largest K to test ({Options.max_clusters})",
    )
    add("--n-jobs", "--threads", type=int, metavar="N", help="the number of threads (all)")


def input_file(command: argparse.ArgumentParser) -> None:
    """Add the argument that names the table to cluster."""
    command.add_argument("file", type=Path, metavar="FILE", help=_FILES)


def arcsinh(add: Callable[..., Any]) -> None:
    """Add the flag that transforms cytometry data. `add` adds one flag to a parser."""
    add(
        "--arcsinh",
        type=float,
        metavar="COFACTOR",
        help="take arcsinh(x / COFACTOR), such as with 150 for flow or 5 for mass cytometry",
    )


def data(command: argparse.ArgumentParser) -> None:
    """Add the argument that names the input file, and the flags for reading and preprocessing."""
    input_file(command)
    add = command.add_argument_group("preparing the matrix").add_argument
    add("--transpose", action="store_true", help="cluster the file's columns")
    groups(add)
    add(
        "--missing",
        choices=VALLEYS_MISSING_POLICIES,
        help="refuse missing or infinite values, drop their rows, or impute them (error)",
    )
    missing_value(add)
    add(
        "--max-missing",
        type=float,
        metavar="FRACTION",
        help="drop columns in which more than this fraction is missing, such as 0.3",
    )
    add(
        "--anova",
        type=float,
        nargs="?",
        const=0.01,
        metavar="LEVEL",
        help="keep rows that differ between groups, at this Bonferroni level (0.01)",
    )
    add(
        "--standardize",
        "--standardise",
        action="store_true",
        help="scale each row to mean 0 and SD 1",
    )
    add(
        "--scale-columns",
        action="store_true",
        help="scale each column to mean 0 and SD 1, for columns in different units",
    )
    add(
        "--normalize",
        "--normalise",
        action="store_true",
        help="scale each row so that its sum is the median row sum, to correct for library size",
    )
    add("--log", action="store_true", help="take log2(x + 1), for counts")
    arcsinh(add)
    add("--top-rows", type=whole, metavar="N", help="keep the N most variable rows")
    add("--top-columns", type=whole, metavar="N", help="keep the N most variable columns")
    add("--drop-constant", action="store_true", help="leave out rows that do not vary")
    reading(command)


def groups(add: Callable[..., Any]) -> None:
    """Add the flags that give each column's group and donor. `add` adds one flag to a parser."""
    add(
        "--groups",
        "--sample-sheet",
        dest="sample_sheet",
        metavar="SHEET",
        help="a file that gives each column's group, matched by the column's name",
    )
    add(
        "--group-column",
        action="append",
        metavar="NAME",
        help="the variable that holds the groups, in the sheet or in the file's own annotation; "
        "repeat it to combine factors",
    )
    add(
        "--paired-by",
        metavar="NAME",
        help="for modules: the variable that holds each column's donor, whose offset is removed",
    )
    add(
        "--group-labels",
        type=_labels,
        metavar="A,A,B",
        help="each column's group, listed in the order of the columns",
    )


def missing_value(add: Callable[..., Any], dest: str = "missing_values") -> None:
    """Add the flag that marks a code, such as 99, as missing. `add` adds one flag to a parser."""
    add(
        "--missing-value",
        action="append",
        dest=dest,
        metavar="VALUE",
        help="a code for missing values: 99, age=99 for one column, or mode for each column's most "
        "frequent value; repeatable",
    )


def reading(command: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read the input file, and which of its parts to use."""
    add = command.add_argument_group("choosing from the file, before --transpose").add_argument
    add(
        "--columns",
        action="append",
        metavar="PATTERN",
        help="use only the columns that match, such as 'day*'; repeatable",
    )
    for flag, purpose in {
        "--drop-column": "leave out this column",
        "--drop-row": "leave out this row",
        "--keep-column": "use this column as data, although it looks like annotation",
        "--keep-row": "use this row as data, although it looks like annotation",
    }.items():
        plural = flag.removeprefix("--").replace("-", "_") + "s"
        add(flag, action="append", dest=plural, metavar="NAME", help=f"{purpose}; repeatable")
    add(
        "--pivot",
        type=_labels,
        metavar="ROW,COLUMN,VALUE",
        help="reshape a long table whose row names, column names and values are in these columns; "
        "several columns may name the rows, as in lat,lon,month,tas",
    )
    add = command.add_argument_group("reading the file (detected if not given)").add_argument
    add(
        "--delimiter",
        metavar="CHAR",
        help="the field separator: one character, or the word tab or space",
    )
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal point or comma")
    add("--encoding", help="the text encoding, such as cp1251")
    add("--header", choices=("auto", "yes", "no"), help="whether the first row holds names")
    add(
        "--row-names",
        metavar="COLUMN",
        help="the column that holds the row names: first, none, or the column's name",
    )
    add("--skip", type=whole, metavar="N", help="skip the first N lines")
    add("--comment", metavar="TEXT", help="skip lines that start with this text")
    add(
        "--sheet",
        "--object",
        metavar="NAME",
        help="the sheet, R object, assay, reduction, layer, array or zip member to read",
    )
    add("--cdf", help="a custom CDF file or package, for CEL files (RMA needs R)")
    add(
        "--size-limit",
        type=float,
        metavar="MB",
        help=f"the largest uncompressed size to read ({SIZE_LIMIT_MB})",
    )


def row_labels(command: argparse.ArgumentParser) -> None:
    """Add `--batch` and `--replicates`, which say which batch and subject each row comes from."""
    add = command.add_argument_group(
        "the study's design, for valleys",
        "NAME is a column of the file, of its annotation or of the sample sheet;\n"
        "or else a file of row names and labels.",
    ).add_argument
    add("--batch", metavar="NAME", help="each row's batch; shifts between batches are removed")
    add(
        "--replicates",
        metavar="NAME",
        help="each row's subject; the rows of a subject count as one observation",
    )


def design(command: argparse.ArgumentParser) -> None:
    """Add the flags that describe the simulated data."""
    add = command.add_argument_group("the design").add_argument
    add("--n", "-n", type=whole, help="the number of rows (1000)")
    add("--p", "-p", type=whole, default=30, help="the number of columns (30)")
    add("--nsr", type=float, help="the noise-to-signal ratio (1)")
    add("--sigma2", type=float, help="the noise variance, instead of --nsr")
    add("--K0", "--k0", type=whole, help="the true number of clusters (10)")
    add(
        "--sizes",
        type=_sizes,
        help="the cluster sizes: balanced, unbalanced, or a list like 10,40,50",
    )
    add("--signal", choices=SIGNALS, help="the shape of the centres (blocks, as in the paper)")
    add("--noise", choices=NOISES, help="the distribution of the noise (normal)")
    for flag, parse, purpose in _NOISE_FLAGS:
        add(flag, type=parse, help=purpose)
    add(
        "--own-covariances",
        action="store_true",
        help="give each cluster its own random covariance matrix",
    )
