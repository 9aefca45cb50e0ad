"""Write the page on where the paper's text and its numbers disagree."""

from pathlib import Path

from clusterr.io.records import write_json
from clusterr.io.write import write_text
from clusterr.study.config.loading import read_yaml
from clusterr.study.jobs import job
from clusterr.study.report import discrepancies
from clusterr.study.simulation.tally import Simulation

with job(snakemake):
    runs = {Path(path).stem: Simulation.load(path) for path in snakemake.input.runs}
    findings = discrepancies.findings(read_yaml(snakemake.input.published), runs)
    write_text(discrepancies.page(findings), snakemake.output.page)
    write_json(discrepancies.record(findings), snakemake.output.record)
