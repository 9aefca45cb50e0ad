"""Check the paper's verbal statements by simulation, and write their verdicts and figures."""

from pathlib import Path

import pandas as pd

from clusterr.io.records import write_json
from clusterr.io.write import write_csv
from clusterr.plotting import style
from clusterr.study.config.scenario import Scenario
from clusterr.study.jobs import job, tell
from clusterr.study.report import claims
from clusterr.study.report.figures.simulation import rates
from clusterr.study.simulation.tally import Simulation

with job(snakemake):
    runs = {Path(path).stem: Simulation.load(path) for path in snakemake.input}
    rules, records = snakemake.params.plan
    planned = {name: Scenario.from_record(record) for name, record in records.items()}
    verdicts = list(claims.judged(rules, runs, planned))
    Path(snakemake.output.figures).mkdir(parents=True, exist_ok=True)
    for record in verdicts:
        summary, rule = record.pop("summary"), rules[record["claim"]]
        record["figure"] = rule.get("figure")
        if summary is not None and "plot" in rule:
            stem = record["figure"] = f"{snakemake.output.figures}/{record['claim']}"
            style.save(rates(summary, rule["plot"]), f"{stem}.png")
    table = pd.DataFrame(verdicts).drop(columns="figure")
    write_csv(table.assign(scenarios=table["scenarios"].map(" ".join)), snakemake.output.table)
    write_json(
        {"format_version": claims.CLAIMS_VERSION, "claims": verdicts}, snakemake.output.record
    )
    counts = table["verdict"].value_counts()
    tell(f"Claims: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}.")
