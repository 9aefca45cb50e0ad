"""Build the HTML report of a fit, which opens with the number of clusters and the evidence."""

import re
from typing import Any, cast

import numpy as np
import pandas as pd

from clusterr.arrays import Ints, thinned
from clusterr.data.containers import dense_frame
from clusterr.evidence.stability import NO_TEST
from clusterr.evidence.survival import LOG_RANK, LOOKS_CENSORED
from clusterr.io.dataset import Dataset
from clusterr.numerics.linalg import plane
from clusterr.plotting import (
    continuum_plots,
    data_plot,
    module_plots,
    row_figures,
    style,
    valley_plots,
)
from clusterr.plotting.plot import RESIDUAL_ROWS, path, residuals
from clusterr.plotting.profiles import profiles_of
from clusterr.plotting.stability_plot import consensus
from clusterr.plotting.tree_plot import tree_and_heatmap
from clusterr.report.html import render
from clusterr.report.page_tables import cluster_table, display_table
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
from clusterr.sequential.modules.result import ModuleResult
from clusterr.sequential.result import SequentialResult
from clusterr.terms import cluster_number
from clusterr.valleys.result import CheckResult, Placed, ValleyResult

# The HTML report has one histogram for each dip in density between two clusters. It shows this many
# of them, starting with the least significant dip. The reader can click to see the rest.
FIRST_VALLEYS = 6
# The HTML report has one histogram for each dip in density between two clusters. One figure holds
# at most VALLEYS_PER_PICTURE histograms, and the whole report at most MOST_VALLEYS.
VALLEYS_PER_PICTURE, MOST_VALLEYS = 24, 120
# The HTML report plots at most this many covariates. It picks those whose association with the
# clusters is most significant.
MOST_TRACKS = 8
# Line plots with the columns on the x axis normally need ordered columns, such as time points. With
# this many columns or fewer, the plot is readable in any order.
FEW_COLUMNS = 30
# Neighbouring columns are similar if the columns have a natural order, such as time. The columns
# count as ordered if the mean squared difference between neighbours is less than this fraction of
# what a random order would give.
ORDERED = 0.5
# Data with this many columns are shown in scatter plots of the columns themselves.
DRAWN_AS_THEY_ARE = (2, 3)
# Matches the usual names of the columns of a dimension reduction, such as PC1 or X_pca_2.
_COMPONENT = re.compile(r"(?i)(x_)?(pca?|pca_harmony|harmony|scvi|lsi|component)[ _:.]?\d+")


def _embedded(figure: Any) -> str:
    """Return a figure as a data URL, which embeds the image in an HTML page.

    The figure's layout and resolution become fixed, so do not render it again afterwards.
    """
    return style.embedded(style.png(figure, 140, last_time=True))


def _has_ordered_columns(fit: Result, rows: pd.DataFrame) -> bool:
    """Test whether the columns are grouped or have a natural order, as in a time course.

    Otherwise a line plot with many columns on its x axis would show only a meaningless zigzag.
    """
    if fit.parameters["groups"] is not None:
        return True
    values = np.nan_to_num(thinned(rows, 500).to_numpy() - rows.mean().to_numpy())
    values /= np.abs(values).max() or 1
    mean_squared_step = np.square(np.diff(values)).mean() if values.shape[1] > 2 else np.inf
    return bool(mean_squared_step < 2 * ORDERED * values.var(axis=1).mean())


def _are_components(fit: ValleyResult, data: Dataset) -> bool:
    """Test whether the clustered columns come from a dimension reduction, such as PCA."""
    have_component_names = all(_COMPONENT.fullmatch(str(name)) for name in fit.column_names)
    return have_component_names or data.derived or fit.components is not None


def _drawn_annotation(data: Dataset, tables: dict[str, pd.DataFrame]) -> pd.DataFrame | None:
    """Choose which of the user's covariates to plot, or return None if there are none.

    The covariates that are most significantly associated with the clusters are chosen.
    """
    if data.annotation is None:
        return None
    # Censored times are left out, since a colour would show them as if they were complete.
    tests = tables["associations"]
    tests = tests[~tests.test.isin([LOG_RANK, LOOKS_CENSORED])]
    strongest = tests.sort_values("p_value", kind="stable").variable[:MOST_TRACKS]
    drawn = data.annotation.loc[:, data.annotation.columns.isin(strongest)]
    return drawn if drawn.shape[1] else None


