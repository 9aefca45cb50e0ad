"""Format the tables of a fit's HTML report, with readable headings and rounded numbers."""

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
    "p_adjusted": "Adjusted p-value",
    "p_value_of": "Test applied to",
    "evidence": "Evidence",
    "depth": "Density ratio",
    "separation": "Separation",
    "driving_columns": "Columns that differ most",
    "jaccard": "Mean Jaccard index",
    "dissolved": "Dissolved",
    "recovered": "Recovered",
}
_FORMATS = dict.fromkeys(("p_value", "p_adjusted", "depth", "separation"), "{:.2g}")
_FORMATS |= dict.fromkeys(("effect_size", "jaccard"), "{:.2f}")
_FORMATS |= dict.fromkeys(("dissolved", "recovered"), "{:.0%}")


def display_table(table: pd.DataFrame) -> pd.DataFrame:
    """Format a table for the HTML report: select its columns, round them and rename them."""
    shown = table[[name for name in _HEADINGS if name in table]].copy()
    for name in shown.columns:
        if name in _FORMATS:
            shown[name] = [
                _FORMATS[name].format(value) if pd.notna(value) else "" for value in shown[name]
            ]
        elif name.startswith("cluster"):
            shown[name] = cluster_number(shown[name])
    return shown.rename(columns=_HEADINGS)


def _marker_list(markers: pd.DataFrame) -> str:
    """Format variables and their effect sizes as text, such as "CD3D (2.4), CD3E (2.1)"."""
    pairs = zip(markers["column"], markers["effect_size"], strict=True)
    return ", ".join(f"{column} ({effect:.1f})" for column, effect in pairs)


def cluster_table(fit: Result, markers: pd.DataFrame | None) -> pd.DataFrame:
    """Return a table that summarises each cluster.

    It gives the cluster's size and the three observations nearest to its centre. If `markers` is
    given, it also names the variables that best distinguish the cluster from the others.
    """
    rows, (cluster, member) = [], map(str.capitalize, fit.nouns)
    for k, size in enumerate(fit.cluster_sizes):
        members = np.flatnonzero(fit.labels == k)
        closest = members[np.argsort(fit.row_rss[members], kind="stable")[:3]]
        row = {cluster: cluster_number(k), f"{member}s": f"{size:,}"}
        row[f"{member}s nearest to the centre"] = ", ".join(map(str, fit.row_names[closest]))
        if markers is not None and len(markers):
            cluster_markers = markers[markers.cluster == k]
            row["Higher in"] = _marker_list(cluster_markers[cluster_markers.effect_size > 0][:5])
            row["Lower in"] = _marker_list(
                cluster_markers[cluster_markers.effect_size < 0][::-1][:3]
            )
        rows.append(row)
    return pd.DataFrame(rows)
