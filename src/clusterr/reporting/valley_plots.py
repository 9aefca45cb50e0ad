"""The evidence of a count of valleys. Each function returns a matplotlib figure."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from clusterr.arrays import Floats, Ints, ceil_div, thinned
from clusterr.core.valleys.projection import principal_axes
from clusterr.errors import counted
from clusterr.methods.valley_result import CheckResult, Placed, ValleyResult
from clusterr.reporting import style
from clusterr.reporting.plot import SMALLEST_P, name_columns, profiles

MOST_POINTS, MOST_LINES, MOST_COLUMNS = 5000, 1000, 300
FEW_POINTS = 20  # A name would hide a cluster this small, so it stands above it.
_SCORES_SHOWN = (-0.9, 1.9)  # the two clusters lie about 0 and 1


def short(names: Sequence[str], width: int = 18) -> list[str]:
    """A checked cluster is named after all its parts, which may be many."""
    return [name if len(name) <= width else f"{name[: width - 1]}…" for name in names]


def path(steps: pd.DataFrame, alpha: float) -> Figure:
    split = steps[steps["K"] > 1]
    with style.canvas(2.7) as figure:
        axes = figure.subplots()
        axes.plot(split["K"], -np.log10(split["p_value"].clip(SMALLEST_P)), "o", clip_on=False)
        axes.axhline(-np.log10(alpha), color=style.RED, linestyle="--", label=f"α = {alpha:g}")
        axes.set(xlabel="Number of clusters K", xlim=(0.5, steps["K"].max() + 1.5))
        axes.set(ylabel="−log10 p of the weakest split", ylim=(0, 0.5 - np.log10(SMALLEST_P)))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend()
    return figure


def one_valley(axes: Any, valley: dict[str, Any], colours: Any, names: list[str]) -> None:
    (a, b), edges, repeats = valley["pair"], valley["edges"], len(valley["scores"])
    scores, labels = valley["scores"].ravel(), np.tile(valley["labels"], repeats)
    low, high = np.clip(np.nanquantile(scores, [0.002, 0.998]), *_SCORES_SHOWN)
    bins = np.linspace(low, high, int(np.clip(2 * np.sqrt(len(scores)), 20, 60)))
    floor = np.zeros(len(bins) - 1)
    others = (labels != a) & (labels != b)
    for rows, colour in (
        (labels == a, colours[a]),
        (labels == b, colours[b]),
        (others, style.GREY),
    ):
        top = floor + np.histogram(scores[rows], bins)[0] / repeats
        axes.stairs(top, bins, baseline=floor, fill=True, color=colour, linewidth=0)
        floor = top
    height = 1.08 * floor.max()
    axes.axvspan(*edges[1], facecolor="none", edgecolor=style.GREY, hatch="////", linewidth=0.5)
    axes.hlines([height] * 2, edges[::2, 0], edges[::2, 1], style.INK, linewidth=1.5)
    p_value = f"= {valley['p_value']:.1g}" if valley["p_value"] > SMALLEST_P else f"< {SMALLEST_P}"
    axes.set_title(f"{'Groups: ' * valley['of_groups']}p {p_value}", fontsize=8)
    axes.set_xticks([0, 1], [names[a], names[b]])
    axes.set_ylim(0, 1.06 * height)
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))


def valleys(fit: ValleyResult, rows: slice) -> Figure:
    if not fit.evidence:
        return _one_cluster(fit.leading)
    evidence, colours = fit.evidence[rows], style.class_colours(fit.n_clusters)
    across = min(len(evidence), 3 if len(evidence) <= 9 else 4)
    with style.canvas(0.7 + 1.4 * ceil_div(len(evidence), across)) as figure:
        for axes, valley in zip(style.panels(figure, len(evidence), across), evidence, strict=True):
            one_valley(axes, valley, colours, short(fit.cluster_names, 10))
        figure.supxlabel("Position along the direction between two clusters (hatched: the valley)")
        figure.supylabel("Rows")
    return figure


def _one_cluster(leading: Floats) -> Figure:
    with style.canvas(2.2) as figure:
        axes = figure.subplots()
        axes.hist(leading, 30, color=style.BLUE)
        axes.set(xlabel="First principal component, in standard deviations", ylabel="Rows")
    return figure


def _scatter(
    axes: Any,
    x: Floats,
    y: Floats,
    labels: Ints,
    names: list[str],
    main: Sequence[Sequence[int]] = (),
) -> None:
    """The subclusters of one `main` cluster share its marker, and one name stands for them all."""
    main, colours = main or [(k,) for k in range(len(names))], style.class_colours(len(names))
    size = np.clip(60 / np.sqrt(len(x)), 1.2, 4.5)
    for at, clusters in enumerate(main):
        look = {"markersize": size, "markeredgewidth": 0}
        for k in clusters:
            marker = style.MARKERS[at % len(style.MARKERS)]
            axes.plot(x[labels == k], y[labels == k], marker, color=colours[k], **look)
        if (own := np.isin(labels, clusters)).any():
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
            few = own.sum() <= FEW_POINTS
            axes.annotate(
                short([" ".join(names[k] for k in clusters)])[0],
                (np.median(x[own]), y[own].max() if few else np.median(y[own])),
                (0, 9 if few else 0),
                textcoords="offset points",
                parse_math=False,
                ha="center",
                va="center",
                fontsize=7.5,
                bbox=box,
            )


def components(fit: ValleyResult, values: Floats, labels: Ints) -> Figure:
    """Component 1 against 2 and 3. With one component, against the rows' order."""
    values, labels = thinned(values, MOST_POINTS), thinned(labels, MOST_POINTS)
    centred = values - values.mean(axis=0)
    centred /= np.abs(centred).max() or 1
    scores = list((centred @ principal_axes(centred, 3)).T) or [np.zeros(len(values))]
    total = np.square(centred).sum() or 1
    names = [f"Component {j + 1} ({s @ s / total:.0%})" for j, s in enumerate(scores)]
    if len(scores) == 1:
        scores, names = [*scores, np.arange(len(values))], [*names, "Row"]
    with style.canvas(3.2) as figure:
        grid = style.panels(figure, len(scores) - 1, len(scores) - 1)
        for axes, y, name in zip(grid, scores[1:], names[1:], strict=True):
            _scatter(axes, scores[0], y, labels, fit.cluster_names, fit.main_clusters)
            axes.set(xlabel=names[0], ylabel=name, xticks=[], yticks=[])
    return figure


