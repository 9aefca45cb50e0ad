"""Every command's arguments and help."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from clusterr import __version__
from clusterr.cli import flags
from clusterr.cli.flags import whole
from clusterr.options import BEST_STARTS, METHODS, REFERENCES_FOR_ONE_FIT
from clusterr.terms import CALLERS
from clusterr.valleys.options import NULLS

MISMATCH, BAD_INPUT, NOT_ACCEPTED = 1, 2, 3

COMPETITORS = ("gap", "silhouette", "hartigan", "mixture", "valleys")

_EXIT_CODES = f"exit status: 0 done, {BAD_INPUT} bad input, {NOT_ACCEPTED} no K was accepted"


def given(arguments: argparse.Namespace, kind: Any) -> dict[str, Any]:
    """The arguments that were given, of those that are fields of the dataclass `kind`."""
    values = {field.name: getattr(arguments, field.name, None) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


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


def _of_a_fit(command: argparse.ArgumentParser) -> None:
    flags.output(command, "for labels.csv, summary.json, report.html and more", required=True)
    command.add_argument(
        "--xlsx", action="store_true", help="also write results.xlsx, with names as text"
    )
    command.add_argument("--no-report", action="store_true", help="leave out report.html")
    command.add_argument(
        "--null",
        choices=NULLS,
        help="of valleys: a cluster has one peak, or is one normal distribution; auto takes "
        "normal, which finds more, up to 250 rows or subjects (unimodal)",
    )
    command.add_argument(
        "--confirm-on",
        type=Path,
        metavar="FILE",
        help="of valleys: test them again on other rows, which are read and prepared as FILE is",
    )
    command.add_argument(
        "--stability",
        type=whole,
        nargs="?",
        const=100,
        metavar="N",
        help="of valleys: fit again to N subsamples, to see how well the clusters recur (100)",
    )
    command.add_argument(
        "--cut", type=whole, metavar="K", help="of valleys: also label the rows as K clusters"
    )
    command.add_argument(
        "--annotate",
        action="append",
        metavar="NAME",
        help="a variable to draw and to test against the clusters, found as for --batch, or a "
        "file of such variables; repeatable",
    )
    command.add_argument("--random-state", "--seed", type=whole, metavar="N", help="of valleys (0)")
    command.add_argument("--caller", choices=CALLERS, help=argparse.SUPPRESS)  # for the R package


def _check(commands: Any) -> None:
    check = _command(
        commands,
        "check",
        "merge those of the given clusters that no valley of the density parts",
        "FILE --labels NAME --out DIR",
        "cells.h5ad --labels leiden --batch donor --out checked",
        "table.csv --labels clusters.csv --scale-columns --out checked",
        status=f"exit status: 0 done, {BAD_INPUT} bad input",
    )
    check.set_defaults(method="valleys")
    check.add_argument(
        "--labels",
        required=True,
        metavar="NAME",
        help="each row's cluster, found as for --batch; -1 or missing for none",
    )
    check.add_argument(
        "--embedding",
        metavar="NAME",
        help="to draw the clusters on: an entry of obsm, a reduction, or two columns as A,B (a "
        "UMAP or t-SNE). The tests read the matrix that was clustered",
    )
    _of_a_fit(check)
    check.add_argument("--alpha", type=float, help="bounds the chance of too many clusters (0.05)")
    check.add_argument("--center", "--centre", action="store_true", help="subtract each row's mean")
    check.add_argument("--n-jobs", "--threads", type=int, metavar="N", help="threads (all)")
    flags.row_labels(check)
    flags.data(check)


def _with_fit(commands: Any) -> None:
    """Only the R package calls it, so the help does not list it. Release 0.2.0 uses the alias."""
    command = commands.add_parser("with-fit", aliases=["predict"])
    command.set_defaults(command="with_fit")
    for name in ("file", "--out", "--batch", "--replicates"):
        command.add_argument(name, type=Path)
    command.add_argument("--caller", choices=["R"], required=True)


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
        "genes.csv --groups samples.csv --anova --standardize --explained 0.8 --out modules",
        "table.csv --method valleys --null auto --scale-columns --annotate site --out table",
        "counts.tsv --method valleys --null auto --transpose --log --stability 100 --out samples",
        "cells.csv --method valleys --batch plate --missing impute --out cells",
        "genes.csv --groups samples.csv --anova --standardize --out genes",
        "curves.xlsx --variance smooth --transpose --out curves",
        "data.parquet --statistic combined --missing drop --out data",
        status=_EXIT_CODES,
    )
    _of_a_fit(fit)
    fit.add_argument(
        "--method",
        choices=METHODS,
        default=METHODS[0],
        help="clusterr is the paper's test, for spherical clusters with independent noise; "
        "valleys suits most real data (clusterr)",
    )
    flags.method(fit)
    flags.row_labels(fit)
    flags.data(fit)
    _check(commands)
    _with_fit(commands)

    compare = _command(
        commands,
        "compare",
        "set CluStErr beside gap, silhouette, Hartigan and Valleys on one file",
        "FILE",
        "genes.csv --standardize --up-to 30 --out genes",
        status=_EXIT_CODES,
    )
    flags.output(compare, "for comparison.csv")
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
    flags.method(compare)
    flags.data(compare)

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
    flags.output(simulate, "for the table, the replicates and the first sample")
    flags.design(simulate)
    flags.method(simulate)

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
