"""Read from the config how to fit the paper's two real data sets and any of the user's."""

from pathlib import Path

from clusterr.errors import InputError
from clusterr.options import METHODS, Options
from clusterr.study.config.expand import named_method
from clusterr.study.config.loading import Config
from clusterr.study.config.methods import arguments_of, kind_of

APPLICATIONS = ("temperature", "genes")


def _with_explained(method: Config, explained: float, where: str) -> Config:
    """Return a method's settings, changed to choose K by a target proportion of variance explained.

    `explained` is that proportion. Raises an error if the method or its settings do not allow this.
    """
    if kind_of(method) != "clusterr":
        raise InputError(
            f"{where}: the key 'explained' can only be used with a method that has "
            "'kind: clusterr'."
        )
    method = method | {"explained": explained}
    try:
        Options(**arguments_of(method), groups=())
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return method


def _fit_settings(config: Config, entry: Config, where: str) -> Config:
    """Return the settings for fitting one data set, as a dict.

    It holds the kind of method, the method's arguments, alpha and the treatment of missing values.
    `where` names the data set's place in the config, for use in error messages.
    """
    method = named_method(config, entry["method"], f"{where}.method") if "method" in entry else {}
    if kind_of(method) not in METHODS:
        raise InputError(
            f"{where}.method: '{entry['method']}' is only for comparisons in simulations. "
            "Choose a method with 'kind: clusterr' or 'kind: valleys'."
        )
    if kind_of(method) == "valleys" and where == "applications":
        raise InputError(
            "applications.method: the figures of Vogt and Schmid cannot be drawn from a "
            "Valleys fit. Choose a method with 'kind: clusterr'. You will still find Valleys' "
            "number of clusters in the report."
        )
    if "explained" in method and where == "applications":
        raise InputError(
            "applications.method: the key 'explained' turns off the sequential test, which the "
            "figures of Vogt and Schmid need. Choose a method without that key. Even "
            "without it, the report shows the proportion of variance explained for each K."
        )
    if entry.get("log") and "arcsinh" in entry:
        raise InputError(f"{where}: give only one of the transformations 'log' and 'arcsinh'.")
    if "explained" in entry:
        method = _with_explained(method, entry["explained"], where)
    if kind_of(method) != "valleys":
        given = [key for key in ("batch", "replicates") if key in entry]
        for key in given + ["missing: impute"] * (entry.get("missing") == "impute"):
            raise InputError(
                f"{where}: the setting '{key}' can only be used with a method that has "
                "'kind: valleys'."
            )
    return {
        "kind": kind_of(method),
        "method": arguments_of(method),
        "alpha": entry.get("alpha", config["applications"]["alpha"]),
        "missing": entry.get("missing", "error"),
    }


def _refuse_unused_source_keys(sources: Config) -> None:
    """Raise an error if the config section `sources` has a key that would be ignored."""
    for key in sorted(sources["temperature"].keys() & {"sample_sheet", "group_column", "cdf"}):
        raise InputError(
            f"sources.temperature.{key} has no effect: that key applies only to sources.genes."
        )
    for name, source in sources.items():
        for key in ("is_paper_data", "cdf"):
            if source.get(key) and not source.get("file"):
                raise InputError(
                    f"sources.{name}.{key} has no effect without file: PATH, which names your data "
                    "file. Add that key to the same section, or remove this setting."
                )


def datasets_of(config: Config) -> dict[str, Config]:
    """Return a dict that maps each data set's name to the settings for fitting it."""
    for name in config["datasets"].keys() & APPLICATIONS:
        raise InputError(
            f"datasets.{name}: this name is reserved for one of the paper's data sets. To replace "
            f"that data set with your own file, set sources.{name}.file."
        )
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