def centres(fit: ValleyResult) -> Figure:
    groups = fit.groups()
    return profiles(fit.named_centers(), fit.cluster_sizes, None if groups is None else [*groups])


def merges(fit: CheckResult, places: Floats) -> Figure:
    """Rows without a cluster are grey. Even the smallest given cluster has some drawn."""
    given, names, labels = fit.given, fit.given_names, fit.labels
    placed = np.isfinite(places[:, :2]).all(axis=1)
    few = (np.flatnonzero(placed & (given == k))[:20] for k in range(len(names)))
    rows = np.unique(np.concatenate([thinned(np.flatnonzero(placed), 2 * MOST_POINTS), *few]))
    x, y = places[rows, :2].T
    checked = fit.cluster_names
    with style.canvas(3.6) as figure:
        panels = (given, [*map(str, names)], "given"), (labels, checked, "after the check")
        for axes, (own, called, what) in zip(figure.subplots(1, 2), panels, strict=True):
            axes.plot(x[own[rows] < 0], y[own[rows] < 0], ".", color=style.GREY, markersize=1)
            _scatter(axes, x, y, own[rows], called)
            axes.set(title=f"{counted(len(called), 'cluster')} {what}", xticks=[], yticks=[])
    return figure


def standardised(values: Floats) -> Floats:
    return (values - values.mean(axis=0)) / np.where(np.ptp(values, axis=0), values.std(axis=0), 1)


def drawing_order(fit: ValleyResult) -> list[int]:
    """That of the tree, which keeps the subclusters of a main cluster together."""
    tree = fit.tree
    return [clusters[0] for clusters in tree.clusters[~tree.split]]


def draw_heatmap(figure: Figure, key: Any, axes: Any, fit: ValleyResult, placed: Placed) -> Ints:
    """Draws the clusters in the order of `drawing_order`, and returns the rows as drawn.

    Of many columns, those whose means differ most. A continuum's rows are in their order along it.
    """
    (frame, labels, positions), order = placed, drawing_order(fit)
    places = np.argsort(order)[labels]
    rows = thinned(np.lexsort((positions, places)), MOST_LINES)
    values, labels = standardised(frame.to_numpy()[rows]), labels[rows]
    _, starts, sizes = np.unique(places[rows], return_index=True, return_counts=True)
    means = np.add.reduceat(values, starts) / sizes[:, None]
    shown = np.sort(np.argsort(-sizes @ means**2, kind="stable")[:MOST_COLUMNS])
    shown = shown[np.argsort(means[:, shown].argmax(axis=0), kind="stable")]
    look: Any = {"aspect": "auto", "interpolation": "nearest"}
    colours = ListedColormap(style.class_colours(len(order)))
    key.imshow(labels[:, None], cmap=colours, vmin=-0.5, vmax=len(order) - 0.5, **look)
    named = thinned(np.arange(len(starts)), 25)
    names = np.array(short(fit.cluster_names))[labels[starts[named]]]
    key.set_yticks((starts + (sizes - 1) / 2)[named], names.tolist())
    key.set_xticks([])
    image = axes.imshow(values[:, shown], cmap="RdBu_r", vmin=-3, vmax=3, **look)
    main = {k: own for own in fit.main_clusters for k in own}
    nested = len(fit.main_clusters) < fit.n_clusters
    widths = [1.6 if nested and main[a] != main[b] else 0.5 for a, b in pairwise(labels[starts])]
    axes.hlines(starts[1:] - 0.5, -0.5, len(shown) - 0.5, style.INK, linewidth=widths or 0)
    axes.tick_params(left=False)
    name_columns(axes.xaxis, frame.columns[shown], round(44 * axes.get_position().width))
    if len(shown) < frame.shape[1]:
        axes.set_xlabel(f"The {len(shown)} of {frame.shape[1]:,} columns that differ most")
    figure.colorbar(image, label="Standard deviations from the column's mean")
    return rows


def heatmap(fit: ValleyResult, placed: Placed) -> Figure:
    with style.canvas(4.2) as figure:
        key, axes = figure.subplots(1, 2, sharey=True, width_ratios=(1, 40))
        draw_heatmap(figure, key, axes, fit, placed)
    return figure