def _check_section(fit: CheckResult, data: Dataset, rows: Ints, placed: Placed) -> dict[str, Any]:
    """Return the report's figure and tables for a run of `check_clusters`.

    That function tests a clustering that the user supplies, and merges the clusters that it cannot
    tell apart. The figure and the tables show which clusters were merged.
    """
    coordinates = data.embedding
    if coordinates is None:
        coordinates = np.full((len(fit.labels), 2), np.nan)
        coordinates[rows] = plane(placed.frame.to_numpy(), np.arange(len(rows), dtype=float))
    merged = enumerate(fit.cluster_names, cluster_number(0))
    return {
        "merges": _embedded(valley_plots.merges(fit, coordinates)),
        "drawn_on": "two principal components" if data.embedding is None else "your embedding",
        "merged": pd.DataFrame(merged, columns=["Cluster", "Given clusters"]),
        "pairs": display_table(fit.pairs.drop(columns=["cluster_a", "cluster_b"])),
    }


def _heatmap_rows(
    fit: ValleyResult, data: Dataset, rows: Ints, placed: Placed, markers: Any
) -> Placed:
    """Return the data to show in the report's heat map.

    Normally the heat map shows the data that were clustered. If those data are principal component
    scores, they would be hard to interpret. The heat map then shows the original variables that
    best distinguish the clusters. If the original variables are unavailable, the returned table has
    no columns.
    """
    if not _are_components(fit, data):
        return placed
    if data.measured is not None:
        measured = fit.own_rows(data.measured)
    else:
        measured = data.frame if fit.components else data.frame.iloc[:, :0]
    return row_figures.with_markers(placed, measured.iloc[rows], markers)


def _stability_figure(fit: Result, extras: Extras, annotation: Any) -> dict[str, Any]:
    """Draw the results of refitting to subsamples, unless every fit has only one cluster."""
    if extras.stability and max(fit.n_clusters, *extras.stability.counts_.index) > 1:
        return {"stability": consensus(extras.stability, annotation)}
    return {}


