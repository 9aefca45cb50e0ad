"""Build the HTML report of one simulation study.

The report describes the aims, data, estimands, methods and performance measures, in the order that
Morris, White and Crowther (2019) recommend. The results follow.
"""

import shlex
from collections.abc import Sequence
from importlib.metadata import packages_distributions
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from clusterr.io.records import read_json
from clusterr.plotting import style
from clusterr.report.html import render
from clusterr.study import own_code
from clusterr.study.config.scenario import Scenario
from clusterr.study.provenance.software import package_version, software
from clusterr.study.report import study_tables, tables
from clusterr.study.report.paths import RESULTS
from clusterr.study.simulation.tally import Simulation, read_summary


def software_of(own_files: Sequence[Path], r_packages: dict[str, str]) -> dict[str, Any]:
    """Return the versions of the workflow's software, and of the packages that a user's code loads.

    `r_packages` holds the versions that were recorded while the user's R code ran.
    """
    versions, modules = software(), own_code.python_modules(own_files)
    providers = packages_distributions() if modules else {}
    imported = sorted({name for module in modules for name in providers.get(module, ())})
    python = versions["python"] | {name: package_version(name) for name in imported}
    return versions | {"python": python, "R": versions["R"] | r_packages}


def _version_table(versions: dict[str, Any]) -> pd.DataFrame:
    rows = [
        (
            language,
            ", ".join(f"{name} {number}" for name, number in versions[key].items() if number),
        )
        for language, key in (("Python", "python"), ("R", "R"))
        if versions[key]
    ]
    return pd.DataFrame([("System", versions["platform"]), *rows], columns=["", "Versions"])


def _config_text(scenario: Scenario, given: dict[str, Any], config: dict[str, Any]) -> str:
    """Return the parts of the config that define a study, as YAML."""
    names = dict.fromkeys(name.partition(":")[0] for name in scenario.methods)
    shared = ["seed", "max_B", "competitor_backend"]
    entries = {key: config[key] for key in shared if key in config}
    entries["methods"] = {name: config["methods"][name] for name in names}
    entries["scenarios"] = {scenario.name: given}
    return yaml.safe_dump(entries, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _picture(path: Path) -> str:
    return style.embedded(path.read_bytes())


def study_report(
    name: str, about: dict[str, Any], own_files: Sequence[str], config_files: Sequence[str]
) -> str:
    """Return the report of the simulation study `name` as one self-contained HTML page.

    `about` holds the commit, the config and the software versions. `own_files` lists the user's
    code and data files, and `config_files` lists the files that were given with --configfile.
    """
    run, config = Simulation.load(RESULTS / "simulations" / f"{name}.csv"), about["config"]
    scenario, given = run.scenario, (config["extended"] | config["scenarios"])[name]
    summary = read_summary(RESULTS / "tables" / f"{name}.csv")
    differences = read_summary(RESULTS / "differences" / f"{name}.csv")
    pilot = read_json(RESULTS / "pilots" / f"{name}.json") if scenario.target_error else None
    targets = study_tables.target_table(pilot, summary) if pilot else None
    data_files = {Path(path).resolve() for path in scenario.files}
    code_files = [path for path in own_files if Path(path).resolve() not in data_files]
    command = ["./reproduce", f"results/studies/{name}/report.html"]
    command += ["--configfile", *config_files] if config_files else []
    generators = dict.fromkeys(getattr(cell.design, "generator", "") for cell in scenario.cells)
    return render(
        "study.html",
        scenario=scenario,
        aims=given.get("aims"),
        estimands=given.get("estimands"),
        generators=list(filter(None, generators)),
        is_family="family" in summary and not any(generators),
        has_labels="ari" in summary,
        design=study_tables.design_table(summary),
        methods=study_tables.method_table(scenario),
        measures=study_tables.measure_table(scenario, summary),
        pilot=pilot,
        targets=targets,
        is_missed=targets is not None and targets["Target"].str.startswith("missed").any(),
        caption=tables.caption(scenario, summary),
        results=study_tables.result_tables(summary),
        counts=tables.layout(summary, "counts"),
        figure=_picture(RESULTS / "figures" / f"{name}.png"),
        differences=tables.difference_layout(differences) if len(differences) else None,
        times=tables.time_layout(read_summary(RESULTS / "times" / name / "table.csv")),
        time_figure=_picture(RESULTS / "times" / name / "figure.png"),
        failures=study_tables.failure_table(name, run.replicates),
        runs=len(run.replicates),
        code={path: Path(path).read_text("utf-8", errors="replace") for path in code_files},
        config=_config_text(scenario, given, config),
        command=shlex.join(command),
        replay=study_tables.replay_command(name, 0, 0, next(iter(scenario.methods))),
        commit=about["commit"],
        versions=_version_table(about["software"]),
    )
