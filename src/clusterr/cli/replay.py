"""The command `clusterr replay`, which reruns one replicate of a stored simulation."""

import argparse

import pandas as pd

from clusterr.cli.arguments import MISMATCH
from clusterr.errors import InputError, listing
from clusterr.options import check_choice, refuse
from clusterr.study.config.describe import describe
from clusterr.study.simulation.replicates import draw, run_method
from clusterr.study.simulation.tally import Simulation


def run(arguments: argparse.Namespace) -> int:
    """Rerun one replicate of a stored simulation, and print the results for each K tried.

    Return the exit status: 0 if the estimated K equals the stored estimate, and 1 otherwise.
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
    sample = draw(cell, scenario.seed, replicate)
    result, measures, fit = run_method(
        method, scenario.methods[method], cell, sample, scenario.seed, replicate
    )
    k, path = result.K, getattr(fit, "path", getattr(fit, "curve", None))
    stored_k = stored.estimates(arguments.cell, method)[replicate]
    print(f"{scenario.name}, replicate {replicate}, {method}")
    print(", ".join(f"{key} = {value}" for key, value in describe(cell, stored.nsr_labels).items()))
    if path is not None:
        print(pd.DataFrame(path).to_string(index=False, float_format="{:.4g}".format))
    if "ari" in measures:
        print(f"The adjusted Rand index with the true clusters is {measures['ari']:.3f}.")
    print(f"K = {k}; the stored result is {stored_k}.")
    return 0 if k == stored_k else MISMATCH
