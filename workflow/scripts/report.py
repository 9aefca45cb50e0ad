from pathlib import Path

from clusterr.io.write import read_json, write_json, write_text
from clusterr.study.checksums import checksum
from clusterr.study.config import read_yaml
from clusterr.study.jobs import job
from clusterr.study.manifest import manifest
from clusterr.study.report import report
from clusterr.study.software import software

with job(globals()["snakemake"]) as rule:
    about = {**rule.params.about, "software": software()}
    published, reference = read_yaml(rule.input.published), Path(rule.params.reference[0])
    write_text(report(about, published, reference, bool(rule.wildcards.edition)), rule.output.page)

    inputs = {"config/published.yaml": checksum(rule.input.published)}
    inputs |= read_json("results/koeppen/agreement.json")["checksums"]
    origins = {
        Path(path).parent.name: read_json(path)["origin"]
        for path in rule.input.results
        if path.endswith("/summary.json")
    }
    for origin in origins.values():
        inputs |= origin["checksums"]
    outputs = [*rule.input.results, rule.output.page]
    write_json(manifest(about | {"data": origins}, inputs, outputs), rule.output.manifest)
