include: "archive_inputs.smk"


rule pack_archive:
    """Pack the results, config, lock files and source of a run or a study as an RO-Crate."""
    input:
        manifest=lambda w: unchanged_manifest(f"results/{w.folder}manifest{w.edition}.json"),
    output:
        "results/{folder}archive{edition}.zip",
    log:
        "logs/{folder}archive{edition}.log",
    wildcard_constraints:
        folder="|studies/[^/]+/",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        setup=lambda wildcards: vars(archive_setup()),
        contents=lambda wildcards: archive_setup().digest(),
    script:
        "../scripts/pack_archive.py"


rule archive:
    input:
        "results/archive.zip",
