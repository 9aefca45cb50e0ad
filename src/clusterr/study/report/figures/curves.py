"""Plot a simulation's performance measures against one of its parameters, with 95% intervals."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from clusterr.plotting import style
from clusterr.study.config.grids import varied_arguments
from clusterr.study.report import tables
from clusterr.study.simulation.performance import MEASURES, RATES

MOST_PANELS = 6  # the most rows of panels that fit on a page
MOST_LINES = 14  # the maximum number of lines that a reader can tell apart in one panel
# The x-axis is logarithmic if the ratio of its largest to its smallest value is at least this.
LOG_RANGE = 20
# Error rates are plotted on a linear axis if none exceeds this value, and otherwise on a
# square-root scale. On a linear axis that reached higher, 0.05 and 0.10 would be hard to tell
# apart.
LINEAR_UP_TO = 0.25
_LEVEL_TICKS = [0, 0.01, 0.05, 0.1, 0.25, 0.5, 1]
# In a table of simulation results, columns with this prefix hold the methods' arguments.
_ARGUMENT = "method_"
# Two plotted points count as overlapping if their vertical distance is less than this fraction of
# the panel's height. Their markers then overlap by about a third or more.
COINCIDENT = 0.02
# Overlapping lines in a plot are moved apart in steps of this size (sideways, upwards), in
# typographic points. The steps slightly exceed the width of a marker and the thickness of a line.
SHIFT = (3.8, 1.5)
# Lines that would hide each other in a plot are moved apart, by at most this many small steps. A
# larger move could be mistaken for a real difference in the results.
LARGEST_SHIFT = 2
SHIFT_NOTE = "Lines that coincide are shifted slightly apart."


class Layout(NamedTuple):
    """Which simulation parameter goes on a plot's x-axis, and which define its panels and lines."""

    x: str
    panels: list[str]
    # The names of the simulation parameters that define the lines. With ["p"], for example, each
    # method gets one line for each value of p.
    lines: list[str]
    log: bool


def _is_function_of(summary: pd.DataFrame, column: str, others: list[str]) -> bool:
    return summary.groupby(others, dropna=False)[column].nunique(dropna=False).max() == 1


def _others(summary: pd.DataFrame, x: str, taken: list[str]) -> list[str]:
    """Return the simulation parameters whose values need separate lines in a plot.

    These are the parameters that vary, apart from `x` (on the x-axis) and those in `taken` (shown
    in separate panels). A numeric parameter is left out if the others determine its value.
    """
    kept = [x, *taken]
    settings = [key for key in tables.setting_names(summary) if summary[key].nunique() > 1]
    for key in sorted(settings, key=lambda key: summary[key].dtype.kind in "iuf"):
        is_number = summary[key].dtype.kind in "iuf"
        if key not in kept and not (is_number and _is_function_of(summary, key, kept)):
            kept.append(key)
    return kept[1 + len(taken) :]


def _column(summary: pd.DataFrame, key: str) -> str:
    return key if key in tables.setting_names(summary) else _ARGUMENT + key


def _best_x(summary: pd.DataFrame) -> str | None:
    """Choose the numeric simulation parameter for the x-axis, or return None if none is suitable.

    The parameter with the most distinct values is preferred. It is passed over if some line would
    have only one point, or if the other parameters would need too many panels and lines.
    """
    names = [*tables.setting_names(summary), *summary.filter(regex=f"^{_ARGUMENT}")]
    fixed_by_family = ("p", "K0") if "family" in summary else ()
    numbers = [
        key for key in names if summary[key].dtype.kind in "iuf" and key not in fixed_by_family
    ]
    for x in sorted(numbers, key=lambda key: -summary[key].nunique()):
        others = _others(summary, x, [])
        groups = summary.groupby(others, dropna=False) if others else summary.groupby(lambda _: 0)
        lines = len(groups) * summary["method"].nunique()
        if groups[x].nunique().min() > 1 and (len(groups) <= MOST_PANELS or lines <= MOST_LINES):
            return x
    return None


