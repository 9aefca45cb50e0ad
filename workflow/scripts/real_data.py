"""Run every method on each data set with known classes, and write their scores."""

from pathlib import Path

import pandas as pd

from clusterr.io.write import write_csv
from clusterr.study.data.labelled import SOURCES
from clusterr.study.jobs import job
from clusterr.study.simulation.real_data import scores

with job(snakemake):
    rows = []
    for path in map(Path, snakemake.input.sets):
        source, frame = SOURCES[path.stem], pd.read_parquet(path)
        about = {"data": path.stem, "developed_on": source.developed_on}
        credit = {"package": source.package, "credit": source.credit}
        rows += [about | score | credit for score in scores(frame, frame.index.to_series())]
    write_csv(pd.DataFrame(rows), snakemake.output[0])
