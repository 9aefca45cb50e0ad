"""A fit as one HTML page."""

from typing import Any, cast

import numpy as np
import pandas as pd

from clusterr.arrays import thinned
from clusterr.reporting import style
from clusterr.reporting.fit import Fit, SequentialFit, has_valleys
from clusterr.reporting.html import render
from clusterr.reporting.plot import RESIDUAL_ROWS
from clusterr.reporting.text import by_alpha_words, headline

VALLEYS_PER_PICTURE, MOST_VALLEYS = 24, 120
_HEADINGS = ["Cluster", "and", "p-value", "Depth", "Rows at the first", "between", "at the second"]


def _typical_rows(fit: Fit) -> pd.DataFrame:
    rows = []
    for k, size in enumerate(fit.cluster_sizes_):
        members = np.flatnonzero(fit.labels_ == k)
        closest = members[np.argsort(fit.row_rss_[members], kind="stable")[:5]]
        rows.append((k, f"{size:,}", ", ".join(map(str, fit.row_names_[closest]))))
    return pd.DataFrame(rows, columns=["Cluster", "Rows", "Nearest to the centre"])


def _embedded(figure: Any) -> str:
    return style.embedded(style.png(figure, 140, last_time=True))


def fit_page(fit: Fit, frame: pd.DataFrame, summary: dict[str, Any]) -> str:
    """`frame` is what was fitted, and `summary` the content of summary.json."""
    drawn = frame.iloc[thinned(np.flatnonzero(fit.labels_ >= 0), RESIDUAL_ROWS)]
    figures, own = {"profiles": fit.plot_profiles()}, {}
    if has_valleys(fit):
        figures |= {"components": fit.plot_components(drawn), "heatmap": fit.plot_heatmap(drawn)}
        firsts = range(0, np.clip(len(fit.valleys_), 1, MOST_VALLEYS), VALLEYS_PER_PICTURE)
        own = {
            "valleys": fit.valleys_.map("{:.4g}".format).set_axis(_HEADINGS, axis=1),
            "most_valleys": MOST_VALLEYS,
            "valley_pictures": [
                _embedded(fit.plot_valleys(slice(at, at + VALLEYS_PER_PICTURE))) for at in firsts
            ],
        }
    else:
        residuals = cast(SequentialFit, fit).plot_residuals(drawn)
        figures |= {"path": fit.plot_path(), "residuals": residuals}
    options = {key: value for key, value in summary["options"].items() if value is not None}
    return render(
        "valleys.html" if own else "fit.html",
        headline=headline(fit),
        summary=summary,
        pictures={key: _embedded(figure) for key, figure in figures.items()},
        by_alpha=pd.DataFrame(by_alpha_words(fit).items(), columns=["alpha", "Estimate"]),
        path=fit.path_.map("{:.4g}".format),
        clusters=_typical_rows(fit),
        options=pd.DataFrame(options.items(), columns=["Option", "Value"]),
        **own,
    )
