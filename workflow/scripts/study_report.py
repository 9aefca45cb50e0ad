"""Write the HTML report of one simulation study, and a manifest of its inputs and results."""

from pathlib import Path

from clusterr.io.records import write_json
from clusterr.io.write import write_text
from clusterr.study.jobs import job
from clusterr.study.provenance.checksums import checksum
from clusterr.study.provenance.manifest import manifest
from clusterr.study.report.study_page import software_of, study_report
from clusterr.study.simulation.run_times import r_packages

with job(snakemake):
    name, page = snakemake.wildcards.scenario, snakemake.output.page
    own_files, config_files = list(snakemake.input.own_files), list(snakemake.input.config_files)
    software = software_of(list(map(Path, own_files)), r_packages(snakemake.params.batches))
    about = {**snakemake.params.about, "study": name, "software": software}
    write_text(study_report(name, about, own_files, config_files), page)

    about["with_run_times"] = [*snakemake.input.times, page]
    inputs = {path: checksum(path) for path in (*own_files, *config_files)}
    outputs = [*snakemake.input.results, *about["with_run_times"]]
    write_json(manifest(about, inputs, outputs), snakemake.output.manifest)
