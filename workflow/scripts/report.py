"""Write the HTML report, and the manifest with the checksums of all inputs and results."""

from pathlib import Path

from clusterr.io.records import read_json, write_json
from clusterr.io.write import write_text
from clusterr.study.config.loading import read_yaml
from clusterr.study.jobs import job
from clusterr.study.provenance.checksums import checksum
from clusterr.study.provenance.manifest import manifest
from clusterr.study.provenance.software import software
from clusterr.study.report.page import report

with job(snakemake):
    about = {**snakemake.params.about, "software": software()}
    published, reference = read_yaml(snakemake.input.published), Path(snakemake.params.reference[0])
    extended, config_files = bool(snakemake.wildcards.edition), snakemake.params.config_files
    write_text(report(about, published, reference, extended, config_files), snakemake.output.page)

    inputs = {"config/published.yaml": checksum(snakemake.input.published)}
    inputs |= read_json("results/koeppen/agreement.json")["checksums"]
    origins = {
        Path(path).parent.name: read_json(path)["origin"]
        for path in snakemake.input.results
        if path.endswith("/summary.json")
    }
    for origin in origins.values():
        inputs |= origin["checksums"]
    outputs = [*snakemake.input.results, snakemake.output.page]
    write_json(manifest(about | {"data": origins}, inputs, outputs), snakemake.output.manifest)
