from pathlib import Path

from clusterr.study.data import sources, store
from clusterr.study.jobs import job

with job(globals()["snakemake"]) as rule:
    given = rule.params
    data, about = sources.application_data(
        rule.wildcards.application, given.mode, given.source, Path(given.cache), given.seed
    )
    print(*data.notes, sep="\n")
    store.save(data, rule.output.matrix, **about)
