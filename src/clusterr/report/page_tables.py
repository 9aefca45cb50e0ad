"""The tables of a fit's page, with headings and rounded numbers."""

import numpy as np
import pandas as pd

from clusterr.result import Result
from clusterr.terms import cluster_number

_HEADINGS = {
    "cluster": "Cluster",
    "cluster_a": "Cluster",
    "cluster_b": "and",
    "label_a": "Given cluster",
    "label_b": "and",
    "variable": "Variable",
    "n": "n",
    "split": "Split",
    "rows": "Rows",
    "verdict": "Verdict",
    "outcome": "Outcome",
    "test": "Test",
    "effect_size": "Effect size",
    "p_value": "p-value",
    "p_adjusted": "Adjusted",
    "p_value_of": "of the",
    "evidence": "Evidence",
    "depth": "Density ratio",
    "separation": "Separation",
    "driving_columns": "Differ most in",
    "jaccard": "Mean Jaccard index",
    "dissolved": "Dissolved",
    "recovered": "Recovered",
}
_FORMATS = dict.fromkeys(("p_value", "p_adjusted", "depth", "separation"), "{:.2g}")
_FORMATS |= dict.fromkeys(("effect_size", "jaccard"), "{:.2f}")
_FORMATS |= dict.fromkeys(("dissolved", "recovered"), "{:.0%}")


def headed(table: pd.DataFrame) -> pd.DataFrame:
    shown = table[[name for name in _HEADINGS if name in table]].copy()
    for name in shown.columns:
        if name in _FORMATS:
            shown[name] = [
                _FORMATS[name].format(one) if pd.notna(one) else "" for one in shown[name]
            ]
        elif name.startswith("cluster"):
            shown[name] = cluster_number(shown[name])
    return shown.rename(columns=_HEADINGS)


def _named(markers: pd.DataFrame) -> str:
    pairs = zip(markers["column"], markers["effect_size"], strict=True)
    return ", ".join(f"{column} ({effect:.1f})" for column, effect in pairs)


def cluster_table(fit: Result, markers: pd.DataFrame | None) -> pd.DataFrame:
    rows = []
    for k, size in enumerate(fit.cluster_sizes):
        members = np.flatnonzero(fit.labels == k)
        closest = members[np.argsort(fit.row_rss[members], kind="stable")[:3]]
        row = {"Cluster": cluster_number(k), "Rows": f"{size:,}"}
        row["Nearest to the centre"] = ", ".join(map(str, fit.row_names[closest]))
        if markers is not None and len(markers):
            own = markers[markers.cluster == k]
            row["Higher in"] = _named(own[own.effect_size > 0][:5])
            row["Lower in"] = _named(own[own.effect_size < 0][::-1][:3])
        rows.append(row)
    return pd.DataFrame(rows)
