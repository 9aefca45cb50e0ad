"""Define the arguments and the help text of every subcommand."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from clusterr import __version__
from clusterr.cli import clusters_arguments, flags, regions_arguments
from clusterr.cli.flags import whole
from clusterr.cli.help import OVERVIEW, add_help, brief_help
from clusterr.errors import InputError
from clusterr.options import (
    BEST_STARTS,
    DEFAULT_EXPLAINED,
    DEFAULT_FDR,
    METHODS,
    PRESETS,
    REFERENCES_FOR_ONE_FIT,
    VALUE_KINDS,
    Options,
)
from clusterr.terms import CALLERS, option
from clusterr.valleys.options import NULLS

MISMATCH, BAD_INPUT, NOT_ACCEPTED = 1, 2, 3  # exit statuses

COMPETITORS = ("gap", "silhouette", "hartigan", "mixture", "valleys")

_EXIT_CODES = f"exit status: 0 done, {BAD_INPUT} bad input, {NOT_ACCEPTED} no K was accepted"


def given(arguments: argparse.Namespace, kind: Any) -> dict[str, Any]:
    """Return the command-line values that belong to the dataclass `kind`, by field name.

    Arguments whose value is None are left out, so that the dataclass's defaults apply.
    """
    values = {field.name: getattr(arguments, field.name, None) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


def sequential_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options for the `CluStErr` estimator from the command-line arguments.

    `--preset` supplies a named set of options, and explicit flags override them.
    """
    if arguments.preset and arguments.explained is not None:
        raise InputError(
            f"With {option('explained')}, the fit uses its own test and k-means algorithm, "
            f"so it does not take {option('preset')}. Leave out one of the two options."
        )
    return PRESETS.get(arguments.preset, {}) | given(arguments, Options)


def _add_command(commands: Any, name: str, purpose: str, *examples: str, status: str = "") -> Any:
    """Add a subcommand and return its parser.

    `examples` are sample arguments for the help texts. The first also serves as the usage line, and
    the second is the one in the short help.
    """
    calls = [f"clusterr {name} {example}".rstrip() for example in examples]
    command = commands.add_parser(
        name,
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}. Defaults are in brackets.",
        epilog="\n  ".join(["examples:", *calls]) + f"\n\n{status}",
        usage=f"{calls[0]} [options]",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
        add_help=False,
    )
    add_help(command, brief_help(name, purpose, calls))
    command.add_argument("--quiet", "-q", action="store_true", help="show no progress")
    return command


def _add_fit_flags(command: argparse.ArgumentParser, default_null: str = "unimodal") -> None:
    """Add the flags that the subcommands `clusters`, `fit` and `check` have in common."""
    flags.output(command)
    _add_result_flags(command)
    command.add_argument(
        "--null",
        choices=NULLS,
        help="for valleys: the null hypothesis, that a cluster has one peak or that it is one "
        "normal distribution; auto chooses normal, which finds more clusters, for up to 250 rows "
        f"or subjects ({default_null})",
    )
    command.add_argument(
        "--n-runs",
        "--runs",
        type=flags.whole_or_auto,
        metavar="N",
        help="for valleys: run the method N times and report the median K; auto makes three runs, "
        "and up to nine if they disagree (auto)",
    )
    command.add_argument(
        "--confirm-on",
        type=Path,
        metavar="FILE",
        help="for valleys: test the valleys again on the new rows in this file, which is read and "
        "preprocessed like the main file",
    )
    command.add_argument(
        "--align",
        action="store_true",
        help="the new rows come from another platform: estimate each column's offset and scale",
    )
    command.add_argument(
        "--common-columns",
        action="store_true",
        help="cluster only on the columns that the file of new rows has too",
    )
    command.add_argument(
        "--random-state", "--seed", type=whole, metavar="N", help="for valleys: the random seed (0)"
    )


def _add_result_flags(command: argparse.ArgumentParser) -> None:
    """Add the flags that choose the further analyses and the files of a fit."""
    command.add_argument(
        "--xlsx",
        action="store_true",
        help="also write the tables to results.xlsx, where names stay text in Excel",
    )
    command.add_argument("--no-report", action="store_true", help="do not write report.html")
    command.add_argument(
        "--stability",
        type=whole,
        nargs="?",
        const=100,
        metavar="N",
        help="for valleys and modules: refit to N subsamples, to see how well the clusters "
        "recur (100)",
    )
    command.add_argument(
        "--cut",
        type=whole,
        metavar="K",
        help="for valleys and modules: also give each row's label in a partition into K clusters",
    )
    command.add_argument(
        "--annotate",
        action="append",
        metavar="NAME",
        help="a variable to draw and to test for association with the clusters, given like "
        "--batch, or a file of such variables; repeatable",
    )
    command.add_argument(
        "--survival",
        action="append",
        type=flags.endpoint,
        metavar="TIME,EVENT",
        help="two variables of the file or of --annotate: a follow-up time, and 1 for an event or "
        "0 for censoring; they get a log-rank test and Kaplan-Meier curves; repeatable",
    )
    # The R package sets this hidden flag. Messages then refer to options by their names in R, not
    # by their command-line flags.
    command.add_argument("--caller", choices=CALLERS, help=argparse.SUPPRESS)


