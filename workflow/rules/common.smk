import gc
import os
import re
import shlex
import sys
import time
from contextlib import suppress
from pathlib import Path

from joblib import cpu_count
from snakemake.exceptions import WorkflowError

from clusterr.errors import InputError
from clusterr.io.records import read_json
from clusterr.study.config.applications import APPLICATIONS, datasets_of
from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config, parts_of, read_yaml
from clusterr.study.data.labelled import SOURCES
from clusterr.study.data.origin import stand_in_notice
from clusterr.study.jobs import failure_in
from clusterr.study.provenance import manifest
from clusterr.study.provenance.checksums import checksum
from clusterr.study.provenance.fingerprint import script_fingerprint
from clusterr.study.report.paths import PAIRED_TABLES, PAPER_TABLES, figure_paths
from clusterr.study.simulation.batches import Plan

# The libraries imported so far stay in memory until Snakemake exits. It runs and exits sooner if the
# garbage collector skips them.
gc.freeze()

ROOT = Path(workflow.basedir)
ENVIRONMENT = str(ROOT / "workflow" / "envs" / "clusterr.yaml")
PUBLISHED = str(ROOT / "config" / "published.yaml")
TEMPLATES = sorted(map(str, (ROOT / "src" / "clusterr" / "templates").glob("*.html")))
STARTED = time.time()
REFERENCE = ROOT / "results" / "reference"

os.environ.update(CLUSTERR_CHECKOUT=str(ROOT))  # for conda's post-deploy script

# Snakemake puts the interpreter's path into shell commands unquoted. A path that needs quotes is
# replaced by the interpreter's bare name, with its folder first on the PATH.
if shlex.quote(sys.executable) != sys.executable and os.name == "posix":
    folder, sys.executable = os.path.split(sys.executable)
    os.environ.update(PATH=folder + os.pathsep + os.environ.get("PATH", ""))

try:
    # Snakemake has already read these files, but it accepts mistakes that our reader catches, such
    # as a repeated key.
    for path in workflow.overwrite_configfiles:
        if not str(path).endswith(".json"):
            read_yaml(path)
    SETTINGS = load_config(ROOT, config)
    SCENARIOS = scenarios_of(SETTINGS)
    DATASETS = datasets_of(SETTINGS)
except InputError as error:
    sys.exit(f"Error in the config:\n{error}")

PLAN = Plan(SCENARIOS.values(), SETTINGS["batch_size"])
LABELLED = [f"results/labelled/{name}.parquet" for name in SOURCES]
GUARANTEES = ["results/guarantees/table.csv", "results/guarantees/table.md"]
SIGCLUST = "results/r_library/sigclust"
CACHE = SETTINGS.get("cache", "resources")
PAPER_SCENARIOS = [name for name in (*PAPER_TABLES, "settings") if name in SETTINGS["scenarios"]]
CLAIM_SCENARIOS = sorted(
    {name for claim in SETTINGS["claims"].values() for name in claim["scenarios"]}
)
FIGURE_NUMBERS = range(1, 9 if "table1" in SETTINGS["scenarios"] else 8)
AUDIT_FIGURES = [*PAIRED_TABLES, *["as_printed"] * (8 in FIGURE_NUMBERS)]
PARTS = parts_of(SETTINGS)
RENEWED = SETTINGS.get("renew", PARTS)

# Run no more jobs at once than the machine has cores, even if --cores asks for more. A custom
# resource would also do that, but would keep the scheduler busy trying to fill the extra cores.
with suppress(WorkflowError):  # raised if there is no number of cores, as for --report
    workflow.register_resource("_cores", min(workflow.cores, cpu_count()))


def one_of(names):
    """Return a regular expression that matches exactly these names."""
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    scenario=one_of(SCENARIOS),
    dataset=one_of(DATASETS),
    application=one_of(APPLICATIONS),
    own=one_of(SETTINGS["datasets"]),
    first=r"\d+",
    stop=r"\d+",
    edition="|_extended",


def code_of(script, without=()):
    """Return a rule parameter that hashes a script's imports, so that editing them reruns it."""
    return lambda wildcards: script_fingerprint(
        ROOT / "workflow" / "scripts" / script,
        without(wildcards) if callable(without) else without,
    )


def unused_by_application(wildcards):
    """Return the libraries that reading this application's data does not need."""
    return ("rpy2",) if wildcards.application == "temperature" else ("xarray", "netCDF4")


def unused_by_own(wildcards):
    """Return the libraries that reading a user's data set does not need. Only CEL files need R."""
    return () if os.path.isdir(SETTINGS["datasets"][wildcards.own]["file"]) else ("rpy2",)


def both(stem):
    """Return the paths of a figure's PDF and PNG files."""
    return [f"{stem}.pdf", f"{stem}.png"]


def in_report(paths, category):
    """Return a figure's PDF and PNG paths, with the PNG marked for `snakemake --report`."""
    return [paths[0], report(paths[1], category=category)]


def own_files(entry):
    """Return the existing files that a config entry names, skipping names of columns or packages."""
    names = [entry.get(key) for key in ("file", "sample_sheet", "cdf", "batch", "replicates")]
    paths = [Path(name) for name in names if name and os.path.exists(name)]
    return [str(f) for path in paths for f in (sorted(path.iterdir()) if path.is_dir() else [path])]


def packages_of(wildcards):
    return [SIGCLUST] if PLAN.tasks[wildcards.task].uses_sigclust else []


