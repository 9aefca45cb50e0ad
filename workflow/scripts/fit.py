from pathlib import Path

from clusterr import CluStErr
from clusterr.results import write_results
from clusterr.study.data import store
from clusterr.study.jobs import job

with job(globals()["snakemake"]) as rule:
    (data, about), how = store.load(rule.input.matrix), rule.params.how
    fit = CluStErr(**store.fit_options(about, how), missing=how["missing"]).fit(data.frame)
    print(fit.summary())
    write_results(
        fit,
        data,
        f"{rule.wildcards.dataset} ({about['origin']['label']})",
        Path(rule.output.summary).parent,
        origin=about["origin"],
        method=how["method"],
    )
