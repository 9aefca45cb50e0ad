"""Stop the run early if a clustering method fails on every simulated sample in a short trial."""

from clusterr.study.jobs import job
from clusterr.study.simulation.attempts import try_methods

with job(snakemake):
    try_methods(list(snakemake.params.tasks))
