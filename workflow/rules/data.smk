rule application_data:
    """Fetch and preprocess an application's data, locally since compute nodes may be offline."""
    input:
        lambda wildcards: own_files(SETTINGS["sources"][wildcards.application]),
    output:
        matrix="results/data/{application}.parquet",
        about="results/data/{application}.json",
    log:
        "logs/data/{application}.log",
    priority: 30
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        mode=SETTINGS["data"],
        source=lambda wildcards: SETTINGS["sources"][wildcards.application],
        cache=CACHE,
        seed=SETTINGS["seed"],
        code=code_of("application_data.py", unused_by_application),
    script:
        "../scripts/application_data.py"


rule own_data:
    """Read and preprocess a user's data set from the config key `datasets`."""
    input:
        lambda wildcards: own_files(SETTINGS["datasets"][wildcards.own]),
    output:
        matrix="results/data/{own}.parquet",
        about="results/data/{own}.json",
    log:
        "logs/data/{own}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=dataset_memory,
        runtime=30,
    params:
        entry=lambda wildcards: SETTINGS["datasets"][wildcards.own],
        code=code_of("own_data.py", unused_by_own),
    script:
        "../scripts/own_data.py"


rule koeppen:
    """Download the Köppen-Geiger climate map, and compare the temperature clusters with it."""
    input:
        labels="results/applications/temperature/labels.csv",
        about="results/data/temperature.json",
    output:
        cells="results/koeppen/cells.csv",
        agreement="results/koeppen/agreement.json",
    log:
        "logs/koeppen.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        cache=CACHE,
        code=code_of("koeppen.py"),
    script:
        "../scripts/koeppen.py"
