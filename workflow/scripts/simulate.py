from clusterr.io.write import write_text
from clusterr.study.jobs import job
from clusterr.study.simulation.replicates import Result, simulate

with job(snakemake):
    cell, methods, seed = snakemake.params.task
    replicates = range(int(snakemake.wildcards.first), int(snakemake.wildcards.stop))
    rows = [Result._fields, *simulate(cell, methods, seed, replicates)]
    write_text("".join(",".join(map(str, row)) + "\n" for row in rows), snakemake.output[0])
