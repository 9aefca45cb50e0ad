"""Write the ten signals of the paper's design, each with one simulated row, for Figure 7."""

import numpy as np

from clusterr.io.write import write_text
from clusterr.study.design import Design
from clusterr.study.jobs import job

with job(snakemake):
    design = Design.make(1000, 30, sigma2=0.25)
    rows = design.sample(snakemake.params.seed)[np.cumsum(design.sizes) - 1]
    signals = design.signals(np.random.default_rng(snakemake.params.seed))
    lines = [f"{k + 1},{j + 1},{signals[k, j]},{y}\n" for (k, j), y in np.ndenumerate(rows)]
    write_text("".join(["cluster,column,signal,data\n", *lines]), snakemake.output[0])
