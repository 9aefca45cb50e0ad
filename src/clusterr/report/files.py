"""Write the results of one fit as CSV tables, summary.json, an HTML report and a workbook."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.io.dataset import Dataset
from clusterr.io.folder import replacing_files
from clusterr.io.records import write_json
from clusterr.io.write import write_csv, write_text, write_workbook
from clusterr.report.methods_text import methods_text
from clusterr.report.record import Extras, confirmation_record, stability_record, summary_record
from clusterr.report.verdict import verdict
from clusterr.result import Result, result_of
from clusterr.sequential.modules.result import ModuleResult
from clusterr.valleys.result import CheckResult, ValleyResult

WORKBOOK = "results.xlsx"
TABLES = (
    *("labels", "centers", "path", "curve", "markers", "pairs"),
    *("associations", "stability", "consensus", "centers_original"),
)
GENE_SETS = "modules.gmt"
FILES = (
    *(f"{stem}.csv" for stem in TABLES),
    *("summary.json", "report.html", WORKBOOK, GENE_SETS, "labels.nc"),
)
# For each cluster, markers.csv lists the variables that best distinguish it from the other
# clusters. It lists up to this many that are higher in the cluster, and up to this many that are
# lower. Analysts seldom look up more.
MARKERS = 25


def _label_table(fit: Any, data: Dataset, extras: Extras) -> pd.DataFrame:
    """Return the table for labels.csv, which gives the cluster of each row of the data.

    Further columns, such as the membership probability, depend on the method and its options.
    """
    if isinstance(fit, ModuleResult):
        table = fit.membership.reset_index(drop=True)
        table.insert(0, "row", fit.row_names.to_flat_index())
        return _with_extras(table, fit, extras)
    table = pd.DataFrame({"row": fit.row_names, "cluster": fit.labels})
    if isinstance(fit, ValleyResult) and fit.continua:
        clustered = fit.labels >= 0
        rows = fit.assign(data.frame, data.batch)[0]
        placed = fit.placed(
            rows, fit.labels if rows.complete is None else fit.labels[rows.complete]
        )
        table["position"] = np.where(clustered, rows.for_all_rows(placed.positions, np.nan), np.nan)
    if isinstance(fit, ValleyResult) and len(fit.main_clusters) < fit.n_clusters:
        table["main_cluster"] = pd.array(fit.main_labels, "Int64")
    if isinstance(fit, CheckResult):
        table.insert(2, "given", np.r_[fit.given_names.to_numpy(object), None][fit.given])
        table["name"] = np.array([*fit.cluster_names, None], object)[fit.labels]
    table["probability"] = fit.own_probabilities(data.frame, data.batch, data.replicates).round(6)
    return _with_extras(table, fit, extras)


def _with_extras(table: pd.DataFrame, fit: Any, extras: Extras) -> pd.DataFrame:
    """Add each row's label in the requested cut, and its stability, to the table of labels."""
    if extras.cut:
        table["cut"] = pd.array(fit.cut(extras.cut), "Int64")
    if extras.stability:
        table["agreement"] = extras.stability.rows_.agreement.to_numpy().round(6)
    return table


def fit_record(
    fit: Result, data: Dataset, name: str, extras: Extras
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Return the content of summary.json, and a dict of the result tables.

    Each table's key is the name of its CSV file without the extension.
    """
    summary = summary_record(fit) | {
        "name": name,
        "rows_read": data.rows_read,
        "notes": [*data.notes, *(made.note() for made in getattr(fit, "decisions", ()))],
        "steps": data.steps,
        "methods_text": methods_text(
            fit, data.steps, extras.stability, extras.confirmed, extras.survival
        ),
    }
    if isinstance(fit, ValleyResult) and fit.decisions:
        summary["verdict"] = verdict(fit, extras.analyses)
    tables = {
        "labels": data.with_dropped(_label_table(fit, data, extras)),
        "centers": fit.named_centers().reset_index(allow_duplicates=True),
        "path": fit.path,
    }
    if isinstance(fit, ModuleResult):
        tables["curve"] = fit.curve
    if (original_centers := getattr(fit, "original_centers", None)) is not None:
        tables["centers_original"] = original_centers.reset_index(allow_duplicates=True)
    if isinstance(fit, ValleyResult):
        measured = data.frame if data.measured is None else data.measured
        tables["markers"] = fit.markers(measured, MARKERS)
    if isinstance(fit, CheckResult):
        tables["pairs"] = fit.pairs
    if data.annotation is not None:
        tables["associations"] = fit.associations(
            data.annotation, extras.survival or None
        ).reset_index()
    if extras.confirmed:
        summary["confirmation"] = confirmation_record(extras.confirmed)
    if extras.cut:
        summary["cut"] = extras.cut
    if stability := extras.stability:
        summary["stability"] = stability_record(stability)
        tables["stability"] = stability.clusters_.reset_index()
        consensus = stability.consensus_.round(4).rename(columns=str)
        tables["consensus"] = consensus.reset_index(names="row", allow_duplicates=True)
    return summary, tables


def write_results(
    fit: Any,
    data: Dataset,
    name: str,
    folder: Path,
    *,
    report: bool = True,
    workbook: bool = False,
    overwrite: bool = False,
    extras: Extras | None = None,
    page: Callable[..., str] | None = None,
    more_files: dict[str, Callable[[Path], object]] | None = None,
    labels: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
    **summary_entries: Any,
) -> dict[str, pd.DataFrame]:
    """Write the result files of a fit into `folder`, and return its tables by name.

    Either all files are written or none is, and the input files in `data.inputs` are never
    overwritten. Further keyword arguments become entries of summary.json.

    Three arguments adapt the files to a kind of data, such as a map. `page` replaces `fit_page`.
    `more_files` maps the names of further files to functions that write them. `labels` rewrites the
    table of labels.csv.
    """
    fit, extras = result_of(fit), extras or Extras()
    summary, tables = fit_record(fit, data, name, extras)
    summary |= summary_entries
    if labels:
        tables["labels"] = labels(tables["labels"])
    with replacing_files(folder, FILES, overwrite, data.inputs) as scratch:
        for stem, table in tables.items():
            write_csv(table, scratch / f"{stem}.csv")
        write_json(summary, scratch / "summary.json")
        for file_name, write in (more_files or {}).items():
            write(scratch / file_name)
        if report:
            # Import this only when needed, because it loads matplotlib, which is slow.
            from clusterr.report.page import fit_page

            write_text(
                (page or fit_page)(fit, data, summary, tables, extras), scratch / "report.html"
            )
        if workbook:
            write_workbook(tables, scratch / WORKBOOK)
    return tables
