"""Run a range of simulation replicates, and write a row for each replicate and method."""

from pathlib import Path

from clusterr.study.jobs import job
from clusterr.study.simulation.attempts import write_batch

with job(snakemake):
    first, stop = int(snakemake.wildcards.first), int(snakemake.wildcards.stop)
    write_batch(snakemake.params.task, first, stop, Path(snakemake.output[0]).parent)
