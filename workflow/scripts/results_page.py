"""Write results/README.md, with reduced copies of the paper's figures."""

import re
from pathlib import Path

from PIL import Image

from clusterr.io.records import read_json
from clusterr.io.write import write_text
from clusterr.study.config.applications import APPLICATIONS
from clusterr.study.jobs import job
from clusterr.study.report.overview import overview
from clusterr.study.report.page import WIDEST

with job(snakemake):
    folder = Path(snakemake.output.figures)
    folder.mkdir(parents=True, exist_ok=True)
    figures = {int(re.findall(r"figure(\d)", path)[0]): path for path in snakemake.input.figures}
    for number, path in figures.items():
        with Image.open(path) as image:
            image.thumbnail((WIDEST, 4 * WIDEST))
            image.convert("RGB").save(folder / f"figure{number}.png")
    rows, statements = read_json("results/audit.json")["rows"], read_json("results/claims.json")
    fits = {name: read_json(f"results/applications/{name}/summary.json") for name in APPLICATIONS}
    write_text(overview(rows, statements["claims"], fits, list(figures)), snakemake.output.page)
