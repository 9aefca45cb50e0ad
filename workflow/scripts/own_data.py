from clusterr.study.data import sources, store
from clusterr.study.jobs import job, tell

with job(globals()["snakemake"]) as rule:
    data, about = sources.own_data(rule.params.entry)
    for note in data.notes:
        tell(f"{rule.wildcards.own}: {note}")
    store.save(data, rule.output.matrix, **about)
