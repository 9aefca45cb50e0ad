"""Running methods on simulated samples."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats
from clusterr.core.modules.search import ModuleSearch, find_modules
from clusterr.core.options import Options
from clusterr.core.search import Search, search
from clusterr.kernels.threads import threads
from clusterr.study.config.methods import Method, arguments_of, kind_of
from clusterr.study.design import Cell
from clusterr.study.simulation.module_fits import against_truth


class Result(NamedTuple):
    replicate: int
    method: str
    K: int
    at_limit: bool  # K is only where the method had to stop


def apply_method(
    method: Method,
    cell: Cell,
    Y: Floats,
    seed: int,
    replicate: int,
    known: dict[str, Any] | None = None,
) -> Any:
    """A search, a `ValleyOutcome`, or a competitor's `Choice`. `known` describes the rows."""
    kind, arguments = kind_of(method), arguments_of(method)
    if kind == "valleys":
        from clusterr.study.simulation.valley_fits import fit_valleys

        return fit_valleys(Y, known or {}, **arguments, alpha=cell.alpha)
    if known or kind == "hdbscan":
        from clusterr.study.simulation import peers

        Y = peers.remedied(Y, known) if known else Y
        if kind == "hdbscan":
            return peers.hdbscan(Y, **arguments)
    if kind == "clusterr":
        options = Options(**arguments, alpha=cell.alpha, groups=cell.design.groups)
        if options.explained is None:
            return search(Y, options)
        return find_modules(Y, options, up_to_share=0)
    from clusterr import competitors

    if kind == "gap":
        arguments["stop_early"] = True
    starts = cell.design.seeds(seed, replicate).spawn(1)[0].generate_state(1, np.uint64)
    if kind == "sigclust":
        from clusterr.study.simulation.sigclust import sigclust

        return sigclust(Y, cell.alpha, int(starts[0]) % 2**31, **arguments)
    return getattr(competitors, kind)(Y, random_state=int(starts[0]), **arguments)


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
            Y, known = cell.design.draw(seed, replicate)
            for name, method in methods.items():
                found = apply_method(method, cell, Y, seed, replicate, known)
                tested = isinstance(found, Search | ModuleSearch)
                at_limit = not found.accepted if tested else found.at_limit
                measures: dict[str, Any] = {"warned": getattr(found, "warned", False)}
                if isinstance(found, ModuleSearch):
                    measures |= against_truth(found, cell.design, seed, replicate)
                yield Result(replicate, name, found.n_clusters, at_limit), measures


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
