"""Turn the config into lists of simulation settings and methods, and check that they can run."""

import math
from dataclasses import fields
from itertools import product
from pathlib import Path
from typing import Any

from clusterr.errors import InputError, listing
from clusterr.options import KMEANS_ALGORITHMS, METHODS, Options, best_settings, check_choice
from clusterr.study.config.columns import SUMMARY_COLUMNS, check_measure_name, column_of
from clusterr.study.config.describe import describe
from clusterr.study.config.grids import combinations_of, variants, varied_arguments
from clusterr.study.config.loading import Config, unknown
from clusterr.study.config.methods import arguments_of, is_own, kind_of
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Cell, Design, refuse_idle_keys
from clusterr.study.families import Family
from clusterr.study.generated import Generated
from clusterr.study.own_code import check_function, language_of

# The default methods and number of replicates for a simulation scenario. The method names refer to
# the config section `methods`.
DEFAULT_METHODS = ("as-published", "combined")
DEFAULT_B = 200
# The default size of the pilot study that chooses the number of replicates. An outcome that never
# occurs in 50 replicates may still have a probability of 0.07 (the upper 95% confidence limit). The
# number of replicates is chosen large enough to allow for that.
DEFAULT_PILOT_B = 50
# The default limit on the number of replicates that a pilot study may choose. With this many, every
# rate has a Monte Carlo standard error of at most 0.005, provided that the method never fails.
DEFAULT_LARGEST_B = 10_000
LEAST_COLUMNS = 4  # CluStErr is run only on simulated data with at least this many columns

_KMEANS_KEYS = {"max_clusters", "init", "n_init"}
# These are the config keys that each kind of clustering method accepts.
KEYS_BY_KIND = {
    "clusterr": {field.name for field in fields(Options)},
    "fixed-k": {field.name for field in fields(Options)} - {"explained", "max_clusters"}
    | {"n_clusters"},
    "python": {"function", "args"},
    "R": {"function", "args"},
    "valleys": {"center", "null", "random_state", "n_runs", "check", "confirm"},
    "gap": {*_KMEANS_KEYS, "algorithm", "n_references"},
    "silhouette": {*_KMEANS_KEYS, "algorithm"},
    "hartigan": {*_KMEANS_KEYS, "algorithm", "rule", "min_clusters"},
    "mixture": _KMEANS_KEYS,
    "gmeans": _KMEANS_KEYS,
    "hdbscan": {"min_cluster_size"},
    "sigclust": {"n_references"},
}
# The default of `max_clusters`, for the kinds of method whose default is not 15.
_DEFAULT_LIMITS = {"clusterr": Options.max_clusters, "gmeans": 100}
# The keys of a scenario that do not describe its simulated data.
_NOT_DESIGN = (
    "title", "aims", "estimands", "B", "target_error", "pilot_B", "largest_B", "methods",
    "time_limit", "measures", "files", "table", "cells", "plot", "args",
)  # fmt: skip
# The built-in performance measures that the keys `plot` and `target_error` can name.
NAMED_MEASURES = (
    "under", "correct", "over", "bias", "rmse", "ari", "exact", "rejected", "failed",
    "correct_of_all",
)  # fmt: skip


def _given_method(config: Config, name: str, where: str) -> Config:
    """Return a copy of the config's method of this name, or raise an error if there is none."""
    if name in KEYS_BY_KIND and name not in config["methods"]:
        known = [key for key, method in config["methods"].items() if kind_of(method) == name]
        known.sort(key=lambda key: key not in DEFAULT_METHODS)
        raise InputError(
            f"{where}: the config section 'methods' has no entry named '{name}'. To run this kind "
            f"of method, use an entry such as {listing(known, 3)}, or add the entry "
            f"'{name}: {{kind: {name}}}'."
        )
    if name not in config["methods"]:
        raise InputError(f"{where}: {unknown('method', name, config['methods'])}")
    return dict(config["methods"][name])


def _check_user_function(method: Config) -> None:
    if "function" not in method:
        raise InputError(
            "your clustering function is missing. Name it with the key 'function', as in "
            "'function: path/to/file:function_name'."
        )
    check_function(method["function"], kind_of(method))
    for key in sorted(method.get("args", {}).keys() & {"Y", "alpha", "rng"}):
        raise InputError(
            f"args cannot set {key}, because the workflow already passes that argument to your "
            "function."
        )