def layout_of(summary: pd.DataFrame, plot: dict[str, Any]) -> Layout | None:
    """Choose which simulation settings go on the x-axis, in separate panels and on separate lines.

    `plot` holds the choices made in the scenario's config, which take precedence. Returns None if
    `plot` names no x-axis and no numeric setting is suitable for one.
    """
    x = _column(summary, plot["x"]) if "x" in plot else _best_x(summary)
    if x is None:
        return None
    panels = [_column(summary, key) for key in plot.get("panels", ())]
    lines = _others(summary, x, panels)
    if "panels" not in plot and lines:
        few_lines = summary["method"].nunique() == 1
        if not few_lines and len(summary[lines].drop_duplicates()) <= MOST_PANELS:
            panels, lines = lines, []
    values = summary[x].dropna()
    positive = values.dtype.kind in "iuf" and values.min() > 0
    log = positive and plot.get("log", values.max() >= LOG_RANGE * values.min())
    return Layout(x, panels, lines, bool(log))


def scale_levels(axes: Any, direction: str, highest: float, alpha: float) -> None:
    """Scale an axis of error rates so that rates near the significance level can be told apart.

    If all rates are small, the axis is linear and covers only small values. Otherwise it runs from
    0 to 1 on a square-root scale.
    """
    if max(highest, alpha) <= LINEAR_UP_TO:
        axes.set(**{f"{direction}lim": np.array([-0.03, 1.05]) * max(highest, 2 * alpha)})
        getattr(axes, f"{direction}axis").set_major_locator(MaxNLocator(6, steps=[1, 2.5, 5, 10]))
        return
    functions = (lambda v: np.sign(v) * np.sqrt(np.abs(v)), lambda v: np.sign(v) * v**2)
    getattr(axes, f"set_{direction}scale")("function", functions=functions)
    names = [
        f"{tick:g}".replace("0.", ".") if direction == "x" else f"{tick:g}" for tick in _LEVEL_TICKS
    ]
    getattr(axes, f"set_{direction}ticks")(_LEVEL_TICKS, names)
    axes.set(**{f"{direction}lim": (-0.001, 1.05)})


def reach(rows: pd.DataFrame, measure: str) -> np.ndarray:
    """Return the lengths of the error bars below and above each estimate, for 95% intervals."""
    if measure not in RATES:
        return np.tile(1.96 * rows[f"{measure}_se"].fillna(0), (2, 1))
    ends = rows[measure] - rows[f"{measure}_low"], rows[f"{measure}_high"] - rows[measure]
    return np.maximum(0, ends)


def _named(settings: pd.DataFrame) -> list[str]:
    return [tables.in_words(row) for row in settings.to_dict("index").values()]


def _line_names(summary: pd.DataFrame, layout: Layout) -> list[str]:
    """Return a legend label for each row of `summary`.

    The label names the method, and any settings that the x-axis and the panel titles do not show.
    """
    shown = {
        key.removeprefix(_ARGUMENT)
        for key in (layout.x, *layout.panels)
        if key.startswith(_ARGUMENT)
    }
    arguments = summary.filter(regex=f"^{_ARGUMENT}").rename(
        columns=lambda key: key[len(_ARGUMENT) :]
    )
    alone = summary["method"].nunique() == 1 and bool(layout.lines)
    names = []
    for method, method_arguments, settings in zip(
        summary["method"],
        arguments.to_dict("index").values(),
        _named(summary[layout.lines]),
        strict=True,
    ):
        varied = {
            key: value
            for key, value in varied_arguments(method, method_arguments).items()
            if key not in shown
        }
        parts = ["" if alone else method.partition(":")[0], tables.in_words(varied), settings]
        names.append(", ".join(filter(None, parts)))
    return names


class _Line(NamedTuple):
    """A plotted line: its y values, indexed by x, and the matplotlib objects that draw it."""

    estimates: pd.Series
    artists: list[Any]


def _draw_line(axes: Any, rows: pd.DataFrame, measure: str, look: dict[str, Any]) -> _Line | None:
    """Draw one method's estimates as a line with error bars, or return None if there are none.

    Missing estimates leave gaps in the line. If the x-axis shows an argument that this method does
    not have, the method has a single estimate. This is drawn as a horizontal line, with a shaded
    band for its confidence interval.
    """
    if rows[measure].isna().all():
        return None
    rows = rows.sort_values("x position")
    if rows["x position"].notna().any():
        x, y = rows["x position"], rows[measure]
        bars = axes.errorbar(x, y, reach(rows, measure), elinewidth=0.8, **look)
        return _Line(y.groupby(x).first(), bars.get_children())
    # The method being drawn does not use the tuning parameter on the x-axis, so draw its single
    # estimate as a horizontal line.
    value, (down, up) = rows[measure].iloc[0], reach(rows, measure)[:, 0]
    style_of_line = {key: look[key] for key in ("color", "linestyle", "label")}
    line = axes.axhline(value, **style_of_line)
    axes.axhspan(value - down, value + up, color=look["color"], alpha=0.15, linewidth=0)
    return _Line(pd.Series([value], [np.nan]), [line])


