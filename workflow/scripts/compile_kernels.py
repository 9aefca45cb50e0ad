"""Run a few small simulations, so that numba compiles and caches its functions."""

from joblib import Parallel, delayed

from clusterr.kernels.tiled import MAX_TRANSFER_ROWS
from clusterr.study.config.methods import Method
from clusterr.study.design import Cell, Design
from clusterr.study.jobs import job
from clusterr.study.simulation.replicates import simulate

# The two groups of methods share few compiled functions, so they can be compiled at the same time.
GROUPS: list[dict[str, Method]] = [
    {"gap": {"kind": "gap", "max_clusters": 6, "n_references": 2, "algorithm": "hartigan-wong"}},
    {
        "lloyd": {"algorithm": "lloyd"},
        "hartigan": {"algorithm": "hartigan"},
        "combined": {"algorithm": "refined", "statistic": "combined", "max_clusters": 3},
        "silhouette": {"kind": "silhouette", "max_clusters": 2},
    },
]


def compile_for(methods: dict[str, Method]) -> None:
    """Run the methods on a small and a large sample, which use different compiled functions."""
    for n in (50, MAX_TRANSFER_ROWS + 1):
        list(simulate(Cell(Design.make(n, 4, nsr=0.1, K0=2)), methods, 0, [0]))


with job(snakemake):
    Parallel(snakemake.threads)(delayed(compile_for)(methods) for methods in GROUPS)
