"""Pack the results, config, lock files and source of a run into a zip file in RO-Crate format."""

from pathlib import Path

from clusterr.study.jobs import job, tell
from clusterr.study.provenance.archive.packing import Setup, pack

with job(snakemake):
    target = Path(snakemake.output[0])
    about = pack(Path(snakemake.input.manifest), Setup(**snakemake.params.setup), target)
    if about.left_out:
        tell(f"{target} leaves out these data files: {', '.join(about.left_out)}.")
    stated = {"authors": about.authors, "license": about.licences}
    if missing := [f"'{key}'" for key, value in stated.items() if not value]:
        tell(
            f"Before you publish {target}, give {' and '.join(missing)} in a file CITATION.cff "
            "in the folder of your config file, and run this command again. Do not use the top "
            "folder of the checkout, whose CITATION.cff describes clusterr."
        )
