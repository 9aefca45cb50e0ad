"""Wrappers that let a simulation call every clustering method in the same way.

Each wrapper is called as `choose(Y, alpha=, rng=, **args)`. Some simulated samples come with extra
information, such as each row's batch. A wrapper receives it by having a parameter of the matching
name: `groups`, `batch`, `replicates` or `missing`.

Imports are inside the wrappers, so that a job loads only the methods that it runs.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from clusterr.arrays import Floats, Ints
from clusterr.data.working_copy import WorkingCopy, working_copy
from clusterr.errors import InputError
from clusterr.options import Options
from clusterr.partition.kmeans import Partition
from clusterr.sequential.method import kmeans
from clusterr.sequential.modules.search import search_modules
from clusterr.sequential.search import Search, Step, make_test, partitions, search
from clusterr.sequential.variance import estimate_noise
from clusterr.study import own_code
from clusterr.study.config.methods import Method, arguments_of, kind_of

Choose = Callable[..., Any]


def _seed(rng: Any) -> int:
    """Return an integer seed derived from `rng`, for code that does not accept a generator."""
    return int(rng.bit_generator.seed_seq.generate_state(1, np.uint64)[0])


def clusterr(Y: Floats, alpha: float, rng: Generator, groups: Any = None, **args: Any) -> Any:
    """Choose the number of clusters with CluStErr.

    By default, this runs the paper's sequential test. If the option `explained` is given, K is
    instead chosen so that the cluster centres explain that proportion of the variance.
    """
    options = Options(**args, alpha=alpha, groups=groups)
    if options.explained is None:
        return search(Y, options)
    return search_modules(Y, options, up_to_share=0)


class OneTest(NamedTuple):
    """The result of CluStErr's test of whether a given number of clusters is enough."""

    n_clusters: int
    labels: Ints
    path: list[Step]
    rejected: bool
    options: Options


def _partition_at(k: int, data: WorkingCopy, algorithm: str) -> Partition:
    """Partition the rows into k clusters with k-means, exactly as a full CluStErr fit would."""
    # Lloyd's algorithm can fit k clusters directly. The others step through 1, 2, ..., k clusters.
    if algorithm == "lloyd":
        return kmeans(data.X, k, data.first)
    *_, partition = islice(partitions(data.X, algorithm, data.first, data.unit), k)
    return partition


def fixed_k(
    Y: Floats, alpha: float, rng: Generator, n_clusters: int, groups: Any = None, **args: Any
) -> OneTest:
    """Split the data into `n_clusters` clusters, and apply CluStErr's test to that one K only."""
    options = Options(**args, alpha=alpha, groups=groups)
    data = working_copy(Y, options)
    noise = estimate_noise(data, options)
    partition = _partition_at(n_clusters, data, options.algorithm)
    k = len(partition.sizes)
    step = Step(k, *make_test(len(Y), len(data.columns), options, noise)(partition)[:3])
    labels = Search(options, data, noise, [step], partition, {}).labels()
    return OneTest(k, labels, [step], step.p_value <= alpha, options)


def valleys(
    Y: Floats,
    alpha: float,
    rng: Generator,
    batch: Any = None,
    replicates: Any = None,
    missing: str = "error",
    labels: Any = None,
    check: bool = False,
    confirm: bool = False,
    **args: Any,
) -> Any:
    """Cluster a simulated sample with `Valleys`, and return the fit.

    With `check=True`, test the given clusters in `labels` instead of searching for new ones.

    With `confirm=True`, find clusters in a random half of the data, and retest them on the other
    half. Return only the number of clusters that are still significantly separated.
    """
    from clusterr.valleys.fit import fit_valleys

    options = {"alpha": alpha, "missing": missing, **args}
    if check and labels is None:
        raise InputError(
            "The option 'check' tests existing cluster labels, but these simulated data have none. "
            "Choose a family that has labels, such as 'family: subtypes'."
        )
    known = {"batch": batch, "replicates": replicates, "labels": labels if check else None}
    if not confirm:
        return fit_valleys(Y, options, **known)
    units = np.arange(len(Y)) if replicates is None else np.unique(replicates, False, True)[1]
    half = rng.permutation(units.max() + 1)[units] % 2 == 0
    fitted, new = (
        {name: values[rows] for name, values in known.items() if values is not None}
        for rows in (half, ~half)
    )
    fit = fit_valleys(Y[half], options, **fitted)
    return fit.confirm(Y[~half], new.get("batch"), new.get("replicates")).n_clusters_


def hdbscan(Y: Floats, alpha: float, rng: Generator, **args: Any) -> Any:
    from clusterr.study.simulation import peers

    return peers.hdbscan(Y, **args)


def sigclust(Y: Floats, alpha: float, rng: Generator, **args: Any) -> Any:
    from clusterr.study.simulation.sigclust import sigclust

    return sigclust(Y, alpha, _seed(rng) % 2**31, **args)


def competitor(name: str, Y: Floats, alpha: float, rng: Generator, **args: Any) -> Any:
    from clusterr import competitors

    return getattr(competitors, name)(Y, random_state=_seed(rng), **args)


@cache
def _source_in_r(path: Path, modified: int) -> None:
    """Run a user's R file once. `modified` is its modification time, so an edit runs it again."""
    from clusterr.io import rbridge

    rbridge.source(path, own_code.r_packages(path))


def load_in_r(function: str) -> tuple[Path, str]:
    """Load the R file of a function named as "my/file.R:choose", and return its path and name."""
    path, name = own_code.parts(function)
    _source_in_r(path.resolve(), path.stat().st_mtime_ns)
    return path, name


def in_r(path: Path, name: str, /, Y: Floats, alpha: float, rng: Generator, **args: Any) -> Any:
    from clusterr.io import rbridge

    return rbridge.own_function(path, name, (Y, alpha), args, _seed(rng) % 2**31)


BUILT_IN: dict[str, Choose] = {
    "clusterr": clusterr,
    "fixed-k": fixed_k,
    "valleys": valleys,
    "hdbscan": hdbscan,
    "sigclust": sigclust,
    "gap": partial(competitor, "gap", curtail=True),
    **{name: partial(competitor, name) for name in ("silhouette", "hartigan", "mixture", "gmeans")},
}


def function_of(method: Method) -> tuple[Choose, dict[str, Any]]:
    """Return the function that runs a configured method, and the arguments to pass to it."""
    kind = kind_of(method)
    if kind in BUILT_IN:
        return BUILT_IN[kind], arguments_of(method)
    name = method["function"]
    choose = partial(in_r, *load_in_r(name)) if kind == "R" else own_code.load(name)
    return choose, method.get("args", {})
