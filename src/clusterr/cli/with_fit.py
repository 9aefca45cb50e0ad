"""The hidden command `clusterr with-fit`, through which the R package uses an existing fit.

R puts the pickled fit and a request into the output folder. The command runs the requested task and
writes the answer there as JSON. The tasks `cut` and `markers` number clusters from 1, as text and
figures for R do. The other tasks number them from 0, and R adds 1.
"""

import argparse
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.cli.for_r import MODEL, load_for_r
from clusterr.errors import InputError
from clusterr.io.dataset import Dataset
from clusterr.io.ownership import refuse_inputs
from clusterr.io.read import read_table
from clusterr.io.records import read_json, write_json
from clusterr.io.samples import from_r
from clusterr.io.spec import Reading
from clusterr.io.steps import repeat_steps
from clusterr.io.write import write_text
from clusterr.report.files import fit_record
from clusterr.report.progress import progress
from clusterr.report.record import Extras, confirmation_record, records, stability_record
from clusterr.terms import cluster_number, option
from clusterr.valleys.constants import SUBSAMPLE_FRACTION
from clusterr.valleys.result import ValleyResult
from clusterr.valleys.stability import NO_TEST, StabilityResult, stability

CONSENSUS, PIXELS = "consensus.bin", "pixels.bin"
# The resolution of a figure that R shows on its own device. It is sharp on a screen, and R can
# still read the pixels quickly.
DPI = 150


def _annotation_frame(columns: dict[str, Any], rows: pd.Index) -> pd.DataFrame:
    """Return the annotation that R sent as a data frame.

    R has already put the values in the order of `rows`. Each variable arrives either as numbers or
    as the levels and codes of a factor.
    """
    return pd.DataFrame(
        {
            name: pd.Categorical.from_codes(variable["codes"], variable["levels"])
            if "codes" in variable
            else np.array(variable["numbers"], float)
            for name, variable in columns.items()
        },
        rows,
    )


