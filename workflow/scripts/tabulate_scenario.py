"""Collect a simulation's replicates in one file, and write its tables of results."""

import pandas as pd

from clusterr.io.records import write_json
from clusterr.io.write import write_csv, write_text
from clusterr.study.config.scenario import Scenario
from clusterr.study.jobs import job
from clusterr.study.report import markup, tables
from clusterr.study.simulation import tally

with job(snakemake):
    scenario = Scenario.from_record(snakemake.params.record)
    write_json(snakemake.params.record, snakemake.output.record)
    write_csv(tally.gather(scenario, snakemake.params.batches), snakemake.output.replicates)
    run = tally.Simulation.load(snakemake.output.replicates)
    summary = tally.summarise(run)
    write_csv(summary, snakemake.output.csv)
    table, caption = tables.layout(summary, scenario.table), tables.caption(scenario, summary)
    write_text(markup.markdown(table, caption), snakemake.output.md)
    write_text(markup.latex(table, caption, scenario.name), snakemake.output.tex)

    differences = tally.differences(run)
    csv, md, tex = snakemake.output.differences
    write_csv(differences if len(differences) else pd.DataFrame(columns=["method", "less"]), csv)
    table, caption = tables.difference_layout(differences)
    write_text(markup.markdown(table, caption), md)
    write_text(markup.latex(table, caption, f"{scenario.name}-differences"), tex)
