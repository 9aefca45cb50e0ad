from clusterr import style
from clusterr.study.figures import simulation
from clusterr.study.jobs import job
from clusterr.study.tables import read_summary

with job(globals()["snakemake"]) as rule:
    table = read_summary(rule.input[0])
    style.save(getattr(simulation, rule.params.figure)(table), *rule.output)
