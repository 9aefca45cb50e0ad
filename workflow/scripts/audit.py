from pathlib import Path

from clusterr.io.write import read_json, write_csv, write_json
from clusterr.study import audit
from clusterr.study.config import read_yaml
from clusterr.study.jobs import job, tell
from clusterr.study.tables import Simulation

with job(globals()["snakemake"]) as rule:
    runs = {Path(path).stem: Simulation.load(path) for path in rule.input.runs}
    fits = {Path(path).parent.name: read_json(path) for path in rule.input.fits}
    verdicts = audit.audit(read_yaml(rule.input.published), runs, fits)
    write_csv(verdicts[audit.COLUMNS], rule.output.table)
    write_json(audit.record(verdicts), rule.output.record)
    counts = verdicts["verdict"].value_counts()
    tell(f"Audit: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}.")
