import pandas as pd

from clusterr import style
from clusterr.study.figures import simulation
from clusterr.study.jobs import job

with job(globals()["snakemake"]) as rule:
    table = pd.read_csv(rule.input[0], dtype={"method": str, "sizes": str})
    style.save(getattr(simulation, rule.params.figure)(table), *rule.output)
