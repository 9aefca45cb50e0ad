"""A fit as one HTML page."""

from typing import Any, cast

import numpy as np
import pandas as pd

from clusterr.arrays import Ints, thinned
from clusterr.io.dataset import Dataset
from clusterr.reporting import continuum_plots, module_plots, style, valley_plots
from clusterr.reporting.fit import (
    CheckedFit,
    Fit,
    SequentialFit,
    ValleyFit,
    has_modules,
    has_valleys,
    is_check,
)
from clusterr.reporting.html import render
from clusterr.reporting.plot import RESIDUAL_ROWS
from clusterr.reporting.text import (
    by_alpha_words,
    by_explained_words,
    headline,
    members,
    module_facts,
    split_table,
    study_facts,
    suggestion,
)
from clusterr.reporting.tree_plot import tree_and_heatmap

VALLEYS_PER_PICTURE, MOST_VALLEYS = 24, 120
_HEADINGS = [
    "Cluster",
    "and",
    "p-value",
    "Density ratio",
    "Rows at the first",
    "between",
    "at the second",
]


def _typical_rows(fit: Fit) -> pd.DataFrame:
    rows = []
    for k, size in enumerate(fit.cluster_sizes_):
        members = np.flatnonzero(fit.labels_ == k)
        closest = members[np.argsort(fit.row_rss_[members], kind="stable")[:5]]
        rows.append((k, f"{size:,}", ", ".join(map(str, fit.row_names_[closest]))))
    return pd.DataFrame(rows, columns=["Cluster", "Rows", "Nearest to the centre"])


def _embedded(figure: Any) -> str:
    return style.embedded(style.png(figure, 140, last_time=True))


def _row_figures(fit: ValleyFit, data: Dataset, rows: Ints) -> dict[str, Any]:
    """With the fit's own labels, which for replicates are their subject's."""
    batch = data.batch and [data.batch[i] for i in rows]
    adjusted, labels = fit._adjusted(data.frame.iloc[rows], batch)[0], fit.labels_[rows]
    frame = pd.DataFrame(values := adjusted.values, adjusted.rows, adjusted.columns, copy=False)
    positions = fit._positions(values, labels)
    figures = {"components": valley_plots.components(values, labels, fit.n_clusters_)}
    if fit.null == "normal":
        figures["tree"] = tree_and_heatmap(fit.tree_, frame, labels, positions)
    else:
        figures["heatmap"] = valley_plots.heatmap(frame, labels, fit.n_clusters_, positions)
    if not np.isnan(positions).all():
        figures["continua"] = continuum_plots.continua(frame, labels, positions)
    return figures


def _markers(table: pd.DataFrame) -> pd.DataFrame:
    def named(rows: pd.DataFrame) -> str:
        pairs = zip(rows["column"], rows["effect_size"], strict=True)
        return ", ".join(f"{column} ({effect:.1f})" for column, effect in pairs)

    rows = [
        (k, named(own[own.effect_size > 0][:6]), named(own[own.effect_size < 0][::-1][:3]))
        for k, own in table.groupby("cluster")
    ]
    return pd.DataFrame(rows, columns=["Cluster", "Higher", "Lower"])


def _of_check(fit: CheckedFit, data: Dataset, rows: Ints) -> dict[str, Any]:
    places = data.embedding
    if places is None:
        values = fit._adjusted(data.frame.iloc[rows], data.batch and [data.batch[i] for i in rows])
        places = np.full((len(fit.labels_), 2), np.nan)
        places[rows] = valley_plots.plane(values[0].values)
    merged = [(k, ", ".join(own)) for k, own in members(fit).items()]
    pairs = fit.pairs_.iloc[:, :4].assign(p_value=fit.pairs_.p_value.map("{:.2g}".format))
    return {
        "merges": _embedded(fit.plot_merges(places)),
        "drawn_on": "two principal components" if data.embedding is None else "your embedding",
        "merged": pd.DataFrame(merged, columns=["Cluster", "Given clusters"]),
        "pairs": pairs.set_axis(["Given cluster", "and", "Verdict", "p-value"], axis=1),
    }


def fit_page(
    fit: Fit, data: Dataset, summary: dict[str, Any], markers: pd.DataFrame | None = None
) -> str:
    """`data` is what was fitted, and `summary` the content of summary.json."""
    drawn = thinned(np.flatnonzero(fit.labels_ >= 0), RESIDUAL_ROWS)
    own: dict[str, Any]
    if has_valleys(fit):
        template = "valleys.html"
        figures = {"profiles": fit.plot_profiles(), **_row_figures(fit, data, drawn)}
        table, splits = fit.batch_table_, split_table(fit)
        splits["p_value"] = splits.p_value.map("{:.2g}".format)
        firsts = range(0, np.clip(len(fit.valleys_), 1, MOST_VALLEYS), VALLEYS_PER_PICTURE)
        own = {
            "valleys": fit.valleys_.map("{:.4g}".format).set_axis(_HEADINGS, axis=1),
            "splits": splits.set_axis(["Split", "Rows", "p-value", "Evidence"], axis=1),
            "markers": None if markers is None or markers.empty else _markers(markers),
            "check": _of_check(fit, data, drawn) if is_check(fit) else None,
            "facts": study_facts(fit),
            "batches": None
            if table is None
            else table.reset_index(names="Cluster", allow_duplicates=True),
            "most_valleys": MOST_VALLEYS,
            "valley_pictures": [
                _embedded(fit.plot_valleys(slice(at, at + VALLEYS_PER_PICTURE))) for at in firsts
            ],
        }
    else:
        tested, rows = cast(SequentialFit, fit), data.frame.iloc[drawn]
        profiles = tested._profiles(rows)
        figures = {
            "profiles": module_plots.panels(profiles),
            "heatmap": module_plots.heatmap(profiles),
        }
        if has_modules(fit):
            template = "modules.html"
            figures["curve"] = fit.plot_explained()
            own = {"facts": module_facts(fit), "by_explained": by_explained_words(fit)}
        else:
            template = "fit.html"
            figures |= {"path": fit.plot_path(), "residuals": tested.plot_residuals(rows)}
            own = {"suggestion": suggestion(tested)}
    options = {key: value for key, value in summary["options"].items() if value is not None}
    return render(
        template,
        headline=headline(fit),
        summary=summary,
        pictures={key: _embedded(figure) for key, figure in figures.items()},
        by_alpha=pd.DataFrame(by_alpha_words(fit).items(), columns=["alpha", "Estimate"]),
        path=fit.path_.map("{:.4g}".format),
        clusters=_typical_rows(fit),
        options=pd.DataFrame(options.items(), columns=["Option", "Value"]),
        **own,
    )
