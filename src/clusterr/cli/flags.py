"""The groups of flags that several commands share."""

import argparse
from pathlib import Path

from clusterr.io.spec import SIZE_LIMIT_MB
from clusterr.options import (
    ALGORITHMS,
    NOISES,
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


def whole(text: str) -> int:
    """1000 or 1e3."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(text) if text.isdecimal() else int(float(text))


def _name_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _start(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _labels(text: str) -> tuple[str, ...]:
    return tuple(label.strip() for label in text.split(","))


def _sizes(text: str) -> str | list[int]:
    return [whole(size) for size in text.split(",")] if text[:1].isdecimal() else text


def output(command: argparse.ArgumentParser, purpose: str, required: bool = False) -> None:
    """Add the flags of a command that writes a folder of results."""
    command.add_argument("--out", "-o", type=Path, required=required, metavar="DIR", help=purpose)
    command.add_argument(
        "--overwrite",
        action="store_true",
        help="also replace files in DIR that were edited or that clusterr has no record of, but "
        "never an input",
    )


def method(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "the method (of these, valleys takes only --alpha, --center and --n-jobs)"
    ).add_argument
    add("--alpha", type=float, help=f"bounds the chance of too many clusters ({Options.alpha})")
    add(
        "--explained",
        type=float,
        metavar="SHARE",
        help="find modules of profiles: the fewest clusters that explain this share of the "
        "signal, such as 0.8; --groups names the replicates",
    )
    add("--statistic", choices=STATISTICS, help="max has the theorem; combined, more power (max)")
    add("--block-size", type=whole, metavar="N", help="rows per block (the number of columns)")
    add("--variance", type=_name_or_number, help=f"{', '.join(VARIANCES)} or a known number (auto)")
    add("--kappa", type=float, help="a known kappa (estimated)")
    add("--variance-clusters", type=whole, metavar="K", help="bound on K for rss (min(100, n/3))")
    add("--center", "--centre", action="store_true", help="subtract each row's mean")
    add("--algorithm", choices=ALGORITHMS, help=f"how to find K clusters ({Options.algorithm})")
    add("--start", type=_start, metavar="ROW", help="the first seed, counted from 0 (auto)")
    add(
        "--max-clusters",
        type=whole,
        metavar="K",
        help=f"the last K to try ({Options.max_clusters})",
    )
    add("--n-jobs", "--threads", type=int, metavar="N", help="threads (all)")


def data(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", type=Path, metavar="FILE", help=_FILES)
    add = command.add_argument_group("preparing the matrix").add_argument
    add("--transpose", action="store_true", help="cluster the file's columns")
    add(
        "--groups",
        "--sample-sheet",
        dest="sample_sheet",
        metavar="SHEET",
        help="each column's group, matched by name",
    )
    add("--group-column", metavar="NAME", help="of the sheet, or of the file's own annotation")
    add("--group-labels", type=_labels, metavar="A,A,B", help="groups by position instead")
    add(
        "--missing",
        choices=VALLEYS_MISSING_POLICIES,
        help="refuse missing or infinite values, drop their rows, or impute them (error)",
    )
    add(
        "--missing-value",
        action="append",
        dest="missing_values",
        metavar="VALUE",
        help="one that stands for a missing value: 99, age=99, or mode for each column's most "
        "frequent; repeatable",
    )
    add("--max-missing", type=float, metavar="SHARE", help="drop columns with more, such as 0.3")
    add(
        "--anova",
        type=float,
        nargs="?",
        const=0.01,
        metavar="LEVEL",
        help="keep rows that differ between groups, at this Bonferroni level (0.01)",
    )
    add("--standardize", "--standardise", action="store_true", help="each row to mean 0, SD 1")
    add("--scale-columns", action="store_true", help="each column to mean 0, SD 1: for mixed units")
    add(
        "--normalize",
        "--normalise",
        action="store_true",
        help="scale each row to the median of their sums: for library sizes",
    )
    add("--log", action="store_true", help="take log2(x + 1): for counts")
    add(
        "--arcsinh",
        type=float,
        metavar="COFACTOR",
        help="take arcsinh(x / COFACTOR): for cytometry, such as 150 for flow and 5 for mass",
    )
    add("--top-rows", type=whole, metavar="N", help="keep the most variable rows")
    add("--top-columns", type=whole, metavar="N", help="keep the most variable columns")
    add("--drop-constant", action="store_true", help="leave out rows that do not vary")
    add = command.add_argument_group("choosing from the file, before --transpose").add_argument
    add("--columns", action="append", metavar="PATTERN", help="such as 'day*'; repeatable")
    add("--drop-column", action="append", dest="drop_columns", metavar="NAME", help="repeatable")
    add("--drop-row", action="append", dest="drop_rows", metavar="NAME", help="repeatable")
    vouched = "values, though it looks like annotation; repeatable"
    add("--keep-column", action="append", dest="keep_columns", metavar="NAME", help=vouched)
    add("--keep-row", action="append", dest="keep_rows", metavar="NAME", help=vouched)
    add("--pivot", type=_labels, metavar="ROW,COLUMN,VALUE", help="of a long table")
    add = command.add_argument_group("reading the file (found out if not given)").add_argument
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    add("--encoding", help="such as cp1251")
    add("--header", choices=("auto", "yes", "no"), help="whether the first row holds names")
    add("--row-names", metavar="COLUMN", help="first, none, or a column's name")
    add("--skip", type=whole, metavar="N", help="lines to leave out at the top")
    add("--comment", metavar="TEXT", help="leave out lines that start so")
    add(
        "--sheet",
        "--object",
        metavar="NAME",
        help="a sheet, R object, assay, reduction, layer, array or zip member",
    )
    add("--cdf", help="a custom CDF file or package, for CEL files (RMA needs R)")
    add("--size-limit", type=float, metavar="MB", help=f"uncompressed ({SIZE_LIMIT_MB})")


def row_labels(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "the study's design, for valleys",
        "NAME is a column of the file, of its annotation or of the sample sheet;\n"
        "or else a file of row names and labels.",
    ).add_argument
    add("--batch", metavar="NAME", help="each row's batch; a shift between batches is no cluster")
    add("--replicates", metavar="NAME", help="each row's subject; its rows count as one")


def design(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the design").add_argument
    add("--n", "-n", type=whole, help="rows (1000)")
    add("--p", "-p", type=whole, default=30, help="columns (30)")
    add("--nsr", type=float, help="noise-to-signal ratio (1)")
    add("--sigma2", type=float, help="the noise variance, instead of --nsr")
    add("--K0", "--k0", type=whole, help="the true number of clusters (10)")
    add("--sizes", type=_sizes, help="balanced, unbalanced, or a list like 10,40,50")
    add("--signal", choices=SIGNALS, help="the centres (blocks, as in the paper)")
    add("--noise", choices=NOISES, help="(normal)")
    add("--df", type=float, help="of t noise (10)")
    add("--correlation", type=float, help="of neighbouring columns' noise (0)")
    add("--sd-ratio", type=float, help="of the noisiest column to the quietest (1)")
    add("--outliers", type=whole, help="rows with more noise (0)")
    add("--outlier-factor", type=float, help="how many times more (3)")
    add("--intercepts", type=float, help="the SD of row intercepts, over the noise's (0)")
    add("--own-covariances", action="store_true", help="a random covariance for each cluster")