def _add_clusters(commands: Any) -> None:
    """Add the subcommand `clusters`, which decides how to prepare a table and clusters its rows."""
    texts = clusters_arguments.PURPOSE, *clusters_arguments.EXAMPLES
    status = f"exit status: 0 done, {BAD_INPUT} bad input"
    clusters = _add_command(commands, "clusters", *texts, status=status)
    clusters.add_argument("--alpha", type=float, help=flags.ALPHA_HELP)
    _add_fit_flags(clusters, "auto")
    clusters.add_argument(
        "--n-jobs", "--threads", type=int, metavar="N", help="the number of threads (all)"
    )
    clusters_arguments.add_flags(clusters)


def _add_modules(commands: Any) -> None:
    """Add the subcommand `modules`, which prepares expression values and clusters the genes."""
    modules = _add_command(
        commands,
        "modules",
        "find modules of genes with similar profiles, from counts or logged values",
        "FILE --sample-sheet SHEET",
        "counts.csv --sample-sheet samples.csv --group-column time",
        "counts.csv --sample-sheet samples.csv --group-column genotype --group-column time",
        "logged.tsv --sample-sheet samples.csv --paired-by donor --stability --out modules",
        status=_EXIT_CODES,
    )
    modules.set_defaults(
        method="clusterr", preset=None, confirm_on=None, missing="impute", hints=False
    )
    add = modules.add_argument
    add("file", type=Path, metavar="FILE", help="a table of genes (rows) by samples (columns)")
    flags.groups(add)
    add(
        "--explained",
        type=float,
        default=DEFAULT_EXPLAINED,
        metavar="FRACTION",
        help="the fraction of the signal that the modules should explain (%(default)s)",
    )
    add("--alpha", type=float, help=flags.ALPHA_HELP)
    flags.output(modules)
    _add_result_flags(modules)
    add(
        "--max-clusters",
        type=whole,
        metavar="K",
        help=f"the largest K to test ({Options.max_clusters})",
    )
    add("--n-jobs", "--threads", type=int, metavar="N", help="the number of threads (all)")

    add = modules.add_argument_group("preparing the values (each step is printed)").add_argument
    add(
        "--values",
        choices=VALUE_KINDS,
        default="auto",
        help="what the file holds; counts and unlogged values are normalised and logged (auto)",
    )
    add(
        "--no-normalize",
        "--no-normalise",
        action="store_true",
        help="do not correct the samples for their sequencing depth",
    )
    add(
        "--fdr",
        type=float,
        default=DEFAULT_FDR,
        help="keep the genes that change, at this false discovery rate; 1 keeps all (%(default)s)",
    )
    add(
        "--standardize",
        "--standardise",
        dest="scale_genes",
        action=argparse.BooleanOptionalAction,
        help="whether to scale each gene to SD 1 (only if the genes were shown to change)",
    )
    add("--transpose", action="store_true", help="the genes are the file's columns")
    flags.missing_value(add)
    flags.reading(modules)


def _add_check(commands: Any) -> None:
    """Add the subcommand `check`, which tests clusters that were found by another tool."""
    check = _add_command(
        commands,
        "check",
        "merge given clusters unless a valley in the density separates them",
        "FILE --labels NAME",
        "cells.h5ad --labels leiden --batch donor --out checked",
        "table.csv --labels clusters.csv --scale-columns --out checked",
        status=f"exit status: 0 done, {BAD_INPUT} bad input",
    )
    check.set_defaults(command="fit", method="valleys", preset=None)
    check.add_argument(
        "--labels",
        required=True,
        metavar="NAME",
        help="each row's cluster, given like --batch; -1 or a missing value means no cluster",
    )
    check.add_argument(
        "--embedding",
        metavar="NAME",
        help="the coordinates on which to draw the clusters: an entry of obsm, a reduction, or two "
        "columns as A,B (by default a UMAP or t-SNE); the tests do not use them",
    )
    _add_fit_flags(check)
    check.add_argument("--alpha", type=float, help=flags.ALPHA_HELP)
    check.add_argument("--center", "--centre", action="store_true", help="subtract each row's mean")
    check.add_argument(
        "--n-jobs", "--threads", type=int, metavar="N", help="the number of threads (all)"
    )
    flags.row_labels(check)
    flags.data(check)


def _add_with_fit(commands: Any) -> None:
    """Add the subcommand `with-fit`, which the R package calls to work with an existing fit.

    The subcommand is hidden from the help. It has the alias `predict`, because release 0.2.0 of the
    R package calls it by that name.
    """
    command = commands.add_parser("with-fit", aliases=["predict"])
    command.set_defaults(command="with_fit")
    for name in ("file", "--out", "--batch", "--replicates"):
        command.add_argument(name, type=Path)
    command.add_argument("--caller", choices=["R"], required=True)