def batch_minutes(wildcards):
    return PLAN.tasks[wildcards.task].minutes(int(wildcards.stop) - int(wildcards.first))


def batch_priority(wildcards):
    """Return a priority between 5 and 10 that is higher for longer simulation jobs.

    Long jobs then start first, so that no core is idle while the last of them finishes.
    """
    return 10 - 5 / batch_minutes(wildcards)


def batch_memory(wildcards):
    n, p = PLAN.tasks[wildcards.task].shape
    return 1000 + n * p * 64 // 10**6


def dataset_memory(wildcards, input):
    return 2000 + 40 * int(input.size_mb)


def scenario_record(wildcards):
    """Return the description of a scenario that is stored with its results."""
    labels = (
        read_yaml(PUBLISHED)["nsr_labels"]
        if wildcards.scenario in (*PAPER_SCENARIOS, *CLAIM_SCENARIOS)
        else {}
    )
    return SCENARIOS[wildcards.scenario].record() | {"nsr_labels": list(labels.items())}


def plot_options(wildcards):
    return {"plot": SCENARIOS[wildcards.scenario].plot}


def claim_plan(wildcards):
    """Return the claims and their scenarios as defined in config/, without this run's overrides."""
    backend = SETTINGS.get("competitor_backend", "python")
    planned = load_config(ROOT, {"max_B": None, "competitor_backend": backend})
    needed = {name: keys for name, keys in planned["scenarios"].items() if name in CLAIM_SCENARIOS}
    scenarios = scenarios_of(planned | {"scenarios": needed, "extended": {}})
    return planned["claims"], {name: scenario.record() for name, scenario in scenarios.items()}


def fit_files(dataset, *names):
    return [f"results/applications/{dataset}/{name}" for name in names]


def scenario_files(name):
    tables = expand(
        "results/{folder}/{name}.{kind}",
        folder=["tables", "differences"],
        name=name,
        kind=["csv", "md", "tex"],
    )
    figure = [] if name in PAPER_TABLES else both(f"results/figures/{name}")
    return [f"results/simulations/{name}.csv", f"results/simulations/{name}.json", *tables, *figure]


def dataset_files(name):
    kinds = ["first_seeds"] if name in APPLICATIONS else ["first_seeds", "pvalues", "centres"]
    curve = name in APPLICATIONS or "explained" in DATASETS[name]["method"]
    kinds += ["explained"] * curve
    return [
        *[f"results/explained/{name}.csv"] * curve,
        *fit_files(name, "labels.csv", "centers.csv", "path.csv", "summary.json", "report.html"),
        f"results/first_seeds/{name}.csv",
        *(path for kind in kinds for path in both(f"results/figures/datasets/{name}_{kind}")),
    ]


def paper_files():
    names = SETTINGS["scenarios"]
    return [
        *(path for name in names for path in scenario_files(name)),
        *(path for name in DATASETS for path in dataset_files(name)),
        *(path for k in FIGURE_NUMBERS for path in figure_paths(k)),
        *both("results/figures/datasets/temperature_koeppen"),
        "results/koeppen/agreement.json",
        *(path for name in AUDIT_FIGURES for path in both(f"results/figures/audit/{name}")),
        "results/example_sample.csv",
        "results/audit.csv",
        "results/audit.json",
        "results/claims.csv",
        "results/claims.json",
        "results/figures/claims",
        "results/README.md",
        "results/figures/paper",
        "results/discrepancies.md",
        "results/discrepancies.json",
    ]


def guarantee_cells(wildcards):
    # Imported here, since it loads every method and only this target needs it.
    from clusterr.study.guarantees.table import CLAIMS

    return [
        f"results/guarantees/cells/{name}/{option}.csv"
        for name, claim in CLAIMS.items()
        for option in claim.options
    ]


def part_files(part):
    """Return the result files of one part of the reference run."""
    if part == "paper":
        return [*paper_files(), "results/manifest.json"]
    if part == "real_data":
        return [f"results/tables/real_data.{kind}" for kind in ("csv", "md")]
    return GUARANTEES if part == "guarantees" else scenario_files(part)


def all_results(wildcards):
    beyond = ["real_data", *SETTINGS["extended"]] if wildcards.edition else []
    return [*paper_files(), *(path for part in beyond for path in part_files(part))]


def about_this_run(wildcards):
    """Return the commit and the config to record, without the keys that affect no result."""
    kept = {key: value for key, value in SETTINGS.items() if key not in ("batch_size", "renew")}
    return {"commit": manifest.commit(ROOT), "config": kept}


def name_stand_ins():
    """Print a notice for each application that used substitute data."""
    for name in APPLICATIONS:
        about = Path("results", "data", f"{name}.json")
        if about.exists() and (origin := read_json(about)["origin"])["kind"] == "standin":
            print(stand_in_notice(name, origin.get("cause")), file=sys.stderr)


def name_failures():
    """Repeat the error messages of failed jobs at the end, where later output cannot hide them."""
    for log in sorted(Path("logs").rglob("*.log")):
        if log.stat().st_mtime >= STARTED and (message := failure_in(log)):
            print(f"Error: {message}", file=sys.stderr)


def reference_state(wildcards):
    """Return the reference run's folder and checksum, so that a new reference reruns the report."""
    stored = REFERENCE / "manifest.json"
    return str(REFERENCE), checksum(stored) if stored.exists() else None
