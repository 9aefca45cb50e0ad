rule application_data:
    """Download, or find in the cache, and preprocess. Local: compute nodes may be offline."""
    input:
        lambda wildcards: own_files(SETTINGS["sources"][wildcards.application]),
    output:
        matrix="results/data/{application}.parquet",
        about="results/data/{application}.json",
    params:
        mode=SETTINGS["data"],
        source=lambda wildcards: SETTINGS["sources"][wildcards.application],
        cache=CACHE,
        seed=SETTINGS["seed"],
        code=fingerprint("study.data.sources", "study.data.store"),
    log:
        "logs/data/{application}.log",
    localrule: True
    priority: 30
    threads: 1
    resources:
        cpus=CPU,
        mem_mb=2000,
        runtime=60,
    conda:
        ENVIRONMENT
    script:
        "../scripts/application_data.py"


rule own_data:
    """Read and preprocess an entry of `datasets`."""
    input:
        lambda wildcards: own_files(SETTINGS["datasets"][wildcards.own]),
    output:
        matrix="results/data/{own}.parquet",
        about="results/data/{own}.json",
    params:
        entry=lambda wildcards: SETTINGS["datasets"][wildcards.own],
        code=fingerprint("study.data.sources", "study.data.store"),
    log:
        "logs/data/{own}.log",
    threads: 1
    resources:
        cpus=CPU,
        mem_mb=dataset_memory,
        runtime=30,
    conda:
        ENVIRONMENT
    script:
        "../scripts/own_data.py"


rule koeppen:
    """Set the temperature clusters beside the Köppen-Geiger map, which is downloaded."""
    input:
        labels="results/applications/temperature/labels.csv",
        about="results/data/temperature.json",
    output:
        cells="results/koeppen/cells.csv",
        agreement="results/koeppen/agreement.json",
    params:
        cache=CACHE,
        code=fingerprint("study.data.koeppen", "study.data.packages"),
    log:
        "logs/koeppen.log",
    localrule: True
    threads: 1
    resources:
        cpus=CPU,
        mem_mb=1500,
        runtime=10,
    conda:
        ENVIRONMENT
    script:
        "../scripts/koeppen.py"
