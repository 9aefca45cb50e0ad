"""Compare each number in the paper with ours, and give a verdict such as "reproduced"."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from clusterr.arrays import Ints
from clusterr.options import METHODS, Options
from clusterr.study.config.loading import Config, expand_presets
from clusterr.study.config.methods import kind_of
from clusterr.study.design import Cell
from clusterr.study.report.published import (
    LEVEL,
    compared,
    design_words,
    distinct_rows,
    published_cell,
)
from clusterr.study.simulation.tally import Simulation

AUDIT_VERSION = 1
REPRODUCED, DIFFERS, NOT_CHECKED, INCONCLUSIVE = VERDICTS = (
    "reproduced", "differs", "not checked", "inconclusive",
)  # fmt: skip
# These are the columns of audit.csv. docs/reproduction.md explains them.
COLUMNS = [
    "claim", "published", "reproduced", "verdict", "reason", "p_value", "section", "B", "data",
    "reading", "fitted_on", "published_correct", "correct", "difference", "difference_low",
    "difference_high", "as_printed", "relative_difference", "repeats_fitted", "first_seeds",
    "first_seed_low", "first_seed_high",
]  # fmt: skip
_ONLY_IN_JSON = ["subject", "design", "method", "published_counts", "counts"]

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
# These statistics depend on where k-means starts, so we repeat each fit from many starts. The dict
# maps each statistic to its column in the tables of repeated fits (results/first_seeds/).
_SEED_COLUMNS = {
    "n_clusters": "K",
    "smallest_cluster": "smallest_cluster",
    "largest_cluster": "largest_cluster",
}
# The paper does not give its k-means starting point, so we repeat each fit from m different starts.
# The chance that one more random start falls outside the range of their results is at most 2/(m+1).
# We require m ≥ 39, which makes that 5%, before we say that the paper differs.
LEAST_FIRST_SEEDS = 39


def _essential_settings(method: Config) -> Config:
    """Return a method's settings, without those that do not matter for a comparison with the paper.

    For the paper's competitors, such as the gap statistic, `backend` and `algorithm` are dropped.
    They only choose between implementations of the same method.
    """
    free = ("backend", "algorithm") if kind_of(method) not in METHODS else ()
    return {key: value for key, value in method.items() if key not in free}


def _estimates(run: Simulation | None, cell: Cell, method: Config) -> Ints | None:
    """Return our simulated estimates of K for one design and method, or None if there are none.

    The design must match exactly. The method is looked up by its settings, not by its name.
    """
    if run is None or cell not in run.scenario.cells:
        return None
    for name, settings in run.scenario.methods.items():
        if _essential_settings(settings) == _essential_settings(method):
            return run.estimates(run.scenario.cells.index(cell), name)
    return None


def _judged(row: Config, cell: Cell, run: Simulation | None, method: Config) -> dict[str, Any]:
    """Compare a published simulation result with ours, allowing for Monte Carlo error.

    Returns a dict with both results, and a verdict: reproduced, differs or not checked.
    """
    estimates = _estimates(run, cell, method)
    entry = compared(row, row["B"], estimates)
    if estimates is None:
        verdict, reason = NOT_CHECKED, "changed scenario: this design and method were not run"
    elif len(estimates) < row["B"]:
        verdict, reason = NOT_CHECKED, f"too few replicates: {len(estimates)} of {row['B']}"
        del entry["p_value"]
    elif entry["p_value"] < LEVEL:
        verdict, reason = DIFFERS, f"beyond Monte Carlo error (p < {LEVEL})"
    else:
        verdict, reason = REPRODUCED, f"within Monte Carlo error (p ≥ {LEVEL})"
    return entry | {"verdict": verdict, "reason": reason}


def _is_fitted_on(row: Config, published: Config) -> bool:
    """Return whether we used this published result to work out how the authors ran a method.

    The paper leaves some settings unclear, so we chose them to match some of its results. Agreement
    with those results is therefore not an independent check.
    """
    return any(selector.items() <= row.items() for selector in published.get("fitted_on", ()))


def _simulated(published: Config, runs: Mapping[str, Simulation]) -> Iterator[dict[str, Any]]:
    """Yield a comparison of each simulation result in the paper with ours, skipping duplicates."""
    rows = list(distinct_rows(published))
    fitted = {
        (published_cell(row, published), row["method"])
        for row in rows
        if _is_fitted_on(row, published)
    }
    for row in rows:
        table, method, cell = row["table"], row["method"], published_cell(row, published)
        run, design = runs.get(table), design_words(row, published)
        as_printed = published["as_printed"].get(method)
        readings = [published.get("readings", {}).get(method)]
        if "reading" in row:
            readings.append(f"the sizes in the {row['reading']}")
        yield _judged(row, cell, run, published["methods"][method]) | {
            "claim": f"Table {table[-1]}: {design}, {method}",
            "subject": f"{design}, {method}",
            "design": design,
            "method": method,
            "section": table,
            "data": "simulated",
            "reading": "; ".join(filter(None, readings)),
            "fitted_on": _is_fitted_on(row, published),
            "repeats_fitted": (cell, method) in fitted and not _is_fitted_on(row, published),
            "as_printed": as_printed and _judged(row, cell, run, as_printed)["verdict"],
        }


def _compare_number(key: str, theirs: Any, summary: Config) -> tuple[dict[str, Any], bool]:
    """Return a published number and ours as text, and whether they agree to the printed digits.

    `key` names the statistic. For the noise-to-signal ratios ("nsr_range"), a range was published,
    and our values agree if they all lie within it.
    """
    if key == "nsr_range":
        low, high = min(summary["nsr"]), max(summary["nsr"])
        inside = theirs[0] <= round(low, 1) and round(high, 1) <= theirs[1]
        texts = f"{theirs[0]} to {theirs[1]}", f"{low:.2f} to {high:.2f}"
        return {"published": texts[0], "reproduced": texts[1]}, inside
    extremes = {"smallest_cluster": min(summary["sizes"]), "largest_cluster": max(summary["sizes"])}
    if (ours := (summary | extremes)[key]) is None:
        return {"published": str(theirs), "reproduced": "no K accepted"}, False
    decimals = len(str(theirs).partition(".")[2])
    values = {"published": str(theirs), "reproduced": f"{ours:.{decimals}f}"}
    agree = values["published"] == values["reproduced"]
    return values | {"relative_difference": round(ours / theirs - 1, 4)}, agree


def _why_unchecked(summary: Config, published: Config) -> str | None:
    """Return the reason why our fit to a real data set cannot be compared with the paper's.

    Returns None if the two can be compared.
    """
    settings = summary["method"], summary["options"]["alpha"]
    if summary["origin"]["kind"] == "standin":
        return "stand-in data"
    if summary["origin"]["kind"] == "user":
        return "a file of your own, which is not known to be the paper's data"
    if settings != (published["methods"]["as-published"], published["alpha"]):
        return "changed scenario: another method or alpha"
    return None


def _why_different(origin: Config, releases: Config | None) -> str:
    """Explain why our result for a real data set differs from the paper's.

    The explanation names the version of the data set that we used, if its checksum is known.
    """
    if not releases:
        return "disagrees at the printed precision"
    papers = f"the paper used that of {releases['paper']}"
    for checksum in origin.get("checksums", {}).values():
        if checksum in releases["known"]:
            return f"another release of the data: this is {releases['known'][checksum]}; {papers}"
    return f"disagrees at the printed precision, on a release that is not known; {papers}"


def _seed_range(key: str, summary: Config, seeds: pd.DataFrame | None) -> dict[str, int]:
    """Return the range of a statistic, such as K, over fits with different k-means starts.

    `key` names the statistic, and the table `seeds` has a row for each fit. Returns {} if there are
    no usable values.
    """
    if seeds is None or _SEED_COLUMNS.get(key) not in seeds:
        return {}
    center = summary["method"].get("center", Options.center)
    # Keep the fits that gave an estimate of K and used the same `center` option as the reported
    # fit.
    values = seeds.loc[seeds["accepted"] & (seeds["center"] == center), _SEED_COLUMNS[key]]
    if values.empty:
        return {}
    return {
        "first_seeds": len(values),
        "first_seed_low": int(values.min()),
        "first_seed_high": int(values.max()),
    }


def _judge_disagreement(theirs: Any, seed_range: dict[str, int], cause: str) -> tuple[str, str]:
    """Decide whether the k-means start could explain why our number differs from the paper's.

    `seed_range` holds our smallest and largest result over many starts. A published number within
    this range is only "inconclusive", because a very unstable result would cover almost any number.
    Returns the verdict and its reason.
    """
    if not seed_range:
        return DIFFERS, cause
    count = seed_range["first_seeds"]
    if seed_range["first_seed_low"] <= theirs <= seed_range["first_seed_high"]:
        return INCONCLUSIVE, f"not equal, but within the range over {count} first seeds"
    if count < LEAST_FIRST_SEEDS:
        return NOT_CHECKED, f"too few first seeds: {count} of {LEAST_FIRST_SEEDS}"
    return DIFFERS, f"outside the range over {count} first seeds; {cause}"


def _applications(
    published: Config, fits: Mapping[str, Config], first_seeds: Mapping[str, pd.DataFrame]
) -> Iterator[dict[str, Any]]:
    """Yield a comparison with our result for each number published about the two real data sets."""
    for name, facts in published["applications"].items():
        summary = fits[name]
        unchecked = _why_unchecked(summary, published)
        for key, value in facts.items():
            entry, agree = _compare_number(key, value, summary)
            seed_range = _seed_range(key, summary, first_seeds.get(name))
            if unchecked:
                verdict, reason = NOT_CHECKED, unchecked
                entry.pop("relative_difference", None)
            elif agree:
                verdict, reason = REPRODUCED, "agrees at the printed precision"
            else:
                releases = published.get("releases", {}).get(name)
                cause = _why_different(summary["origin"], releases)
                verdict, reason = _judge_disagreement(value, seed_range, cause)
            yield entry | {
                **seed_range,
                "claim": f"{name.capitalize()}: {_FACTS[key]}",
                "subject": _FACTS[key],
                "verdict": verdict,
                "reason": reason,
                "section": name,
                "data": summary["origin"]["label"],
            }


def audit(
    published: Config,
    runs: Mapping[str, Simulation],
    fits: Mapping[str, Config],
    first_seeds: Mapping[str, pd.DataFrame] | None = None,
) -> pd.DataFrame:
    """Return a table with a row for each published result, giving our value and a verdict.

    `published` holds the paper's numbers, `runs` our simulation results, and `fits` a summary of
    our fit to each real data set. `first_seeds` shows how each fit varies with the row chosen as
    the first k-means centre (the "first seed").
    """
    published = published | {
        key: expand_presets(published.get(key, {})) for key in ("methods", "as_printed")
    }
    rows = [*_simulated(published, runs), *_applications(published, fits, first_seeds or {})]
    whole = dict.fromkeys(["B", "first_seeds", "first_seed_low", "first_seed_high"], "Int64")
    return pd.DataFrame(rows, columns=COLUMNS + _ONLY_IN_JSON).astype(whole)


def record(verdicts: pd.DataFrame) -> dict[str, Any]:
    """Return the content of audit.json: each comparison with the paper, and counts of verdicts."""

    def tally(words: pd.Series) -> dict[str, int]:
        return {verdict: int((words == verdict).sum()) for verdict in VERDICTS}

    simulated = verdicts[verdicts["data"] == "simulated"]
    fitted_on, repeats = (simulated[key].astype(bool) for key in ("fitted_on", "repeats_fitted"))
    return {
        "format_version": AUDIT_VERSION,
        "level": LEVEL,
        "tallies": {
            "simulated": tally(simulated["verdict"]),
            "fitted_on": tally(simulated["verdict"][fitted_on]),
            "not_fitted_on": tally(simulated["verdict"][~fitted_on]),
            "repeats_fitted": tally(simulated["verdict"][repeats]),
            "held_out": tally(simulated["verdict"][~fitted_on & ~repeats]),
            "as_printed": tally(simulated["as_printed"]),
            "applications": tally(verdicts["verdict"].drop(simulated.index)),
        },
        "sections": {
            name: tally(words) for name, words in verdicts.groupby("section", sort=False)["verdict"]
        },
        "rows": json.loads(verdicts.to_json(orient="records")),
    }
