"""A scenario's rates and counts, laid out for print."""

from typing import Any

import pandas as pd

from clusterr.study.config.scenario import Scenario
from clusterr.study.report import glossary
from clusterr.study.simulation.tally import OUTCOMES

_HEADINGS = {"nsr": "NSR", "sigma2": "σ²", "alpha": "α", "sd_ratio": "SD ratio"}
_WARNINGS = {"warned": "Warned", "over_unwarned": "K̂ > K0, not warned"}
_SHARES = {
    "true_K": ("K0 for the share", "{:.3g}"),
    "mean_K": ("Mean K̂", "{:.2f}"),
    "share_bias": ("Bias of the share", "{:+.3f}"),
    "share_rmse": ("Its RMSE", "{:.3f}"),
    "low_covers": ("Its lower bound holds", "{:.3f}"),
}
_USUAL = {"signal": "blocks", "noise": "normal", "correlation": 0, "sd_ratio": 1, "outliers": 0}


def _words(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.3g}" if value % 1 else f"{value:.0f}"


def _settings(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.loc[:, "n":"alpha"].map(_words)


def varying(summary: pd.DataFrame) -> pd.DataFrame:
    """The settings that tell the cells apart, under their headings."""
    settings = _settings(summary)
    return settings.loc[:, settings.nunique() > 1].rename(columns=_HEADINGS)


def cell_names(summary: pd.DataFrame) -> list[str]:
    """Each row's cell in a few words. Usual settings go without saying, unless they alone vary."""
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
    usual = {_HEADINGS.get(key, key): _words(value) for key, value in _USUAL.items()}
    if settings.shape[1] > 2:
        usual["sizes"] = "balanced"
        if (summary["K0"] == 10).mean() > 0.5:
            usual["K0"] = "10"
    return [
        ", ".join(
            value if key in ("sizes", "signal", "noise") else f"{key} = {value}"
            for key, value in row.items()
            if value != usual.get(str(key)) or settings.shape[1] <= 2
        )
        for _, row in settings.iterrows()
    ]


def caption(scenario: Scenario, summary: pd.DataFrame) -> str:
    settings = _settings(summary)
    fixed = ", ".join(
        f"{_HEADINGS.get(key, key)} = {settings[key].iloc[0]}"
        for key in settings
        if settings[key].nunique() == 1 and summary[key].iloc[0] != _USUAL.get(key)
    )
    errors = "" if scenario.table == "counts" else " Monte Carlo standard errors are in brackets."
    first = [glossary.WARNED] * scenario.has_warnings + [glossary.NSR] * ("nsr" in summary)
    first += [glossary.SHARES] * scenario.has_shares
    terms = " ".join([*first, *glossary.settings_explained(scenario.methods)])
    return f"{scenario.title}. {fixed}; B = {scenario.B} samples.{errors} {terms}"


def _rates(summary: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            heading: [f"{r:.3f} ({se:.3f})" for r, se in summary[[name, f"{name}_se"]].to_numpy()]
            for name, heading in OUTCOMES.items()
        }
    )


def layout(summary: pd.DataFrame, style: str) -> pd.DataFrame:
    """The table as it is printed."""
    settings = varying(summary)
    if style == "columns":
        heads = [
            ", ".join(f"{k} = {v}" for k, v in row.items()) or "Rate"
            for _, row in settings.iterrows()
        ]
        if list(settings) == ["n", "p"]:
            heads = [f"({n}, {p})" for n, p in settings.to_numpy()]
        rates = _rates(summary).set_axis(heads)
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
        body = _rates(summary)
    for name in filter(summary.__contains__, _WARNINGS):
        body[_WARNINGS[name]] = summary[name].map("{:.3f}".format)
    for name, (heading, form) in _SHARES.items():
        if name in summary:
            body[heading] = summary[name].map(form.format, na_action="ignore").fillna("")
    return pd.concat([settings, summary["method"].rename("Method"), body], axis=1)
