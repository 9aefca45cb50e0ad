"""Format the results of a simulation as tables for print, and write their captions."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from clusterr.study.config.scenario import Scenario
from clusterr.study.report import glossary
from clusterr.study.simulation.performance import (
    COMPARED,
    MEASURES,
    OF_ALL_SAMPLES,
    OUTCOMES,
    RATES,
    interval,
)

_HEADINGS = {"nsr": "NSR", "sigma2": "σ²", "alpha": "α", "sd_ratio": "SD ratio"}
_WARNINGS = {"warned": "Warned", "over_unwarned": "K̂ > K0, not warned"}
_SHARES = {
    "true_K": ("K0", "{:.3g}"),
    "mean_K": ("Mean K̂", "{:.2f}"),
    "share_bias": ("Bias of variance explained", "{:+.3f}"),
    "share_rmse": ("RMSE of variance explained", "{:.3f}"),
    "low_covers": ("Coverage of the lower bound", "{:.3f}"),
}
# A value and its standard error are printed with at most this many decimal places. If the error is
# too small for that, it is printed in scientific notation.
MOST_DECIMALS = 7
# Labels show these settings without their names: "balanced" instead of "sizes = balanced".
_PLAIN = ("sizes", "signal", "noise", "family", "generator")
# Captions and labels leave out a simulation setting if it has this default value.
_USUAL = {"signal": "blocks", "noise": "normal", "correlation": 0, "sd_ratio": 1, "outliers": 0}
_FAILURES = (
    "“Failed” is the fraction of all B samples on which the method raised an error, gave an "
    "invalid answer, crashed or passed its time limit. “P(K̂ = K0), all samples” counts these "
    "failures as wrong. Every other result uses only the samples on which the method succeeded, "
    "and “Succeeded” gives their number."
)
_FAILED_PAIRS = (
    "“Failed” and “P(K̂ = K0), all samples” use all samples, and the latter counts failures as "
    "wrong. Every other difference uses only the samples on which both methods succeeded, and "
    "“Pairs” gives their number."
)
_FEWER_VALUES = "If a measure is missing in some samples, “from m” gives the number of values."


def words(value: Any) -> str:
    """Format a setting's value as text.

    A number that is not an integer gets three significant digits. A missing value becomes "".
    """
    if isinstance(value, str) or pd.isna(value):
        return value if isinstance(value, str) else ""
    return f"{value:.3g}" if value % 1 else f"{value:.0f}"


def heading(key: str) -> str:
    return _HEADINGS.get(key, key)


def in_words(settings: dict[Any, Any]) -> str:
    """Return settings as text, such as "balanced, NSR = 2".

    A descriptive value such as "balanced" is printed without the name of its setting.
    """
    return ", ".join(
        words(value)
        if key in _PLAIN
        else f"{heading(key.removeprefix('method_'))} = {words(value)}"
        for key, value in settings.items()
        if words(value)
    )


def setting_names(summary: pd.DataFrame) -> list[str]:
    return list(summary.loc[:, "cell":"alpha"])[1:]


def _settings(summary: pd.DataFrame) -> pd.DataFrame:
    return summary[setting_names(summary)].map(words)


def varying(summary: pd.DataFrame) -> pd.DataFrame:
    """Return a printable table of those simulation parameters that differ between the rows."""
    settings = _settings(summary)
    return settings.loc[:, settings.nunique() > 1].rename(columns=_HEADINGS)


def cell_names(summary: pd.DataFrame) -> list[str]:
    """Return a short label for each row of `summary` that names its simulation settings.

    If more than two settings vary, the label leaves out any setting that is at its default value.
    """
    if "family" in summary:
        k0s = [[f"K0 = {k0}"] for k0 in summary["K0"]] if "K0" in summary else [[]] * len(summary)
        shared = ["p", "K0"] + ["n"] * int(summary.groupby("family")["n"].nunique().max() == 1)
        others = varying(summary).drop(columns=["family", *shared], errors="ignore")
        return [
            ", ".join([name.replace("_", " "), *k0, *map(" = ".join, rest.items())])
            for name, k0, rest in zip(
                summary["family"], k0s, others.to_dict("index").values(), strict=True
            )
        ]
    settings = varying(summary).drop(columns="σ²", errors="ignore")
    usual = {heading(key): words(value) for key, value in _USUAL.items()}
    if settings.shape[1] > 2:
        usual["sizes"] = "balanced"
        if "K0" in summary and (summary["K0"] == 10).mean() > 0.5:
            usual["K0"] = "10"
    return [
        ", ".join(
            value if key in _PLAIN else f"{key} = {value}"
            for key, value in row.items()
            if value != usual.get(str(key)) or settings.shape[1] <= 2
        )
        or "usual settings"
        for _, row in settings.iterrows()
    ]


def own_measures(table: pd.DataFrame) -> list[str]:
    """Return the names of the user's own measures in a table of results or paired differences."""
    columns = table.loc[:, "method":]
    return sorted(name for name in columns if f"{name}_n" in columns and name not in MEASURES)


