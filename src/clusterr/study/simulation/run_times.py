"""Collect and summarise the run times of a simulation, which differ from one run to the next."""

from collections.abc import Sequence
from itertools import chain

import pandas as pd

from clusterr.io.records import read_json
from clusterr.study.simulation.batches import timing_file
from clusterr.study.simulation.tally import Simulation, method_columns, read_batch, settings_of

_KEYS = ["cell", "replicate", "method"]


def gather_times(run: Simulation, batches: Sequence[Sequence[str]]) -> pd.DataFrame:
    """Return the run time in seconds of each replicate and method. A failed replicate has none.

    `batches` lists the jobs' result files, with one list for each simulation setting.
    """
    times = pd.concat(
        read_batch(file).assign(
            cell=cell, seconds=pd.Series(read_json(timing_file(file))["seconds"], dtype=float)
        )[[*_KEYS, "seconds"]]
        for cell, files in enumerate(batches)
        for file in files
    )
    return run.replicates[_KEYS].merge(times, how="left", on=_KEYS)


def summarise_times(run: Simulation, times: pd.DataFrame) -> pd.DataFrame:
    """Return each method's mean run time in each simulation setting, with its Monte Carlo error."""
    groups, rows = times.groupby(["cell", "method"])["seconds"], []
    for cell, settings in enumerate(settings_of(run)):
        for method in run.scenario.methods:
            seconds = groups.get_group((cell, method))
            row = {"method": method, **method_columns(run, method), "seconds": seconds.mean()}
            row |= {"seconds_se": seconds.sem(), "seconds_n": seconds.count()}
            rows.append(settings | row)
    return pd.DataFrame(rows).round({"seconds": 7, "seconds_se": 7})


def r_packages(batches: Sequence[Sequence[str]]) -> dict[str, str]:
    """Return the versions of the R packages that were loaded while the user's R code ran.

    If a package was updated between two jobs, both versions are given.
    """
    versions: dict[str, set[str]] = {}
    for file in chain.from_iterable(batches):
        for package, version in read_json(timing_file(file))["R"].items():
            versions.setdefault(package, set()).add(version)
    return {name: " and ".join(sorted(versions[name])) for name in sorted(versions)}
