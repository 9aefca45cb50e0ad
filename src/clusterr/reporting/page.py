"""A fit as one HTML page."""

from typing import Any, cast

import numpy as np
import pandas as pd

from clusterr.arrays import Ints, thinned
from clusterr.core.valleys.projection import plane
from clusterr.io.dataset import Dataset
from clusterr.methods.confirmation import Confirmation
from clusterr.methods.result import Result
from clusterr.methods.sequential_result import ModuleResult, SequentialResult
from clusterr.methods.valley_result import CheckResult, Placed, ValleyResult
from clusterr.reporting import continuum_plots, module_plots, style, valley_plots
from clusterr.reporting.html import render
from clusterr.reporting.plot import RESIDUAL_ROWS, path, residuals
from clusterr.reporting.profiles import profiles_of
from clusterr.reporting.text import (
    by_alpha_words,
    by_explained_words,
    headline,
    module_facts,
    split_table,
    suggestion,
    valley_facts,
)
from clusterr.reporting.tree_plot import tree_and_heatmap

VALLEYS_PER_PICTURE, MOST_VALLEYS = 24, 120
_HEADINGS = {
    "cluster_a": "Cluster",
    "cluster_b": "and",
    "label_a": "Given cluster",
    "label_b": "and",
    "verdict": "Verdict",
    "p_value": "p-value",
    "p_value_of": "of the",
    "confirmed": "Confirmed",
    "depth": "Density ratio",
    "separation": "Separation",
    "driving_columns": "Differ most in",
}


def _pairs(table: pd.DataFrame) -> pd.DataFrame:
    shown = table[[name for name in _HEADINGS if name in table]]
    numbers = {"p_value", "depth", "separation"} & {*shown}
    shown = shown.assign(**{name: shown[name].map("{:.2g}".format) for name in numbers})
    return shown.rename(columns=_HEADINGS)


def _typical_rows(fit: Result) -> pd.DataFrame:
    rows = []
    for k, size in enumerate(fit.cluster_sizes):
        members = np.flatnonzero(fit.labels == k)
        closest = members[np.argsort(fit.row_rss[members], kind="stable")[:5]]
        rows.append((k, f"{size:,}", ", ".join(map(str, fit.row_names[closest]))))
    return pd.DataFrame(rows, columns=["Cluster", "Rows", "Nearest to the centre"])


def _embedded(figure: Any) -> str:
    return style.embedded(style.png(figure, 140, last_time=True))


def _row_figures(fit: ValleyResult, rows: Placed) -> dict[str, Any]:
    drawn = {"components": valley_plots.components(fit, rows.frame.to_numpy(), rows.labels)}
    if fit.parameters["null"] == "normal" or len(fit.main_clusters) < fit.n_clusters:
        drawn["tree"] = tree_and_heatmap(fit, rows)
    else:
        drawn["heatmap"] = valley_plots.heatmap(fit, rows)
    if not np.isnan(rows.positions).all():
        drawn["continua"] = continuum_plots.continua(rows, fit.cluster_names)
    return drawn


def _markers(table: pd.DataFrame) -> pd.DataFrame:
    def named(rows: pd.DataFrame) -> str:
        pairs = zip(rows["column"], rows["effect_size"], strict=True)
        return ", ".join(f"{column} ({effect:.1f})" for column, effect in pairs)

    rows = [
        (k, named(own[own.effect_size > 0][:6]), named(own[own.effect_size < 0][::-1][:3]))
        for k, own in table.groupby("cluster")
    ]
    return pd.DataFrame(rows, columns=["Cluster", "Higher", "Lower"])


def _of_check(fit: CheckResult, data: Dataset, rows: Ints, placed: Placed) -> dict[str, Any]:
    places = data.embedding
    if places is None:
        places = np.full((len(fit.labels), 2), np.nan)
        places[rows] = plane(placed.frame.to_numpy(), np.arange(len(rows), dtype=float))
    return {
        "merges": _embedded(valley_plots.merges(fit, places)),
        "drawn_on": "two principal components" if data.embedding is None else "your embedding",
        "merged": pd.DataFrame(enumerate(fit.cluster_names), columns=["Cluster", "Given clusters"]),
        "pairs": _pairs(fit.pairs.drop(columns=["cluster_a", "cluster_b"])),
    }


def fit_page(
    fit: Result,
    data: Dataset,
    summary: dict[str, Any],
    markers: pd.DataFrame | None = None,
    confirmed: Confirmation | None = None,
) -> str:
    """`data` is what was fitted, and `summary` the content of summary.json."""
    drawn = thinned(np.flatnonzero(fit.labels >= 0), RESIDUAL_ROWS)
    own: dict[str, Any]
    if isinstance(fit, ValleyResult):
        template = "valleys.html"
        batch = data.batch and [data.batch[i] for i in drawn]
        # With the fit's own labels, which for replicates are their subject's.
        placed = fit.placed(fit.assign(data.frame.iloc[drawn], batch)[0], fit.labels[drawn])
        pictures = {"profiles": valley_plots.centres(fit), **_row_figures(fit, placed)}
        table, splits = fit.batch_table, split_table(fit)
        splits["p_value"] = splits.p_value.map("{:.2g}".format)
        firsts = range(0, np.clip(len(fit.valleys), 1, MOST_VALLEYS), VALLEYS_PER_PICTURE)
        own = {
            "valleys": _pairs(fit.valleys),
            "confirmed": confirmed
            and {"words": confirmed.in_words(), "table": _pairs(confirmed.valleys_)},
            "splits": splits.set_axis(["Split", "Rows", "p-value", "Evidence"], axis=1),
            "markers": None if markers is None or markers.empty else _markers(markers),
            "check": _of_check(fit, data, drawn, placed) if isinstance(fit, CheckResult) else None,
            "facts": valley_facts(fit),
            "batches": None
            if table is None
            else table.reset_index(names="Cluster", allow_duplicates=True),
            "most_valleys": MOST_VALLEYS,
            "valley_pictures": [
                _embedded(valley_plots.valleys(fit, slice(at, at + VALLEYS_PER_PICTURE)))
                for at in firsts
            ],
        }
    else:
        tested, rows = cast(SequentialResult, fit), data.frame.iloc[drawn]
        profiles = profiles_of(tested, rows)
        pictures = {
            "profiles": module_plots.panels(profiles),
            "heatmap": module_plots.heatmap(profiles),
        }
        if isinstance(fit, ModuleResult):
            template = "modules.html"
            pictures["curve"] = module_plots.explained(fit)
            own = {"facts": module_facts(fit), "by_explained": by_explained_words(fit)}
        else:
            template = "fit.html"
            pictures |= {
                "path": path(fit.path, fit.alpha),
                "residuals": residuals(tested.residuals(rows)),
            }
            own = {"suggestion": suggestion(tested)}
    options = {key: value for key, value in summary["options"].items() if value is not None}
    return render(
        template,
        headline=headline(fit),
        summary=summary,
        pictures={key: _embedded(figure) for key, figure in pictures.items()},
        by_alpha=pd.DataFrame(by_alpha_words(fit).items(), columns=["alpha", "Estimate"]),
        path=fit.path.map("{:.4g}".format),
        clusters=_typical_rows(fit),
        options=pd.DataFrame(options.items(), columns=["Option", "Value"]),
        **own,
    )
