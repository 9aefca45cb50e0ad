import csv
import io

from clusterr.io.write import write_text
from clusterr.study.jobs import job
from clusterr.study.simulation.replicates import results_with_measures

with job(snakemake):
    cell, methods, seed = snakemake.params.task
    replicates = range(int(snakemake.wildcards.first), int(snakemake.wildcards.stop))
    found = results_with_measures(cell, methods, seed, replicates)
    rows = [result._asdict() | measures for result, measures in found]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.DictWriter(text := io.StringIO(), columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(text.getvalue(), snakemake.output[0])
