"""Convert a clustering result to a plain dict for saving, and back.

Pickles and the R package use this dict. It holds the result's fields, its type (`kind`) and a
`format_version`. The values are ordinary Python, numpy and pandas objects, so a saved result still
loads after clusterr's classes have been renamed.

The constant FIT_VERSION is saved as `format_version`. Increase it whenever a field changes.
"""

import math
from dataclasses import asdict, fields
from typing import Any

from clusterr.data.decision import Decision
from clusterr.data.sparse_pca import Components
from clusterr.diagnostics import Diagnostic
from clusterr.errors import InputError
from clusterr.result import Result
from clusterr.sequential.modules.curve import Curve
from clusterr.sequential.modules.design import Design
from clusterr.sequential.modules.result import ModuleResult
from clusterr.sequential.result import SequentialResult
from clusterr.valleys.alignment import ColumnModel
from clusterr.valleys.automatic.transformation import Transformation
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.confirm.seen_rows import SeenRows
from clusterr.valleys.count import span_of
from clusterr.valleys.cuts import Interior
from clusterr.valleys.normal_count import NormalCount
from clusterr.valleys.result import CheckResult, ValleyResult
from clusterr.valleys.steps.valley_tests import separation

FIT_VERSION = 9
_KINDS: dict[str, type[Result]] = {
    "sequential": SequentialResult,
    "modules": ModuleResult,
    "valleys": ValleyResult,
    "check": CheckResult,
}
# Some attributes of a result hold instances of clusterr's own classes, which must not be saved.
# This dict maps each such attribute to two functions, which convert it to plain data and back.
_CONVERTED: dict[str, Any] = {
    "diagnostics": (lambda x: [*map(tuple, x)], lambda plain: [*map(Diagnostic._make, plain)]),
    "moments": (asdict, lambda plain: Curve(**plain)),
    "design": (lambda x: x and asdict(x), lambda plain: plain and Design(**plain)),
    "decisions": (lambda x: [*map(tuple, x)], lambda plain: [*map(Decision._make, plain)]),
    "classifier": (tuple, lambda plain: Classifier(*plain)),
    "components": (lambda x: x and tuple(x), lambda plain: plain and Components(*plain)),
    "seen": (lambda x: x and x.as_tuple(), lambda plain: plain and SeenRows.from_tuple(*plain)),
    "interior": (lambda x: x and tuple(x), lambda plain: plain and Interior(*plain)),
    "column_model": (lambda x: x and tuple(x), lambda plain: plain and ColumnModel(*plain)),
    "transformation": (lambda x: x and asdict(x), lambda plain: plain and Transformation(**plain)),
    "normal_count": (lambda x: (x.applies, x.known), lambda plain: NormalCount(*plain)),
}


def check_version(version: int, known: int = FIT_VERSION) -> None:
    if version > known:
        raise InputError("This fit was saved by a newer clusterr; upgrade to open it.")


def to_stored(result: Result) -> dict[str, Any]:
    """Return the result as a dict of plain Python, numpy and pandas objects."""
    kind = next(name for name, kind in _KINDS.items() if type(result) is kind)
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    values |= {name: pair[0](values[name]) for name, pair in _CONVERTED.items() if name in values}
    return {"format_version": FIT_VERSION, "kind": kind, **values}


def from_stored(stored: dict[str, Any]) -> Any:
    """Rebuild a result from its stored form, filling in the fields that older versions lack."""
    check_version(stored["format_version"])
    kind = _KINDS[stored["kind"]]
    if stored["format_version"] < 4 and issubclass(kind, ValleyResult):
        stored = _without_subclusters(stored)
    if stored["format_version"] < 5 and issubclass(kind, ValleyResult):
        stored = stored | {"null": stored["parameters"]["null"], "interior": None}
    if stored["format_version"] < 6:
        stored = stored | {"preparation": (), "split_directions": {}}
    if stored["format_version"] < 7 and issubclass(kind, SequentialResult):
        stored = stored | dict.fromkeys(
            ("design", "original_centers", "compact_profiles", "weights")
        )
        stored |= {"decisions": [], "typical_residual": math.inf, "n_missing": 0}
        stored |= {"parameters": dict(sorted({**stored["parameters"], "paired_by": None}.items()))}
    if stored["format_version"] < 8 and issubclass(kind, ValleyResult):
        parameters = stored["parameters"] | {"n_runs": 1}
        stored = stored | {"parameters": parameters, "runs": (len(stored["cluster_sizes"]),)}
    if stored["format_version"] < 9 and issubclass(kind, ValleyResult):
        stored = stored | {"column_model": None, "transformation": None, "decisions": []}
    values = {field.name: stored[field.name] for field in fields(kind)}
    values |= {name: pair[1](values[name]) for name, pair in _CONVERTED.items() if name in values}
    return kind(**values)


def _without_subclusters(old: dict[str, Any]) -> dict[str, Any]:
    """Upgrade a `Valleys` result from format version 3 or earlier to version 4.

    Three features were added in version 4: the search for subclusters, the retesting of clusters on
    new data, and the list of columns in which two clusters differ. Their fields get empty values.
    """

    def completed(valley: dict[str, Any]) -> dict[str, Any]:
        scores = valley["scores"].mean(axis=0, dtype=float)
        apart = separation(scores[scores <= 0.5, None], scores[scores > 0.5, None])
        return valley | {"separation": apart, "driving_columns": "", "of_groups": False}

    new = {"paths": [()] * len(old["cluster_sizes"]), "rows_unread": 0, "seen": None}
    return old | new | {"evidence": [*map(completed, old["evidence"])]}


def from_attributes(state: dict[str, Any]) -> Any:
    """Build a result from an estimator that was pickled in format version 1 or 2.

    These versions kept the fields of the result as attributes of the estimator, with an underscore
    before or after each name.
    """
    parameters = {name: value for name, value in state.items() if name == name.strip("_")}
    old = {name.strip("_"): value for name, value in state.items() if name not in parameters}
    if "sigma2" in old:
        variance = old["sigma2"] / old["unit"] ** 2
        old |= {"kind": "sequential", "suggested": {}, "assignment_variance": variance}
        parameters = {"explained": None, **parameters}
    else:
        old = old if "levels" in old else _first_valleys(old, parameters["alpha"])
        old["normal_count"] = old["normal_count"] is not None, old["normal_count"]
        old["kind"] = "check" if "merged" in old else "valleys"
        parameters = {"null": "unimodal", **parameters}
    parameters = dict(sorted(parameters.items()))
    return from_stored({"format_version": 3, "parameters": parameters, "named": True, **old})


def _first_valleys(old: dict[str, Any], alpha: float) -> dict[str, Any]:
    """Upgrade a saved `Valleys` fit from version 1 of the storage format to version 2.

    Version 1 estimated the number of clusters as the largest K whose p-value was at most alpha. The
    upgraded fit keeps that rule.
    """
    steps = old["steps"]
    levels = [(k, p) for k, p in steps if all(p < q for more, q in steps if more > k)]
    absent = "batch_table n_subjects donors shifts normal_count components batches"
    new = {"continua": [], "n_imputed": 0, "levels": levels, "bound": math.inf, "tests": []}
    new |= {"span": span_of(alpha), "centres": old["cluster_centers"]}
    return old | dict.fromkeys(absent.split()) | new
