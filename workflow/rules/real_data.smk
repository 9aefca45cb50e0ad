rule labelled_data:
    """Fetch the public data sets with known classes from their Python and R packages."""
    output:
        LABELLED,
    log:
        "logs/labelled_data.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        cache=CACHE,
        seed=SETTINGS["seed"],
        code=code_of("labelled_data.py"),
    script:
        "../scripts/labelled_data.py"


rule real_data:
    """Run every method on each data set with known classes."""
    input:
        ancient("results/compiled"),
        sets=LABELLED,
    output:
        report("results/tables/real_data.csv", category="Tables"),
    log:
        "logs/real_data.log",
    priority: 10
    conda:
        ENVIRONMENT
    resources:
        runtime=120,
    params:
        code=code_of("real_data.py", ("rpy2", "report", "plotting")),
    script:
        "../scripts/real_data.py"


rule tabulate_real_data:
    input:
        "results/tables/real_data.csv",
    output:
        "results/tables/real_data.md",
    log:
        "logs/tabulate_real_data.log",
    conda:
        ENVIRONMENT
    params:
        code=code_of("tabulate_real_data.py"),
    script:
        "../scripts/tabulate_real_data.py"
