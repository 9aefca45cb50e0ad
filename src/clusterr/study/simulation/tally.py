"""Summarise the replicates of a simulation as rates, means and counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.io.records import read_json
from clusterr.study.config.describe import describe, plain
from clusterr.study.config.grids import varied_arguments
from clusterr.study.config.scenario import Scenario
from clusterr.study.simulation.performance import by_replicate, estimates, paired_differences

# Frequency tables of the estimated K pool all estimates that exceed the true K by at least this
# much.
COUNTS_BEYOND_K0 = 5


@dataclass
class Simulation:
    """A simulation experiment and its results.

    The table `replicates` has one row for each simulation setting (cell), replicate and method.
    """

    scenario: Scenario
    replicates: pd.DataFrame
    # The noise-to-signal ratio that the paper quotes for each noise variance in its tables.
    nsr_labels: dict[float, float]

    @classmethod
    def load(cls, path: Path | str) -> "Simulation":
        """Read a simulation from its CSV file of replicates and the JSON file of the same name."""
        record = read_json(Path(path).with_suffix(".json"))
        return cls(Scenario.from_record(record), read_batch(path), dict(record["nsr_labels"]))

    def rows(self, cell: int, method: str) -> pd.DataFrame:
        rows = self.replicates
        return rows[(rows["cell"] == cell) & (rows["method"] == method)]

    def estimates(self, cell: int, method: str) -> Ints:
        return self.rows(cell, method)["K"].to_numpy()

    def measures(self, cell: int, method: str) -> pd.DataFrame:
        """Return a method's performance in one simulation setting, with a row per replicate.

        Estimates are compared with the column `true_K` where it has a value, and otherwise with the
        design's true number of clusters.
        """
        rows, k0 = self.rows(cell, method), self.scenario.cells[cell].design.k0
        return by_replicate(rows, rows["true_K"].fillna(k0 or 0) if "true_K" in rows else k0)


def read_batch(path: Path | str) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"method": str}, keep_default_na=False, na_values=[""])


def read_summary(path: Path | str) -> pd.DataFrame:
    """Read a result table, keeping method names and cluster sizes as text."""
    return pd.read_csv(path, dtype={"method": str, "sizes": str})


def gather(scenario: Scenario, batches: Sequence[Sequence[str]]) -> pd.DataFrame:
    """Combine the jobs' result files into one table, with B replicates per simulation setting.

    Any replicates beyond the first B are dropped. The order of the rows does not depend on how the
    replicates were divided among the jobs.
    """
    rows = pd.concat(read_batch(f).assign(cell=c) for c, files in enumerate(batches) for f in files)
    rows = rows[rows["replicate"] < scenario.B]
    if len(rows) != scenario.B * len(scenario.cells) * len(scenario.methods):
        raise RuntimeError(
            f"A batch of {scenario.name} is damaged. Delete results/batches and rerun."
        )
    rows["order"] = rows["method"].map(list(scenario.methods).index)
    rows = rows.sort_values(["cell", "replicate", "order"])
    flags = {name: "Int64" for name in ("exact", "rejected", "true_K") if name in rows}
    rows = rows.astype(flags)
    unused = ["order"] if scenario.has_warnings else ["order", "warned"]
    return rows.drop(columns=unused).set_index("cell").reset_index()


def outcome_counts(estimates: Ints, k0: int | Ints) -> Ints:
    """Return how many estimates are below, equal to and above the true K."""
    return np.bincount(np.sign(estimates - k0) + 1, minlength=3)


def k_counts(estimates: Ints, last: int) -> Ints:
    """Return how often K = 1, 2, ... was estimated. The last entry counts all K ≥ `last`."""
    return np.bincount(np.minimum(estimates, last), minlength=last + 1)[1:]


def _explained_measures(rows: pd.DataFrame, target: float) -> dict[str, float]:
    """Summarise the replicates of a method that chooses K by the variance explained.

    The measures include the mean K, and the bias and RMSE of the estimated proportion of variance
    explained. `target` is the proportion that the method was asked to reach.
    """
    errors = rows["share"] - rows["true_share"]
    measures = {
        "explained": target,
        "true_K": rows["true_K"].mean(),
        "mean_K": rows["K"].mean(),
        "mean_K_se": rows["K"].sem(),
        "share_bias": errors.mean(),
        "share_bias_se": errors.sem(),
        "share_rmse": math.sqrt((errors**2).mean()),
        "low_covers": (rows["share_low"] <= rows["true_share"].clip(lower=0)).mean(),
    }
    return {name: round(value, 6) for name, value in measures.items()}


def _method_summary(run: Simulation, cell: int, name: str) -> dict[str, Any]:
    """Summarise one method's performance over the replicates of one simulation setting."""
    method = run.scenario.methods[name]
    rows, values = run.rows(cell, name), run.measures(cell, name)
    row = {f"method_{key}": plain(value) for key, value in varied_arguments(name, method).items()}
    row |= estimates(values)
    if run.scenario.has_warnings:
        warned = rows["warned"].to_numpy()
        row["warned"] = round(warned.mean(), 6)
        row["over_unwarned"] = round((values["over"] * ~warned).mean(), 6)
    if "variance_estimator" in rows and rows["variance_estimator"].notna().any():
        row["variance_estimator"] = " and ".join(sorted(set(rows["variance_estimator"].dropna())))
    if "explained" in method:
        row |= _explained_measures(rows, method["explained"])
    elif run.scenario.cells[cell].design.k0 is None:
        row["true_K"] = round(rows["true_K"].mean(), 6)
    return row


def _settings(run: Simulation) -> list[dict[str, Any]]:
    """Return one dict of settings (n, p, alpha, ...) for each cell of the simulation grid.

    All dicts have the same keys in the same order.
    """
    described = [describe(cell, run.nsr_labels) for cell in run.scenario.cells]
    keys = sorted(dict.fromkeys(key for row in described for key in row), key="alpha".__eq__)
    return [{"cell": c} | {key: row.get(key) for key in keys} for c, row in enumerate(described)]


def summarise(run: Simulation) -> pd.DataFrame:
    """Summarise a simulation in a table with one row for each setting and method.

    The columns give each performance measure with its Monte Carlo error, and how often each K was
    chosen.
    """
    largest = max(cell.design.k0 or run.replicates["true_K"].max() for cell in run.scenario.cells)
    last = int(largest) + COUNTS_BEYOND_K0
    names = [*(f"k{k}" for k in range(1, last)), f"k{last}_or_more"]
    rows, counts = [], []
    for c, settings in enumerate(_settings(run)):
        for method in run.scenario.methods:
            estimated_k = run.estimates(c, method)
            measures = _method_summary(run, c, method)
            rows.append(settings | {"method": method, "B": len(estimated_k)} | measures)
            counts.append(k_counts(estimated_k, last))
    return pd.DataFrame(rows).join(pd.DataFrame(counts, columns=names))


def differences(run: Simulation) -> pd.DataFrame:
    """Return a table of paired differences in performance between methods.

    It has one row for each simulation setting and pair of methods.
    """
    return pd.DataFrame(
        settings | row
        for c, settings in enumerate(_settings(run))
        for row in paired_differences(
            {name: run.measures(c, name) for name in run.scenario.methods}
        )
    )
