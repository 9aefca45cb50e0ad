"""Write the run time of every simulation replicate, and a table and a figure of the means."""

from clusterr.io.write import write_csv
from clusterr.plotting import style
from clusterr.study.jobs import job
from clusterr.study.report.figures.simulation import rates
from clusterr.study.simulation.run_times import gather_times, summarise_times
from clusterr.study.simulation.tally import Simulation

with job(snakemake):
    run = Simulation.load(snakemake.input.replicates)
    times = gather_times(run, snakemake.params.batches)
    write_csv(times, snakemake.output.replicates)
    summary = summarise_times(run, times)
    write_csv(summary, snakemake.output.table)
    style.save(rates(summary, run.scenario.plot | {"y": ["seconds"]}), *snakemake.output.figure)
