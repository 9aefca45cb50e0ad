from pathlib import Path

from clusterr.io.write import write_json, write_text
from clusterr.study import discrepancies
from clusterr.study.config import read_yaml
from clusterr.study.jobs import job
from clusterr.study.tables import Simulation

with job(globals()["snakemake"]) as rule:
    runs = {Path(path).stem: Simulation.load(path) for path in rule.input.runs}
    found = discrepancies.findings(read_yaml(rule.input.published), runs)
    write_text(discrepancies.page(found), rule.output.page)
    write_json(discrepancies.record(found), rule.output.record)
