"""Run two small simulations, so that numba compiles and caches its functions."""

from clusterr.kernels.tiled import MAX_ROWS
from clusterr.study.config.methods import Method
from clusterr.study.design import Cell, Design
from clusterr.study.jobs import job
from clusterr.study.simulation.replicates import simulate

METHODS: dict[str, Method] = {
    "hartigan": {"algorithm": "hartigan"},
    "gap": {"kind": "gap", "max_clusters": 6, "n_references": 2, "algorithm": "hartigan-wong"},
    "silhouette": {"kind": "silhouette", "max_clusters": 2, "algorithm": "hartigan-wong"},
}

with job(snakemake):
    for n in (50, MAX_ROWS + 1):  # small and large data sets use different compiled functions
        list(simulate(Cell(Design.make(n, 4, nsr=0.1, K0=2)), METHODS, 0, [0]))
