"""From single replicates to rates and counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from clusterr.arrays import Ints
from clusterr.io.records import read_json
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Cell, Design, cluster_sizes

OUTCOMES = {"under": "P(K̂ < K0)", "correct": "P(K̂ = K0)", "over": "P(K̂ > K0)"}
COUNTS_BEYOND_K0 = 5


@dataclass
class Simulation:
    """A scenario as it was run. `replicates` has a row per cell, replicate and method."""

    scenario: Scenario
    replicates: pd.DataFrame
    nsr_labels: dict[float, float]  # the paper's names for its variances, in its own tables

    @classmethod
    def load(cls, path: Path | str) -> "Simulation":
        """From the scenario's CSV file, and the JSON file beside it."""
        record = read_json(Path(path).with_suffix(".json"))
        return cls(Scenario.from_record(record), read_batch(path), dict(record["nsr_labels"]))

    def rows(self, cell: int, method: str) -> pd.DataFrame:
        rows = self.replicates
        return rows[(rows["cell"] == cell) & (rows["method"] == method)]

    def estimates(self, cell: int, method: str) -> Ints:
        return self.rows(cell, method)["K"].to_numpy()


def read_batch(path: Path | str) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"method": str}, keep_default_na=False, na_values=[""])


def read_summary(path: Path | str) -> pd.DataFrame:
    """A result table, with methods and sizes as text even if they look like numbers."""
    return pd.read_csv(path, dtype={"method": str, "sizes": str})


def gather(scenario: Scenario, batches: Sequence[Sequence[str]]) -> pd.DataFrame:
    """Each cell's first B replicates, in an order that does not depend on the batches."""
    rows = pd.concat(read_batch(f).assign(cell=c) for c, files in enumerate(batches) for f in files)
    rows = rows[rows["replicate"] < scenario.B]
    if len(rows) != scenario.B * len(scenario.cells) * len(scenario.methods):
        raise RuntimeError(
            f"A batch of {scenario.name} is damaged. Delete results/batches and rerun."
        )
    rows["order"] = rows["method"].map(list(scenario.methods).index)
    rows = rows.sort_values(["cell", "replicate", "order"])
    unused = ["order"] if scenario.has_warnings else ["order", "warned"]
    return rows.drop(columns=unused).set_index("cell").reset_index()


def _noise_words(design: Design) -> str:
    words = [design.noise + (f"({design.df:g})" if design.noise in ("t", "multivariate-t") else "")]
    if design.own_covariances:
        words.append("own covariances")
    if design.intercepts:
        words.append(f"{design.intercepts:g}× intercepts")
    if design.outlier_factor != Design.outlier_factor:
        words.append(f"{design.outlier_factor:g}× outliers")
    return " + ".join(words)


def describe(cell: Cell, nsr_labels: dict[float, float]) -> dict[str, Any]:
    d = cell.design
    if not isinstance(d, Design):
        k0 = {"K0": d.k0} if d.k0 else {}
        return {"n": d.n, "p": d.p, **k0, "family": d.family, "alpha": cell.alpha}
    rules = ("balanced", "unbalanced") if d.n >= 2 * d.k0 else ()
    named = (rule for rule in rules if d.sizes == cluster_sizes(rule, d.n, d.k0))
    return {
        "n": d.n,
        "p": d.p,
        "K0": d.k0,
        "sizes": next(named, " ".join(map(str, d.sizes))),
        "nsr": float(nsr_labels.get(d.sigma2, round(d.nsr, 4))),
        "sigma2": d.sigma2,
        "signal": d.signal,
        "noise": _noise_words(d),
        "correlation": d.correlation,
        "sd_ratio": d.sd_ratio,
        "outliers": d.outliers,
        "alpha": cell.alpha,
    }


def outcome_counts(estimates: Ints, k0: int | Ints) -> Ints:
    return np.bincount(np.sign(estimates - k0) + 1, minlength=3)


def k_counts(estimates: Ints, last: int) -> Ints:
    """For K = 1, 2, ..., the last entry counting everything from `last` on."""
    return np.bincount(np.minimum(estimates, last), minlength=last + 1)[1:]


def interval(rate: float, B: int) -> tuple[float, float]:
    """Wilson's 95% interval."""
    low, high = binomtest(round(rate * B), B).proportion_ci(method="wilson")
    return abs(round(low, 6)), round(high, 6)


def _of_shares(rows: pd.DataFrame, asked: float) -> dict[str, float]:
    """What is measured of a method with `explained`."""
    errors = rows["share"] - rows["true_share"]
    measures = {
        "explained": asked,
        "true_K": rows["true_K"].mean(),
        "mean_K": rows["K"].mean(),
        "mean_K_se": rows["K"].sem(),
        "share_bias": errors.mean(),
        "share_bias_se": errors.sem(),
        "share_rmse": math.sqrt((errors**2).mean()),
        "low_covers": (rows["share_low"] <= rows["true_share"].clip(lower=0)).mean(),
    }
    return {name: round(value, 6) for name, value in measures.items()}


def summarise(run: Simulation) -> pd.DataFrame:
    """A row per cell and method: rates, their standard errors and intervals, and counts by K."""
    largest = max(cell.design.k0 or run.replicates["true_K"].max() for cell in run.scenario.cells)
    last = int(largest) + COUNTS_BEYOND_K0
    names = [*(f"k{k}" for k in range(1, last)), f"k{last}_or_more"]
    rows = []
    for c, cell in enumerate(run.scenario.cells):
        for method, settings in run.scenario.methods.items():
            own, share = run.rows(c, method), settings.get("explained")
            found = own["K"].to_numpy()
            truth = own["true_K"].to_numpy(int) if share else cell.design.k0 or 0
            row = {"cell": c, **describe(cell, run.nsr_labels), "method": method, "B": len(found)}
            for name, rate in zip(OUTCOMES, outcome_counts(found, truth) / len(found), strict=True):
                row[name] = round(rate, 6)
                row[f"{name}_se"] = round(math.sqrt(rate * (1 - rate) / len(found)), 6)
                row[f"{name}_low"], row[f"{name}_high"] = interval(rate, len(found))
            if run.scenario.has_warnings:
                warned = own["warned"].to_numpy()
                row["warned"] = round(warned.mean(), 6)
                row["over_unwarned"] = round((~warned & (found > truth)).mean(), 6)
            if share:
                row |= _of_shares(own, share)
            rows.append(row | dict(zip(names, k_counts(found, last), strict=True)))
    return pd.DataFrame(rows)
