from clusterr.io.write import write_text
from clusterr.study.jobs import job
from clusterr.study.simulation.replicates import Result, results_with_warnings

with job(snakemake):
    cell, methods, seed = snakemake.params.task
    replicates = range(int(snakemake.wildcards.first), int(snakemake.wildcards.stop))
    found = results_with_warnings(cell, methods, seed, replicates)
    rows = [(*Result._fields, "warned"), *((*result, warned) for result, warned in found)]
    write_text("".join(",".join(map(str, row)) + "\n" for row in rows), snakemake.output[0])
