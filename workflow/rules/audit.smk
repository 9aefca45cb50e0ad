rule audit:
    """Compare each published number with ours, and give it a verdict."""
    input:
        published=PUBLISHED,
        runs=expand("results/simulations/{name}.csv", name=PAPER_SCENARIOS),
        fits=expand("results/applications/{name}/summary.json", name=APPLICATIONS),
        first_seeds=expand("results/first_seeds/{name}.csv", name=APPLICATIONS),
    output:
        table=report("results/audit.csv", category="Audit"),
        record="results/audit.json",
    log:
        "logs/audit.log",
    conda:
        ENVIRONMENT
    params:
        code=code_of("audit.py"),
    script:
        "../scripts/audit.py"


rule discrepancies:
    """Show where the paper's text and its numbers disagree."""
    input:
        published=PUBLISHED,
        runs=expand("results/simulations/{name}.csv", name=PAPER_SCENARIOS),
    output:
        page="results/discrepancies.md",
        record="results/discrepancies.json",
    log:
        "logs/discrepancies.log",
    conda:
        ENVIRONMENT
    params:
        code=code_of("discrepancies.py"),
    script:
        "../scripts/discrepancies.py"


rule claims:
    """Judge each of the paper's verbal statements, and draw the evidence for it."""
    input:
        [f"results/simulations/{name}.csv" for name in CLAIM_SCENARIOS if name in SCENARIOS],
    output:
        table=report("results/claims.csv", category="Audit"),
        record="results/claims.json",
        figures=directory("results/figures/claims"),
    log:
        "logs/claims.log",
    conda:
        ENVIRONMENT
    params:
        plan=claim_plan,
        code=code_of("claims.py"),
    script:
        "../scripts/claims.py"


rule results_page:
    """Write a Markdown page that compares our figures and tables with the published values."""
    input:
        "results/audit.json",
        "results/claims.json",
        [
            f"results/tables/{name}.md"
            for name in (*PAPER_SCENARIOS, *CLAIM_SCENARIOS)
            if name in SCENARIOS
        ],
        expand("results/applications/{name}/summary.json", name=APPLICATIONS),
        # The page links to lines of these files, so it must be rewritten when they change.
        sorted(ROOT.glob("config/*.yaml")),
        sorted(ROOT.glob("workflow/rules/*.smk")),
        sorted(ROOT.glob("src/clusterr/study/report/figures/*.py")),
        sorted(ROOT.glob("src/clusterr/plotting/*plot*.py")),
        figures=[figure_paths(number)[1] for number in FIGURE_NUMBERS],
    output:
        page="results/README.md",
        figures=directory("results/figures/paper"),
    log:
        "logs/results_page.log",
    conda:
        ENVIRONMENT
    params:
        root=lambda wildcards: str(ROOT),
        code=code_of("results_page.py"),
    script:
        "../scripts/results_page.py"


rule draw_audit:
    """Draw Tables 3 and 4 beside the paper's, and Figure 8 with the method as printed."""
    input:
        "results/audit.json",
        ["results/tables/table1.csv"] if "as_printed" in AUDIT_FIGURES else [],
    output:
        **{
            name: in_report(both(f"results/figures/audit/{name}"), "Audit")
            for name in AUDIT_FIGURES
        },
    log:
        "logs/draw_audit.log",
    conda:
        ENVIRONMENT
    params:
        code=code_of("draw_audit.py"),
    script:
        "../scripts/draw_audit.py"


rule report_page:
    """Write the HTML report, and the manifest with the checksums of all results."""
    input:
        TEMPLATES,
        published=PUBLISHED,
        results=all_results,
    output:
        page=report("results/report{edition}.html", category="Audit"),
        manifest="results/manifest{edition}.json",
    log:
        "logs/report{edition}.log",
    conda:
        ENVIRONMENT
    params:
        about=about_this_run,
        reference=reference_state,
        config_files=list(map(str, workflow.overwrite_configfiles)),
        code=code_of("report.py"),
    script:
        "../scripts/report.py"


rule keep_reference:
    """Copy the results named in the config key `renew` (by default all) to results/reference."""
    input:
        [path for part in RENEWED for path in part_files(part)],
    log:
        "logs/keep_reference.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        root=str(ROOT),
        about=about_this_run,
        parts={part: part_files(part) for part in PARTS},
        renewed=RENEWED,
    script:
        "../scripts/keep_reference.py"
