rule audit:
    """Each published number beside ours, and where the paper's text and numbers part."""
    input:
        published=PUBLISHED,
        runs=expand("results/simulations/{name}.csv", name=PAPER_SCENARIOS),
        fits=expand("results/applications/{name}/summary.json", name=APPLICATIONS),
    output:
        audit=report("results/audit.csv", category="Audit"),
        discrepancies="results/discrepancies.md",
    log:
        "logs/audit.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1500,
        runtime=10,
    params:
        code=fingerprint("study.discrepancies"),
    script:
        "../scripts/audit.py"


rule report_page:
    """The page for reviewers, and the manifest that covers it and all other results."""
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
    threads: 1
    resources:
        mem_mb=1500,
        runtime=10,
    params:
        about=about_this_run,
        reference=reference_state,
        code=fingerprint("study.report", "study.manifest"),
    script:
        "../scripts/report.py"


rule keep_reference:
    """Store this run, extended study included, as results/reference."""
    input:
        "results/manifest_extended.json",
    log:
        "logs/keep_reference.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1500,
        runtime=10,
    params:
        root=str(ROOT),
    script:
        "../scripts/keep_reference.py"
