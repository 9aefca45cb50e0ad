rule compile:
    """Compile the numba functions once, so that parallel jobs do not each compile them."""
    output:
        touch("results/compiled"),
    log:
        "logs/compile.log",
    priority: 40
    conda:
        ENVIRONMENT
    script:
        "../scripts/compile_kernels.py"


rule sigclust:
    """Fetch the R package sigclust, which is a competitor in the extended study."""
    output:
        directory(SIGCLUST),
    log:
        "logs/sigclust.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        cache=CACHE,
    script:
        "../scripts/sigclust.py"


rule simulate:
    """Run one batch of replicates. Its folder's name hashes the design, methods, seed and code."""
    input:
        ancient("results/compiled"),
        ancient(packages_of),
    output:
        "results/batches/{task}/{first}-{stop}.csv",
    log:
        "logs/simulate/{task}_{first}-{stop}.log",
    priority: 5
    conda:
        ENVIRONMENT
    resources:
        mem_mb=batch_memory,
        runtime=batch_minutes,
    params:
        task=task_of,
    script:
        "../scripts/simulate.py"


rule tabulate:
    """Collect a scenario's replicates in one file, and write its summary tables."""
    input:
        lambda wildcards: sum(batches_of(wildcards), []),
    output:
        replicates="results/simulations/{scenario}.csv",
        record="results/simulations/{scenario}.json",
        csv=report("results/tables/{scenario}.csv", category="Tables"),
        md="results/tables/{scenario}.md",
        tex="results/tables/{scenario}.tex",
        differences=multiext("results/differences/{scenario}", ".csv", ".md", ".tex"),
    log:
        "logs/tabulate/{scenario}.log",
    conda:
        ENVIRONMENT
    params:
        record=scenario_record,
        batches=batches_of,
        code=code_of("tabulate_scenario.py"),
    script:
        "../scripts/tabulate_scenario.py"


rule example_sample:
    """Simulate one row for each of the ten signals, for Figure 7."""
    output:
        "results/example_sample.csv",
    log:
        "logs/example_sample.log",
    conda:
        ENVIRONMENT
    params:
        seed=SETTINGS["seed"],
        code=code_of("example_sample.py"),
    script:
        "../scripts/example_sample.py"
