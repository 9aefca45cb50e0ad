"""The command `clusterr replay`, which reruns one replicate of a stored simulation."""

import argparse

import pandas as pd

from clusterr.cli.arguments import MISMATCH
from clusterr.errors import InputError, listing
from clusterr.kernels.threads import threads
from clusterr.options import check_choice, refuse
from clusterr.study.config.columns import REPLICATE_COLUMNS
from clusterr.study.config.describe import describe
from clusterr.study.config.methods import Method, is_own
from clusterr.study.design import Cell
from clusterr.study.simulation.attempts import attempts
from clusterr.study.simulation.batches import Task
from clusterr.study.simulation.replicates import apply_method, draw
from clusterr.study.simulation.tally import Simulation


def _print_search(method: Method, cell: Cell, seed: int, replicate: int) -> None:
    """Run a built-in method on one sample, and print its statistics for each K that it tried."""
    with threads(1):
        sample = draw(cell, seed, replicate)
        fit = apply_method(method, cell, sample.Y, seed, replicate, sample.known)
    if (path := getattr(fit, "path", getattr(fit, "curve", None))) is not None:
        print(pd.DataFrame(path).to_string(index=False, float_format="{:.4g}".format))


def run(arguments: argparse.Namespace) -> int:
    """Rerun one replicate of a stored simulation, and print the method's result or its error.

    Return the exit status. It is 0 if the estimated K equals the stored estimate, or if the method
    failed both times, and otherwise 1.
    """
    folder = arguments.results / "simulations"
    names = sorted(file.stem for file in folder.glob("*.csv"))
    if arguments.scenario not in names:
        advice = f"It has {listing(names, 20)}." if names else "Run the workflow first."
        raise InputError(f"{folder} has no scenario '{arguments.scenario}'. {advice}")
    stored = Simulation.load(folder / f"{arguments.scenario}.csv")
    scenario, replicate = stored.scenario, arguments.replicate
    method = arguments.method or next(iter(scenario.methods))
    check_choice("--method", method, tuple(scenario.methods))
    for name, value, count in (
        ("--cell", arguments.cell, len(scenario.cells)),
        ("--replicate", replicate, stored.replicates["replicate"].max() + 1),
    ):
        if not 0 <= value < count:
            refuse(name, value, f"from 0 to {count - 1}")

    cell = scenario.cells[arguments.cell]
    methods = {method: scenario.methods[method]}
    ((row, _, _),) = attempts(Task(cell, methods, scenario.seed, scenario.measures), [replicate])
    stored_row = stored.rows(arguments.cell, method).iloc[replicate]
    print(f"{scenario.name}, replicate {replicate}, {method}")
    print(", ".join(f"{key} = {value}" for key, value in describe(cell, stored.nsr_labels).items()))
    if "error" not in row and not is_own(methods[method]):
        _print_search(methods[method], cell, scenario.seed, replicate)
    if "ari" in row:
        print(f"The adjusted Rand index with the true clusters is {row['ari']:.3f}.")
    for name in sorted(row.keys() - set(REPLICATE_COLUMNS)):
        print(f"{name} = {row[name]:.6g}")
    stored_k = None if pd.isna(stored_row["K"]) else int(stored_row["K"])
    if "error" in row:
        print(f"The method failed: {row['error']}")
    outcome = "There is no K" if "error" in row else f"K = {row['K']}"
    if stored_k is None:
        print(f"{outcome}; the stored result is a failure: {stored_row['error']}")
    else:
        print(f"{outcome}; the stored result is {stored_k}.")
    return 0 if row["K"] == stored_k else MISMATCH
