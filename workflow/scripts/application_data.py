from pathlib import Path

from clusterr.study.data import sources, store
from clusterr.study.jobs import job

with job(snakemake):
    given = snakemake.params
    data, about = sources.application_data(
        snakemake.wildcards.application, given.mode, given.source, Path(given.cache), given.seed
    )
    print(*data.notes, sep="\n")
    store.save(data, snakemake.output.matrix, **about)
