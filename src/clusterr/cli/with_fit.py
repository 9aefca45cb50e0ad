"""The command behind what R does with a fit. It reads the model from the folder that it writes to.

Each task returns its answer as plain data. `cut` and `markers` count clusters from 1, as text and
figures do; R adds 1 to the others itself.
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
from clusterr.valleys.result import ValleyResult
from clusterr.valleys.stability import NO_TEST, SHARE, StabilityResult, stability

CONSENSUS, PIXELS = "consensus.bin", "pixels.bin"
DPI = 150  # of a figure that R draws on its own device; sharp on a screen, and quick to read


def _annotation(columns: dict[str, Any], rows: pd.Index) -> pd.DataFrame:
    """R has matched it with the rows. It sends numbers, or the levels and codes of a factor."""
    return pd.DataFrame(
        {
            name: pd.Categorical.from_codes(own["codes"], own["levels"])
            if "codes" in own
            else np.array(own["numbers"], float)
            for name, own in columns.items()
        },
        rows,
    )


@dataclass
class _Tasks:
    arguments: argparse.Namespace
    fit: Any
    saved: dict[str, Any]
    asked: dict[str, Any]

    @cached_property
    def _read(self) -> Any:
        reading = Reading(row_names="none", ask=False, sparse=True)
        return read_table(self.arguments.file, reading).frame

    @cached_property
    def _prepared(self) -> Any:
        return repeat_steps(self._read, self.saved["steps"])

    @cached_property
    def _design(self) -> dict[str, Any]:
        sheets = {"batch": self.arguments.batch, "replicates": self.arguments.replicates}
        return {name: from_r(sheet).to_dict() for name, sheet in sheets.items() if sheet}

    @property
    def _valleys(self) -> ValleyResult:
        if not isinstance(self.fit, ValleyResult):
            raise InputError(f"This needs a fit with {option('method', 'valleys')}.")
        return self.fit

    @cached_property
    def _annotation(self) -> pd.DataFrame | None:
        if not self.asked.get("annotation"):
            return None
        found = _annotation(self.asked["annotation"], pd.Index(self.asked["rows"]))
        return found.loc[self.fit.row_names]

    @cached_property
    def _data(self) -> Dataset:
        """That of the fit, again."""
        frame, about = self.fit.own_rows(self._prepared), self.saved["about"]
        if isinstance(self.fit, ValleyResult):
            self.fit.read_own(frame)
        design = {name: about[name] for name in ("batch", "replicates")}
        known = about["rows_read"], about["notes"], about["steps"]
        return Dataset(frame, None, *known, **design, annotation=self._annotation)

    def _stability(self) -> StabilityResult:
        with progress() as show:
            size = self.asked["n_resamples"], self.asked.get("share", SHARE)
            return stability(self._valleys, self._data.frame, *size, on_refit=show)

    def _stability_from_r(self) -> StabilityResult:
        """As much of it as its figure shows."""
        sent, names = self.asked["stability"], self.fit.row_names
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
        data, labels = self.fit.assign(self._prepared, **self._design)
        return {"cluster": data.for_all_rows(labels, -1).tolist()}  # from 0, as in release 0.2.0

    def probabilities(self) -> Any:
        return records(pd.DataFrame(self.fit.predict_proba(self._prepared, **self._design)))

    def confirm(self) -> Any:
        found = self._valleys.confirm(self._prepared, **self._design)
        return (confirmation_record(found) or {}) | {"words": found.in_words()}

    def cut(self) -> Any:
        return cluster_number(self._valleys.cut(self.asked["k"])).tolist()

    def markers(self) -> Any:
        table = self.fit.markers(self._read, self.asked.get("count"))
        return records(table.assign(cluster=cluster_number(table.cluster)).astype({"column": str}))

    def associations(self) -> Any:

        return records(self.fit.associations(self._annotation).reset_index())

    def stability(self) -> Any:
        found = self._stability()
        found.consensus_.to_numpy().tofile(self.arguments.out / CONSENSUS)
        return stability_record(found) | {
            "rows": records(found.rows_[["agreement", "resamples"]]),
            "no_test": NO_TEST,
            "consensus_rows": [*map(str, found.consensus_.index)],
        }

    def figure(self) -> Any:
        """Saved to a file, or else as pixels, whose shape is the answer."""
        from clusterr.plotting import row_figures, stability_plot, style, valley_plots

        which, fit = self.asked["which"], self.fit
        if which == "next_split":
            figure = valley_plots.next_split(self._valleys)
        elif which == "stability":
            figure = stability_plot.consensus(self._stability_from_r(), self._annotation)
        elif which == "heatmap" and not isinstance(fit, ValleyResult):
            figure = row_figures.heatmap(fit, self._data.frame, self._annotation)
        else:
            data, more = self._data, [self.asked.get("k")] * (which == "tree")
            draw = getattr(row_figures, which)
            figure = draw(
                self._valleys, data.frame, data.annotation, data.batch, data.replicates, *more
            )
        if "file" in self.asked:
            style.save(figure, self.asked["file"])
            return None
        pixels = style.pixels(figure, DPI)
        pixels.tofile(self.arguments.out / PIXELS)
        return pixels.shape

    def report(self) -> Any:
        from clusterr.report.page import fit_page

        data, k = self._data, self.asked.get("k")
        if k is not None:
            self._valleys.cut(k)
        extras = Extras(stability=self._stability() if self.asked["n_resamples"] else None, cut=k)
        summary, tables = fit_record(self.fit, data, self.asked["name"], extras)
        write_text(fit_page(self.fit, data, summary, tables, extras), self.asked["file"])


def run(arguments: argparse.Namespace) -> int:
    """The R package of release 0.2.0 names no task, and only predicts."""
    request = arguments.out / "request.json"
    asked = read_json(request) if request.exists() else {"task": "predict"}
    answer = arguments.out / ("answer.json" if request.exists() else "labels.json")
    sent = filter(None, (arguments.file, arguments.batch, arguments.replicates))
    inputs = [*sent, request, arguments.out / MODEL]
    refuse_inputs([answer, arguments.out / CONSENSUS, arguments.out / PIXELS], inputs)
    if "file" in asked:
        refuse_inputs([Path(asked["file"])], inputs, "Choose another file.")
    tasks = _Tasks(arguments, *load_for_r(arguments.out), asked)
    write_json(getattr(tasks, asked["task"])(), answer)
    return 0
