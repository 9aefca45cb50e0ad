from snakemake.utils import min_version

min_version("9.27")


report: "workflow/report/workflow.rst"


# common.smk reads config/, applies the command line's overrides, and validates the result.
include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/applications.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/real_data.smk"
include: "workflow/rules/guarantees.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/study.smk"
include: "workflow/rules/audit.smk"
include: "workflow/rules/archive.smk"


rule all:
    default_target: True
    input:
        "results/manifest.json",


rule extended:
    input:
        "results/manifest_extended.json",


rule guarantees:
    input:
        GUARANTEES,


onsuccess:
    name_stand_ins()


onerror:
    name_failures()
