"""Compare each published number with ours, and write audit.csv and audit.json."""

from pathlib import Path

import pandas as pd

from clusterr.io.records import read_json, write_json
from clusterr.io.write import write_csv
from clusterr.study.config.loading import read_yaml
from clusterr.study.jobs import job, tell
from clusterr.study.report import audit
from clusterr.study.simulation.tally import Simulation

with job(snakemake):
    runs = {Path(path).stem: Simulation.load(path) for path in snakemake.input.runs}
    fits = {Path(path).parent.name: read_json(path) for path in snakemake.input.fits}
    seeds = {Path(path).stem: pd.read_csv(path) for path in snakemake.input.first_seeds}
    verdicts = audit.audit(read_yaml(snakemake.input.published), runs, fits, seeds)
    write_csv(verdicts[audit.COLUMNS], snakemake.output.table)
    write_json(audit.record(verdicts), snakemake.output.record)
    counts = verdicts["verdict"].value_counts()
    tell(f"Audit: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}.")