def _ranks(count: int, pairs: list[tuple[int, int]]) -> np.ndarray:
    """Return an offset for each of `count` plotted lines, so that none hides another.

    `pairs` lists the pairs of lines that overlap. Three lines that all overlap get −1, 0 and 1, and
    a line that overlaps no other gets 0. The caller scales these to distances on the page.
    """
    ranks, is_paired = np.zeros(count), np.isin(np.arange(count), pairs)
    for line in range(count):
        taken = {ranks[first] for first, second in pairs if second == line}
        ranks[line] = min(set(range(count)) - taken)
    middle = ranks.max(initial=0) / 2
    return is_paired * (ranks - middle) / max(1, middle / LARGEST_SHIFT)


def _shift_apart(axes: Any, lines: list[_Line], positions: list[float]) -> bool:
    """Move overlapping lines slightly apart on the page, and return whether any were moved.

    Lines that meet at a marker are moved sideways. Lines that run together from one marker to the
    next are also moved up or down. Only the drawing is moved; its data values are unchanged.
    """
    scale = axes.yaxis.get_transform()
    bottom, top = scale.transform(np.array(axes.get_ylim()))
    heights = []
    for estimates, _ in lines:
        is_band = estimates.index.isna().all()
        values = estimates.reindex([np.nan] * len(positions) if is_band else positions)
        heights.append(scale.transform(values.to_numpy(float)) / (top - bottom))
    close = {
        (a, b): np.abs(heights[a] - heights[b]) < COINCIDENT
        for a, b in combinations(range(len(lines)), 2)
    }
    sideways = _ranks(len(lines), [pair for pair, at in close.items() if at.any()])
    upwards = _ranks(len(lines), [pair for pair, at in close.items() if (at[1:] & at[:-1]).any()])
    for line, dx, dy in zip(lines, sideways * SHIFT[0], upwards * SHIFT[1], strict=True):
        shift = ScaledTranslation(dx / 72, dy / 72, axes.figure.dpi_scale_trans)
        for artist in line.artists if dx or dy else ():
            artist.set(transform=artist.get_transform() + shift, clip_on=False, in_layout=False)
    return bool(sideways.any())


def _label_log_axis(axis: Any, values: pd.Series) -> None:
    """Label a logarithmic axis with plain numbers, with more ticks if the values span little."""
    ratio = values.max() / values.min() if values.min() > 0 else 1
    multiples = (1,) if ratio > 1000 else (1, 2, 5) if ratio > 5 else range(1, 10)
    axis.set_major_locator(LogLocator(subs=multiples))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _scale_y(
    axes: Any, rows: pd.DataFrame, measure: str, layout: Layout, all_rows: pd.DataFrame
) -> None:
    """Set a panel's y-axis to suit the measure, with a dotted line at alpha or at zero bias.

    `rows` holds the results in this panel, and `all_rows` holds the results in the whole figure.
    """
    guide = {"color": style.INK, "linestyle": "dotted", "linewidth": 0.9, "zorder": 0}
    if measure in ("over", "rejected"):
        alphas = sorted(rows["alpha"].unique())
        if layout.x == "alpha":
            axes.plot(alphas, alphas, label="α", **guide)
        for alpha in alphas if layout.x != "alpha" else ():
            axes.axhline(alpha, label="α", **guide)
        scale_levels(axes, "y", all_rows[f"{measure}_high"].max(), alphas[-1])
    elif measure in RATES:
        axes.set_ylim(-0.03, 1.03)
    elif measure == "bias":
        axes.axhline(0, **guide)
    elif measure == "seconds":
        axes.set_yscale("log")
        _label_log_axis(axes.yaxis, all_rows[measure])


