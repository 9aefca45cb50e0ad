from pathlib import Path

from clusterr.io.write import read_json, write_csv, write_text
from clusterr.study import discrepancies
from clusterr.study.audit import audit
from clusterr.study.config import read_yaml
from clusterr.study.jobs import job, tell
from clusterr.study.tables import Simulation

with job(globals()["snakemake"]) as rule:
    published = read_yaml(rule.input.published)
    runs = {Path(path).stem: Simulation.load(path) for path in rule.input.runs}
    fits = {Path(path).parent.name: read_json(path) for path in rule.input.fits}
    verdicts = audit(published, runs, fits)
    write_csv(verdicts, rule.output.audit)
    write_text(
        discrepancies.page(discrepancies.findings(published, runs)), rule.output.discrepancies
    )
    counts = verdicts["verdict"].value_counts()
    tell(f"Audit: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}.")
