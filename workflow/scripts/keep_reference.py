"""Copy this run's results to results/reference, and update the manifest and the manual."""

import re
import shutil
from pathlib import Path

from clusterr.errors import InputError
from clusterr.io.records import read_json, write_json
from clusterr.io.write import write_csv, write_text
from clusterr.study.jobs import job
from clusterr.study.provenance.checksums import checksum
from clusterr.study.report.overview import write_overview
from clusterr.study.simulation.tally import read_batch

KEPT = (
    "audit.*",
    "claims.*",
    "example_sample.csv",
    "koeppen/agreement.json",
    "figures/*.png",
    "figures/audit/*.png",
    "figures/claims/*.png",
    "figures/paper/*.png",
    "figures/datasets/*_explained.png",
    "tables/*.csv",
    "tables/*.md",
    "differences/*.csv",
    "first_seeds/*",
    "explained/*",
    "guarantees/table.*",
    "simulations/*",
    "applications/*/summary.json",
    "applications/*/centers.csv",
    "applications/*/path.csv",
    "applications/temperature/labels.csv",
)
# The reference stores this many replicates of each simulation setting, for `clusterr replay` and
# the tests.
REPLICATES_KEPT = 20


def keep(path: Path, target: Path) -> None:
    """Copy a result file to the reference, keeping only the first replicates of a simulation."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if path.match("simulations/*.csv"):
        replicates = read_batch(path)
        write_csv(replicates[replicates["replicate"] < REPLICATES_KEPT], target)
    else:
        shutil.copyfile(path, target)


with job(snakemake):
    about, parts, renewed = (snakemake.params[key] for key in ("about", "parts", "renewed"))
    if about["config"].get("max_B"):
        raise InputError("The reference must be a full run, but max_B is set.")
    root = Path(snakemake.params.root)
    reference = root / "results" / "reference"
    # Delete stored files that the workflow no longer produces. Also empty each folder of figures
    # that this run replaces as a whole.
    current = {Path(path) for files in parts.values() for path in files}
    fresh = [file for path in map(Path, snakemake.input) for file in (path, *path.glob("*"))]
    for path in reference.glob("*/**/*.*"):
        source = "results" / path.relative_to(reference)
        if source not in current and (source.parent not in current or source.parent in fresh):
            path.unlink()
    for path in fresh:
        if any(path.match(f"results/{pattern}") for pattern in KEPT):
            keep(path, reference / path.relative_to("results"))

    # Write the page anew, because its relative links differ from those in results/README.md.
    write_overview(reference, root)

    stored = read_json(reference / "manifest.json")
    record = stored
    if "paper" in renewed:
        record = read_json("results/manifest.json")
        shutil.copyfile("results/discrepancies.md", root / "docs" / "discrepancies.md")
    if "guarantees" in renewed:  # docs/guarantees.md contains a copy of the tables of guarantees
        page, table = root / "docs" / "guarantees.md", reference / "guarantees" / "table.md"
        text = page.read_text(encoding="utf-8")
        for new in re.finditer(
            r"(?m)^(\| Claim \| [^|]+).*\n(?:\|.*\n)*", table.read_text("utf-8")
        ):
            old = re.findall(rf"(?m)^{re.escape(new[1])}.*\n(?:\|.*\n)*", text)[0]
            text = text.replace(old, new[0])
        write_text(text, page)
    commits = dict.fromkeys(parts, stored["commit"]) | stored.get("parts", {})
    commits |= dict.fromkeys(renewed, about["commit"])
    checksums = stored["outputs"] | {path: checksum(path) for path in snakemake.input}
    outputs = {path for files in parts.values() for path in files} & set(checksums)
    changes = {
        "config": about["config"],
        "parts": {part: commits[part] for part in parts},
        "outputs": {path: checksums[path] for path in sorted(outputs)},
    }
    write_json(record | changes, reference / "manifest.json")
