from pathlib import Path

from clusterr import CluStErr, Valleys
from clusterr.methods.datasets import fit_dataset
from clusterr.methods.valleys import valley_count
from clusterr.reporting.files import write_results
from clusterr.study.data import store
from clusterr.study.jobs import job

with job(snakemake):
    (data, about), how = store.load(snakemake.input.matrix), snakemake.params.how
    estimator = Valleys if how["kind"] == "valleys" else CluStErr
    fit = estimator(**store.fit_options(about, how), missing=how["missing"])
    fit_dataset(fit, data)
    print(fit.summary())
    more = {"origin": about["origin"], "method": how["method"]}
    if isinstance(fit, CluStErr) and fit.explained is None:
        more["valley_count"] = valley_count(fit, data.frame)
    name = f"{snakemake.wildcards.dataset} ({about['origin']['label']})"
    # The folder is the workflow's own, and Snakemake has already removed some of its files.
    write_results(fit, data, name, Path(snakemake.output.summary).parent, overwrite=True, **more)
