import shutil
from pathlib import Path

from clusterr.errors import InputError
from clusterr.io.records import read_json
from clusterr.io.write import write_csv
from clusterr.study.jobs import job
from clusterr.study.simulation.tally import read_batch

KEPT = (
    "audit.csv",
    "koeppen/agreement.json",
    "figures/audit/table4.png",
    "tables/*.csv",
    "tables/*.md",
    "first_seeds/*",
    "simulations/*.json",
    "applications/*/summary.json",
)
REPLICATES_KEPT = 20  # of each cell, for `clusterr replay` and the tests

with job(snakemake):
    record, root = read_json(snakemake.input[0]), Path(snakemake.params.root)
    if record["config"].get("max_B"):
        raise InputError("The reference must be a full run, but max_B is set.")
    reference = root / "results" / "reference"
    figures = [f"figures/{name}.png" for name in record["config"]["extended"]]
    for folder in reference.glob("*/"):
        shutil.rmtree(folder)
    for path in map(Path, record["outputs"]):
        if any(path.match(f"results/{pattern}") for pattern in (*KEPT, *figures)):
            target = reference / path.relative_to("results")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
        elif path.match("results/simulations/*.csv"):
            replicates = read_batch(path)
            first = replicates[replicates["replicate"] < REPLICATES_KEPT]
            write_csv(first, reference / path.relative_to("results"))
    shutil.copyfile(snakemake.input[0], reference / "manifest.json")
    shutil.copyfile("results/discrepancies.md", root / "docs" / "discrepancies.md")
