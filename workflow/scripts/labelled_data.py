"""Fetch the public data sets with known classes, and store each as a Parquet file."""

from pathlib import Path

from clusterr.io.write import replacing
from clusterr.study.data.labelled import SOURCES, load
from clusterr.study.jobs import job

with job(snakemake):
    for name, path in zip(SOURCES, snakemake.output, strict=True):
        frame, classes = load(name, Path(snakemake.params.cache), snakemake.params.seed)
        with replacing(path) as scratch:
            frame.set_axis(classes.astype(str).rename("class")).to_parquet(scratch)
