from clusterr.io.write import write_text
from clusterr.study.jobs import job
from clusterr.study.simulate import Result, simulate

with job(globals()["snakemake"]) as rule:
    cell, methods, seed = rule.params.task
    replicates = range(int(rule.wildcards.first), int(rule.wildcards.stop))
    rows = [Result._fields, *simulate(cell, methods, seed, replicates)]
    write_text("".join(",".join(map(str, row)) + "\n" for row in rows), rule.output[0])