def _checked(config: Config, name: str, method: Config) -> Config:
    """Validate a clustering method's settings from the config, and return the settings to run.

    Two config keys affect competing methods, such as the gap statistic. `best: true` expands to the
    settings under which the method does best, such as several k-means++ starts.
    `competitor_backend: R` runs the method in R if possible.
    """
    kind = kind_of(method)
    if kind not in (*METHODS, "fixed-k") and not is_own(method) and method.pop("best", False):
        method = {"kind": kind, **best_settings(kind), **method}
    for key in method.keys() - KEYS_BY_KIND[kind] - {"kind", "time_limit"}:
        raise InputError(
            f"methods.{name}: for kind {kind}, {unknown('key', key, sorted(KEYS_BY_KIND[kind]))}"
        )
    try:
        if is_own(method):
            _check_user_function(method)
        elif kind in ("clusterr", "fixed-k"):
            options = arguments_of(method)
            if kind == "fixed-k" and options.pop("n_clusters", None) is None:
                raise InputError("a method with 'kind: fixed-k' needs the key n_clusters.")
            Options(**options, groups=())
        elif "algorithm" in method:
            check_choice("algorithm", method["algorithm"], KMEANS_ALGORITHMS)
    except InputError as error:
        raise InputError(f"methods.{name}: {error}") from None
    # R's kmeans has no k-means++, so only methods with random starts can run in R.
    in_r = kind in ("gap", "silhouette") and method.get("init", "random") == "random"
    if in_r and config.get("competitor_backend") == "R":
        method["backend"] = "R"
    return method


def named_methods(config: Config, name: str, where: str) -> dict[str, Config]:
    """Look up a method in the config, validate it, and return its variants by name.

    If any arguments are given as lists, there is one variant for each combination of their values.
    Otherwise there is only one variant.
    """
    grid = variants(name, _given_method(config, name, where))
    methods = {variant: _checked(config, name, method) for variant, method in grid.items()}
    statistics = {
        method.get("statistic", "max") for method in methods.values() if "block_size" in method
    }
    if statistics and statistics <= {"max", "fdr"}:
        raise InputError(
            f"methods.{name}: block_size has no effect unless you also set 'statistic: blocked'."
        )
    return methods


def named_method(config: Config, name: str, where: str) -> Config:
    """Look up a method in the config, and return its validated settings.

    Raises an error if an argument lists several values.
    """
    method, *others = named_methods(config, name, where).values()
    if others:
        raise InputError(
            f"{where}: the method '{name}' has a list of values for one of its settings. A fit "
            "to real data needs a single value. Lists are allowed only in simulations."
        )
    return method


def _check_method_suits_design(
    name: str, method: Config, design: Design | Family | Generated
) -> None:
    """Raise an error if the method cannot be run or scored on samples from the design."""
    if isinstance(design, Generated):
        if "explained" in method:
            raise InputError(
                f"methods.{name}.explained cannot be used with your own data generator. With "
                "this option, the true K is computed from the noise-free data, which a generator "
                "does not return."
            )
        return
    kind = kind_of(method)
    usual = _DEFAULT_LIMITS.get(kind, 15) if "max_clusters" in KEYS_BY_KIND[kind] else math.inf
    limit = method.get("max_clusters", usual)
    if design.k0 is None and "explained" not in method:
        raise InputError(
            f"methods.{name} needs the key 'explained', such as 'explained: 0.8'. For these "
            "simulated data, the true K is defined as the fewest clusters that explain that "
            "proportion of the variance."
        )
    if isinstance(design, Family) and design.k0 and "explained" in method:
        raise InputError(
            f"methods.{name}.explained cannot be used with 'family: "
            f"{design.family}'. Checking the proportion of variance explained requires the "
            "simulated data without their noise, which are not available for this kind of data."
        )
    if design.k0 and limit <= design.k0:
        raise InputError(
            f"methods.{name}.max_clusters must be above the true number of clusters, "
            f"K0 = {design.k0}; got {limit}."
        )
    if kind_of(method) == "clusterr" and design.p < LEAST_COLUMNS:
        raise InputError(f"p must be at least {LEAST_COLUMNS} for methods.{name}; got {design.p}.")
    if method.get("variance") == "piecewise" and design.groups is None:
        raise InputError(
            f"methods.{name}: 'variance: piecewise' needs groups of columns with equal means, "
            "which these simulated data lack. Set 'signal: blocks' to simulate such groups."
        )
    if isinstance(method.get("start"), int) and method["start"] >= design.n:
        raise InputError(
            f"methods.{name}.start is a row index, so it must be below n = {design.n}."
        )


