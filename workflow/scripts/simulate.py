"""Run one batch of simulation replicates, and write a row for each replicate and method."""

from pathlib import Path

import pandas as pd

from clusterr.errors import InputError
from clusterr.io.write import write_csv
from clusterr.study.jobs import job
from clusterr.study.simulation.replicates import results_with_measures

with job(snakemake):
    cell, methods, seed = snakemake.params.task
    first, stop = int(snakemake.wildcards.first), int(snakemake.wildcards.stop)
    rows = []
    try:
        for result, measures in results_with_measures(cell, methods, seed, range(first, stop)):
            rows.append(result._asdict() | measures)
    except InputError:
        # Save the replicates before the failure as a shorter batch, so that a rerun can reuse them.
        if finished := len(rows) // len(methods):
            shorter = Path(snakemake.output[0]).with_stem(f"{first}-{first + finished}")
            write_csv(pd.DataFrame(rows[: finished * len(methods)]), shorter)
        raise
    write_csv(pd.DataFrame(rows), snakemake.output[0])
