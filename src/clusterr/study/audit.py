"""Each published number beside ours, with a verdict."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.study.config import Config
from clusterr.study.design import Cell, Design
from clusterr.study.tables import Simulation, k_counts, outcome_counts

REPRODUCED, DIFFERS, NOT_CHECKED = VERDICTS = ("reproduced", "differs", "not checked")
LEVEL = 0.01
PERMUTATIONS = 20_000
COLUMNS = [
    "claim",
    "published",
    "reproduced",
    "verdict",
    "reason",
    "p_value",
    "section",
    "B",
    "data",
]

_FACTS = {
    "rows_read": "rows before the filter",
    "n": "n",
    "p": "p",
    "sigma2": "σ²",
    "n_clusters": "K̂",
    "smallest_cluster": "smallest cluster",
    "largest_cluster": "largest cluster",
    "nsr_range": "range of NSR",
}


def two_sample_p_value(a: Ints, b: Ints) -> float:
    """Whether two sets of counts come from one law: Pearson's chi², by permutation.

    Both sides' Monte Carlo error counts, and empty or rare categories need no pooling.
    """
    total = a + b
    a, total = a[total > 0], total[total > 0]
    expected = total * a.sum() / total.sum()
    draws = np.random.default_rng(0).multivariate_hypergeometric(total, int(a.sum()), PERMUTATIONS)
    distances = ((np.vstack([a, draws]) - expected) ** 2 / total).sum(axis=1)
    return float(np.mean(distances >= distances[0] - 1e-9))


def published_cell(row: Config, published: Config) -> Cell:
    design = Design.make(
        row.get("n", 1000),
        row.get("p", 30),
        sigma2=row["sigma2"],
        sizes=row.get("sizes", "balanced"),
    )
    return Cell(design, published["alpha"])


def compared(row: Config, B: int, estimates: Ints | None, k0: int) -> dict[str, Any]:
    """A published row of B replicates beside our estimates of K."""
    if "rates" in row:
        theirs = np.rint(np.array(row["rates"]) * B).astype(int)
        ours = None if estimates is None else outcome_counts(estimates, k0)
    else:
        theirs = np.array(row["counts"])
        ours = None if estimates is None else k_counts(estimates, len(theirs))

    def shown(counts: Ints) -> str:
        if "rates" in row:
            return " / ".join(f"{count / counts.sum():.3f}" for count in counts)
        return " ".join(map(str, counts))

    if ours is None:
        return {"published": shown(theirs)}
    p_value = round(two_sample_p_value(theirs, ours), 5)
    return {
        "published": shown(theirs),
        "reproduced": shown(ours),
        "p_value": p_value,
        "B": int(ours.sum()),
    }


def design_words(row: Config, published: Config) -> str:
    if "n" in row:
        return f"(n, p) = ({row['n']}, {row['p']})" + (
            f" as in the {row['reading']}" if "reading" in row else ""
        )
    return f"{row.get('sizes', '')} NSR {published['nsr_labels'][row['sigma2']]}".strip()


def _estimates(run: Simulation | None, cell: Cell, method: Config) -> Ints | None:
    """Ours for this very design and these very settings, under whatever name they ran."""
    if run is None or cell not in run.scenario.cells:
        return None
    for name, settings in run.scenario.methods.items():
        if {key: value for key, value in settings.items() if key != "backend"} == method:
            return run.estimates(run.scenario.cells.index(cell), name)
    return None


def _simulated(published: Config, runs: Mapping[str, Simulation]) -> Iterator[dict[str, Any]]:
    for name, table in published["tables"].items():
        for row in table["rows"]:
            method, cell = row.get("method") or table["method"], published_cell(row, published)
            estimates = _estimates(runs.get(name), cell, published["methods"][method])
            entry = compared(row, table["B"], estimates, cell.design.k0)
            if estimates is None:
                verdict, reason = (
                    NOT_CHECKED,
                    "changed scenario: this design and method were not run",
                )
            elif len(estimates) < table["B"]:
                verdict, reason = (
                    NOT_CHECKED,
                    f"too few replicates: {len(estimates)} of {table['B']}",
                )
                del entry["p_value"]
            elif entry["p_value"] < LEVEL:
                verdict, reason = DIFFERS, f"beyond Monte Carlo error (p < {LEVEL})"
            else:
                verdict, reason = REPRODUCED, f"within Monte Carlo error (p ≥ {LEVEL})"
            claim = f"Table {name[-1]}: {design_words(row, published)}, {method}"
            yield entry | {
                "claim": claim,
                "verdict": verdict,
                "reason": reason,
                "section": name,
                "data": "simulated",
            }


def _fact(key: str, theirs: Any, summary: Config) -> tuple[str, str, bool]:
    """Both values as text, and whether they agree at the precision that the paper prints."""
    if key == "nsr_range":
        low, high = min(summary["nsr"]), max(summary["nsr"])
        inside = theirs[0] <= round(low, 1) and round(high, 1) <= theirs[1]
        return f"{theirs[0]} to {theirs[1]}", f"{low:.2f} to {high:.2f}", inside
    extremes = {"smallest_cluster": min(summary["sizes"]), "largest_cluster": max(summary["sizes"])}
    if (ours := (summary | extremes)[key]) is None:
        return str(theirs), "no K accepted", False
    text = f"{ours:.{len(str(theirs).partition('.')[2])}f}"
    return str(theirs), text, text == str(theirs)


def _applications(published: Config, fits: Mapping[str, Config]) -> Iterator[dict[str, Any]]:
    for name, facts in published["applications"].items():
        summary = fits[name]
        origin, settings = summary["origin"], (summary["method"], summary["options"]["alpha"])
        unchecked = {
            "standin": "stand-in data",
            "user": "a file of your own, which is not known to be the paper's data",
        }.get(origin["kind"])
        if not unchecked and settings != (published["methods"]["as-published"], published["alpha"]):
            unchecked = "changed scenario: another method or alpha"
        for key, value in facts.items():
            theirs, ours, agree = _fact(key, value, summary)
            yield {
                "claim": f"{name.capitalize()}: {_FACTS[key]}",
                "published": theirs,
                "reproduced": ours,
                "verdict": NOT_CHECKED if unchecked else REPRODUCED if agree else DIFFERS,
                "reason": unchecked
                or f"{'agrees' if agree else 'disagrees'} at the printed precision",
                "section": name,
                "data": origin["label"],
            }


def audit(
    published: Config, runs: Mapping[str, Simulation], fits: Mapping[str, Config]
) -> pd.DataFrame:
    """`fits` holds each application's summary.json."""
    rows = [*_simulated(published, runs), *_applications(published, fits)]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"B": "Int64"})
