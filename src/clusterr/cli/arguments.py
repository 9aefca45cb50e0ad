"""Every command's arguments and help."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from clusterr import __version__
from clusterr.core.options import (
    ALGORITHMS,
    BEST_STARTS,
    MISSING_POLICIES,
    NOISES,
    REFERENCES_FOR_ONE_FIT,
    SIGNALS,
    STATISTICS,
    VARIANCES,
    Options,
)
from clusterr.io.spec import SIZE_LIMIT_MB

MISMATCH, BAD_INPUT, NOT_ACCEPTED = 1, 2, 3
COMPETITORS = ("gap", "silhouette", "hartigan", "mixture")

_FILES = (
    "CSV or TSV (also compressed), xlsx, Parquet, npy, RDS, RData, a GEO series matrix, or a "
    "folder of CEL files. Rows are what is clustered"
)
_EXIT_CODES = f"exit status: 0 done, {BAD_INPUT} bad input, {NOT_ACCEPTED} no K was accepted"


def given(arguments: argparse.Namespace, kind: Any) -> dict[str, Any]:
    """The arguments that were given, of those that are fields of the dataclass `kind`."""
    values = {field.name: getattr(arguments, field.name, None) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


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


def _method(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the method").add_argument
    add("--alpha", type=float, help=f"bounds the chance of too many clusters ({Options.alpha})")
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


def _input(command: argparse.ArgumentParser) -> None:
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
    add("--group-column", metavar="NAME", help="of the sheet, ExpressionSet or GEO file")
    add("--group-labels", type=_labels, metavar="A,A,B", help="groups by position instead")
    add("--missing", choices=MISSING_POLICIES, help="rows with missing or infinite values (error)")
    add(
        "--anova",
        type=float,
        nargs="?",
        const=0.01,
        metavar="LEVEL",
        help="keep rows that differ between groups, at this Bonferroni level (0.01)",
    )
    add("--standardize", "--standardise", action="store_true", help="each row to mean 0, SD 1")
    add = command.add_argument_group("reading the file (found out if not given)").add_argument
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    add("--encoding", help="such as cp1251")
    add("--header", choices=("auto", "yes", "no"), help="whether the first row holds names")
    add("--row-names", metavar="COLUMN", help="first, none, or a column's name")
    add("--skip", type=whole, metavar="N", help="lines to leave out at the top")
    add("--comment", metavar="TEXT", help="leave out lines that start so")
    add("--drop-column", action="append", dest="drop_columns", metavar="NAME", help="repeatable")
    add("--sheet", "--object", metavar="NAME", help="of a workbook or an RData file")
    add("--cdf", help="a custom CDF file or package, for CEL files (RMA needs R)")
    add("--size-limit", type=float, metavar="MB", help=f"uncompressed ({SIZE_LIMIT_MB})")


def _design(command: argparse.ArgumentParser) -> None:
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
    add("--outliers", type=whole, help="rows with threefold noise (0)")


def _command(commands: Any, name: str, purpose: str, *examples: str, status: str = "") -> Any:
    lines = "\n".join(f"  clusterr {name} {example}".rstrip() for example in examples)
    command = commands.add_parser(
        name,
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}. Defaults are in brackets.",
        epilog=f"examples:\n{lines}\n\n{status}",
        usage=f"clusterr {name} {examples[0]} [options]",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_argument("--quiet", "-q", action="store_true", help="show no progress")
    return command


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        "clusterr",
        description="Choose the number of clusters, with a bound on the chance of too many.",
        epilog="examples:\n  clusterr simulate -B 20 --out demo\n"
        "  clusterr fit demo/sample.csv --out demo/fit\n  clusterr fit --help",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"clusterr {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    fit = _command(
        commands,
        "fit",
        "cluster the rows of a file",
        "FILE --out DIR",
        "genes.csv --groups samples.csv --anova --standardize --out genes",
        "curves.xlsx --variance smooth --transpose --out curves",
        "data.parquet --statistic combined --missing drop --out data",
        status=_EXIT_CODES,
    )
    fit.add_argument(
        "--out",
        "-o",
        type=Path,
        required=True,
        metavar="DIR",
        help="for labels.csv, centers.csv, path.csv, summary.json and report.html",
    )
    fit.add_argument(
        "--xlsx", action="store_true", help="also write results.xlsx, with names as text"
    )
    fit.add_argument("--no-report", action="store_true", help="leave out report.html")
    _method(fit)
    _input(fit)

    compare = _command(
        commands,
        "compare",
        "set CluStErr beside gap, silhouette and Hartigan on one file",
        "FILE",
        "genes.csv --standardize --up-to 30 --out genes",
        status=_EXIT_CODES,
    )
    compare.add_argument("--out", "-o", type=Path, metavar="DIR", help="for comparison.csv")
    compare.add_argument(
        "--up-to", type=whole, default=20, metavar="K", help="the competitors' last K (20)"
    )
    compare.add_argument(
        "--references",
        type=whole,
        default=REFERENCES_FOR_ONE_FIT,
        metavar="B",
        help="of the gap (%(default)s)",
    )
    compare.add_argument(
        "--starts", type=whole, default=BEST_STARTS, metavar="N", help="of k-means++ (%(default)s)"
    )
    compare.add_argument("--seed", type=whole, default=0, help="(0)")
    _method(compare)
    _input(compare)

    simulate = _command(
        commands,
        "simulate",
        "measure how often the true number of clusters is found",
        "--n 1000 --p 30 --nsr 1.5",
        "--noise t --statistic combined -B 500",
        "--K0 4 --p 20 --signal random --against gap silhouette --out demo",
    )
    simulate.add_argument(
        "-B", "--B", "--replicates", type=whole, default=100, help="samples (100)"
    )
    simulate.add_argument("--seed", type=whole, default=0, help="(0)")
    simulate.add_argument(
        "--against", nargs="+", choices=COMPETITORS, default=(), help="competitors"
    )
    simulate.add_argument(
        "--out",
        "-o",
        type=Path,
        metavar="DIR",
        help="for the table, the replicates and the first sample",
    )
    _design(simulate)
    _method(simulate)

    replay = _command(
        commands,
        "replay",
        "rerun one replicate of the workflow and show its tests",
        "SCENARIO --replicate R",
        "table1 --cell 2 --replicate 17 --method as-printed",
        status=f"exit status: {MISMATCH} if the result is not the stored one",
    )
    replay.add_argument("scenario", metavar="SCENARIO")
    replay.add_argument(
        "--replicate", type=whole, default=0, metavar="R", help="counted from 0 (0)"
    )
    replay.add_argument("--cell", type=whole, default=0, help="as in the scenario's CSV files (0)")
    replay.add_argument("--method", help="(the scenario's first)")
    replay.add_argument(
        "--results", type=Path, default=Path("results"), metavar="DIR", help="(results)"
    )

    verify = _command(
        commands,
        "verify",
        "check the workflow's files against its manifest",
        "",
        "results/manifest_extended.json",
        status=f"exit status: {MISMATCH} if a file is changed or missing",
    )
    verify.add_argument("manifest", nargs="?", type=Path, default=Path("results/manifest.json"))
    return top
