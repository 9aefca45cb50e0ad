"""A checked config's scenarios, spelt out cell by cell."""

import math
from dataclasses import fields
from itertools import product

from clusterr.core.options import KMEANS_ALGORITHMS, METHODS, Options, best_settings, check_choice
from clusterr.errors import InputError, listing
from clusterr.study.config.loading import Config, unknown
from clusterr.study.config.methods import arguments_of, kind_of
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Cell, Design, refuse_idle_keys
from clusterr.study.families import Family

DEFAULT_METHODS = ("as-published", "combined")
DEFAULT_B = 200
LEAST_COLUMNS = 4  # for CluStErr

_STARTS = {"max_clusters", "init", "n_init"}
KEYS_BY_KIND = {
    "clusterr": {field.name for field in fields(Options)},
    "valleys": {"center", "null", "random_state"},
    "gap": {*_STARTS, "algorithm", "n_references"},
    "silhouette": {*_STARTS, "algorithm"},
    "hartigan": {*_STARTS, "algorithm", "rule", "min_clusters"},
    "mixture": _STARTS,
    "gmeans": _STARTS,
    "hdbscan": {"min_cluster_size"},
    "sigclust": {"n_references"},
}
_DEFAULT_LIMITS = {
    "clusterr": Options.max_clusters,
    "valleys": math.inf,
    "gmeans": 100,
    "hdbscan": math.inf,
    "sigclust": math.inf,
}
_NOT_DESIGN = ("title", "B", "methods", "table", "cells")


def named_method(config: Config, name: str, where: str) -> Config:
    if name in KEYS_BY_KIND and name not in config["methods"]:
        known = [key for key, method in config["methods"].items() if kind_of(method) == name]
        raise InputError(
            f"{where}: '{name}' is a kind of method. Name a method of that kind, such as "
            f"{listing(known, 3)}, or define one under methods, as in {name}: {{kind: {name}}}."
        )
    if name not in config["methods"]:
        raise InputError(f"{where}: {unknown('method', name, config['methods'])}")
    method = dict(config["methods"][name])
    kind = kind_of(method)
    if kind not in METHODS and method.pop("best", False):
        method = {"kind": kind, **best_settings(kind), **method}
    for key in method.keys() - KEYS_BY_KIND[kind] - {"kind"}:
        raise InputError(
            f"methods.{name}: for kind {kind}, {unknown('key', key, sorted(KEYS_BY_KIND[kind]))}"
        )
    try:
        if kind == "clusterr":
            Options(**arguments_of(method), groups=())
            if "block_size" in method and method.get("statistic", "max") in ("max", "fdr"):
                raise InputError("block_size has no effect without statistic: blocked.")
        elif "algorithm" in method:
            check_choice("algorithm", method["algorithm"], KMEANS_ALGORITHMS)
    except InputError as error:
        raise InputError(f"methods.{name}: {error}") from None
    # R's kmeans has no k-means++.
    in_r = kind in ("gap", "silhouette") and method.get("init", "random") == "random"
    if in_r and config.get("competitor_backend") == "R":
        method["backend"] = "R"
    return method


def _check_fit(name: str, method: Config, design: Design | Family) -> None:
    limit = method.get("max_clusters", _DEFAULT_LIMITS.get(kind_of(method), 15))
    if design.k0 is None and "explained" not in method:
        raise InputError(
            "These profiles vary by degrees, and have a true K only for a share of the signal. So "
            f"methods.{name} needs the key explained."
        )
    if isinstance(design, Family) and design.k0 and "explained" in method:
        raise InputError(
            f"methods.{name}.explained needs noise-free signals for its true K, and the family "
            f"{design.family} has none."
        )
    if design.k0 and limit <= design.k0:
        raise InputError(
            f"K0 = {design.k0} needs methods.{name}.max_clusters above it; it is {limit}."
        )
    if kind_of(method) == "clusterr" and design.p < LEAST_COLUMNS:
        raise InputError(f"p must be at least {LEAST_COLUMNS} for methods.{name}; got {design.p}.")
    if method.get("variance") == "piecewise" and design.groups is None:
        raise InputError(f"methods.{name}.variance 'piecewise' needs signal 'blocks'.")
    if isinstance(method.get("start"), int) and method["start"] >= design.n:
        raise InputError(f"methods.{name}.start must be below n = {design.n}.")


def make_cell(keys: Config) -> Cell:
    keys = dict(keys)
    alpha = keys.pop("alpha", Cell.alpha)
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


def _scenario(name: str, given: Config, config: Config, where: str) -> Scenario:
    names = given.get("methods", DEFAULT_METHODS)
    methods = {method: named_method(config, method, f"{where}.methods") for method in names}
    grid = {key: values for key, values in given.items() if key not in _NOT_DESIGN}
    try:
        listed = given.get("cells", [{}])
        for key in grid:
            if all(key in own for own in listed):
                raise InputError(f"{key} has no effect, since each of the cells sets its own.")
        designs = [
            {**dict(zip(grid, values, strict=True)), **own}
            for own in listed
            for values in product(*grid.values())
        ]
        cells = list(map(make_cell, designs))
        refuse_idle_keys(designs)
        if len({type(cell.design) for cell in cells}) > 1:
            raise InputError("Either every cell of a scenario has a family, or none has.")
        for cell, (method, settings) in product(cells, methods.items()):
            _check_fit(method, settings, cell.design)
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
    )


def scenarios_of(config: Config) -> dict[str, Scenario]:
    """Those under `scenarios` and `extended` together."""
    for name in config["scenarios"].keys() & config["extended"].keys():
        raise InputError(f"scenarios.{name}: the extended study has that name. Choose another.")
    if "real_data" in config["scenarios"]:
        raise InputError("scenarios.real_data: the extended study has that name. Choose another.")
    return {
        name: _scenario(name, given, config, f"{section}.{name}")
        for section in ("scenarios", "extended")
        for name, given in config[section].items()
    }
