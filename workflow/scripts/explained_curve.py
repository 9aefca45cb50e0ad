from clusterr.core.modules.search import find_modules
from clusterr.core.options import Options
from clusterr.core.validation import as_matrix
from clusterr.io.records import read_json
from clusterr.io.write import write_csv
from clusterr.methods.sequential_fit import SUGGESTED_SHARES, with_explained
from clusterr.study.data import store
from clusterr.study.jobs import job

with job(snakemake):
    (data, about), how = store.load(snakemake.input.matrix), snakemake.params.how
    options = Options(**store.fit_options(about, how))
    options = with_explained(options, options.explained or SUGGESTED_SHARES[0])
    fitted = read_json(snakemake.input.summary)["last_k_tried"]
    found = find_modules(as_matrix(data.frame, how["missing"]).values, options, up_to_k=fitted)
    band = found.curve.band(options.alpha)
    write_csv(band.assign(data=about["origin"]["label"]), snakemake.output[0])
