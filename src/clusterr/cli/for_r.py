"""What the R package keeps of a fit, so that it can draw it and label new rows."""

import pickle
from pathlib import Path
from typing import Any, cast

import numpy as np

from clusterr.arrays import Floats, thinned
from clusterr.core.valleys.projection import principal_axes
from clusterr.errors import InputError
from clusterr.io.dataset import Dataset, Recipe
from clusterr.io.records import write_json
from clusterr.io.steps import learned_steps
from clusterr.methods.base import Clusterer
from clusterr.methods.check import GivenCheck
from clusterr.methods.sequential import SequentialTest
from clusterr.methods.valleys import ValleyCount
from clusterr.reporting.profiles import Profiles

MODEL, MODEL_VERSION = "model.pickle", 1
POINTS, VALLEYS, BINS = 5000, 9, 40  # as many as one figure shows clearly


def _histogram(valley: dict[str, Any]) -> dict[str, Any]:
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


def _scores(values: Floats) -> Floats:
    """On two principal components. One that the data lack is 0."""
    centred = values - values.mean(axis=0)
    axes = principal_axes(centred / (np.abs(centred).max() or 1), 2)
    return np.column_stack([centred @ axes, np.zeros((len(values), 2))])[:, :2]


def _panels(profiles: Profiles) -> dict[str, Any]:
    """Each cluster's members are one vector, column after column, as R holds a matrix."""
    members = [profiles.drawn(k).ravel("F").tolist() for k in range(len(profiles.sizes))]
    return {
        "conditions": [str(name) for name in profiles.conditions],
        "breaks": profiles.breaks,
        "order": (profiles.order + 1).tolist(),
        "limits": profiles.limits,
        "centres": profiles.centres.tolist(),
        "members": {str(k + 1): own for k, own in enumerate(members)},
    }


def _drawing(model: Clusterer, data: Dataset) -> dict[str, Any]:
    rows = thinned(np.flatnonzero(model.labels_ >= 0), POINTS)
    frame, valleys, profiles = data.frame.iloc[rows], [], None
    if isinstance(model, ValleyCount):
        values = model._adjusted(frame, data.batch and [data.batch[i] for i in rows])[0].values
        valleys = [_histogram(valley) for valley in model._evidence[:VALLEYS]]
    else:
        values = model._like_fitted(frame).values
        profiles = _panels(cast(SequentialTest, model)._profiles(frame))
    scores, clusters = _scores(values).T.tolist(), (model.labels_[rows] + 1).tolist()
    points = {"x": scores[0], "y": scores[1], "cluster": clusters}
    return {**points, "valleys": valleys, "profiles": profiles}


def save_for_r(model: Clusterer, data: Dataset, recipe: Recipe, folder: Path) -> None:
    """The model is kept as the state of a public estimator, which later releases migrate."""
    steps = learned_steps(data, recipe)
    write_json({**_drawing(model, data), "columns": steps["columns_read"]}, folder / "for_r.json")
    kind = "Valleys" if isinstance(model, ValleyCount) else "CluStErr"
    kind = "CheckedClusters" if isinstance(model, GivenCheck) else kind
    saved = {"format_version": MODEL_VERSION, "kind": kind, "state": vars(model), "steps": steps}
    (folder / MODEL).write_bytes(pickle.dumps(saved))


def load_for_r(folder: Path) -> tuple[Any, dict[str, Any]]:
    """The estimator, and the steps that prepared its data."""
    from clusterr.checking import CheckedClusters
    from clusterr.estimator import CluStErr
    from clusterr.valleys import Valleys

    saved = pickle.loads((folder / MODEL).read_bytes())
    if saved["format_version"] > MODEL_VERSION:
        raise InputError("This fit was saved by a newer clusterr; upgrade to use it.")
    model = {kind.__name__: kind for kind in (CluStErr, Valleys, CheckedClusters)}[saved["kind"]]()
    model.__setstate__(saved["state"])
    return model, saved["steps"]
