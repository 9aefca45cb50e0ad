"""Aliases that keep the import paths of earlier releases working after code has moved.

Importing an old path gives the same module object as the new path, so patching one patches both.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# Maps the import paths of earlier releases to the current ones, relative to the package. A key is
# either a whole module or, in the form "module:name", a single name in a module.
ALIASES = {
    "checking": "estimators.checking",
    "cli.fit:SILENT_SECONDS": "report.progress:SILENT_SECONDS",
    "dataset": "io.recipe",
    "dataset:Steps": "io.recipe:Recipe",
    "dataset:prepared": "io.recipe:follow",
    "diagnostics:DUPLICATE_SHARE": "diagnostics.table:DUPLICATE_SHARE",
    "diagnostics:FEW_COLUMNS": "diagnostics.table:FEW_COLUMNS",
    "diagnostics:MANY_CLUSTERS": "diagnostics.estimate:MANY_CLUSTERS",
    "diagnostics:SAMPLE_COLUMNS": "sequential.diagnostics:SAMPLE_COLUMNS",
    "diagnostics:SAMPLE_ROWS": "sequential.diagnostics:SAMPLE_ROWS",
    "diagnostics:SURE": "sequential.diagnostics:MIN_Z_SCORE",
    "diagnostics:TINY_CLUSTER": "diagnostics.estimate:TINY_CLUSTER",
    "diagnostics:clusters_by_alpha": "diagnostics.estimate:clusters_by_alpha",
    "diagnostics:diagnose": "sequential.diagnostics:diagnose",
    "estimator": "estimators.sequential",
    "estimator:FIT_VERSION": "stored:FIT_VERSION",
    "inputs": "data.validation",
    "inputs:column_groups": "data.matching:column_groups",
    "io.columns": "io.cells.columns",
    "io.geo": "io.formats.geo",
    "io.layout": "io.cells.layout",
    "io.numbers": "data.numbers",
    "io.numbers:MISSING": "data.numbers:MISSING_WORDS",
    "io.read:OLD_EXCEL": "io.formats.refused:OLD_EXCEL",
    "io.rfiles": "io.formats.rfiles",
    "io.text": "io.formats.text",
    "io.text:Row": "io.spec:Row",
    "io.text:unpacked": "io.content:unpacked",
    "io.workbook": "io.formats.workbook",
    "io.write:check_folder": "io.folder:check_folder",
    "io.write:read_json": "io.records:read_json",
    "io.write:replacing_files": "io.folder:replacing_files",
    "io.write:write_json": "io.records:write_json",
    "methods": "valleys",
    "methods.confirmation": "valleys.confirm.outcome",
    "methods.cuts": "valleys.cuts",
    "noise": "sequential.variance",
    "noise:SPLIT_SAMPLE_PASSES": "sequential.corrected_rss:SPLIT_SAMPLE_PASSES",
    "noise:SPLIT_SAMPLE_ROWS": "sequential.corrected_rss:SPLIT_SAMPLE_ROWS",
    "noise:SPLIT_SAMPLE_SIZES": "sequential.corrected_rss:SPLIT_SAMPLE_SIZES",
    "options:MISSING": "options:MISSING_POLICIES",
    "pages": "report.html",
    "partition:partitions": "sequential.search:partitions",
    "partition.kmeans:farthest_point_starts": "sequential.method:farthest_point_starts",
    "partition.kmeans:hartigan": "partition.kmeans:transfer_rows",
    "partition.refined:refined": "sequential.search:refined",
    "plot": "plotting.plot",
    "prepare": "data.working_copy",
    "prepare:Prepared": "data.working_copy:WorkingCopy",
    "prepare:ROUNDING": "numerics.linalg:ROUNDING",
    "prepare:prepare": "data.working_copy:working_copy",
    "procedure": "sequential.search",
    "rbridge": "io.rbridge",
    "results": "report.files",
    "stability": "estimators.stability",
    "statistics": "sequential",
    "statistics:make_test": "sequential.search:make_test",
    "statistics:paper": "sequential.extensions",
    "statistics:residuals": "sequential.combined",
    "statistics:tails": "sequential.combined",
    "statistics.combined": "sequential.combined",
    "statistics.outcome": "sequential.outcome",
    "statistics.outcome:Outcome": "sequential.outcome:TestOutcome",
    "statistics.paper": "sequential.extensions",
    "statistics.residuals": "sequential.combined",
    "statistics.tails": "sequential.combined",
    "study.audit": "study.report.audit",
    "study.audit:PERMUTATIONS": "study.report.agreement:PERMUTATIONS",
    "study.audit:two_sample_p_value": "study.report.agreement:two_sample_p_value",
    "study.batches": "study.simulation.batches",
    "study.checksums": "study.provenance.checksums",
    "study.config:Config": "study.config.loading:Config",
    "study.config:DEFAULT_FILES": "study.config.loading:DEFAULT_FILES",
    "study.config:load_config": "study.config.loading:load_config",
    "study.config:merged": "study.config.loading:merged",
    "study.config:read_yaml": "study.config.loading:read_yaml",
    "study.config:unknown": "study.config.loading:unknown",
    "study.data.grid:place_names": "regions.names:place_names",
    "study.datasets": "study.config.applications",
    "study.discrepancies": "study.report.discrepancies",
    "study.expand": "study.config.expand",
    "study.figures": "study.report.figures",
    "study.figures.applications": "study.report.figures.applications",
    "study.figures.maps": "study.report.figures.maps",
    "study.figures.simulation": "study.report.figures.simulation",
    "study.fingerprint": "study.provenance.fingerprint",
    "study.first_seeds": "study.simulation.first_seeds",
    "study.manifest": "study.provenance.manifest",
    "study.manifest:software": "study.provenance.software:software",
    "study.markup": "study.report.markup",
    "study.methods": "study.config.methods",
    "study.origin": "study.data.origin",
    "study.origin:APPLICATIONS": "study.config.applications:APPLICATIONS",
    "study.paths": "study.report.paths",
    "study.report:WIDEST": "study.report.page:WIDEST",
    "study.report:report": "study.report.page:report",
    "study.scenario": "study.config.scenario",
    "study.simulate": "study.simulation.replicates",
    "study.tables": "study.report.tables",
    "study.tables:COUNTS_BEYOND_K0": "study.simulation.tally:COUNTS_BEYOND_K0",
    "study.tables:OUTCOMES": "study.simulation.performance:OUTCOMES",
    "study.tables:Simulation": "study.simulation.tally:Simulation",
    "study.tables:describe": "study.config.describe:describe",
    "study.tables:gather": "study.simulation.tally:gather",
    "study.tables:interval": "study.simulation.performance:interval",
    "study.tables:k_counts": "study.simulation.tally:k_counts",
    "study.tables:outcome_counts": "study.simulation.tally:outcome_counts",
    "study.tables:read_batch": "study.simulation.tally:read_batch",
    "study.tables:read_summary": "study.simulation.tally:read_summary",
    "study.tables:summarise": "study.simulation.tally:summarise",
    "style": "plotting.style",
    "summary": "report.text",
    "summary:ALPHAS": "result:ALPHAS",
    "summary:SUMMARY_VERSION": "report.record:SUMMARY_VERSION",
    "summary:summary_record": "report.record:summary_record",
    "valleys:Valleys": "estimators.valleys:Valleys",
}


def _old_names() -> dict[str, dict[str, str]]:
    """List, for each module, the functions, classes and constants that have moved out of it.

    The result has the form {module: {old name: new location}}.
    """
    found: dict[str, dict[str, str]] = {}
    for old, new in ALIASES.items():
        module, _, name = old.partition(":")
        if name:
            found.setdefault(ALIASES.get(module, module), {})[name] = new
    return found


_OLD_NAMES = _old_names()


class _Moved:
    """A loader for a renamed module: importing the old name gives the renamed module."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """Import a renamed module, and enter it in `sys.modules` under its former name too."""
        path = module.__name__.removeprefix("clusterr.")
        sys.modules[module.__name__] = import_module(f"clusterr.{ALIASES[path]}")
        # If a whole package was renamed, enter its loaded submodules under their former names too.
        # Otherwise an import of `old_package.x` would load the submodule `x` again, and that would
        # overwrite any function called `x` in the package.
        for old, new in ALIASES.items():
            if old.startswith(f"{path}.") and (loaded := sys.modules.get(f"clusterr.{new}")):
                sys.modules[f"clusterr.{old}"] = loaded


class _WithOldNames(SourceFileLoader):
    """A loader for a module from which some functions or classes have moved to other modules.

    They can still be imported from this module, which fetches them when they are first used.
    """

    def exec_module(self, module: ModuleType) -> None:
        """Load the module, and keep old imports working for names that have moved elsewhere.

        A module-level `__getattr__` imports each such name from its new location.
        """
        super().exec_module(module)
        names = _OLD_NAMES[module.__name__.removeprefix("clusterr.")]

        def old_name(name: str) -> Any:
            if name not in names:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            home, _, new = names[name].partition(":")
            target = import_module(f"clusterr.{home}")
            return getattr(target, new) if new else target

        vars(module)["__getattr__"] = old_name


class Finder:
    """An import hook for `sys.meta_path` that redirects the import paths of earlier releases."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Tell Python how to import a module that was renamed or whose contents have moved.

        Return None for any other module, so that Python imports it as usual.
        """
        package, _, inner = name.partition(".")
        if package != "clusterr":
            return None
        if inner in ALIASES:
            return ModuleSpec(name, _Moved())  # type: ignore[arg-type]
        if inner in _OLD_NAMES and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _WithOldNames(name, str(spec.origin))
            return spec
        return None
