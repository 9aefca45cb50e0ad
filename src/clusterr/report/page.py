"""A fit as one HTML page. The answer and its evidence come first."""

import re
from typing import Any, cast

import numpy as np
import pandas as pd

from clusterr.arrays import Ints, thinned
from clusterr.io.dataset import Dataset
from clusterr.numerics.linalg import plane
from clusterr.plotting import continuum_plots, module_plots, row_figures, style, valley_plots
from clusterr.plotting.plot import RESIDUAL_ROWS, path, residuals
from clusterr.plotting.profiles import profiles_of
from clusterr.plotting.stability_plot import consensus
from clusterr.plotting.tree_plot import tree_and_heatmap
from clusterr.report.html import render
from clusterr.report.page_tables import cluster_table, headed
from clusterr.report.record import Extras
from clusterr.report.text import (
    by_alpha_words,
    by_explained_words,
    headline,
    module_facts,
    split_table,
    suggestion,
    valley_facts,
)
from clusterr.result import Result
from clusterr.sequential.result import ModuleResult, SequentialResult
from clusterr.terms import cluster_number
from clusterr.valleys.result import CheckResult, Placed, ValleyResult
from clusterr.valleys.stability import NO_TEST

FIRST_VALLEYS = 6  # the weakest, which are in plain view
VALLEYS_PER_PICTURE, MOST_VALLEYS = 24, 120
MOST_TRACKS = 8  # of more variables, those that go best with the clusters are drawn
FEW_COLUMNS = 30  # a line across so many can be read in any order
# Columns are in an order if neighbours are alike: their steps have at most this share of the
# variance that they would have in a random order.
ORDERED = 0.5
_COMPONENT = re.compile(r"(?i)(x_)?(pca?|pca_harmony|harmony|scvi|lsi|component)[ _:.]?\d+")


def _embedded(figure: Any) -> str:
    return style.embedded(style.png(figure, 140, last_time=True))


def _has_ordered_columns(fit: Result, rows: pd.DataFrame) -> bool:
    """As curves and time courses have. Only then does a line across many columns tell anything."""
    if fit.parameters["groups"] is not None:
        return True
    values = np.nan_to_num(thinned(rows, 500).to_numpy() - rows.mean().to_numpy())
    values /= np.abs(values).max() or 1
    steps = np.square(np.diff(values)).mean() if values.shape[1] > 2 else np.inf
    return bool(steps < 2 * ORDERED * values.var(axis=1).mean())


def _are_components(fit: ValleyResult, data: Dataset) -> bool:
    named_so = all(_COMPONENT.fullmatch(str(name)) for name in fit.column_names)
    return named_so or data.derived or fit.components is not None


def _drawn_annotation(data: Dataset, tables: dict[str, pd.DataFrame]) -> pd.DataFrame | None:
    if data.annotation is None:
        return None
    best = tables["associations"].p_value.sort_values(kind="stable").index[:MOST_TRACKS]
    return data.annotation.iloc[:, best.sort_values()]


def _of_check(fit: CheckResult, data: Dataset, rows: Ints, placed: Placed) -> dict[str, Any]:
    places = data.embedding
    if places is None:
        places = np.full((len(fit.labels), 2), np.nan)
        places[rows] = plane(placed.frame.to_numpy(), np.arange(len(rows), dtype=float))
    merged = enumerate(fit.cluster_names, cluster_number(0))
    return {
        "merges": _embedded(valley_plots.merges(fit, places)),
        "drawn_on": "two principal components" if data.embedding is None else "your embedding",
        "merged": pd.DataFrame(merged, columns=["Cluster", "Given clusters"]),
        "pairs": headed(fit.pairs.drop(columns=["cluster_a", "cluster_b"])),
    }


def _heat_rows(
    fit: ValleyResult, data: Dataset, rows: Ints, placed: Placed, markers: Any
) -> Placed:
    """Components are not drawn. Where the columns behind them are known, markers are."""
    if not _are_components(fit, data):
        return placed
    if data.measured is not None:
        measured = fit.own_rows(data.measured)
    else:
        measured = data.frame if fit.components else data.frame.iloc[:, :0]
    return row_figures.with_markers(placed, measured.iloc[rows], markers)


