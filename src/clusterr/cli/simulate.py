"""The command `clusterr simulate`, which measures how often the true K is found."""

import argparse
import inspect
from pathlib import Path

import pandas as pd

from clusterr.cli.arguments import sequential_options
from clusterr.cli.progress import announcing_compilation
from clusterr.errors import InputError
from clusterr.io.folder import check_folder, replacing_files
from clusterr.io.write import write_csv
from clusterr.options import Options, best_settings, check_whole
from clusterr.report.progress import progress
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Cell, Design, refuse_idle_keys
from clusterr.study.report import tables
from clusterr.study.simulation import tally
from clusterr.study.simulation.replicates import results_with_measures

FILES = ("table.csv", "replicates.csv", "sample.csv", "truth.csv", "groups.csv")


def _design(arguments: argparse.Namespace) -> Design:
    """Return the simulation design given by the command-line flags, with defaults where unset."""
    names = inspect.signature(Design.make).parameters
    keys = {key: value for key in names if (value := getattr(arguments, key)) is not None}
    keys.setdefault("n", sum(arguments.sizes) if isinstance(arguments.sizes, list) else 1000)
    if arguments.sigma2 is None:
        keys.setdefault("nsr", 1)
    refuse_idle_keys([keys])
    return Design.make(**keys)


def _write_sample(design: Design, seed: int, folder: Path) -> None:
    """Write the first simulated data set and its true cluster labels as CSV files.

    If the design divides the columns into groups, write each column's group too.
    """
    rows = [f"row{i + 1}" for i in range(design.n)]
    columns = [f"x{j + 1}" for j in range(design.p)]
    sample = pd.DataFrame(design.sample(seed), rows, columns)
    write_csv(sample.reset_index(names="row"), folder / "sample.csv")
    write_csv(pd.DataFrame({"row": rows, "cluster": design.labels}), folder / "truth.csv")
    if design.groups is not None:
        write_csv(pd.DataFrame({"column": columns, "group": design.groups}), folder / "groups.csv")


def run(arguments: argparse.Namespace) -> int:
    """Run the simulation, print a table of its results, and return the exit status."""
    check_whole("B", arguments.B)
    check_whole("seed", arguments.seed, 0)
    design, options = _design(arguments), sequential_options(arguments)
    if Options(**options, groups=design.groups).max_clusters <= design.k0:
        raise InputError(
            f"--max-clusters must be above K0 = {design.k0}, the true number of clusters."
        )
    if arguments.out:
        names = FILES[:-1] if design.groups is None else FILES
        check_folder(arguments.out, names, arguments.overwrite)
    cell = Cell(design, options.pop("alpha", Options.alpha))
    largest = design.k0 + tally.COUNTS_BEYOND_K0
    methods = {"clusterr": options} | {
        kind: {"kind": kind}
        | ({} if kind == "valleys" else {"max_clusters": largest, **best_settings(kind)})
        for kind in arguments.against
    }
    scenario = Scenario(
        "simulate", "Simulation", "rates", arguments.B, arguments.seed, methods, (cell,)
    )

    results = []
    with progress(arguments.quiet) as show, announcing_compilation(arguments.quiet):
        samples = range(scenario.B)
        for result, measures in results_with_measures(
            cell, methods, scenario.seed, samples, arguments.n_jobs
        ):
            results.append(result._asdict() | measures)
            show(f"Sample {result.replicate + 1:,} of {scenario.B:,}")
    replicates = pd.DataFrame(results).drop(columns="warned")
    summary = tally.summarise(tally.Simulation(scenario, replicates.assign(cell=0), {}))
    if arguments.out:
        with replacing_files(arguments.out, FILES, arguments.overwrite) as scratch:
            write_csv(summary, scratch / "table.csv")
            write_csv(replicates, scratch / "replicates.csv")
            _write_sample(design, scenario.seed, scratch)
    print(tables.caption(scenario, summary))
    print(tables.layout(summary, "rates").to_string(index=False))
    return 0
