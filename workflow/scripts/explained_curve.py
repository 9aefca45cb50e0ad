"""Estimate the proportion of a data set's signal variance that each number of clusters explains."""

from typing import cast

from clusterr.io.records import read_json
from clusterr.io.write import write_csv
from clusterr.options import Options
from clusterr.sequential.fit import SUGGESTED_SHARES, fit_sequential, with_explained
from clusterr.sequential.modules.result import ModuleResult
from clusterr.study.data import store
from clusterr.study.jobs import job

with job(snakemake):
    (data, about), how = store.load(snakemake.input.matrix), snakemake.params.how
    options = Options(**store.fit_options(about, how))
    options = with_explained(options, options.explained or SUGGESTED_SHARES[0])
    fitted = read_json(snakemake.input.summary)["last_k_tried"]
    parameters, steps = vars(options) | {"missing": how["missing"]}, [s["step"] for s in data.steps]
    fit = cast(ModuleResult, fit_sequential(data.frame, parameters, steps=steps, up_to_k=fitted))
    write_csv(fit.curve.assign(data=about["origin"]["label"]), snakemake.output[0])