def parser() -> argparse.ArgumentParser:
    """Return the argument parser of the `clusterr` command, with all its subcommands."""
    top = argparse.ArgumentParser(
        "clusterr",
        description="Choose the number of clusters, with a bound on the chance of too many.",
        add_help=False,
    )
    add_help(top, OVERVIEW)
    top.add_argument("--version", action="version", version=f"clusterr {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_clusters(commands)

    fit = _add_command(
        commands,
        "fit",
        "cluster the rows of a file, with a method and settings that you choose",
        "FILE",
        "genes.csv --groups samples.csv --preset as-printed",
        "genes.csv --groups samples.csv --anova --standardize --explained 0.8 --out modules",
        "table.csv --method valleys --null auto --scale-columns --annotate site --out table",
        "counts.tsv --method valleys --null auto --transpose --log --stability 100 --out samples",
        "cells.csv --method valleys --batch plate --missing impute --out cells",
        "genes.csv --groups samples.csv --anova --standardize --out genes",
        "curves.xlsx --variance smooth --transpose --out curves",
        "data.parquet --statistic combined --missing drop --out data",
        status=_EXIT_CODES,
    )
    _add_fit_flags(fit)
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
    _add_modules(commands)
    _add_check(commands)
    regions = regions_arguments.PURPOSE, *regions_arguments.EXAMPLES
    regions_arguments.add_flags(_add_command(commands, "regions", *regions, status=_EXIT_CODES))
    _add_with_fit(commands)

    compare = _add_command(
        commands,
        "compare",
        "compare CluStErr with gap, silhouette, Hartigan and Valleys on one file",
        "FILE",
        "genes.csv --standardize --up-to 30 --out genes",
        status=_EXIT_CODES,
    )
    flags.output(compare, "the folder for comparison.csv")
    compare.add_argument(
        "--up-to",
        type=whole,
        default=20,
        metavar="K",
        help="the largest K that the other methods try (20)",
    )
    compare.add_argument(
        "--references",
        type=whole,
        default=REFERENCES_FOR_ONE_FIT,
        metavar="B",
        help="the number of reference data sets for the gap statistic (%(default)s)",
    )
    compare.add_argument(
        "--starts",
        type=whole,
        default=BEST_STARTS,
        metavar="N",
        help="the number of k-means++ initialisations for the other methods (%(default)s)",
    )
    compare.add_argument("--seed", type=whole, default=0, help="the random seed (0)")
    flags.method(compare)
    flags.data(compare)

    simulate = _add_command(
        commands,
        "simulate",
        "measure how often the true number of clusters is found",
        "--n 1000 --p 30 --nsr 1.5",
        "--noise t --statistic combined -B 500",
        "--K0 4 --p 20 --signal random --against gap silhouette --out demo",
    )
    simulate.add_argument(
        "-B",
        "--B",
        "--replicates",
        type=whole,
        default=100,
        help="the number of simulated samples (100)",
    )
    simulate.add_argument("--seed", type=whole, default=0, help="the random seed (0)")
    simulate.add_argument(
        "--against",
        nargs="+",
        choices=COMPETITORS,
        default=(),
        help="other methods to run on the same samples",
    )
    flags.output(simulate, "the folder for the table, the replicates and the first sample")
    flags.design(simulate)
    flags.method(simulate)

    replay = _add_command(
        commands,
        "replay",
        "rerun one replicate of the workflow and show its tests",
        "SCENARIO --replicate R",
        "table1 --cell 2 --replicate 17 --method as-printed",
        status=f"exit status: {MISMATCH} if the result is not the stored one",
    )
    replay.add_argument(
        "scenario", metavar="SCENARIO", help="the name of a simulation of the workflow"
    )
    replay.add_argument(
        "--replicate",
        type=whole,
        default=0,
        metavar="R",
        help="the number of the replicate, counted from 0 (0)",
    )
    replay.add_argument(
        "--cell",
        type=whole,
        default=0,
        help="the number of the simulation setting, as in the scenario's CSV files (0)",
    )
    replay.add_argument("--method", help="the method to rerun (the scenario's first)")
    replay.add_argument(
        "--results",
        type=Path,
        default=Path("results"),
        metavar="DIR",
        help="the workflow's folder of results (results)",
    )

    verify = _add_command(
        commands,
        "verify",
        "check the workflow's results, or an archive, against their checksums",
        "",
        "results/manifest_extended.json",
        "results/archive.zip",
        status=f"exit status: {MISMATCH} if a file is changed or missing",
    )
    verify.add_argument(
        "manifest",
        nargs="?",
        type=Path,
        default=Path(),
        help="a manifest, an archive, or a folder that holds either (the current folder)",
    )
    return top
