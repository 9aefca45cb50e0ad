"""Collect the simulated error rates of all guarantees in one table, as CSV and as Markdown."""

import pandas as pd

from clusterr.io.write import write_csv, write_text
from clusterr.study.guarantees.table import layouts
from clusterr.study.jobs import job
from clusterr.study.report.markup import markdown

with job(snakemake):
    cells = pd.concat(map(pd.read_csv, snakemake.input), ignore_index=True)
    write_csv(cells, snakemake.output.csv)
    write_text("\n".join(map(markdown, layouts(cells))), snakemake.output.md)