def _successes(row: pd.Series) -> int:
    """Return the number of simulation replicates in which a method ran without failing."""
    return int(row.get("succeeded", row["B"]))


def _from_fewer(row: pd.Series, name: str) -> str:
    """Return a suffix for a table entry whose mean leaves out some successful fits.

    For example, " from 37" means that the performance measure `name` had a value in only 37 of
    them. Returns "" if no value is missing.
    """
    count = row.get(f"{name}_n", math.nan)
    return f" from {count:.0f}" if count < _successes(row) else ""


def _own_measure_notes(table: pd.DataFrame) -> list[str]:
    """Return caption notes on any performance measures that are user-defined or partly missing."""
    names = own_measures(table)
    notes = [f"The study's own measures ({', '.join(names)}) are means over samples."] * bool(names)
    fewer = (_from_fewer(row, name) for _, row in table.iterrows() for name in (*MEASURES, *names))
    return notes + [_FEWER_VALUES] * any(fewer)


def with_error(value: float, error: float, sign: str = "") -> str:
    """Format a number of any size with its standard error, which gets two significant digits.

    If `sign` is "+", a positive number gets a plus sign.
    """
    if pd.isna(value):
        return ""
    if not 0 < error < math.inf:
        return f"{value:{sign}.4g}".replace("-", "−")
    digits = max(0, 1 - math.floor(math.log10(error)))
    if digits > MOST_DECIMALS:
        return f"{value:{sign}.4g} ({error:.2g})".replace("-", "−")
    return f"{value:{sign}.{digits}f} ({error:.{digits}f})".replace("-", "−")


def _variance_estimators(summary: pd.DataFrame) -> list[str]:
    """Return caption sentences that name each method's estimator of the noise variance.

    Returns [] for results from older versions of clusterr, which did not record the estimator.
    """
    if "variance_estimator" not in summary:
        return []
    estimators = summary.dropna(subset="variance_estimator").groupby("method", sort=False)
    methods_by_estimator: dict[str, list[str]] = {}
    for method, rows in estimators:
        names = rows["variance_estimator"].unique()
        name = " or ".join(names) + ", depending on the cell," * (len(names) > 1)
        methods_by_estimator.setdefault(name, []).append(str(method))
    uses = [f"{name} for {', '.join(methods)}" for name, methods in methods_by_estimator.items()]
    sentences = [f"The estimator of the noise variance is {'; '.join(uses)}."]
    if "generator" in summary and any("rss" in name for name in methods_by_estimator):
        sentences.append(glossary.GENERATOR_GROUPS)
    return sentences


def _added_measures(summary: pd.DataFrame) -> list[str]:
    """Return the names of the measures in `summary` that concern failed fits or are user-defined.

    These are shown in every table of results, whatever its layout.
    """
    return [*filter(summary.__contains__, OF_ALL_SAMPLES), *own_measures(summary)]


def caption(scenario: Scenario, summary: pd.DataFrame) -> str:
    """Return a table's caption: its title, its fixed settings, and definitions of its terms."""
    settings = _settings(summary)
    fixed = ", ".join(
        f"{heading(key)} = {settings[key].iloc[0]}"
        for key in settings
        if settings[key].nunique() == 1 and summary[key].iloc[0] != _USUAL.get(key)
    )
    only_counts = scenario.table == "counts" and not _added_measures(summary)
    errors = "" if only_counts else f" {glossary.ERRORS}"
    first = [glossary.WARNED] * scenario.has_warnings + [glossary.NSR] * (
        "sigma2" in summary and "generator" not in summary
    )
    first += [glossary.AGREEMENT] * ("ari" in summary and scenario.table == "rates")
    first += [glossary.SHARES] * scenario.has_shares
    first += [_FAILURES] * ("failed" in summary)
    first += _own_measure_notes(summary)
    if scenario.target_error:
        first.append(f"B was chosen from a separate pilot study of {scenario.pilot_B} samples.")
    first += _variance_estimators(summary)
    terms = " ".join([*first, *glossary.settings_explained(scenario.methods)])
    return f"{scenario.title}. {fixed}; B = {scenario.B} samples.{errors} {terms}"


def _estimate(row: pd.Series, name: str) -> str:
    """Format an estimate with its standard error in brackets.

    A rate of 0 or 1 gets its 95% interval instead, since a standard error of 0 would mislead.
    """
    value, error, digits = row[name], row[f"{name}_se"], 2 if name in ("bias", "rmse") else 3
    if pd.isna(value) or name not in MEASURES:
        return with_error(value, error)
    if name in RATES and value in (0, 1):
        low, high = (f"{round(row[f'{name}_{end}'], 3):g}" for end in ("low", "high"))
        return f"{value:.0f} [{low}, {high}]"
    text = f"{value:.{digits}f} ({error:.{digits}f})" if error > 0 else f"{value:.{digits}f}"
    return text.replace("-", "−")


