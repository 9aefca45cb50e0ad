"""Build the tables that describe a simulation study: its design, methods, measures and failures."""

import shlex
from typing import Any

import pandas as pd

from clusterr.errors import counted
from clusterr.study.config.methods import Method, arguments_of, is_own, kind_of
from clusterr.study.config.scenario import Scenario
from clusterr.study.report import tables
from clusterr.study.simulation.performance import MEASURES, RATES

# The report lists at most this many different error messages for each method. Without a limit, a
# message that contains a number could be listed once for every replicate.
MOST_MESSAGES = 10

_KINDS = {
    "clusterr": "CluStErr, the sequential test of Vogt and Schmid",
    "fixed-k": "CluStErr's test at one given number of clusters",
    "valleys": "Valleys, which separates clusters only where the density falls",
    "gap": "k-means, with K chosen by the gap statistic",
    "silhouette": "k-means, with K chosen by the mean silhouette width",
    "hartigan": "k-means, with K chosen by Hartigan's rule",
    "mixture": "A normal mixture, with K chosen by BIC",
    "gmeans": "G-means",
    "hdbscan": "HDBSCAN",
    "sigclust": "Repeated splits in two, each tested with SigClust",
    "python": "The Python function",
    "R": "The R function",
}
_DEFINITIONS = {
    "under": "The fraction of samples in which the estimate K̂ is below the true K0",
    "correct": "The fraction of samples in which K̂ equals K0",
    "over": "The fraction of samples in which K̂ is above K0",
    "bias": "The mean of K̂ − K0",
    "rmse": "The square root of the mean of (K̂ − K0)²",
    "ari": "The mean adjusted Rand index between the estimated and the true clusters",
    "exact": "The fraction of samples in which the estimated clusters equal the true clusters",
    "rejected": "The fraction of samples in which the test rejects the given number of clusters",
    "failed": "The fraction of all B samples on which the method fails",
    "correct_of_all": "The fraction of all B samples in which the method succeeds and K̂ equals K0",
}


def design_table(summary: pd.DataFrame) -> pd.DataFrame:
    """Return a table with the number and the parameters of each simulation setting."""
    settings = summary.drop_duplicates("cell")[["cell", *tables.setting_names(summary)]]
    return settings.fillna("").rename(columns={"cell": "Setting"}).rename(columns=tables.heading)


def _method_row(name: str, method: Method) -> dict[str, str]:
    arguments = method.get("args", {}) if is_own(method) else arguments_of(method)
    return {
        "Name": name,
        "Method": f"{_KINDS[kind_of(method)]} {method.get('function', '')}".strip(),
        "Arguments": ", ".join(f"{key} = {value}" for key, value in arguments.items())
        or "defaults",
        "Time limit": f"{method['time_limit']:g} s" if "time_limit" in method else "none",
    }


def method_table(scenario: Scenario) -> pd.DataFrame:
    """Return a table that says what each method is, and gives its arguments and its time limit."""
    return pd.DataFrame(_method_row(name, method) for name, method in scenario.methods.items())


def measure_table(scenario: Scenario, summary: pd.DataFrame) -> pd.DataFrame:
    """Return a table that defines each performance measure and its Monte Carlo standard error."""
    formulas = dict.fromkeys(RATES, "√(p(1 − p) / m)") | {"rmse": "s / (2 RMSE √m)"}
    definitions = {name: text for name, text in _DEFINITIONS.items() if name in summary}
    for name in tables.own_measures(summary):
        if name in scenario.measures:
            what = f"{scenario.measures[name]}, a function of the true and estimated labels"
        else:
            methods = summary["method"][summary[f"{name}_n"] > 0].unique()
            what = f"the value “{name}” returned by {', '.join(methods)}"
        definitions[name] = f"The mean of {what}"
    definitions["seconds"] = "The mean wall-clock time that the method takes for one sample"
    rows = [
        (MEASURES.get(name, name), text, formulas.get(name, "s / √m"))
        for name, text in definitions.items()
    ]
    return pd.DataFrame(rows, columns=["Measure", "Definition", "Monte Carlo standard error"])


def result_tables(summary: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the table of results in parts that fit on a page.

    The built-in measures come first. Failure rates and the user's measures get a second table.
    """
    table, added = tables.layout(summary, "rates"), tables.added_columns(summary)
    if added.columns.empty:
        return [table]
    labels = table.iloc[:, : tables.varying(summary).shape[1] + 1]
    return [table.iloc[:, : -added.shape[1]], pd.concat([labels, added], axis=1)]


def target_table(pilot: dict[str, Any], summary: pd.DataFrame) -> pd.DataFrame:
    """Return a table that shows whether the simulation was as precise as the user asked.

    For each performance measure, the requested Monte Carlo standard error is compared with the
    largest one over all settings and methods. Results without an estimate are ignored. `pilot`
    holds the results of the pilot study that chose the number of replicates.
    """
    rows = []
    for name, need in pilot["measures"].items():
        estimates = summary.reindex(columns=[name, f"{name}_se"]).dropna(subset=name)
        errors = estimates[f"{name}_se"]
        is_met = len(errors) > 0 and bool((errors <= need["target"]).all())
        verdict = "met" if is_met else "missed"
        if without := len(summary) - len(estimates):
            verdict += f" (no estimate in {counted(without, 'row')} of the results)"
        rows.append(
            {
                "Measure": MEASURES.get(name, name),
                "Hardest case in the pilot": f"{need['method']} in setting {need['cell']}",
                "Values in the pilot": need["values"],
                "Upper limit of their SD": f"{need['sd']:.3g}",
                "B needed": need["B"],
                "Target error": f"{need['target']:g}",
                "Largest error achieved": f"{errors.max():.3g}" if errors.notna().any() else "",
                "Target": verdict,
            }
        )
    return pd.DataFrame(rows)


def replay_command(scenario: str, cell: int, replicate: int, method: str) -> str:
    """Return the shell command that reruns one method on one simulated sample."""
    options = ["--cell", str(cell), "--replicate", str(replicate), "--method", method]
    return shlex.join(["clusterr", "replay", scenario, *options])


def failure_table(name: str, replicates: pd.DataFrame) -> pd.DataFrame:
    """Return a table of each method's commonest error messages, with a command to replay each."""
    rows = []
    for method, failed in replicates[replicates["K"].isna()].groupby("method", sort=False):
        groups = sorted(failed.groupby("error"), key=lambda group: -len(group[1]))
        for message, same in groups[:MOST_MESSAGES]:
            first, cells = same.iloc[0], ", ".join(map(str, same["cell"].unique()))
            command = replay_command(name, first["cell"], first["replicate"], str(method))
            rows.append((method, message, len(same), cells, command))
        if rest := groups[MOST_MESSAGES:]:
            others = counted(len(rest), "other message")
            rows.append((method, others, sum(len(same) for _, same in rest), "", ""))
    return pd.DataFrame(
        rows, columns=["Method", "Message", "Count", "Settings", "First occurrence"]
    )
