from clusterr.inputs import as_matrix
from clusterr.io.write import write_csv
from clusterr.options import Options
from clusterr.study.data import store
from clusterr.study.first_seeds import over_first_seeds
from clusterr.study.jobs import job

with job(globals()["snakemake"]) as rule:
    (data, about), how = store.load(rule.input.matrix), rule.params.how
    Y, options = (
        as_matrix(data.frame, how["missing"]).values,
        Options(**store.fit_options(about, how)),
    )
    fits = over_first_seeds(Y, options, rule.params.starts, rule.params.seed)
    write_csv(fits.assign(data=about["origin"]["label"]), rule.output[0])
