"""Work out from the config how to fit each data set: the paper's two and the user's own."""

from pathlib import Path

from clusterr.errors import InputError
from clusterr.options import METHODS, Options
from clusterr.study.config.expand import named_method
from clusterr.study.config.loading import Config
from clusterr.study.config.methods import arguments_of, kind_of

APPLICATIONS = ("temperature", "genes")


def _with_explained(method: Config, explained: float, where: str) -> Config:
    """Return the method with `explained` set, after checking that its other options allow that."""
    if kind_of(method) != "clusterr":
        raise InputError(f"{where}: explained needs a method of kind: clusterr.")
    method = method | {"explained": explained}
    try:
        Options(**arguments_of(method), groups=())
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return method


def _fit_settings(config: Config, entry: Config, where: str) -> Config:
    """Return the kind of method, its arguments, alpha and the missing-value policy for a data set.

    `where` is the entry's place in the config, for error messages.
    """
    method = named_method(config, entry["method"], f"{where}.method") if "method" in entry else {}
    if kind_of(method) not in METHODS:
        raise InputError(f"{where}.method: '{entry['method']}' is a competitor, not CluStErr.")
    if kind_of(method) == "valleys" and where == "applications":
        raise InputError(
            "applications.method: the paper's figures need CluStErr, so choose a method of kind: "
            "clusterr. The report always gives the number of clusters from Valleys as well."
        )
    if "explained" in method and where == "applications":
        raise InputError(
            "applications.method: the paper's figures need the paper's test, without explained. "
            "The report always shows the proportion of variance explained for each K as well."
        )
    if entry.get("log") and "arcsinh" in entry:
        raise InputError(f"{where}: give either log or arcsinh, and not both.")
    if "explained" in entry:
        method = _with_explained(method, entry["explained"], where)
    if kind_of(method) != "valleys":
        given = [key for key in ("batch", "replicates") if key in entry]
        for key in given + ["missing: impute"] * (entry.get("missing") == "impute"):
            raise InputError(f"{where}: {key} needs a method of kind: valleys.")
    return {
        "kind": kind_of(method),
        "method": arguments_of(method),
        "alpha": entry.get("alpha", config["applications"]["alpha"]),
        "missing": entry.get("missing", "error"),
    }


def _refuse_unused_source_keys(sources: Config) -> None:
    """Raise an error if a key under `sources` would have no effect."""
    for key in sorted(sources["temperature"].keys() & {"sample_sheet", "group_column", "cdf"}):
        raise InputError(f"sources.temperature.{key} has no effect: it is for the genes.")
    for name, source in sources.items():
        for key in ("is_paper_data", "cdf"):
            if source.get(key) and not source.get("file"):
                raise InputError(f"sources.{name}.{key} has no effect without file.")


def datasets_of(config: Config) -> dict[str, Config]:
    """Return the settings with which each data set is fitted, by the name of the data set."""
    for name in config["datasets"].keys() & APPLICATIONS:
        raise InputError(f"datasets.{name}: to replace the paper's data, set sources.{name}.file.")
    for section in ("sources", "datasets"):
        for name, entry in config[section].items():
            for key in ("file", "sample_sheet"):
                if entry.get(key) and not Path(entry[key]).exists():
                    raise InputError(f"{section}.{name}.{key}: there is no file '{entry[key]}'.")
    _refuse_unused_source_keys(config["sources"])
    paper = dict.fromkeys(
        APPLICATIONS, _fit_settings(config, config["applications"], "applications")
    )
    return paper | {
        name: _fit_settings(config, entry, f"datasets.{name}")
        for name, entry in config["datasets"].items()
    }
