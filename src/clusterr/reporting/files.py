"""The files that describe one fit."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import thinned
from clusterr.io.recipe import Dataset
from clusterr.io.records import write_json
from clusterr.io.write import replacing_files, write_csv, write_text, write_workbook
from clusterr.reporting import style
from clusterr.reporting.fit import SequentialFit
from clusterr.reporting.html import render
from clusterr.reporting.plot import RESIDUAL_ROWS
from clusterr.reporting.record import summary_record
from clusterr.reporting.text import by_alpha_words, headline

WORKBOOK = "results.xlsx"
FILES = ("labels.csv", "centers.csv", "path.csv", "summary.json", "report.html", WORKBOOK)


def _typical_rows(fit: SequentialFit) -> pd.DataFrame:
    rows = []
    for k, size in enumerate(fit.cluster_sizes_):
        members = np.flatnonzero(fit.labels_ == k)
        closest = members[np.argsort(fit.row_rss_[members], kind="stable")[:5]]
        rows.append((k, f"{size:,}", ", ".join(map(str, fit.row_names_[closest]))))
    return pd.DataFrame(rows, columns=["Cluster", "Rows", "Nearest to the centre"])


def _page(fit: SequentialFit, data: Dataset, name: str, summary: dict[str, Any]) -> str:
    figures = {
        "path": fit.plot_path(),
        "profiles": fit.plot_profiles(),
        "residuals": fit.plot_residuals(
            data.frame.iloc[thinned(np.flatnonzero(fit.labels_ >= 0), RESIDUAL_ROWS)]
        ),
    }
    options = {key: value for key, value in summary["options"].items() if value is not None}
    return render(
        "fit.html",
        name=name,
        headline=headline(fit),
        summary=summary,
        pictures={key: style.embedded(style.png(figure, 140)) for key, figure in figures.items()},
        by_alpha=pd.DataFrame(by_alpha_words(fit).items(), columns=["alpha", "Estimate"]),
        path=fit.path_.map("{:.4g}".format),
        clusters=_typical_rows(fit),
        options=pd.DataFrame(options.items(), columns=["Option", "Value"]),
    )


def write_results(
    fit: SequentialFit,
    data: Dataset,
    name: str,
    folder: Path,
    *,
    report: bool = True,
    workbook: bool = False,
    **more: Any,
) -> None:
    """Write all files or none. `more` goes into summary.json."""
    summary = {
        **summary_record(fit),
        "name": name,
        "rows_read": data.rows_read,
        "notes": data.notes,
        **more,
    }
    tables = {
        "labels": pd.DataFrame({"row": fit.row_names_, "cluster": fit.labels_}),
        "centers": fit.named_centers().reset_index(allow_duplicates=True),
        "path": fit.path_,
    }
    with replacing_files(folder, outdated=FILES) as scratch:
        for stem, table in tables.items():
            write_csv(table, scratch / f"{stem}.csv")
        write_json(summary, scratch / "summary.json")
        if report:
            write_text(_page(fit, data, name, summary), scratch / "report.html")
        if workbook:
            write_workbook(tables, scratch / WORKBOOK)
