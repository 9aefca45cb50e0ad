"""Save and load fits for clusterr's R package, and export the data that it plots."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np

from clusterr import stored
from clusterr.arrays import thinned
from clusterr.io.dataset import Dataset, Recipe
from clusterr.io.records import write_json
from clusterr.io.steps import learned_steps
from clusterr.io.write import replacing
from clusterr.numerics.linalg import plane
from clusterr.plotting.profiles import Profiles, profiles_of
from clusterr.valleys.result import ValleyResult

MODEL, MODEL_VERSION = "model.pickle", 2
DRAWING = "for_r.json"
# To keep the figures in R legible, a scatter plot has at most POINTS points. At most VALLEYS dips
# in density between clusters are drawn, each as a histogram with BINS bins.
POINTS, VALLEYS, BINS = 5000, 9, 40


def _histogram(valley: dict[str, Any]) -> dict[str, Any]:
    """Return the data that R needs to draw a histogram of the density dip between two clusters.

    In the result, clusters are numbered from 1, as is usual in R.
    """
    scores = valley["scores"]
    low, high = np.nanquantile(scores, [0.002, 0.998])
    counts, breaks = np.histogram(scores, BINS, (low, high))
    first, second = (
        np.histogram(scores[:, valley["labels"] == k], breaks)[0] / len(scores)
        for k in valley["pair"]
    )
    return {
        "of_pair": [first.tolist(), (first + second).tolist()],
        "pair": [k + 1 for k in valley["pair"]],
        "p_value": valley["p_value"],
        "breaks": breaks.tolist(),
        "counts": (counts / len(scores)).tolist(),
        "window": valley["edges"][1].tolist(),
    }


def _panels(profiles: Profiles) -> dict[str, Any]:
    """Return the data that R needs to plot one panel per cluster, with its centre and members.

    In the result, clusters are numbered from 1 and matrices are flattened column by column, as R
    expects.
    """
    members = [profiles.drawn(k).ravel("F").tolist() for k in range(len(profiles.sizes))]
    return {
        "conditions": [str(name) for name in profiles.conditions],
        "breaks": profiles.breaks,
        "order": (profiles.order + 1).tolist(),
        "limits": profiles.limits,
        "centres": profiles.centres.tolist(),
        "members": {str(k + 1): values for k, values in enumerate(members)},
    }


def _drawing(model: Any, data: Dataset) -> dict[str, Any]:
    """Return the data that the R package needs to plot a fit.

    Every fit gets principal component scores. A `Valleys` fit also gets histograms of the density
    dips between clusters. A `CluStErr` fit gets each cluster's centre and a sample of its rows.
    """
    rows = thinned(np.flatnonzero(model.labels >= 0), POINTS)
    frame, valleys, profiles = data.frame.iloc[rows], [], None
    if isinstance(model, ValleyResult):
        values = model.assign(frame, data.batch and [data.batch[i] for i in rows])[0].values
        valleys = [_histogram(valley) for valley in model.evidence[:VALLEYS]]
    else:
        values = model.assign(frame)[0].values
        profiles = _panels(profiles_of(model, frame))
    x, y = plane(values, np.zeros(len(values))).T.tolist()
    points = {"x": x, "y": y, "cluster": (model.labels[rows] + 1).tolist()}
    return {**points, "valleys": valleys, "profiles": profiles}


def save_for_r(model: Any, data: Dataset, recipe: Recipe, folder: Path) -> None:
    """Write two files for the R package into `folder`: the pickled fit, and the data for plots.

    The pickle also holds the preprocessing steps.
    """
    steps = learned_steps(data, recipe)
    names = {"columns": steps["columns_read"], "rows": [*map(str, model.row_names)]}
    write_json(_drawing(model, data) | names, folder / DRAWING)
    saved = {"format_version": MODEL_VERSION, "result": stored.to_stored(model), "steps": steps}
    about = ("rows_read", "notes", "steps", "batch", "replicates")
    saved["about"] = {name: getattr(data, name) for name in about}
    with replacing(folder / MODEL) as scratch:
        scratch.write_bytes(pickle.dumps(saved))


def load_for_r(folder: Path) -> tuple[Any, dict[str, Any]]:
    """Load a fit that was pickled for the R package.

    Return the fit, and a dict of everything in the pickle, including the preprocessing steps.
    """
    saved = pickle.loads((folder / MODEL).read_bytes())
    stored.check_version(saved["format_version"], MODEL_VERSION)
    if saved["format_version"] == 1:
        return stored.from_attributes(saved["state"]), saved
    return stored.from_stored(saved["result"]), saved
