from clusterr.io.write import write_csv, write_json, write_text
from clusterr.study import markup, tables
from clusterr.study.jobs import job
from clusterr.study.scenario import Scenario

with job(globals()["snakemake"]) as rule:
    scenario = Scenario.from_record(rule.params.record)
    write_json(rule.params.record, rule.output.record)
    write_csv(tables.gather(scenario, rule.params.batches), rule.output.replicates)
    summary = tables.summarise(tables.Simulation.load(rule.output.replicates))
    write_csv(summary, rule.output.csv)
    table, caption = tables.layout(summary, scenario.table), tables.caption(scenario, summary)
    write_text(markup.markdown(table, caption), rule.output.md)
    write_text(markup.latex(table, caption, scenario.name), rule.output.tex)
