"""Summarise the replicates of a simulation as rates, means and counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.errors import InputError
from clusterr.io.records import read_json
from clusterr.study.config.columns import REPLICATE_COLUMNS, check_measure_name
from clusterr.study.config.describe import cell_in_words, describe, plain
from clusterr.study.config.grids import varied_arguments
from clusterr.study.config.scenario import Scenario
from clusterr.study.generated import Generated
from clusterr.study.simulation.failures import mistake, trial_replicates
from clusterr.study.simulation.performance import (
    OF_ALL_SAMPLES,
    by_replicate,
    estimates,
    paired_differences,
)

# In a frequency table of the estimated K, the last column pools all K ≥ true K + this number.
COUNTS_BEYOND_K0 = 5


@dataclass
class Simulation:
    """A simulation experiment and its results.

    The table `replicates` has one row for each simulation setting (cell), replicate and method.
    If the method failed, the row has no K, and its column `error` holds the message.
    """

    scenario: Scenario
    replicates: pd.DataFrame
    # Maps each noise variance to the noise-to-signal ratio that the CluStErr paper quotes for it.
    nsr_labels: dict[float, float]

    @classmethod
    def load(cls, path: Path | str) -> "Simulation":
        """Read a simulation from its CSV file of replicates and the JSON file of the same name."""
        record = read_json(Path(path).with_suffix(".json"))
        return cls(Scenario.from_record(record), read_batch(path), dict(record["nsr_labels"]))

    def rows(self, cell: int, method: str) -> pd.DataFrame:
        rows = self.replicates
        return rows[(rows["cell"] == cell) & (rows["method"] == method)]

    @cached_property
    def reports_failures(self) -> bool:
        """Whether the result tables show how often each method failed.

        They do if any method failed, or if the config asks for a measure that counts failures.
        """
        asked = {*self.scenario.plot.get("y", ()), *self.scenario.target_error}
        return bool(self.replicates["K"].isna().any() or asked & OF_ALL_SAMPLES.keys())

    def performance(self, cell: int, method: str, with_failures: bool = False) -> pd.DataFrame:
        """Return a method's performance in one simulation setting, with a row per replicate.

        Estimates are compared with the column `true_K` where it has a value, and otherwise with the
        design's true number of clusters. A failed replicate has missing values.
        """
        rows, k0 = self.rows(cell, method), self.scenario.cells[cell].design.k0 or 0
        truth = rows["true_K"].fillna(k0) if "true_K" in rows else k0
        return by_replicate(rows, truth, with_failures or self.reports_failures)

    def _refuse_failures(self, cell: int, method: str) -> None:
        """Raise an error if the method failed in any replicate of this simulation setting."""
        rows = self.rows(cell, method)
        if len(failed := rows[rows["K"].isna()]):
            raise InputError(
                f"The scenario '{self.scenario.name}' cannot be compared with the paper, because "
                f"the method '{method}' failed in {len(failed)} of {len(rows)} replicates with "
                f"the settings ({cell_in_words(self.scenario.cells[cell])}). The first error was: "
                f"{failed['error'].iloc[0]}"
            )

    def estimates(self, cell: int, method: str) -> Ints:
        """Return a method's estimated K in every replicate, or raise an error if any failed."""
        self._refuse_failures(cell, method)
        return self.rows(cell, method)["K"].to_numpy(np.int64)

    def measures(self, cell: int, method: str) -> pd.DataFrame:
        """Return a method's performance in every replicate, or raise an error if any failed."""
        self._refuse_failures(cell, method)
        return self.performance(cell, method)


def read_batch(path: Path | str) -> pd.DataFrame:
    """Read a CSV file of simulation results, without any loss of floating-point precision."""
    missing: Any = {"keep_default_na": False, "na_values": [""]}
    text = {"method": str, "error": str, "variance_estimator": str}
    # From version 3.1 on, pandas always reads numbers exactly, and warns about this option.
    is_exact = [*map(int, pd.__version__.split(".")[:2])] >= [3, 1]
    precision: Any = {} if is_exact else {"float_precision": "round_trip"}
    return pd.read_csv(path, dtype=text, **missing, **precision)


def read_summary(path: Path | str) -> pd.DataFrame:
    """Read a result table, keeping method names and cluster sizes as text."""
    return pd.read_csv(path, dtype={"method": str, "sizes": str})


def _refuse_mistakes(scenario: Scenario, rows: pd.DataFrame) -> None:
    """Raise an error if a method failed in every replicate of every simulation setting.

    User-written code and methods with a time limit can fail by chance. If a simulation uses either,
    the error is raised only when there are enough replicates to rule out bad luck.
    """
    is_built_in = not (
        scenario.has_isolated_methods or isinstance(scenario.cells[0].design, Generated)
    )
    if is_built_in or trial_replicates(len(scenario.cells)) <= scenario.B:
        for name, method in scenario.methods.items():
            own_rows = rows[rows["method"] == name]
            if own_rows["K"].isna().all():
                message = own_rows["error"].iloc[0]
                raise mistake(name, method, scenario.cells[0], message, len(own_rows))