def _valley_sections(
    fit: ValleyResult, data: Dataset, rows: Ints, tables: dict[str, pd.DataFrame], extras: Extras
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the figures, tables and sentences for the HTML report of a `Valleys` fit."""
    batch = data.batch and [data.batch[i] for i in rows]
    # Plot the preprocessed rows from `assign`, but with the labels from the fit. The labels from
    # `assign` are not used, as they could put one subject's replicates into different clusters.
    placed = fit.placed(fit.assign(data.frame.iloc[rows], batch)[0], fit.labels[rows])
    annotation = _drawn_annotation(data, tables)
    row_annotation = None if annotation is None else annotation.iloc[rows]
    k = max(extras.cut or 0, fit.n_clusters + bool(fit.next_split))
    heatmap_rows = _heatmap_rows(fit, data, rows, placed, tables["markers"])
    figures = {"tree": tree_and_heatmap(fit, heatmap_rows, k, fit.cut(k)[rows], row_annotation)}
    if fit.n_features_in not in DRAWN_AS_THEY_ARE or annotation is not None:
        values = placed.frame.to_numpy()
        figures["components"] = valley_plots.components(fit, values, placed.labels, row_annotation)
    if fit.evidence:
        figures["valleys"] = valley_plots.valleys(fit, slice(FIRST_VALLEYS))
    if fit.next_split:
        figures["next_split"] = valley_plots.next_split(fit)
    figures |= _stability_figure(fit, extras, annotation)
    if not _are_components(fit, data) and _has_ordered_columns(fit, placed.frame):
        figures["profiles"] = valley_plots.centres(fit)
    if not np.isnan(placed.positions).all():
        figures["continua"] = continuum_plots.continua(placed, fit.cluster_names)
    figure_starts = range(FIRST_VALLEYS, min(len(fit.evidence), MOST_VALLEYS), VALLEYS_PER_PICTURE)
    further_ranges = (
        slice(start, min(start + VALLEYS_PER_PICTURE, MOST_VALLEYS)) for start in figure_starts
    )
    batches, confirmed = fit.batch_table, extras.confirmed
    if batches is not None:
        batches = batches.rename(cluster_number).reset_index(names="Cluster", allow_duplicates=True)
    return figures, {
        "facts": valley_facts(fit),
        "valleys": display_table(fit.valleys),
        "further_valleys": [_embedded(valley_plots.valleys(fit, span)) for span in further_ranges],
        "most_valleys": MOST_VALLEYS,
        "splits": display_table(split_table(fit)),
        "confirmed": confirmed
        and {
            "words": confirmed.in_words(),
            "table": display_table(confirmed.valleys_),
            "withdrawn": confirmed.withdrawn_,
        },
        "check": _check_section(fit, data, rows, placed) if isinstance(fit, CheckResult) else None,
        "batches": batches,
        "has_heatmap": bool(heatmap_rows.frame.shape[1]),
    }


def _sequential_sections(
    fit: SequentialResult,
    data: Dataset,
    rows: Ints,
    tables: dict[str, pd.DataFrame],
    extras: Extras,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the figures, tables and sentences for the HTML report of a `CluStErr` fit."""
    frame, annotation = data.frame.iloc[rows], _drawn_annotation(data, tables)
    profiles = profiles_of(fit, frame)
    row_annotation = None if annotation is None else annotation.iloc[rows]
    figures = {"heatmap": module_plots.heatmap(profiles, row_annotation)}
    if len(profiles.conditions) <= FEW_COLUMNS or _has_ordered_columns(
        fit, pd.DataFrame(profiles.rows)
    ):
        figures["profiles"] = module_plots.panels(profiles)
    if isinstance(fit, ModuleResult):
        figures["curve"] = module_plots.explained(fit)
        figures |= _stability_figure(fit, extras, annotation)
        return figures, {"facts": module_facts(fit), "by_explained": by_explained_words(fit)}
    figures |= {"path": path(fit.path, fit.alpha), "residuals": residuals(fit.residuals(frame))}
    return figures, {"suggestion": suggestion(fit)}


def _data_figure(fit: Result, data: Dataset, rows: Ints) -> dict[str, Any]:
    """Draw data with two or three columns in their original units. Draw nothing for other data."""
    if fit.n_features_in not in DRAWN_AS_THEY_ARE or isinstance(fit, ModuleResult):
        return {}
    frame = dense_frame(fit.numbers_in(data.frame.iloc[rows]))
    frame = pd.DataFrame(data.as_recorded(frame.to_numpy(copy=True)), columns=frame.columns)
    logged = [*frame.columns] if any(step["step"] == "log" for step in data.steps) else []
    if (steps := getattr(fit, "transformation", None)) and steps.offsets is not None:
        logged = [*frame.columns[~np.isnan(steps.offsets)]]
    return {"data": data_plot.scatter(frame, fit.labels[rows], fit.cluster_names, logged)}


def _survival_figures(fit: Result, data: Dataset, extras: Extras) -> list[str]:
    """Draw the Kaplan-Meier curves of each censored time that is known for some clustered row."""
    if not extras.survival:
        return []
    from clusterr.plotting.survival_plot import kaplan_meier  # scipy.stats is slow to load

    outcomes = ((pair[0], fit.survival_data(data.annotation, pair)) for pair in extras.survival)
    return [
        _embedded(kaplan_meier(outcome, fit.cluster_names, name))
        for name, outcome in outcomes
        if len(outcome.times)
    ]


def fit_page(
    fit: Result,
    data: Dataset,
    summary: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    extras: Extras,
) -> str:
    """Return the HTML report of a fit to `data`.

    `summary` is the content of summary.json, and `tables` holds the result tables. Both come from
    `files.fit_record`.
    """
    rows = thinned(np.flatnonzero(fit.labels >= 0), RESIDUAL_ROWS)
    if isinstance(fit, ValleyResult):
        template = "valleys.html"
        figures, method_values = _valley_sections(fit, data, rows, tables, extras)
    else:
        template = "modules.html" if isinstance(fit, ModuleResult) else "fit.html"
        figures, method_values = _sequential_sections(
            cast(SequentialResult, fit), data, rows, tables, extras
        )
    figures |= _data_figure(fit, data, rows)
    options = {key: value for key, value in summary["options"].items() if value is not None}
    associations = tables.get("associations")
    return render(
        template,
        headline=headline(fit),
        summary=summary,
        nouns=fit.nouns,
        stability=extras.stability
        and {"table": display_table(tables["stability"]), "no_test": NO_TEST},
        pictures={key: _embedded(figure) for key, figure in figures.items()},
        by_alpha=pd.DataFrame(by_alpha_words(fit).items(), columns=["alpha", "Estimate"]),
        path=fit.path.map("{:.4g}".format),
        clusters=cluster_table(fit, tables.get("markers")),
        associations=None
        if associations is None
        else display_table(associations.sort_values("p_value", kind="stable")),
        survival=_survival_figures(fit, data, extras),
        options=pd.DataFrame(options.items(), columns=["Option", "Value"]),
        **method_values,
    )
