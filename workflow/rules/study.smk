rule run_times:
    """Collect, summarise and draw a scenario's run times, which differ from one run to the next."""
    input:
        timing_files,
        replicates="results/simulations/{scenario}.csv",
    output:
        replicates="results/times/{scenario}/replicates.csv",
        table="results/times/{scenario}/table.csv",
        figure=both("results/times/{scenario}/figure"),
    log:
        "logs/run_times/{scenario}.log",
    conda:
        ENVIRONMENT
    params:
        batches=sized_batches,
        code=code_of("run_times.py"),
    script:
        "../scripts/run_times.py"


rule study_report:
    """Write the HTML report of one scenario, and a manifest of its inputs and results."""
    input:
        TEMPLATES,
        timing_files,
        results=study_results,
        times=rules.run_times.output,
        own_files=study_code,
        config_files=config_files,
    output:
        page=report("results/studies/{scenario}/report.html", category="Scenarios"),
        manifest="results/studies/{scenario}/manifest.json",
    log:
        "logs/study_report/{scenario}.log",
    conda:
        ENVIRONMENT
    params:
        about=about_this_run,
        batches=sized_batches,
        code=code_of("study_report.py"),
    script:
        "../scripts/study_report.py"
