"""Draw simulated samples and run the methods on them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats
from clusterr.diagnostics.finding import ARTEFACT
from clusterr.errors import InputError
from clusterr.kernels.threads import threads
from clusterr.sequential.modules.search import ModuleSearch
from clusterr.sequential.search import Search
from clusterr.study.config.describe import cell_in_words
from clusterr.study.config.methods import Method
from clusterr.study.design import Cell, Sample
from clusterr.study.own_code import what_went_wrong
from clusterr.study.simulation.answers import agreement, count_of, read_answer
from clusterr.study.simulation.methods import OneTest, function_of
from clusterr.study.simulation.module_fits import against_truth


class Result(NamedTuple):
    """The number of clusters that one method chose in one replicate."""

    replicate: int
    method: str
    K: int
    at_limit: bool  # whether the method stopped only because it reached its largest allowed K


def _call(method: Method, cell: Cell, sample: Sample, seed: int, replicate: int) -> tuple[Any, Any]:
    """Run a clustering method on a sample, and return its result and an array of row indices.

    If the method cannot handle replicate rows, they are averaged first. For each row of the sample,
    the array gives the matching row of the matrix that the method received.
    """
    choose, arguments = function_of(method)
    Y, known, units = sample.Y, dict(sample.known), np.arange(len(sample.Y))
    groups = known.pop("groups", cell.design.groups)
    parameters = signature(choose).parameters
    passed = {key: value for key, value in known.items() if key in parameters}
    if unsupported := {key: value for key, value in known.items() if key not in parameters}:
        from clusterr.study.simulation.peers import remedied

        Y = remedied(Y, unsupported)
        units = unsupported.get("replicates", units)
    if "groups" in parameters:
        passed["groups"] = copy(groups)
    rng = np.random.default_rng(cell.design.seeds(seed, replicate).spawn(1)[0])
    # A user's function gets a copy, so that it cannot change the sample for the next method.
    Y = Y.copy() if "function" in method else Y
    return choose(Y, alpha=cell.alpha, rng=rng, **{**passed, **arguments}), units


def apply_method(
    method: Method,
    cell: Cell,
    Y: Floats,
    seed: int,
    replicate: int,
    known: dict[str, Any] | None = None,
) -> Any:
    """Run a method on the matrix `Y` and return its raw result.

    `known` holds side information on the rows, such as their batches.
    """
    return _call(method, cell, Sample(Y, known or {}, None), seed, replicate)[0]


@contextmanager
def _naming_failures(who: str, function: str, cell: Cell, replicate: int) -> Iterator[None]:
    """Re-raise any error, adding which function, simulation setting and replicate caused it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{who} failed in replicate {replicate} of the cell ({cell_in_words(cell)}): "
            f"{what_went_wrong(error, function)}"
        ) from error


def draw(cell: Cell, seed: int, replicate: int) -> Sample:
    """Draw one simulated data set from the design in `cell`, with its true cluster labels."""
    generator = getattr(cell.design, "generator", "")
    with _naming_failures(
        f"The generator '{generator}'" if generator else "Sampling", generator, cell, replicate
    ):
        return cell.design.with_truth(seed, replicate)


def run_method(
    name: str, method: Method, cell: Cell, sample: Sample, seed: int, replicate: int
) -> tuple[Result, dict[str, Any], Any]:
    """Run one clustering method on one simulated sample.

    Returns the `Result` with the chosen K, a dict of measures such as the adjusted Rand index, and
    the object that the method returned.
    """
    with _naming_failures(f"The method '{name}'", method.get("function", ""), cell, replicate):
        fit, units = _call(method, cell, sample, seed, replicate)
        k, labels = read_answer(fit, units.max() + 1)
    codes = {diagnostic.code for diagnostic in getattr(fit, "diagnostics", ())}
    measures: dict[str, Any] = {"warned": bool(codes & ARTEFACT)}
    if sample.truth is not None and labels is not None:
        measures |= agreement(sample.truth, labels[units])
    if sample.truth is not None and cell.design.k0 is None:
        measures["true_K"] = count_of(sample.truth)
    if isinstance(fit, ModuleSearch):
        measures |= against_truth(fit, cell.design, seed, replicate)
    if hasattr(fit, "rejected"):
        measures["rejected"] = int(fit.rejected)
    # Record which estimator of the noise variance was used. `statistic="combined"` needs none.
    if isinstance(fit, Search | OneTest) and fit.options.statistic != "combined":
        measures["variance_estimator"] = fit.options.variance_estimator
    at_limit = getattr(fit, "at_limit", False) or not getattr(fit, "accepted", True)
    return Result(replicate, name, k, at_limit), measures, fit


def results_with_measures(
    cell: Cell,
    methods: dict[str, Method],
    seed: int,
    replicates: Iterable[int],
    n_jobs: int | None = 1,
) -> Iterator[tuple[Result, dict[str, Any]]]:
    """Run every method on every replicate, and yield each `Result` with a dict of measures.

    The dict holds measures other than K, such as the adjusted Rand index.
    """
    with threads(n_jobs):
        for replicate in replicates:
            sample = draw(cell, seed, replicate)
            for name, method in methods.items():
                yield run_method(name, method, cell, sample, seed, replicate)[:2]


def simulate(
    cell: Cell,
    methods: dict[str, Method],
    seed: int,
    replicates: Iterable[int],
    n_jobs: int | None = 1,
) -> Iterator[Result]:
    """Yield a `Result` for each replicate and method. All methods see the same samples."""
    for result, _ in results_with_measures(cell, methods, seed, replicates, n_jobs):
        yield result
