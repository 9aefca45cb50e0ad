"""The files that describe one fit."""

from pathlib import Path
from typing import Any

import pandas as pd

from clusterr.io.dataset import Dataset
from clusterr.io.folder import replacing_files
from clusterr.io.records import write_json
from clusterr.io.write import write_csv, write_text, write_workbook
from clusterr.reporting.fit import Fit, has_modules, has_valleys, is_check
from clusterr.reporting.record import summary_record

WORKBOOK = "results.xlsx"
TABLES = ("labels", "centers", "path", "curve", "markers", "pairs")
FILES = (*(f"{stem}.csv" for stem in TABLES), "summary.json", "report.html", WORKBOOK)
MARKERS = 25  # of each cluster, in either direction; about as many as analysts look up


def write_results(
    fit: Fit,
    data: Dataset,
    name: str,
    folder: Path,
    *,
    report: bool = True,
    workbook: bool = False,
    overwrite: bool = False,
    **more: Any,
) -> None:
    """Write all files or none. `more` goes into summary.json."""
    summary = {
        **summary_record(fit),
        "name": name,
        "rows_read": data.rows_read,
        "notes": data.notes,
        "steps": data.steps,
        **more,
    }
    tables = {
        "labels": pd.DataFrame({"row": fit.row_names_, "cluster": fit.labels_}),
        "centers": fit.named_centers().reset_index(allow_duplicates=True),
        "path": fit.path_,
    }
    if has_modules(fit):
        tables["labels"] = fit.membership_.reset_index(drop=True)
        tables["labels"].insert(0, "row", fit.row_names_.to_flat_index())
        tables["curve"] = fit.curve_
    if has_valleys(fit) and fit.continua_:
        values = fit._adjusted(data.frame, data.batch)[0].values
        clustered = fit.labels_ >= 0
        tables["labels"].loc[clustered, "position"] = fit._positions(values, fit.labels_[clustered])
    if has_valleys(fit):
        measured = data.frame if data.measured is None else data.measured
        tables["markers"] = fit.markers(measured, MARKERS)
    if is_check(fit):
        tables["labels"].insert(2, "given", fit._given_labels())
        tables["pairs"] = fit.pairs_
    tables["labels"] = data.with_dropped(tables["labels"])
    with replacing_files(folder, FILES, overwrite) as scratch:
        for stem, table in tables.items():
            write_csv(table, scratch / f"{stem}.csv")
        write_json(summary, scratch / "summary.json")
        if report:
            from clusterr.reporting.page import fit_page  # matplotlib is slow to load

            write_text(fit_page(fit, data, summary, tables.get("markers")), scratch / "report.html")
        if workbook:
            write_workbook(tables, scratch / WORKBOOK)
