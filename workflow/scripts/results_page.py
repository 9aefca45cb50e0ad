"""Write results/README.md, and copy the paper's figures to a folder beside it."""

import re
import shutil
from pathlib import Path

from clusterr.study.jobs import job
from clusterr.study.report.overview import write_overview
from clusterr.study.report.paths import RESULTS

with job(snakemake):
    folder = Path(snakemake.output.figures)
    folder.mkdir(parents=True, exist_ok=True)
    for path in snakemake.input.figures:
        shutil.copyfile(path, folder / re.sub(r"_\w+", "", Path(path).name))
    write_overview(RESULTS, Path(snakemake.params.root))
