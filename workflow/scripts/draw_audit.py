from clusterr import style
from clusterr.io.write import read_json
from clusterr.study.figures.audit import paired_bars
from clusterr.study.jobs import job

with job(globals()["snakemake"]) as rule:
    rows = read_json(rule.input[0])["rows"]
    for table, paths in rule.output.items():
        style.save(paired_bars([row for row in rows if row["section"] == table]), *paths)