def make_cell(keys: Config) -> Cell:
    """Build a simulation setting from config values such as {"n": 100, "p": 10, "nsr": 1}."""
    keys = dict(keys)
    alpha = keys.pop("alpha", Cell.alpha)
    if "generator" in keys:
        for key in sorted(keys.keys() - {"generator", "args"}):
            raise InputError(
                "A scenario with its own data generator accepts only the design keys args and "
                f"alpha. Put {key} under args to pass it to the generator."
            )
        check_function(keys["generator"], "python")
        for key in filter(SUMMARY_COLUMNS.fullmatch, keys.get("args", ())):
            raise InputError(
                f"args.{key}: the result tables already have a column with this name. Rename this "
                "argument of your generator."
            )
        return Cell(Generated(**keys), alpha)
    if "args" in keys:
        raise InputError(
            "The key 'args' is set, but passing args needs a generator function to receive them. "
            "Add the key 'generator', or remove the key 'args'."
        )
    if "family" in keys:
        for key in sorted(keys.keys() - {"family", "n"}):
            raise InputError(
                "The key 'family' selects a ready-made simulation design. That design accepts "
                f"only the keys n and alpha; got {key}."
            )
        return Cell(Family.make(**keys), alpha)
    if isinstance(keys.get("sizes"), list):
        keys.setdefault("n", sum(keys["sizes"]))
    for key in ("n", "p"):
        if key not in keys:
            raise InputError(f"{key} is missing.")
    return Cell(Design.make(**keys), alpha)


def _designs(given: Config) -> list[Config]:
    """Expand a scenario's lists of parameter values into one dict for each combination.

    For example, {"n": [50, 100], "p": 10} gives {"n": 50, "p": 10} and {"n": 100, "p": 10}.
    """
    grid = {key: values for key, values in given.items() if key not in _NOT_DESIGN}
    listed = given.get("cells", [{}])
    for key in grid:
        if all(key in cell_keys for cell_keys in listed):
            raise InputError(
                f"Every entry in the list 'cells' overrides the key '{key}', so the value that "
                f"you gave for {key} has no effect."
            )
    for key in given.get("args", ()):
        if all(key in cell_keys.get("args", ()) for cell_keys in listed):
            raise InputError(
                f"The generator argument args.{key} has no effect, because every entry in the "
                "list 'cells' overrides it."
            )
    designs = []
    for cell_keys, keys in product(listed, combinations_of(grid)):
        args = given.get("args", {}) | cell_keys.get("args", {})
        for arguments in combinations_of(args):
            designs.append(keys | cell_keys | ({"args": arguments} if arguments else {}))
    refuse_idle_keys(designs)
    return designs


def _with_column_names(plot: Config, cells: list[Cell]) -> Config:
    """Return a plot's settings, with its x-axis and panel variables named as in the result tables.

    Most names stay the same. But if a user's data generator has an argument `seconds`, for example,
    it is renamed `args.seconds`, because the tables already have a column `seconds`.
    """
    columns = {key: column_of(key) for cell in cells for key in getattr(cell.design, "args", ())}
    plot = dict(plot)
    if "x" in plot:
        plot["x"] = columns.get(plot["x"], plot["x"])
    if "panels" in plot:
        plot["panels"] = [columns.get(key, key) for key in plot["panels"]]
    return plot


def _check_plot(plot: Config, cells: list[Cell], methods: dict[str, Config]) -> None:
    """Check the variables that the config names for the x-axis and the panels of a plot.

    Raises an error if a variable is unknown, or if it is used for both.
    """
    known = [key for cell in cells for key in describe(cell, {})]
    known += [key for name, method in methods.items() for key in varied_arguments(name, method)]
    for key in [*plot.get("panels", ()), *([plot["x"]] if "x" in plot else ())]:
        if key not in known:
            raise InputError(
                f"the key 'plot' has an {unknown('parameter', key, dict.fromkeys(known))}"
            )
    if plot.get("x") in plot.get("panels", ()):
        raise InputError(f"plot: {plot['x']} cannot be used for both the x-axis and the panels.")


