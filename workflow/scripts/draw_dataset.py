"""Draw the figures of one data set. The Snakemake rule's output names say which figures."""

from collections.abc import Callable

import pandas as pd
from matplotlib.figure import Figure

from clusterr.io.records import read_json
from clusterr.plotting import plot, style, valley_plots
from clusterr.study.data import store
from clusterr.study.jobs import job
from clusterr.study.report.figures import applications, maps, stamped

with job(snakemake):
    folder = f"results/applications/{snakemake.params.dataset}"
    summary = read_json(f"{folder}/summary.json")
    options, centres = summary["options"], pd.read_csv(f"{folder}/centers.csv", index_col=0)
    draw_path = valley_plots.path if "valleys" in summary else plot.path
    drawings: dict[str, Callable[[], Figure]] = {
        "pvalues": lambda: draw_path(pd.read_csv(f"{folder}/path.csv"), options["alpha"]),
        "centres": lambda: applications.gene_centres(centres, summary["sizes"], options["groups"]),
        "profiles": lambda: applications.profiles(
            store.load(snakemake.input.matrix)[0],
            pd.read_csv(f"{folder}/labels.csv")["cluster"].to_numpy(),
            centres,
            summary,
        ),
        "curve": lambda: applications.explained(pd.read_csv(snakemake.input.curve), summary),
        "seeds": lambda: applications.first_seeds(pd.read_csv(snakemake.input.seeds)),
        "example": lambda: applications.one_gene(
            **read_json(snakemake.input.about)["example"], groups=options["groups"]
        ),
        "curves": lambda: applications.temperature_curves(
            store.load(snakemake.input.matrix)[0].frame,
            pd.read_csv(f"{folder}/labels.csv", index_col="row")["cluster"],
        ),
        "map": lambda: maps.cluster_map(pd.read_csv(f"{folder}/labels.csv"), centres),
        "koeppen": lambda: maps.beside_koeppen(
            pd.read_csv(snakemake.input.cells, keep_default_na=False),
            centres,
            read_json(snakemake.input.agreement)["adjusted_rand"],
        ),
    }
    for name, paths in snakemake.output.items():
        style.save(stamped(drawings[name](), summary["origin"]), *paths)
