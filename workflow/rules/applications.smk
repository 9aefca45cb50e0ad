rule fit:
    """Cluster a data set, and write the same files as `clusterr fit`."""
    input:
        ancient("results/compiled"),
        TEMPLATES,
        matrix="results/data/{dataset}.parquet",
        about="results/data/{dataset}.json",
    output:
        fit_files("{dataset}", "labels.csv", "centers.csv", "path.csv", "report.html"),
        summary="results/applications/{dataset}/summary.json",
    log:
        "logs/fit/{dataset}.log",
    priority: 20
    conda:
        ENVIRONMENT
    resources:
        mem_mb=dataset_memory,
        runtime=60,
    params:
        how=lambda wildcards: DATASETS[wildcards.dataset],
        code=code_of("fit.py", ("rpy2",)),
    script:
        "../scripts/fit.py"


rule first_seeds:
    """Refit a data set from other starting rows of k-means, with and without row centring."""
    input:
        ancient("results/compiled"),
        matrix="results/data/{dataset}.parquet",
        about="results/data/{dataset}.json",
    output:
        "results/first_seeds/{dataset}.csv",
    log:
        "logs/first_seeds/{dataset}.log",
    priority: 10
    conda:
        ENVIRONMENT
    resources:
        mem_mb=dataset_memory,
        runtime=240,
    params:
        how=lambda wildcards: DATASETS[wildcards.dataset],
        starts=SETTINGS["applications"]["first_seeds"],
        seed=SETTINGS["seed"],
        code=code_of("first_seeds.py", ("rpy2", "sklearn", "report", "plotting")),
    script:
        "../scripts/first_seeds.py"


rule explained_curve:
    """Estimate the proportion of the signal's variance that each number of clusters explains."""
    input:
        ancient("results/compiled"),
        matrix="results/data/{dataset}.parquet",
        about="results/data/{dataset}.json",
        summary="results/applications/{dataset}/summary.json",
    output:
        "results/explained/{dataset}.csv",
    log:
        "logs/explained_curve/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=dataset_memory,
        runtime=60,
    params:
        how=lambda wildcards: DATASETS[wildcards.dataset],
        code=code_of("explained_curve.py", ("rpy2", "sklearn", "report", "plotting")),
    script:
        "../scripts/explained_curve.py"
