"""Draws whichever of a data set's figures the rule lists as outputs."""

from collections.abc import Callable

import pandas as pd
from matplotlib.figure import Figure

from clusterr import plot, style
from clusterr.io.write import read_json
from clusterr.study.data import store
from clusterr.study.figures import applications, maps, stamped
from clusterr.study.jobs import job

with job(globals()["snakemake"]) as rule:
    folder = f"results/applications/{rule.params.dataset}"
    summary = read_json(f"{folder}/summary.json")
    options, centres = summary["options"], pd.read_csv(f"{folder}/centers.csv", index_col=0)
    # The paper counts clusters from 1. A user's own are numbered as in labels.csv.
    shown = centres.rename(index=lambda k: k + 1) if rule.params.dataset == "genes" else centres
    drawings: dict[str, Callable[[], Figure]] = {
        "pvalues": lambda: plot.path(pd.read_csv(f"{folder}/path.csv"), options["alpha"]),
        "centres": lambda: plot.profiles(shown, summary["sizes"], options["groups"]),
        "seeds": lambda: applications.first_seeds(pd.read_csv(rule.input.seeds)),
        "example": lambda: applications.one_gene(
            **read_json(rule.input.about)["example"], groups=options["groups"]
        ),
        "curves": lambda: applications.temperature_curves(store.load(rule.input.matrix)[0].frame),
        "map": lambda: maps.cluster_map(pd.read_csv(f"{folder}/labels.csv"), centres),
        "koeppen": lambda: maps.beside_koeppen(
            pd.read_csv(rule.input.cells, keep_default_na=False),
            centres,
            read_json(rule.input.agreement)["adjusted_rand"],
        ),
    }
    for name, paths in rule.output.items():
        style.save(stamped(drawings[name](), summary["origin"]), *paths)
