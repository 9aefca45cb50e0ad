"""Simulate the error rate of one guarantee under one option, such as imputation."""

from clusterr.io.write import write_csv
from clusterr.study.guarantees.table import SAMPLES, simulate_cell
from clusterr.study.jobs import job

with job(snakemake):
    cell, samples = snakemake.wildcards, min(SAMPLES, snakemake.params.max_B or SAMPLES)
    write_csv(
        simulate_cell(cell.claim, cell.option, snakemake.params.seed, samples), snakemake.output[0]
    )