@dataclass
class _Tasks:
    """The tasks that R can request. Each public method is one task, and returns plain data."""

    arguments: argparse.Namespace
    fit: Any
    saved: dict[str, Any]  # everything that `save_for_r` stored
    request: dict[str, Any]  # the task's name and arguments

    @cached_property
    def _read(self) -> Any:
        """Return the table that R sent, before any preprocessing."""
        reading = Reading(row_names="none", ask=False, sparse=True)
        return read_table(self.arguments.file, reading).frame

    @cached_property
    def _prepared(self) -> Any:
        """Return the table that R sent, preprocessed in the same way as the data of the fit."""
        return repeat_steps(self._read, self.saved["steps"])

    @cached_property
    def _design(self) -> dict[str, Any]:
        """Return the batch and replicate labels that R sent, as keyword arguments."""
        sheets = {"batch": self.arguments.batch, "replicates": self.arguments.replicates}
        return {name: from_r(sheet).to_dict() for name, sheet in sheets.items() if sheet}

    @property
    def _valleys(self) -> ValleyResult:
        """Return the fit, or raise an InputError if it is not a fit of `Valleys`."""
        if not isinstance(self.fit, ValleyResult):
            raise InputError(f"This function needs a fit with {option('method', 'valleys')}.")
        return self.fit

    @cached_property
    def _annotation(self) -> pd.DataFrame | None:
        """Return the annotation of the fitted rows, or None if R sent none."""
        if not self.request.get("annotation"):
            return None
        frame = _annotation_frame(self.request["annotation"], pd.Index(self.request["rows"]))
        return frame.loc[self.fit.row_names]

    @cached_property
    def _data(self) -> Dataset:
        """Rebuild the data set of the fit from the table that R sent."""
        frame, about = self.fit.own_rows(self._prepared), self.saved["about"]
        if isinstance(self.fit, ValleyResult):
            self.fit.read_own(frame)  # This raises an error if the values are not those of the fit.
        design = {name: about[name] for name in ("batch", "replicates")}
        history = about["rows_read"], about["notes"], about["steps"]
        return Dataset(frame, None, *history, **design, annotation=self._annotation)

    def _stability(self) -> StabilityResult:
        """Refit to subsamples, and show the progress."""
        with progress() as show:
            subsampling = self.request["n_resamples"], self.request.get("share", SUBSAMPLE_FRACTION)
            return stability(self._valleys, self._data.frame, *subsampling, on_refit=show)

    def _stability_from_r(self) -> StabilityResult:
        """Rebuild a stability result from what R sent, which is only enough to draw its figure."""
        sent, names = self.request["stability"], self.fit.row_names
        return StabilityResult(
            sent["n_resamples"],
            sent["share"],
            pd.Series(sent["counts"]).rename(int),
            pd.DataFrame({"jaccard": sent["jaccard"]}, dtype=float),
            pd.DataFrame({"cluster": self.fit.labels}, names),
            pd.DataFrame(sent["consensus"], dtype=float),
            names.get_indexer(sent["rows"]),
        )

    def predict(self) -> Any:
        """Return the cluster of each new row, numbered from 0 as R's release 0.2.0 expects."""
        data, labels = self.fit.assign(self._prepared, **self._design)
        return {"cluster": data.for_all_rows(labels, -1).tolist()}

    def probabilities(self) -> Any:
        """Return each new row's probability of belonging to each cluster."""
        return records(pd.DataFrame(self.fit.predict_proba(self._prepared, **self._design)))

    def confirm(self) -> Any:
        """Test the valleys on new rows, and return the results."""
        confirmation = self._valleys.confirm(self._prepared, **self._design)
        return (confirmation_record(confirmation) or {}) | {"words": confirmation.in_words()}

    def cut(self) -> Any:
        """Return the labels of the fitted rows for the requested number of clusters."""
        return cluster_number(self._valleys.cut(self.request["k"])).tolist()

    def markers(self) -> Any:
        """Return the columns that distinguish each cluster from the others."""
        table = self.fit.markers(self._read, self.request.get("count"))
        return records(table.assign(cluster=cluster_number(table.cluster)).astype({"column": str}))

    def associations(self) -> Any:
        """Return a test of each annotation variable against the clusters."""
        return records(self.fit.associations(self._annotation).reset_index())

    def stability(self) -> Any:
        """Refit to subsamples, write the consensus matrix to a file, and return the rest."""
        result = self._stability()
        result.consensus_.to_numpy().tofile(self.arguments.out / CONSENSUS)
        return stability_record(result) | {
            "rows": records(result.rows_[["agreement", "resamples"]]),
            "no_test": NO_TEST,
            "consensus_rows": [*map(str, result.consensus_.index)],
        }

    def figure(self) -> Any:
        """Draw a figure, and save it to the requested file.

        If no file was requested, write the figure's pixels for R to show, and return their shape.
        """
        from clusterr.plotting import row_figures, stability_plot, style, valley_plots

        which, fit = self.request["which"], self.fit
        if which == "next_split":
            figure = valley_plots.next_split(self._valleys)
        elif which == "stability":
            figure = stability_plot.consensus(self._stability_from_r(), self._annotation)
        elif which == "heatmap" and not isinstance(fit, ValleyResult):
            figure = row_figures.heatmap(fit, self._data.frame, self._annotation)
        else:
            data, tree_arguments = self._data, [self.request.get("k")] * (which == "tree")
            draw = getattr(row_figures, which)
            figure = draw(
                self._valleys,
                data.frame,
                data.annotation,
                data.batch,
                data.replicates,
                *tree_arguments,
            )
        if "file" in self.request:
            style.save(figure, self.request["file"])
            return None
        pixels = style.pixels(figure, DPI)
        pixels.tofile(self.arguments.out / PIXELS)
        return pixels.shape

    def report(self) -> Any:
        """Write the HTML report to the requested file."""
        from clusterr.report.page import fit_page

        data, k = self._data, self.request.get("k")
        if k is not None:
            self._valleys.cut(k)
        extras = Extras(stability=self._stability() if self.request["n_resamples"] else None, cut=k)
        summary, tables = fit_record(self.fit, data, self.request["name"], extras)
        write_text(fit_page(self.fit, data, summary, tables, extras), self.request["file"])


def run(arguments: argparse.Namespace) -> int:
    """Run the task in request.json, write its answer, and return the exit status.

    Release 0.2.0 of the R package writes no request, and always wants a prediction.
    """
    request_file = arguments.out / "request.json"
    request = read_json(request_file) if request_file.exists() else {"task": "predict"}
    answer = arguments.out / ("answer.json" if request_file.exists() else "labels.json")
    sent = filter(None, (arguments.file, arguments.batch, arguments.replicates))
    inputs = [*sent, request_file, arguments.out / MODEL]
    refuse_inputs([answer, arguments.out / CONSENSUS, arguments.out / PIXELS], inputs)
    if "file" in request:
        refuse_inputs([Path(request["file"])], inputs, "Choose another file.")
    tasks = _Tasks(arguments, *load_for_r(arguments.out), request)
    write_json(getattr(tasks, request["task"])(), answer)
    return 0
