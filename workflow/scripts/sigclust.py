"""Fetch the R package sigclust into the workflow's own R library."""

import shutil
from pathlib import Path

from clusterr.study.data.packages import plain_r_package
from clusterr.study.jobs import job

with job(snakemake):
    shutil.copytree(plain_r_package("sigclust", Path(snakemake.params.cache)), snakemake.output[0])
