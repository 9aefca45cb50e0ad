"""Fetch, preprocess and store the data of the temperature or the gene application."""

from pathlib import Path

from clusterr.study.data import sources, store
from clusterr.study.jobs import job

with job(snakemake):
    params = snakemake.params
    data, about = sources.application_data(
        snakemake.wildcards.application, params.mode, params.source, Path(params.cache), params.seed
    )
    print(*data.notes, sep="\n")
    store.save(data, snakemake.output.matrix, **about)
