"""`clusterr replay`."""

import argparse

import pandas as pd

from clusterr.cli.arguments import MISMATCH
from clusterr.core.options import check_choice, refuse
from clusterr.errors import InputError, listing
from clusterr.study.simulation.replicates import apply_method
from clusterr.study.simulation.tally import Simulation, describe
from clusterr.study.simulation.valley_fits import ValleyOutcome


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.results / "simulations"
    names = sorted(file.stem for file in folder.glob("*.csv"))
    if arguments.scenario not in names:
        there = f"It has {listing(names, 20)}." if names else "Run the workflow first."
        raise InputError(f"{folder} has no scenario '{arguments.scenario}'. {there}")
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
    Y, known = cell.design.draw(scenario.seed, replicate)
    found = apply_method(scenario.methods[method], cell, Y, scenario.seed, replicate, known)
    k = found.n_clusters
    if isinstance(found, ValleyOutcome):
        path = pd.DataFrame(found.path, columns=["K", "p_value"])
    else:
        path = pd.DataFrame(found.path) if hasattr(found, "path") else found.curve
    before = stored.estimates(arguments.cell, method)[replicate]
    print(f"{scenario.name}, replicate {replicate}, {method}")
    print(", ".join(f"{key} = {value}" for key, value in describe(cell, stored.nsr_labels).items()))
    print(path.to_string(index=False, float_format="{:.4g}".format))
    print(f"K = {k}; the stored result is {before}.")
    return 0 if k == before else MISMATCH