def _estimates(summary: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    rows = [row for _, row in summary.iterrows()]
    columns = {
        MEASURES.get(name, name): [_estimate(row, name) + _from_fewer(row, name) for row in rows]
        for name in names
        if name in summary
    }
    return pd.DataFrame(columns, summary.index)


def added_columns(summary: pd.DataFrame) -> pd.DataFrame:
    """Return result table columns for failed fits and for user-defined performance measures."""
    columns = _estimates(summary, _added_measures(summary))
    if "succeeded" in summary:
        columns.insert(0, "Succeeded", summary["succeeded"].astype(str))
    return columns


def _difference(row: pd.Series, name: str) -> str:
    """Format a paired difference between two methods, with its standard error.

    If the methods had the same yes/no outcome in every sample, the standard error is 0 and would
    mislead. A 95% confidence interval is then shown instead.
    """
    value, error = row[name], row[f"{name}_se"]
    if pd.isna(value) or name not in MEASURES:
        return with_error(value, error, "+")
    if error > 0:
        return f"{value:+.3f} ({error:.3f})".replace("-", "−")
    # The two methods never disagreed on this yes/no outcome. Show 0 ± b, where b is an upper
    # confidence bound for P(they disagree). Their true rates cannot differ by more than that
    # probability.
    if name in RATES and value == 0:
        count = row.get(f"{name}_n")
        bound = round(interval(0, row["B"] if pd.isna(count) else count)[1], 3)
        return f"0 [−{bound:g}, {bound:g}]"
    return f"{value:+.3f}".replace("-", "−")


def difference_layout(differences: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Return the table of each method's differences from the first method, and its caption."""
    if differences.empty:
        return pd.DataFrame(columns=["Method"]), "With one method there is nothing to compare."
    first = differences["less"].iloc[0]
    shown = differences[differences["less"] == first]
    settings = varying(shown)
    settings[shown["cell"].duplicated()] = ""
    body = {
        MEASURES.get(name, name): [
            _difference(row, name) + _from_fewer(row, name) for _, row in shown.iterrows()
        ]
        for name in (*COMPARED, *own_measures(shown))
        if name in shown and shown[name].notna().any()
    }
    sentences = [
        f"Each method's result minus that of {first}, on the same samples.",
        glossary.ERRORS,
    ]
    if "left_out" in shown:
        body = {"Pairs": list(shown["B"].astype(str)), **body}
        sentences.append(_FAILED_PAIRS)
    sentences += _own_measure_notes(shown.dropna(axis=1, how="all"))
    return settings.assign(Method=shown["method"], **body), " ".join(sentences)


def time_layout(times: pd.DataFrame) -> pd.DataFrame:
    """Format mean run times, with a row for each simulation setting and a column per method."""
    table = varying(times)[~times["cell"].duplicated()].reset_index(drop=True)
    columns = [
        pd.Series(map(with_error, rows["seconds"], rows["seconds_se"]), name=method)
        for method, rows in times.groupby("method", sort=False)
    ]
    return pd.concat([table, *columns], axis=1)


def layout(summary: pd.DataFrame, style: str) -> pd.DataFrame:
    """Format a summary of simulation results as a table of strings.

    The style "rates" has a column for each performance measure, "counts" a column for each
    estimated K, and "columns" a column for each simulation setting.
    """
    settings = varying(summary)
    if style == "columns":
        heads = [
            ", ".join(f"{k} = {v}" for k, v in row.items()) or "Rate"
            for _, row in settings.iterrows()
        ]
        if list(settings) == ["n", "p"]:
            heads = [f"({n}, {p})" for n, p in settings.to_numpy()]
        rates = _estimates(summary, OUTCOMES).join(added_columns(summary)).set_axis(heads)
        blocks = [
            rates[summary["method"].to_numpy() == method]
            .T.reset_index(names="Outcome")
            .assign(Method=method)
            for method in summary["method"].unique()
        ]
        return pd.concat(blocks).set_index("Method").reset_index()
    settings[summary["cell"].duplicated()] = ""
    if style == "counts":
        body = summary.filter(regex=r"^k\d").astype(str)
        body.columns = [f"≥{name[1:-8]}" if name.endswith("more") else name[1:] for name in body]
    else:
        body = _estimates(summary, (*OUTCOMES, "bias", "rmse", "ari", "exact", "rejected"))
    for name in filter(summary.__contains__, _WARNINGS):
        body[_WARNINGS[name]] = summary[name].map("{:.3f}".format).replace("nan", "")
    for name, (title, form) in _SHARES.items():
        if name in summary:
            body[title] = summary[name].map(form.format, na_action="ignore").fillna("")
    return pd.concat(
        [settings, summary["method"].rename("Method"), body, added_columns(summary)], axis=1
    )
