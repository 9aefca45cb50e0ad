"""Draw one figure of a simulation from its result table."""

from clusterr.plotting import style
from clusterr.study.jobs import job
from clusterr.study.report.figures import simulation
from clusterr.study.simulation.tally import read_summary

with job(snakemake):
    table = read_summary(snakemake.input[0])
    draw = getattr(simulation, snakemake.params.figure)
    style.save(draw(table, **snakemake.params.get("options", {})), *snakemake.output)
