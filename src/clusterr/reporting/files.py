"""The files that describe one fit."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.io.dataset import Dataset
from clusterr.io.folder import replacing_files
from clusterr.io.records import write_json
from clusterr.io.write import write_csv, write_text, write_workbook
from clusterr.methods.confirmation import Confirmation
from clusterr.methods.result import result_of
from clusterr.methods.sequential_result import ModuleResult
from clusterr.methods.valley_result import CheckResult, ValleyResult
from clusterr.reporting.record import confirmation_record, summary_record

WORKBOOK = "results.xlsx"
TABLES = ("labels", "centers", "path", "curve", "markers", "pairs")
FILES = (*(f"{stem}.csv" for stem in TABLES), "summary.json", "report.html", WORKBOOK)
MARKERS = 25  # of each cluster, in either direction; about as many as analysts look up


def write_results(
    fit: Any,
    data: Dataset,
    name: str,
    folder: Path,
    *,
    report: bool = True,
    workbook: bool = False,
    overwrite: bool = False,
    confirmed: Confirmation | None = None,
    **more: Any,
) -> None:
    """Write all files or none. `more` goes into summary.json."""
    fit = result_of(fit)
    summary = {
        **summary_record(fit),
        "name": name,
        "rows_read": data.rows_read,
        "notes": data.notes,
        "steps": data.steps,
        **({"confirmation": confirmation_record(confirmed)} if confirmed else {}),
        **more,
    }
    tables = {
        "labels": pd.DataFrame({"row": fit.row_names, "cluster": fit.labels}),
        "centers": fit.named_centers().reset_index(allow_duplicates=True),
        "path": fit.path,
    }
    if isinstance(fit, ModuleResult):
        tables["labels"] = fit.membership.reset_index(drop=True)
        tables["labels"].insert(0, "row", fit.row_names.to_flat_index())
        tables["curve"] = fit.curve
    if isinstance(fit, ValleyResult) and fit.continua:
        clustered = fit.labels >= 0
        placed = fit.placed(fit.assign(data.frame, data.batch)[0], fit.labels[clustered])
        tables["labels"].loc[clustered, "position"] = placed.positions
    if isinstance(fit, ValleyResult):
        if len(fit.main_clusters) < fit.n_clusters:
            tables["labels"]["main_cluster"] = pd.array(fit.main_labels, "Int64")
        measured = data.frame if data.measured is None else data.measured
        tables["markers"] = fit.markers(measured, MARKERS)
    if isinstance(fit, CheckResult):
        tables["labels"].insert(
            2, "given", np.r_[fit.given_names.to_numpy(object), None][fit.given]
        )
        tables["labels"]["name"] = np.array([*fit.cluster_names, None], object)[fit.labels]
        tables["pairs"] = fit.pairs
    tables["labels"] = data.with_dropped(tables["labels"])
    with replacing_files(folder, FILES, overwrite) as scratch:
        for stem, table in tables.items():
            write_csv(table, scratch / f"{stem}.csv")
        write_json(summary, scratch / "summary.json")
        if report:
            from clusterr.reporting.page import fit_page  # matplotlib is slow to load

            page = fit_page(fit, data, summary, tables.get("markers"), confirmed)
            write_text(page, scratch / "report.html")
        if workbook:
            write_workbook(tables, scratch / WORKBOOK)
