rule guarantee_cell:
    """Simulate the error rate of one guarantee under one option, such as batches or imputation."""
    input:
        ancient("results/compiled"),
    output:
        "results/guarantees/cells/{claim}/{option}.csv",
    log:
        "logs/guarantees/{claim}_{option}.log",
    conda:
        ENVIRONMENT
    params:
        seed=SETTINGS["seed"],
        max_B=SETTINGS.get("max_B"),
        code=code_of("guarantee_cell.py", ("rpy2", "report", "plotting")),
    script:
        "../scripts/guarantee_cell.py"


rule tabulate_guarantees:
    """Write the table of guarantees, with a row for each claim and a column for each option."""
    input:
        guarantee_cells,
    output:
        csv=GUARANTEES[0],
        md=GUARANTEES[1],
    log:
        "logs/tabulate_guarantees.log",
    conda:
        ENVIRONMENT
    params:
        code=code_of("tabulate_guarantees.py"),
    script:
        "../scripts/tabulate_guarantees.py"
