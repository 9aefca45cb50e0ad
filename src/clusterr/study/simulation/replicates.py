"""Draw simulated samples and run the methods on them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import partial
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats
from clusterr.diagnostics.finding import ARTEFACT
from clusterr.errors import InputError
from clusterr.kernels.threads import threads
from clusterr.sequential.modules.search import ModuleSearch
from clusterr.sequential.search import Search
from clusterr.study.config.columns import check_measure_name
from clusterr.study.config.describe import cell_in_words, describe
from clusterr.study.config.methods import Method
from clusterr.study.design import Cell, Sample
from clusterr.study.own_code import what_went_wrong
from clusterr.study.simulation.answers import Answer, agreement, count_of, read_answer
from clusterr.study.simulation.methods import OneTest, function_of
from clusterr.study.simulation.module_fits import against_truth


class Result(NamedTuple):
    """The number of clusters that one method chose in one replicate."""

    replicate: int
    method: str
    K: int
    at_limit: bool  # whether the method stopped only because it reached its largest allowed K


def bind_method(
    method: Method, cell: Cell, sample: Sample, seed: int, replicate: int
) -> tuple[Callable[[], Any], Any]:
    """Return a function that runs a clustering method on one sample, and an array of row indices.

    A method that cannot handle repeated measurements is given one averaged row per subject. The
    array then maps each original row to its averaged row. Otherwise it is 0, 1, 2, ...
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
    return partial(choose, Y, alpha=cell.alpha, rng=rng, **{**passed, **arguments}), units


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
    return bind_method(method, cell, Sample(Y, known or {}, None), seed, replicate)[0]()


@contextmanager
def naming_failures(who: str, function: str, cell: Cell, replicate: int) -> Iterator[None]:
    """Re-raise any error, adding which function, simulation setting and replicate caused it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{who} failed in replicate {replicate} of the setting ({cell_in_words(cell)}): "
            f"{what_went_wrong(error, function)}"
        ) from error


def draw(cell: Cell, seed: int, replicate: int) -> Sample:
    """Draw one data set from a simulation setting, together with its true cluster labels."""
    generator = getattr(cell.design, "generator", "")
    with naming_failures(
        f"The generator '{generator}'" if generator else "Sampling", generator, cell, replicate
    ):
        return cell.design.with_truth(seed, replicate)


def true_count(cell: Cell, sample: Sample) -> dict[str, int]:
    """Return the true number of clusters in a simulated sample, as the dict {"true_K": K}.

    The dict is empty if the sample has no true labels, or if the design fixes K for all samples.
    """
    varies = sample.truth is not None and cell.design.k0 is None
    return {"true_K": count_of(sample.truth)} if varies else {}


def evaluate(
    name: str,
    fit: Any,
    answer: Answer,
    cell: Cell,
    sample: Sample,
    seed: int,
    replicate: int,
    own_measures: Iterable[str] = (),
) -> tuple[Result, dict[str, Any]]:
    """Score a clustering of one simulated sample. Return the estimated K and a dict of scores.

    `fit` is the method's raw return value, and `answer` is the same result in a standard form. Any
    numbers that the method returned besides K and the labels become scores too. Their names must
    differ from those of the user's own scores, `own_measures`.
    """
    codes = {diagnostic.code for diagnostic in getattr(fit, "diagnostics", ())}
    measures: dict[str, Any] = {"warned": bool(codes & ARTEFACT)}
    if sample.truth is not None and answer.labels is not None:
        measures |= agreement(sample.truth, answer.labels)
    measures |= true_count(cell, sample)
    if isinstance(fit, ModuleSearch):
        measures |= against_truth(fit, cell.design, seed, replicate)
    if hasattr(fit, "rejected"):
        measures["rejected"] = int(fit.rejected)
    # Record how CluStErr estimated the noise variance. Its "combined" test uses no such estimate.
    if isinstance(fit, Search | OneTest) and fit.options.statistic != "combined":
        measures["variance_estimator"] = fit.options.variance_estimator
    at_limit = getattr(fit, "at_limit", False) or not getattr(fit, "accepted", True)
    for key in answer.numbers:
        with naming_failures(f"The method '{name}'", "", cell, replicate):
            check_measure_name(key, {*describe(cell, {}), *own_measures})
    return Result(replicate, name, answer.K, at_limit), measures | answer.numbers


def results_with_measures(
    cell: Cell,
    methods: dict[str, Method],
    seed: int,
    replicates: Iterable[int],
    n_jobs: int | None = 1,
) -> Iterator[tuple[Result, dict[str, Any]]]:
    """Run every method on every replicate, and yield each `Result` with a dict of measures.

    The dict holds measures other than K, such as the adjusted Rand index. The methods run in this
    process without a time limit, and the first failure raises an error.
    """
    with threads(n_jobs):
        for replicate in replicates:
            sample = draw(cell, seed, replicate)
            for name, method in methods.items():
                function = method.get("function", "")
                with naming_failures(f"The method '{name}'", function, cell, replicate):
                    choose, units = bind_method(method, cell, sample, seed, replicate)
                    answer = read_answer(fit := choose(), units.max() + 1).for_rows(units)
                yield evaluate(name, fit, answer, cell, sample, seed, replicate)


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
