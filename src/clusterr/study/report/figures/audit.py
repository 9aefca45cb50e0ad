"""Draw bar charts that compare our distributions of the estimated K with the paper's."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from clusterr.plotting import style
from clusterr.study.report.figures import draw_bars

_SIDES = (("published_counts", "the paper", style.GREY, -0.2), ("counts", "ours", style.BLUE, 0.2))


def paired_bars(rows: list[dict[str, Any]]) -> Figure:
    """Draw the paper's counts of each K beside ours, with a panel for each design and method."""
    methods, designs = ({row[key] for row in rows} for key in ("method", "design"))
    across = len(methods) if len(methods) > 1 else len(designs)
    with style.canvas(0.9 + 1.25 * len(rows) / across, 8.5) as figure:
        grid = style.panels(figure, len(rows), across)
        for at, (axes, row) in enumerate(zip(grid, rows, strict=True)):
            ks = np.arange(1, len(row["published_counts"]) + 1)
            for key, _, colour, shift in _SIDES:
                if row[key]:
                    draw_bars(axes, ks + shift, np.divide(row[key], sum(row[key])), 0.4, colour)
            differs = row["verdict"] == "differs"
            axes.set_title(f"{row['method']}\n{row['design']}", fontsize=8)
            axes.text(
                0.03,
                0.95,
                row["verdict"],
                transform=axes.transAxes,
                va="top",
                fontsize=7.5,
                color=style.RED if differs else "#555555",
                fontweight="bold" if differs else "normal",
            )
            axes.set_xticks([1, 5, 10, ks[-1]], ["1", "5", "10", f"≥{ks[-1]}"])
            axes.set(xlim=(0, ks[-1] + 1), ylim=(0, 1), yticks=[0, 0.5, 1])
            axes.tick_params(labelleft=at % across == 0, labelbottom=at >= len(rows) - across)
        entries = [Patch(color=colour, label=name) for _, name, colour, _ in _SIDES]
        figure.legend(handles=entries, loc="outside upper center", ncols=2)
        figure.supxlabel("Estimated number of clusters (the true number is 10)")
        figure.supylabel("Fraction of samples")
    return figure
