"""Expand the config's scenarios into lists of designs and methods, and check that they can run."""

import math
import re
from dataclasses import fields
from itertools import product

from clusterr.errors import InputError, listing
from clusterr.options import KMEANS_ALGORITHMS, METHODS, Options, best_settings, check_choice
from clusterr.study.config.describe import describe
from clusterr.study.config.grids import combinations_of, variants, varied_arguments
from clusterr.study.config.loading import Config, unknown
from clusterr.study.config.methods import arguments_of, is_own, kind_of
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Cell, Design, refuse_idle_keys
from clusterr.study.families import Family
from clusterr.study.generated import Generated
from clusterr.study.own_code import check_function

# The methods and the number of replicates of a scenario that does not give its own.
DEFAULT_METHODS = ("as-published", "combined")
DEFAULT_B = 200
LEAST_COLUMNS = 4  # the fewest columns that a design needs for CluStErr

_KMEANS_KEYS = {"max_clusters", "init", "n_init"}
# The config keys that each kind of method accepts.
KEYS_BY_KIND = {
    "clusterr": {field.name for field in fields(Options)},
    "fixed-k": {field.name for field in fields(Options)} - {"explained", "max_clusters"}
    | {"n_clusters"},
    "python": {"function", "args"},
    "R": {"function", "args"},
    "valleys": {"center", "null", "random_state", "check", "confirm"},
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
_NOT_DESIGN = ("title", "B", "methods", "table", "cells", "plot", "args")
# A generator's arguments become columns of the result table, so they must not have the names of its
# other columns.
_RESERVED_COLUMNS = re.compile(
    r"cell|generator|alpha|rng|less|B|true_K|variance_estimator|method(_.*)?|k\d+"
    r"|(under|correct|over|bias|rmse|ari|exact|rejected)(_se|_low|_high)?"
)


def _given_method(config: Config, name: str, where: str) -> Config:
    """Return a copy of the config's method of this name, or raise an error if there is none."""
    if name in KEYS_BY_KIND and name not in config["methods"]:
        known = [key for key, method in config["methods"].items() if kind_of(method) == name]
        known.sort(key=lambda key: key not in DEFAULT_METHODS)
        raise InputError(
            f"{where}: '{name}' is a kind of method. Name a method of that kind, such as "
            f"{listing(known, 3)}, or define one under methods, as in {name}: {{kind: {name}}}."
        )
    if name not in config["methods"]:
        raise InputError(f"{where}: {unknown('method', name, config['methods'])}")
    return dict(config["methods"][name])


def _check_user_function(method: Config) -> None:
    if "function" not in method:
        raise InputError("function is missing.")
    check_function(method["function"], kind_of(method))
    for key in sorted(method.get("args", {}).keys() & {"Y", "alpha", "rng"}):
        raise InputError(f"args cannot set {key}, which the workflow passes itself.")


def _checked(config: Config, name: str, method: Config) -> Config:
    """Validate a method's settings, and return them with `best` and the R backend filled in."""
    kind = kind_of(method)
    if kind not in (*METHODS, "fixed-k") and not is_own(method) and method.pop("best", False):
        method = {"kind": kind, **best_settings(kind), **method}
    for key in method.keys() - KEYS_BY_KIND[kind] - {"kind"}:
        raise InputError(
            f"methods.{name}: for kind {kind}, {unknown('key', key, sorted(KEYS_BY_KIND[kind]))}"
        )
    try:
        if is_own(method):
            _check_user_function(method)
        elif kind in ("clusterr", "fixed-k"):
            options = arguments_of(method)
            if kind == "fixed-k" and options.pop("n_clusters", None) is None:
                raise InputError("n_clusters is missing.")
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
    """Return the validated method of this name, or one method per combination if it has lists."""
    grid = variants(name, _given_method(config, name, where))
    methods = {variant: _checked(config, name, method) for variant, method in grid.items()}
    statistics = {
        method.get("statistic", "max") for method in methods.values() if "block_size" in method
    }
    if statistics and statistics <= {"max", "fdr"}:
        raise InputError(f"methods.{name}: block_size has no effect without statistic: blocked.")
    return methods


def named_method(config: Config, name: str, where: str) -> Config:
    """Return the validated method of this name, which must not have lists of values."""
    method, *others = named_methods(config, name, where).values()
    if others:
        raise InputError(f"{where}: '{name}' has lists of values, which only a scenario can run.")
    return method


def _check_method_suits_design(
    name: str, method: Config, design: Design | Family | Generated
) -> None:
    """Raise an error if the method cannot be run or scored on samples from the design."""
    if isinstance(design, Generated):
        if "explained" in method:
            raise InputError(
                f"methods.{name}.explained cannot be used with a generator: its true K is "
                "computed from noise-free signals, which a generator does not return."
            )
        return
    kind = kind_of(method)
    usual = _DEFAULT_LIMITS.get(kind, 15) if "max_clusters" in KEYS_BY_KIND[kind] else math.inf
    limit = method.get("max_clusters", usual)
    if design.k0 is None and "explained" not in method:
        raise InputError(
            f"methods.{name} needs the key explained, because the true K of this family of "
            "profiles is defined only for a given proportion of variance to explain."
        )
    if isinstance(design, Family) and design.k0 and "explained" in method:
        raise InputError(
            f"methods.{name}.explained needs noise-free signals for its true K, and the family "
            f"{design.family} has none."
        )
    if design.k0 and limit <= design.k0:
        raise InputError(
            f"methods.{name}.max_clusters must be above K0 = {design.k0}; got {limit}."
        )
    if kind_of(method) == "clusterr" and design.p < LEAST_COLUMNS:
        raise InputError(f"p must be at least {LEAST_COLUMNS} for methods.{name}; got {design.p}.")
    if method.get("variance") == "piecewise" and design.groups is None:
        raise InputError(f"methods.{name}.variance 'piecewise' needs signal 'blocks'.")
    if isinstance(method.get("start"), int) and method["start"] >= design.n:
        raise InputError(f"methods.{name}.start must be below n = {design.n}.")


def make_cell(keys: Config) -> Cell:
    """Return the simulation cell (a design and an alpha) that these config keys describe."""
    keys = dict(keys)
    alpha = keys.pop("alpha", Cell.alpha)
    if "generator" in keys:
        for key in sorted(keys.keys() - {"generator", "args"}):
            raise InputError(f"A generator takes only args and alpha. Put {key} under args.")
        check_function(keys["generator"], "python")
        for key in filter(_RESERVED_COLUMNS.fullmatch, keys.get("args", ())):
            raise InputError(f"args.{key}: the tables have a column of that name. Choose another.")
        return Cell(Generated(**keys), alpha)
    if "args" in keys:
        raise InputError("args needs a generator.")
    if "family" in keys:
        for key in sorted(keys.keys() - {"family", "n"}):
            raise InputError(f"A family takes only the keys n and alpha; got {key}.")
        return Cell(Family.make(**keys), alpha)
    if isinstance(keys.get("sizes"), list):
        keys.setdefault("n", sum(keys["sizes"]))
    for key in ("n", "p"):
        if key not in keys:
            raise InputError(f"{key} is missing.")
    return Cell(Design.make(**keys), alpha)


def _designs(given: Config) -> list[Config]:
    """Return the config keys of each cell of a scenario, with all lists of values expanded."""
    grid = {key: values for key, values in given.items() if key not in _NOT_DESIGN}
    listed = given.get("cells", [{}])
    for key in grid:
        if all(key in cell_keys for cell_keys in listed):
            raise InputError(f"{key} has no effect, since each of the cells sets its own.")
    for key in given.get("args", ()):
        if all(key in cell_keys.get("args", ()) for cell_keys in listed):
            raise InputError(f"args.{key} has no effect, since each of the cells sets its own.")
    designs = []
    for cell_keys, keys in product(listed, combinations_of(grid)):
        args = given.get("args", {}) | cell_keys.get("args", {})
        for arguments in combinations_of(args):
            designs.append(keys | cell_keys | ({"args": arguments} if arguments else {}))
    refuse_idle_keys(designs)
    return designs


def _check_plot(plot: Config, cells: list[Cell], methods: dict[str, Config]) -> None:
    """Raise an error if `plot` names a setting that the scenario lacks, or uses one twice."""
    known = [key for cell in cells for key in describe(cell, {})]
    known += [key for name, method in methods.items() for key in varied_arguments(name, method)]
    for key in [*plot.get("panels", ()), *([plot["x"]] if "x" in plot else ())]:
        if key not in known:
            raise InputError(f"plot: {unknown('key or argument', key, dict.fromkeys(known))}")
    if plot.get("x") in plot.get("panels", ()):
        raise InputError(f"plot: {plot['x']} cannot be both x and in panels.")


def _scenario(name: str, given: Config, config: Config, where: str) -> Scenario:
    """Build and validate one scenario from its entry in the config."""
    methods: dict[str, Config] = {}
    for method in given.get("methods", DEFAULT_METHODS):
        methods |= named_methods(config, method, f"{where}.methods")
    try:
        cells = list(map(make_cell, _designs(given)))
        if len({type(cell.design) for cell in cells}) > 1:
            raise InputError(
                "Either every cell of a scenario has a family, or a generator, or neither."
            )
        _check_plot(given.get("plot", {}), cells, methods)
        for cell, (method, settings) in product(cells, methods.items()):
            _check_method_suits_design(method, settings, cell.design)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    B = given.get("B", DEFAULT_B)
    return Scenario(
        name,
        given.get("title", "How often each method found the true number of clusters"),
        given.get("table", "rates"),
        min(B, config.get("max_B") or B),
        config["seed"],
        methods,
        tuple(dict.fromkeys(cells)),
        given.get("plot", {}),
    )


def scenarios_of(config: Config) -> dict[str, Scenario]:
    """Return all scenarios under the config's keys `scenarios` and `extended`, by name."""
    for name in config["scenarios"].keys() & config["extended"].keys():
        raise InputError(f"scenarios.{name}: the extended study has that name. Choose another.")
    if "real_data" in config["scenarios"]:
        raise InputError("scenarios.real_data: the extended study has that name. Choose another.")
    # Validate all built-in methods, including those that no scenario uses.
    for name, method in config["methods"].items():
        if not is_own(method):
            named_methods(config, name, "methods")
    return {
        name: _scenario(name, given, config, f"{section}.{name}")
        for section in ("scenarios", "extended")
        for name, given in config[section].items()
    }