def _of_valleys(
    fit: ValleyResult, data: Dataset, rows: Ints, tables: dict[str, pd.DataFrame], extras: Extras
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The figures, and the other values of the template."""
    batch = data.batch and [data.batch[i] for i in rows]
    # With the fit's own labels, which for replicates are their subject's.
    placed = fit.placed(fit.assign(data.frame.iloc[rows], batch)[0], fit.labels[rows])
    annotation = _drawn_annotation(data, tables)
    described = None if annotation is None else annotation.iloc[rows]
    k = max(extras.cut or 0, fit.n_clusters + bool(fit.next_split))
    heat = _heat_rows(fit, data, rows, placed, tables["markers"])
    figures = {
        "components": valley_plots.components(
            fit, placed.frame.to_numpy(), placed.labels, described
        ),
        "tree": tree_and_heatmap(fit, heat, k, fit.cut(k)[rows], described),
    }
    if fit.evidence:
        figures["valleys"] = valley_plots.valleys(fit, slice(FIRST_VALLEYS))
    if fit.next_split:
        figures["next_split"] = valley_plots.next_split(fit)
    if extras.stability and max(fit.n_clusters, *extras.stability.counts_.index) > 1:
        figures["stability"] = consensus(extras.stability, annotation)
    if not _are_components(fit, data) and _has_ordered_columns(fit, placed.frame):
        figures["profiles"] = valley_plots.centres(fit)
    if not np.isnan(placed.positions).all():
        figures["continua"] = continuum_plots.continua(placed, fit.cluster_names)
    firsts = range(FIRST_VALLEYS, min(len(fit.evidence), MOST_VALLEYS), VALLEYS_PER_PICTURE)
    further = (slice(at, min(at + VALLEYS_PER_PICTURE, MOST_VALLEYS)) for at in firsts)
    batches, confirmed, stable = fit.batch_table, extras.confirmed, extras.stability
    if batches is not None:
        batches = batches.rename(cluster_number).reset_index(names="Cluster", allow_duplicates=True)
    return figures, {
        "facts": valley_facts(fit),
        "valleys": headed(fit.valleys),
        "further_valleys": [_embedded(valley_plots.valleys(fit, own)) for own in further],
        "most_valleys": MOST_VALLEYS,
        "splits": headed(split_table(fit)),
        "confirmed": confirmed
        and {
            "words": confirmed.in_words(),
            "table": headed(confirmed.valleys_),
            "withdrawn": confirmed.withdrawn_,
        },
        "stability": stable and {"table": headed(tables["stability"]), "no_test": NO_TEST},
        "check": _of_check(fit, data, rows, placed) if isinstance(fit, CheckResult) else None,
        "batches": batches,
        "has_heatmap": bool(heat.frame.shape[1]),
    }


def _of_tests(
    fit: SequentialResult, data: Dataset, rows: Ints, tables: dict[str, pd.DataFrame]
) -> tuple[dict[str, Any], dict[str, Any]]:
    frame, annotation = data.frame.iloc[rows], _drawn_annotation(data, tables)
    profiles = profiles_of(fit, frame)
    described = None if annotation is None else annotation.iloc[rows]
    figures = {"heatmap": module_plots.heatmap(profiles, described)}
    if len(profiles.conditions) <= FEW_COLUMNS or _has_ordered_columns(
        fit, pd.DataFrame(profiles.rows)
    ):
        figures["profiles"] = module_plots.panels(profiles)
    if isinstance(fit, ModuleResult):
        figures["curve"] = module_plots.explained(fit)
        return figures, {"facts": module_facts(fit), "by_explained": by_explained_words(fit)}
    figures |= {"path": path(fit.path, fit.alpha), "residuals": residuals(fit.residuals(frame))}
    return figures, {"suggestion": suggestion(fit)}


def fit_page(
    fit: Result,
    data: Dataset,
    summary: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    extras: Extras,
) -> str:
    """`data` is what was fitted. `summary` and `tables` are from `files.fit_record`."""
    rows = thinned(np.flatnonzero(fit.labels >= 0), RESIDUAL_ROWS)
    if isinstance(fit, ValleyResult):
        template, (figures, own) = "valleys.html", _of_valleys(fit, data, rows, tables, extras)
    else:
        template = "modules.html" if isinstance(fit, ModuleResult) else "fit.html"
        figures, own = _of_tests(cast(SequentialResult, fit), data, rows, tables)
    options = {key: value for key, value in summary["options"].items() if value is not None}
    tested = tables.get("associations")
    return render(
        template,
        headline=headline(fit),
        summary=summary,
        pictures={key: _embedded(figure) for key, figure in figures.items()},
        by_alpha=pd.DataFrame(by_alpha_words(fit).items(), columns=["alpha", "Estimate"]),
        path=fit.path.map("{:.4g}".format),
        clusters=cluster_table(fit, tables.get("markers")),
        associations=None
        if tested is None
        else headed(tested.sort_values("p_value", kind="stable")),
        options=pd.DataFrame(options.items(), columns=["Option", "Value"]),
        **own,
    )
