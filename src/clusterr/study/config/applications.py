"""A checked config's data sets: the paper's two and the user's, each with its method."""

from pathlib import Path

from clusterr.errors import InputError
from clusterr.options import METHODS, Options
from clusterr.study.config.expand import named_method
from clusterr.study.config.loading import Config
from clusterr.study.config.methods import arguments_of, kind_of

APPLICATIONS = ("temperature", "genes")


def _with_share(method: Config, share: float, where: str) -> Config:
    if kind_of(method) != "clusterr":
        raise InputError(f"{where}: explained needs a method of kind: clusterr.")
    method = method | {"explained": share}
    try:
        Options(**arguments_of(method), groups=())
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return method


def _how(config: Config, entry: Config, where: str) -> Config:
    method = named_method(config, entry["method"], f"{where}.method") if "method" in entry else {}
    if kind_of(method) not in METHODS:
        raise InputError(f"{where}.method: '{entry['method']}' is a competitor, not CluStErr.")
    if kind_of(method) == "valleys" and where == "applications":
        raise InputError(
            "applications.method: the paper's figures need CluStErr. The report gives the count of "
            "Valleys beside it in any case."
        )
    if "explained" in method and where == "applications":
        raise InputError(
            "applications.method: the paper's figures need the paper's test, without explained. "
            "The report gives the curve of explained shares beside them in any case."
        )
    if entry.get("log") and "arcsinh" in entry:
        raise InputError(f"{where}: give either log or arcsinh, and not both.")
    if "explained" in entry:
        method = _with_share(method, entry["explained"], where)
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


def _refuse_idle_sources(sources: Config) -> None:
    for key in sorted(sources["temperature"].keys() & {"sample_sheet", "group_column", "cdf"}):
        raise InputError(f"sources.temperature.{key} has no effect: it is for the genes.")
    for name, source in sources.items():
        for key in ("is_paper_data", "cdf"):
            if source.get(key) and not source.get("file"):
                raise InputError(f"sources.{name}.{key} has no effect without file.")


def datasets_of(config: Config) -> dict[str, Config]:
    """How each is to be fitted."""
    for name in config["datasets"].keys() & APPLICATIONS:
        raise InputError(f"datasets.{name}: to replace the paper's data, set sources.{name}.file.")
    for section in ("sources", "datasets"):
        for name, entry in config[section].items():
            for key in ("file", "sample_sheet"):
                if entry.get(key) and not Path(entry[key]).exists():
                    raise InputError(f"{section}.{name}.{key}: there is no file '{entry[key]}'.")
    _refuse_idle_sources(config["sources"])
    paper = dict.fromkeys(APPLICATIONS, _how(config, config["applications"], "applications"))
    return paper | {
        name: _how(config, e, f"datasets.{name}") for name, e in config["datasets"].items()
    }
