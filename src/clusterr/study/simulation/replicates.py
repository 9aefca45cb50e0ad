"""Running methods on simulated samples."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats
from clusterr.core.options import Options
from clusterr.core.search import Search, search
from clusterr.kernels.threads import threads
from clusterr.study.config.methods import Method, arguments_of, kind_of
from clusterr.study.design import Cell


class Result(NamedTuple):
    replicate: int
    method: str
    K: int
    at_limit: bool  # K is only where the method had to stop
    warned: bool = False  # Valleys said that a cluster may be an artefact


def apply_method(
    method: Method,
    cell: Cell,
    Y: Floats,
    seed: int,
    replicate: int,
    known: dict[str, Any] | None = None,
) -> Any:
    """A `Search`, a fit of Valleys, or a competitor's `Choice`. `known` describes the rows."""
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
        return search(Y, Options(**arguments, alpha=cell.alpha, groups=cell.design.groups))
    from clusterr import competitors

    if kind == "gap":
        arguments["stop_early"] = True
    starts = cell.design.seeds(seed, replicate).spawn(1)[0].generate_state(1, np.uint64)
    return getattr(competitors, kind)(Y, random_state=int(starts[0]), **arguments)


def outcome_of(found: Any) -> tuple[int, bool, bool]:
    """K, `at_limit` and `warned` for what `apply_method` returned."""
    if isinstance(found, Search):
        return found.n_clusters, not found.accepted, False
    if hasattr(found, "at_limit"):
        return found.n_clusters, found.at_limit, False
    from clusterr.study.simulation.valley_fits import has_doubts

    return found.n_clusters_, False, has_doubts(found)


def simulate(
    cell: Cell,
    methods: dict[str, Method],
    seed: int,
    replicates: Iterable[int],
    n_jobs: int | None = 1,
) -> Iterator[Result]:
    """Every method sees the same samples."""
    with threads(n_jobs):
        for replicate in replicates:
            Y, known = cell.design.draw(seed, replicate)
            for name, method in methods.items():
                found = apply_method(method, cell, Y, seed, replicate, known)
                yield Result(replicate, name, *outcome_of(found))
