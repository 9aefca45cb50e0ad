"""Refit a data set from several starting rows or seeds, and record each estimate of K."""

from clusterr.data.validation import as_matrix
from clusterr.io.write import write_csv
from clusterr.options import Options
from clusterr.study.data import store
from clusterr.study.jobs import job
from clusterr.study.simulation.first_seeds import over_first_seeds, over_random_states

with job(snakemake):
    (data, about), how = store.load(snakemake.input.matrix), snakemake.params.how
    if how["kind"] == "valleys":
        null, starts = how["method"].get("null", "unimodal"), snakemake.params.starts
        fits = over_random_states(data, how["alpha"], how["missing"], starts, null)
    else:
        Y, given = as_matrix(data.frame, how["missing"]).values, store.fit_options(about, how)
        fits = over_first_seeds(Y, Options(**given), snakemake.params.starts, snakemake.params.seed)
    write_csv(fits.assign(data=about["origin"]["label"]), snakemake.output[0])