def _stored_columns(scenario: Scenario, rows: pd.DataFrame) -> list[str]:
    """Return the names of the columns to write in the CSV file of a simulation's replicates.

    The built-in columns come first, then the user's performance measures, then `error`.
    """
    # Drop empty columns. They can occur when `rows` is only part of an earlier, longer simulation.
    filled = [name for name in rows if name == "K" or rows[name].notna().any()]
    skipped = ("cell", "error") if scenario.has_warnings else ("cell", "error", "warned")
    ours = [name for name in filled if name in REPLICATE_COLUMNS and name not in skipped]
    users = sorted(name for name in filled if name not in REPLICATE_COLUMNS)
    settings = {key for cell in scenario.cells for key in describe(cell, {})}
    for name in users:
        check_measure_name(name, settings)
    has_errors = "error" in filled or scenario.has_isolated_methods
    return ["cell", *ours, *users, *["error"] * has_errors]


def gather(scenario: Scenario, batches: Sequence[Sequence[str]]) -> pd.DataFrame:
    """Combine the jobs' result files into one table, with B replicates per simulation setting.

    Any replicates beyond the first B are dropped. The order of the rows does not depend on how the
    replicates were divided among the jobs.
    """
    rows = pd.concat(read_batch(f).assign(cell=c) for c, files in enumerate(batches) for f in files)
    rows = rows[rows["replicate"] < scenario.B]
    if len(rows) != scenario.B * len(scenario.cells) * len(scenario.methods):
        raise RuntimeError(
            f"The stored replicates of the scenario '{scenario.name}' are incomplete. Delete the "
            "folder results/batches, and run the workflow again."
        )
    order = {name: place for place, name in enumerate(scenario.methods)}
    rows = rows.sort_values(
        ["cell", "replicate", "method"],
        key=lambda column: column.map(order) if column.name == "method" else column,
    )
    _refuse_mistakes(scenario, rows)
    whole = {name: "Int64" for name in ("K", "exact", "rejected", "true_K") if name in rows}
    return (
        rows.astype(whole).reindex(columns=_stored_columns(scenario, rows)).reset_index(drop=True)
    )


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


def method_columns(run: Simulation, name: str) -> dict[str, Any]:
    """Return table columns for the arguments of a method that the simulation varies.

    For example, the method named "blocks:block_size=5" gives {"method_block_size": 5}.
    """
    varied = varied_arguments(name, run.scenario.methods[name])
    return {f"method_{key}": plain(value) for key, value in varied.items()}


def _method_summary(run: Simulation, cell: int, name: str) -> dict[str, Any]:
    """Summarise one method's performance over the replicates of one simulation setting."""
    method, rows = run.scenario.methods[name], run.rows(cell, name)
    values, successes = run.performance(cell, name), rows[rows["K"].notna()]
    row: dict[str, Any] = {"method": name, "B": len(rows)}
    if run.reports_failures:
        row["succeeded"] = len(successes)
    row |= method_columns(run, name) | estimates(values)
    if run.scenario.has_warnings:
        row["warned"] = round(successes["warned"].mean(), 6)
        row["over_unwarned"] = round((values["over"] * ~rows["warned"].to_numpy()).mean(), 6)
    if "variance_estimator" in rows and rows["variance_estimator"].notna().any():
        row["variance_estimator"] = " and ".join(sorted(set(rows["variance_estimator"].dropna())))
    if "explained" in method:
        columns = ["K", "true_K", "share", "share_low", "true_share"]
        row |= _explained_measures(successes.reindex(columns=columns), method["explained"])
    elif run.scenario.cells[cell].design.k0 is None:
        row["true_K"] = round(rows["true_K"].mean(), 6)
    return row


def settings_of(run: Simulation) -> list[dict[str, Any]]:
    """Return one dict of settings (n, p, alpha, ...) for each combination that was simulated.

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
    true_ks = run.replicates.get("true_K", pd.Series([1])).fillna(1)
    last = (
        int(max(cell.design.k0 or true_ks.max() for cell in run.scenario.cells)) + COUNTS_BEYOND_K0
    )
    names = [*(f"k{k}" for k in range(1, last)), f"k{last}_or_more"]
    rows, counts = [], []
    for c, settings in enumerate(settings_of(run)):
        for method in run.scenario.methods:
            rows.append(settings | _method_summary(run, c, method))
            counts.append(k_counts(run.rows(c, method)["K"].dropna().to_numpy(np.int64), last))
    return pd.DataFrame(rows).join(pd.DataFrame(counts, columns=names))


def differences(run: Simulation) -> pd.DataFrame:
    """Return a table of paired differences in performance between methods.

    It has one row for each simulation setting and pair of methods.
    """
    return pd.DataFrame(
        settings | row
        for c, settings in enumerate(settings_of(run))
        for row in paired_differences(
            {name: run.performance(c, name) for name in run.scenario.methods}
        )
    )
