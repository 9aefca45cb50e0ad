"""Draw the published counts of Tables 3 and 4 beside ours."""

from clusterr.io.records import read_json
from clusterr.plotting import style
from clusterr.study.jobs import job
from clusterr.study.report.figures.audit import paired_bars

with job(snakemake):
    rows = read_json(snakemake.input[0])["rows"]
    for table, paths in snakemake.output.items():
        style.save(paired_bars([row for row in rows if row["section"] == table]), *paths)