def _scale_x(axes: Any, places: dict[Any, float], layout: Layout) -> None:
    """Set the scale and the ticks of the x-axis, rotating the labels if they would overlap."""
    axes.set_xmargin(0.1)  # This leaves room for lines that are shifted sideways.
    if layout.log:
        axes.set_xscale("log")
        _label_log_axis(axes.xaxis, pd.Series(list(places.values())))
    are_words = any(isinstance(value, str) for value in places)
    if are_words or len(places) <= 6:
        axes.minorticks_off()
        names = [tables.words(value) for value in places]
        # Rotate the tick labels if the longest does not fit between the two closest ticks. About 66
        # characters fit across the whole figure.
        spots = np.sort(axes.xaxis.get_transform().transform(list(places.values())))
        gaps = np.ptp(spots) / np.diff(spots).min() if len(spots) > 1 else 0
        is_long = max(map(len, names)) * (gaps + 1) > 66 / axes.get_gridspec().ncols
        axes.set_xticks(
            list(places.values()), names, **{"rotation": 35, "ha": "right"} if is_long else {}
        )


def curves(summary: pd.DataFrame, layout: Layout, measures: list[str]) -> Figure:
    """Plot performance measures against a simulation parameter, in a grid of panels.

    The grid has a column for each measure, and a row for each combination of the parameters in
    `layout.panels`. With only one measure, the panels are instead arranged in rows of up to three.
    """
    values = summary[layout.x].dropna().unique().tolist()
    is_number = summary[layout.x].dtype.kind in "iuf"
    places = {value: value if is_number else at for at, value in enumerate(values)}
    # Add helper columns for plotting. Their names contain a space so that they cannot clash with a
    # user-defined performance measure, whose name may not contain one.
    added = {
        "x position": summary[layout.x].map(places),
        "line name": _line_names(summary, layout),
        "panel name": _named(summary[layout.panels]),
    }
    summary = summary.assign(**added)
    summary[measures] = summary[measures].where(summary[measures].abs() < np.inf)
    # Each panel may show one value of a tuning parameter. Methods that lack this parameter have NaN
    # for it in `summary`, and are drawn in every panel.
    everywhere = summary[layout.panels].isna().any(axis=1)
    lines, panels = summary["line name"].unique(), summary["panel name"][~everywhere].unique()
    count = len(panels) * len(measures)
    across = len(measures) if len(measures) > 1 else min(3, count)
    legend_columns = max(1, min(4, (85 if count > 1 else 55) // (8 + max(map(len, lines)))))
    height = 0.7 + 1.9 * -(-count // across) + 0.17 * -(-(len(lines) + 1) // legend_columns)
    with style.canvas(height, style.WIDTH if count > 1 else 4.4) as figure:
        grid = style.panels(
            figure, count, across, sharex=True, sharey="col" if measures[1:] else True
        )
        drawn: list[list[_Line]] = [[] for _ in grid]
        for at, axes in enumerate(grid):
            panel, measure = panels[at // len(measures)], measures[at % len(measures)]
            rows = summary[everywhere | (summary["panel name"] == panel)]
            for m, name in enumerate(lines):
                look = {
                    "color": style.PALETTE[m % 6],
                    "marker": style.MARKERS[m % 7],
                    "label": name,
                }
                look["linestyle"] = ("solid", "dashed", "dashdot")[m // 6 % 3]
                if line := _draw_line(axes, rows[rows["line name"] == name], measure, look):
                    drawn[at].append(line)
            _scale_y(axes, rows, measure, layout, summary)
            _scale_x(axes, places, layout)
            axes.set_title(panel, fontsize=8)
            if len(measures) > 1 or at % across == 0:
                axes.set_ylabel(MEASURES.get(measure, measure))
        # Now that all panels are drawn, shift overlapping lines apart. This cannot be done earlier,
        # because overlap depends on the final axis limits, which the panels share.
        positions = sorted(places.values())
        shifted = [_shift_apart(*panel, positions) for panel in zip(grid, drawn, strict=True)]
        entries = {
            name: handle
            for axes in grid
            for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        names = [name for name in (*lines, "α") if name in entries]
        figure.legend(
            [entries[name] for name in names],
            names,
            loc="outside upper center",
            ncols=legend_columns,
        )
        label = tables.heading(layout.x.removeprefix(_ARGUMENT)) + ", on a log scale" * layout.log
        figure.supxlabel(label + f"\n{SHIFT_NOTE}" * any(shifted))
    return figure
