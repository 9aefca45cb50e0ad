"""Cluster one data set, and write the same files as `clusterr fit`."""

from pathlib import Path

from clusterr.fitting import fit_dataset, valley_count
from clusterr.report.files import write_results
from clusterr.report.text import summary_text
from clusterr.sequential.result import SequentialResult
from clusterr.study.data import store
from clusterr.study.jobs import job

with job(snakemake):
    (data, about), how = store.load(snakemake.input.matrix), snakemake.params.how
    fit = fit_dataset(
        how["kind"], data, store.fit_options(about, how) | {"missing": how["missing"]}
    )
    print(summary_text(fit))
    more = {"origin": about["origin"], "method": how["method"]}
    if type(fit) is SequentialResult:
        more["valley_count"] = valley_count(fit, data.frame)
    name = f"{snakemake.wildcards.dataset} ({about['origin']['label']})"
    # Overwriting is safe: the workflow owns this folder, and Snakemake has already removed some of
    # its files.
    write_results(fit, data, name, Path(snakemake.output.summary).parent, overwrite=True, **more)
