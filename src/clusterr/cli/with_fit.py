"""The hidden command `clusterr with-fit`, which lets the R package work with an existing fit.

R writes two files into the output folder: the pickled fit, and a request for a task such as
`predict`. This command runs the task, and writes the answer into the same folder as JSON.

Python numbers clusters from 0, and R from 1. Text, figures and the answers of the tasks `cut` and
`markers` are converted to R's numbering here. All other answers are converted by the R package.
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.cli.for_r import MODEL, load_for_r
from clusterr.data.annotation import annotation_of
from clusterr.data.variables import with_value_labels
from clusterr.errors import CluStErrWarning, InputError
from clusterr.evidence.stability import NO_TEST, SUBSAMPLE_FRACTION, StabilityResult
from clusterr.fitting import stability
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
from clusterr.sequential.modules.result import ModuleResult
from clusterr.terms import cluster_number, option
from clusterr.valleys.result import ValleyResult

CONSENSUS, PIXELS, WARNINGS = "consensus.bin", "pixels.bin", "warnings.json"
# The resolution of figures that are passed to R as pixels. It is high enough to look sharp on a
# screen, and low enough for R to read the pixels quickly.
DPI = 150


def _variable(sent: dict[str, Any]) -> Any:
    """Convert a factor or a vector that R sent as JSON to a categorical or an array."""
    if "codes" in sent:
        return pd.Categorical.from_codes(sent["codes"], sent["levels"])
    if "text" in sent:
        return np.array(sent["text"], object)
    numbers = np.array(sent["numbers"], float)
    if "labels" in sent:
        return with_value_labels(pd.Series(numbers), pd.Series(sent["labels"], dtype=object)).values
    return numbers


@dataclass
class _Tasks:
    """The operations that the R package can request on an existing fit.

    Each public method is one operation, and returns a value that can be written as JSON.
    """

    arguments: argparse.Namespace
    fit: Any
    saved: dict[str, Any]  # the fit and its preprocessing steps, as they were saved for R
    request: dict[str, Any]  # the name and arguments of the operation that R requests

    @cached_property
    def _read(self) -> Any:
        """Return the data table that the R package sent, before any preprocessing."""
        reading = Reading(row_names="none", ask=False, sparse=True)
        return read_table(self.arguments.file, reading).frame

    @cached_property
    def _prepared(self) -> Any:
        """Return the data to analyse, after the same preprocessing as the training data had."""
        return repeat_steps(self._read, self.saved["steps"])

    @cached_property
    def _design(self) -> dict[str, Any]:
        """Return what the R package says about new rows, such as their batches, as arguments."""
        sheets = {"batch": self.arguments.batch, "replicates": self.arguments.replicates}
        labels = {name: from_r(sheet).to_dict() for name, sheet in sheets.items() if sheet}
        return labels | ({"align": True} if self.request.get("align") else {})

    @property
    def _survival(self) -> tuple[tuple[str, str], ...]:
        """Return the pairs of variables that hold a censored time and its event indicator."""
        return tuple((time, event) for time, event in self.request.get("survival", ()))

    @property
    def _valleys(self) -> ValleyResult:
        """Return the fit if it was made by the `Valleys` method, or raise an InputError."""
        if not isinstance(self.fit, ValleyResult):
            raise InputError(
                f"This analysis needs a fit with {option('method', 'valleys')}. Cluster the data "
                "again with that option."
            )
        return self.fit

    @property
    def _divisible(self) -> Any:
        """Return the fit if it offers cuts and stability, as modules and `Valleys` do."""
        return self.fit if isinstance(self.fit, ModuleResult) else self._valleys

    @cached_property
    def _annotation(self) -> pd.DataFrame | None:
        """Return the variables that the R package sent to describe the clustered rows, or None."""
        if not self.request.get("annotation"):
            return None
        variables = {name: _variable(sent) for name, sent in self.request["annotation"].items()}
        frame = pd.DataFrame(variables, pd.Index(self.request["rows"]))
        return annotation_of(frame, self.fit.row_names)

    @cached_property
    def _data(self) -> Dataset:
        """Rebuild the preprocessed data of the fit from the raw data that the R package sent."""
        frame, about = self.fit.own_rows(self._prepared), self.saved["about"]
        if isinstance(self.fit, ValleyResult):
            # This call is only a check. It raises an error unless `frame` holds the same data that
            # the model was fitted to.
            self.fit.read_own(frame)
        design = {name: about[name] for name in ("batch", "replicates")}
        history = about["rows_read"], about["notes"], about["steps"]
        return Dataset(frame, None, *history, **design, annotation=self._annotation)

    def _stability(self) -> StabilityResult:
        """Assess the clusters' stability by refitting to subsamples, with progress messages."""
        with progress() as show:
            subsampling = self.request["n_resamples"], self.request.get("share", SUBSAMPLE_FRACTION)
            return stability(self._divisible, self._data.frame, *subsampling, on_refit=show)

    def _stability_from_r(self) -> StabilityResult:
        """Rebuild the result of refitting the clusters to subsamples, so that it can be plotted.

        The R package kept this result and has sent back only the parts that the plot needs. The
        returned object is therefore unfit for any other use.
        """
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
        """Return the predicted cluster of each new row.

        Clusters are numbered from 0, because release 0.2.0 of the R package expects that.
        """
        if isinstance(self.fit, ValleyResult):
            return {"cluster": self.fit.predict(self._prepared, **self._design).tolist()}
        data, labels = self.fit.assign(self._prepared)
        return {"cluster": data.for_all_rows(labels, -1).tolist()}

    def probabilities(self) -> Any:
        """Return each new row's probability of belonging to each cluster."""
        return records(pd.DataFrame(self.fit.predict_proba(self._prepared, **self._design)))

    def confirm(self) -> Any:
        """Test whether the fit's density valleys also appear in new data.

        Return the results as a dict.
        """
        confirmation = self._valleys.confirm(self._prepared, **self._design)
        return (confirmation_record(confirmation) or {}) | {"words": confirmation.in_words()}

    def cut(self) -> Any:
        """Cut the cluster tree at the requested number of clusters, and return each row's label."""
        return cluster_number(self._divisible.cut(self.request["k"])).tolist()

    def markers(self) -> Any:
        """Return the columns that distinguish each cluster from the others."""
        table = self.fit.markers(self._read, self.request.get("count"))
        return records(table.assign(cluster=cluster_number(table.cluster)).astype({"column": str}))

    def associations(self) -> Any:
        """Test each annotation variable for association with the clusters; return the results."""
        return records(
            self.fit.associations(self._annotation, self._survival or None).reset_index()
        )

    def stability(self) -> Any:
        """Assess the clusters' stability by refitting to subsamples, and return the results.

        The consensus matrix is written to a binary file instead of being returned.
        """
        result = self._stability()
        result.consensus_.to_numpy().tofile(self.arguments.out / CONSENSUS)
        return stability_record(result) | {
            "rows": records(result.rows_[["agreement", "resamples"]]),
            "no_test": NO_TEST,
            "consensus_rows": [*map(str, result.consensus_.index)],
        }

    def figure(self) -> Any:
        """Draw the figure that the R package requested, and save it to a file.

        If the request names no file, write the raw pixels for R to display, and return the shape of
        the pixel array.
        """
        from clusterr.plotting import row_figures, stability_plot, style, valley_plots

        which, fit = self.request["which"], self.fit
        if which == "next_split":
            figure = valley_plots.next_split(self._valleys)
        elif which == "survival":
            from clusterr.plotting.survival_plot import kaplan_meier

            outcomes = fit.survival_data(self._annotation, self._survival)
            figure = kaplan_meier(outcomes, fit.cluster_names, self._survival[0][0])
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
            self._divisible.cut(k)
        extras = Extras(
            stability=self._stability() if self.request["n_resamples"] else None,
            cut=k,
            survival=self._survival,
        )
        summary, tables = fit_record(self.fit, data, self.request["name"], extras)
        write_text(fit_page(self.fit, data, summary, tables, extras), self.request["file"])


def run(arguments: argparse.Namespace) -> int:
    """Run the task that the R package requested, write the answer, and return the exit status.

    The task is named in the file request.json. If that file is absent, the task is to predict the
    clusters of new rows, as release 0.2.0 of the R package expects.
    """
    request_file = arguments.out / "request.json"
    request = read_json(request_file) if request_file.exists() else {"task": "predict"}
    answer = arguments.out / ("answer.json" if request_file.exists() else "labels.json")
    sent = filter(None, (arguments.file, arguments.batch, arguments.replicates))
    inputs = [*sent, request_file, arguments.out / MODEL]
    refuse_inputs(
        [answer, *(arguments.out / name for name in (CONSENSUS, PIXELS, WARNINGS))], inputs
    )
    if "file" in request:
        refuse_inputs([Path(request["file"])], inputs, "Choose another file.")
    tasks = _Tasks(arguments, *load_for_r(arguments.out), request)
    with warnings.catch_warnings(record=True, action="always", category=CluStErrWarning) as caught:
        write_json(getattr(tasks, request["task"])(), answer)
    ours = (str(one.message) for one in caught if issubclass(one.category, CluStErrWarning))
    write_json([*dict.fromkeys(ours)], arguments.out / WARNINGS)
    return 0
