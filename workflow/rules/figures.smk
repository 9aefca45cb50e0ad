rule draw_temperature:
    """Draw Figures 1 to 3, and compare the temperature clusters with the Köppen-Geiger map."""
    input:
        fit_files("temperature", "labels.csv", "centers.csv", "path.csv", "summary.json"),
        matrix="results/data/temperature.parquet",
        cells="results/koeppen/cells.csv",
        agreement="results/koeppen/agreement.json",
        seeds="results/first_seeds/temperature.csv",
    output:
        curves=in_report(figure_paths(1), "Figures"),
        pvalues=in_report(figure_paths(2), "Figures"),
        map=in_report(figure_paths(3), "Figures"),
        koeppen=in_report(both("results/figures/datasets/temperature_koeppen"), "Data sets"),
        seeds=in_report(both("results/figures/datasets/temperature_first_seeds"), "Data sets"),
    log:
        "logs/draw_temperature.log",
    conda:
        ENVIRONMENT
    params:
        dataset="temperature",
        code=code_of("draw_dataset.py", ("rpy2",)),
    script:
        "../scripts/draw_dataset.py"


rule draw_genes:
    """Draw Figures 4 to 6, on the gene expression data."""
    input:
        fit_files("genes", "centers.csv", "path.csv", "summary.json"),
        about="results/data/genes.json",
        seeds="results/first_seeds/genes.csv",
    output:
        example=in_report(figure_paths(4), "Figures"),
        pvalues=in_report(figure_paths(5), "Figures"),
        centres=in_report(figure_paths(6), "Figures"),
        seeds=in_report(both("results/figures/datasets/genes_first_seeds"), "Data sets"),
    log:
        "logs/draw_genes.log",
    conda:
        ENVIRONMENT
    params:
        dataset="genes",
        code=code_of("draw_dataset.py", ("rpy2",)),
    script:
        "../scripts/draw_dataset.py"


rule draw_own:
    """Draw the p-values, the cluster profiles and the effect of the seed for a user's data set."""
    input:
        fit_files("{own}", "labels.csv", "centers.csv", "path.csv", "summary.json"),
        matrix="results/data/{own}.parquet",
        seeds="results/first_seeds/{own}.csv",
    output:
        pvalues=in_report(both("results/figures/datasets/{own}_pvalues"), "Data sets"),
        profiles=in_report(both("results/figures/datasets/{own}_centres"), "Data sets"),
        seeds=in_report(both("results/figures/datasets/{own}_first_seeds"), "Data sets"),
    log:
        "logs/draw_own/{own}.log",
    conda:
        ENVIRONMENT
    params:
        dataset=lambda wildcards: wildcards.own,
        code=code_of("draw_dataset.py", ("rpy2",)),
    script:
        "../scripts/draw_dataset.py"


rule draw_curve:
    """Draw the proportion of variance explained against K, and mark the estimated K."""
    input:
        fit_files("{dataset}", "centers.csv", "summary.json"),
        curve="results/explained/{dataset}.csv",
    output:
        curve=in_report(both("results/figures/datasets/{dataset}_explained"), "Data sets"),
    log:
        "logs/draw_curve/{dataset}.log",
    conda:
        ENVIRONMENT
    params:
        dataset=lambda wildcards: wildcards.dataset,
        code=code_of("draw_dataset.py", ("rpy2",)),
    script:
        "../scripts/draw_dataset.py"


rule draw_signals:
    """Draw Figure 7, the signals of the paper's simulation design."""
    input:
        "results/example_sample.csv",
    output:
        in_report(figure_paths(7), "Figures"),
    log:
        "logs/draw_signals.log",
    conda:
        ENVIRONMENT
    params:
        figure="signals",
        code=code_of("draw_simulation.py"),
    script:
        "../scripts/draw_simulation.py"


rule draw_histograms:
    """Draw Figure 8, the histograms of the estimated number of clusters."""
    input:
        "results/tables/table1.csv",
    output:
        in_report(figure_paths(8), "Figures"),
    log:
        "logs/draw_histograms.log",
    conda:
        ENVIRONMENT
    params:
        figure="histograms",
        code=code_of("draw_simulation.py"),
    script:
        "../scripts/draw_simulation.py"


rule draw_scenario:
    """Draw a scenario's performance measures with their 95% intervals."""
    input:
        "results/tables/{scenario}.csv",
    output:
        in_report(both("results/figures/{scenario}"), "Scenarios"),
    log:
        "logs/draw_scenario/{scenario}.log",
    conda:
        ENVIRONMENT
    params:
        figure="rates",
        options=plot_options,
        code=code_of("draw_simulation.py"),
    script:
        "../scripts/draw_simulation.py"
