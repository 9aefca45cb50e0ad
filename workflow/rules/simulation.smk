include: "study_inputs.smk"


rule compile:
    """Compile the numba functions once, so that parallel jobs do not each compile them."""
    output:
        touch("results/compiled"),
    log:
        "logs/compile.log",
    priority: 40
    conda:
        ENVIRONMENT
    threads: min(2, cpu_count())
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


rule try_methods:
    """Stop the run before the long jobs if a method fails on every sample of a short trial."""
    input:
        ancient("results/compiled"),
        ancient(trial_packages),
    output:
        touch("results/trials/{trial}"),
    log:
        "logs/try_methods/{trial}.log",
    priority: 30
    conda:
        ENVIRONMENT
    resources:
        runtime=trial_minutes,
    params:
        tasks=trial_tasks,
    script:
        "../scripts/try_methods.py"


rule simulate:
    """Run one batch of replicates. Its folder's name hashes the design, methods, seed and code."""
    input:
        ancient("results/compiled"),
        ancient(packages_of),
        ancient(trial_files),
    output:
        "results/batches/{task}/{first}-{stop}.csv",
        "results/batches/{task}/{first}-{stop}.json",
    log:
        "logs/simulate/{task}_{first}-{stop}.log",
    priority: batch_priority
    conda:
        ENVIRONMENT
    resources:
        mem_mb=batch_memory,
        runtime=batch_minutes,
    params:
        task=lambda wildcards: PLAN.tasks[wildcards.task],
    script:
        "../scripts/simulate.py"


checkpoint choose_B:
    """Choose a scenario's number of replicates from a pilot study, to reach its target error."""
    input:
        lambda wildcards: sum(pilot_batches(wildcards), []),
    output:
        "results/pilots/{scenario}.json",
    log:
        "logs/choose_B/{scenario}.log",
    conda:
        ENVIRONMENT
    params:
        record=scenario_record,
        batches=pilot_batches,
        code=code_of("choose_replicates.py"),
    script:
        "../scripts/choose_replicates.py"


rule tabulate:
    """Collect a scenario's replicates in one file, and write its summary tables."""
    input:
        lambda wildcards: sum(sized_batches(wildcards), []),
        pilot_files,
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
        record=sized_record,
        batches=sized_batches,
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
