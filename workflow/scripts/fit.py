from pathlib import Path

from clusterr import CluStErr
from clusterr.reporting.files import write_results
from clusterr.study.data import store
from clusterr.study.jobs import job

with job(snakemake):
    (data, about), how = store.load(snakemake.input.matrix), snakemake.params.how
    fit = CluStErr(**store.fit_options(about, how), missing=how["missing"]).fit(data.frame)
    print(fit.summary())
    write_results(
        fit,
        data,
        f"{snakemake.wildcards.dataset} ({about['origin']['label']})",
        Path(snakemake.output.summary).parent,
        origin=about["origin"],
        method=how["method"],
    )
