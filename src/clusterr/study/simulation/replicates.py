"""Running methods on simulated samples."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats
from clusterr.core.options import Options, ValleyOptions
from clusterr.core.search import Search, search
from clusterr.kernels.threads import threads
from clusterr.study.config.methods import Method, arguments_of, kind_of
from clusterr.study.design import Cell


class Result(NamedTuple):
    replicate: int
    method: str
    K: int
    at_limit: bool  # K is only where the method had to stop


def apply_method(method: Method, cell: Cell, Y: Floats, seed: int, replicate: int) -> Any:
    """A `Search`, a `Count`, or a competitor's `Choice`."""
    kind, arguments = kind_of(method), arguments_of(method)
    if kind == "clusterr":
        return search(Y, Options(**arguments, alpha=cell.alpha, groups=cell.design.groups))
    if kind == "valleys":
        from clusterr.core.valleys.count import count_valleys

        return count_valleys(Y, ValleyOptions(**arguments, alpha=cell.alpha))
    from clusterr import competitors

    if kind == "gap":
        arguments["stop_early"] = True
    starts = cell.design.seeds(seed, replicate).spawn(1)[0].generate_state(1, np.uint64)
    return getattr(competitors, kind)(Y, random_state=int(starts[0]), **arguments)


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
            Y = cell.design.sample(seed, replicate)
            for name, method in methods.items():
                found = apply_method(method, cell, Y, seed, replicate)
                is_search = isinstance(found, Search)
                at_limit = not found.accepted if is_search else getattr(found, "at_limit", False)
                yield Result(replicate, name, found.n_clusters, at_limit)