def _check_measures(given: Config, cells: list[Cell], methods: dict[str, Config]) -> None:
    """Validate the performance measures that a simulation's config mentions.

    They can appear under the keys `measures`, `plot.y` and `target_error`.
    """
    settings = {key for cell in cells for key in describe(cell, {})}
    for name, function in given.get("measures", {}).items():
        try:
            check_measure_name(name, settings)
            check_function(function, language_of(function))
        except InputError as error:
            raise InputError(f"measures.{name}: {error}") from None
    known = [*NAMED_MEASURES, *given.get("measures", ())]
    # A user's method may return extra performance measures, whose names are unknown until it runs.
    may_return_more = any(map(is_own, methods.values()))
    named = {"plot.y": given.get("plot", {}).get("y", ()), "target_error": _targets(given)}
    for key, names in named.items():
        for name in names:
            if name == "seconds":
                raise InputError(
                    f"{key} cannot include 'seconds', because run times are not reproducible. "
                    "They have their own table and figure in results/times/, and in the report."
                )
            if name not in known and not may_return_more:
                raise InputError(f"{key}: {unknown('measure', name, known)}")


def _targets(given: Config) -> dict[str, float]:
    """Return the target Monte Carlo error of each performance measure that has one.

    If the config gives a single number, it applies to the rate of finding the true K.
    """
    targets = given.get("target_error", {})
    return targets if isinstance(targets, dict) else {"correct": targets}


def _replicate_counts(given: Config, config: Config) -> tuple[int, int]:
    """Return the numbers of replicates in a simulation and in its pilot study.

    The second number is 0 if there is no pilot study. If there is one, the first number is only an
    upper limit, since the pilot study chooses the number of replicates.
    """
    cap: Any = config.get("max_B") or math.inf
    if "target_error" not in given:
        for key in sorted(given.keys() & {"pilot_B", "largest_B"}):
            raise InputError(f"{key} has no effect without target_error.")
        return min(given.get("B", DEFAULT_B), cap), 0
    if "B" in given:
        raise InputError(
            "Give either B or target_error, but not both. To limit the number of replicates that "
            "target_error leads to, set largest_B."
        )
    largest = min(given.get("largest_B", DEFAULT_LARGEST_B), cap)
    return largest, min(given.get("pilot_B", DEFAULT_PILOT_B), largest)


def _scenario(name: str, given: Config, config: Config, where: str) -> Scenario:
    """Build and validate one scenario from its entry in the config."""
    methods: dict[str, Config] = {}
    for method in given.get("methods", DEFAULT_METHODS):
        methods |= named_methods(config, method, f"{where}.methods")
    if "time_limit" in given:
        methods = {
            key: method | {"time_limit": method.get("time_limit", given["time_limit"])}
            for key, method in methods.items()
        }
    try:
        B, pilot_B = _replicate_counts(given, config)
        for file in given.get("files", ()):
            if not Path(file).is_file():
                raise InputError(f"files: there is no file '{file}'.")
        cells = list(map(make_cell, _designs(given)))
        if len({type(cell.design) for cell in cells}) > 1:
            raise InputError(
                "Each entry of the list 'cells' is a simulation setting, and every cell must "
                "generate its data in the same way. Give the key 'family' in all entries or in "
                "none, and likewise the key 'generator'."
            )
        plot = _with_column_names(given.get("plot", {}), cells)
        _check_plot(plot, cells, methods)
        _check_measures(given, cells, methods)
        for cell, (method, settings) in product(cells, methods.items()):
            _check_method_suits_design(method, settings, cell.design)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return Scenario(
        name,
        given.get("title", "How often each method found the true number of clusters"),
        given.get("table", "rates"),
        B,
        config["seed"],
        methods,
        tuple(dict.fromkeys(cells)),
        plot,
        given.get("measures", {}),
        given.get("files", []),
        _targets(given),
        pilot_B,
    )


def scenarios_of(config: Config) -> dict[str, Scenario]:
    """Return all simulation experiments in the config, including the optional ones, by name."""
    for name in config["scenarios"].keys() & config["extended"].keys():
        raise InputError(
            f"scenarios.{name}: one of the optional simulations (config section 'extended') "
            "already has this name. Choose another name."
        )
    if "real_data" in config["scenarios"]:
        raise InputError(
            "scenarios.real_data: this name is reserved for the comparison of methods on real "
            "data. Rename your scenario."
        )
    # Validate all built-in methods, including those that no scenario uses.
    for name, method in config["methods"].items():
        if not is_own(method):
            named_methods(config, name, "methods")
    return {
        name: _scenario(name, given, config, f"{section}.{name}")
        for section in ("scenarios", "extended")
        for name, given in config[section].items()
    }
