rule fit:
    """Cluster a data set, and write what `clusterr fit` would."""
    input:
        ancient("results/compiled"),
        matrix="results/data/{dataset}.parquet",
        about="results/data/{dataset}.json",
    output:
        fit_files("{dataset}", "labels.csv", "centers.csv", "path.csv", "report.html"),
        summary="results/applications/{dataset}/summary.json",
    params:
        how=lambda wildcards: DATASETS[wildcards.dataset],
        code=fingerprint("results"),
    log:
        "logs/fit/{dataset}.log",
    priority: 20
    threads: 1
    resources:
        cpus=CPU,
        mem_mb=dataset_memory,
        runtime=60,
    conda:
        ENVIRONMENT
    script:
        "../scripts/fit.py"


rule first_seeds:
    """Fit again from other first seeds, with rows centred and not."""
    input:
        ancient("results/compiled"),
        matrix="results/data/{dataset}.parquet",
        about="results/data/{dataset}.json",
    output:
        "results/first_seeds/{dataset}.csv",
    params:
        how=lambda wildcards: DATASETS[wildcards.dataset],
        starts=SETTINGS["applications"]["first_seeds"],
        seed=SETTINGS["seed"],
        code=fingerprint("study.first_seeds"),
    log:
        "logs/first_seeds/{dataset}.log",
    priority: 10
    threads: 1
    resources:
        cpus=CPU,
        mem_mb=dataset_memory,
        runtime=240,
    conda:
        ENVIRONMENT
    script:
        "../scripts/first_seeds.py"
