"""Read, preprocess and store a user's data set from the config key `datasets`."""

from clusterr.study.data import sources, store
from clusterr.study.jobs import job, tell

with job(snakemake):
    data, about = sources.own_data(snakemake.params.entry)
    for note in data.notes:
        tell(f"{snakemake.wildcards.own}: {note}")
    store.save(data, snakemake.output.matrix, **about)
