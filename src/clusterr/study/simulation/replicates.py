"""Running methods on simulated samples."""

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
    replicate: int
    method: str
    K: int
    at_limit: bool  # K is only where the method had to stop


def _call(method: Method, cell: Cell, sample: Sample, seed: int, replicate: int) -> tuple[Any, Any]:
    """What the method returns, and for each row of the sample the row that stood for it."""
    choose, arguments = function_of(method)
    Y, known, units = sample.Y, dict(sample.known), np.arange(len(sample.Y))
    groups = known.pop("groups", cell.design.groups)
    named = signature(choose).parameters
    told = {key: value for key, value in known.items() if key in named}
    if untold := {key: value for key, value in known.items() if key not in named}:
        from clusterr.study.simulation.peers import remedied

        Y = remedied(Y, untold)
        units = untold.get("replicates", units)
    if "groups" in named:
        told["groups"] = copy(groups)
    rng = np.random.default_rng(cell.design.seeds(seed, replicate).spawn(1)[0])
    Y = Y.copy() if "function" in method else Y  # as the next method must see the same sample
    return choose(Y, alpha=cell.alpha, rng=rng, **{**told, **arguments}), units


def apply_method(
    method: Method,
    cell: Cell,
    Y: Floats,
    seed: int,
    replicate: int,
    known: dict[str, Any] | None = None,
) -> Any:
    """Whatever the method returns. `known` describes the rows."""
    return _call(method, cell, Sample(Y, known or {}, None), seed, replicate)[0]


@contextmanager
def _naming(who: str, function: str, cell: Cell, replicate: int) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{who} failed in replicate {replicate} of the cell ({cell_in_words(cell)}): "
            f"{what_went_wrong(error, function)}"
        ) from error


def draw(cell: Cell, seed: int, replicate: int) -> Sample:
    generator = getattr(cell.design, "generator", "")
    with _naming(
        f"The generator '{generator}'" if generator else "Sampling", generator, cell, replicate
    ):
        return cell.design.with_truth(seed, replicate)


def run_method(
    name: str, method: Method, cell: Cell, sample: Sample, seed: int, replicate: int
) -> tuple[Result, dict[str, Any], Any]:
    """The result, the further columns of its replicate, and what the method returned."""
    with _naming(f"The method '{name}'", method.get("function", ""), cell, replicate):
        found, units = _call(method, cell, sample, seed, replicate)
        k, labels = read_answer(found, units.max() + 1)
    codes = {one.code for one in getattr(found, "diagnostics", ())}
    measures: dict[str, Any] = {"warned": bool(codes & ARTEFACT)}
    if sample.truth is not None and labels is not None:
        measures |= agreement(sample.truth, labels[units])
    if sample.truth is not None and cell.design.k0 is None:
        measures["true_K"] = count_of(sample.truth)
    if isinstance(found, ModuleSearch):
        measures |= against_truth(found, cell.design, seed, replicate)
    if hasattr(found, "rejected"):
        measures["rejected"] = int(found.rejected)
    # The combined statistic does not depend on an estimate of the noise variance.
    if isinstance(found, Search | OneTest) and found.options.statistic != "combined":
        measures["variance_estimator"] = found.options.variance_estimator
    at_limit = getattr(found, "at_limit", False) or not getattr(found, "accepted", True)
    return Result(replicate, name, k, at_limit), measures, found


def results_with_measures(
    cell: Cell,
    methods: dict[str, Method],
    seed: int,
    replicates: Iterable[int],
    n_jobs: int | None = 1,
) -> Iterator[tuple[Result, dict[str, Any]]]:
    """Like `simulate`, each result with the further columns of its replicate."""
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
    """Every method sees the same samples."""
    for result, _ in results_with_measures(cell, methods, seed, replicates, n_jobs):
        yield result
