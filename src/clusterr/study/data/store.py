"""Store a preprocessed matrix as a Parquet file, with its metadata in a JSON file beside it."""

from pathlib import Path
from typing import Any

import pandas as pd

from clusterr.io.dataset import Dataset
from clusterr.io.records import read_json, write_json
from clusterr.io.write import replacing

DATA_VERSION = 1
_OPTIONAL = ("batch", "replicates", "scaling", "dropped", "positions")


def save(data: Dataset, path: Path | str, **about: Any) -> None:
    """Write a data matrix to the Parquet file `path`, and its metadata to a JSON file beside it.

    Any keyword arguments are added to the metadata.
    """
    # Store the columns by number, since Parquet does not allow duplicate column names.
    with replacing(path) as scratch:
        data.frame.set_axis(map(str, range(data.frame.shape[1])), axis=1).to_parquet(scratch)
    record = {
        "format_version": DATA_VERSION,
        "columns": [str(column) for column in data.frame.columns],
        "groups": data.groups and [str(group) for group in data.groups],
        "rows_read": data.rows_read,
        "notes": data.notes,
        "steps": data.steps,
        **{name: value for name in _OPTIONAL if (value := getattr(data, name)) is not None},
    }
    write_json(record | about, Path(path).with_suffix(".json"))


def load(path: Path | str) -> tuple[Dataset, dict[str, Any]]:
    """Return the data set that `save` wrote, and the content of its JSON file."""
    record = read_json(Path(path).with_suffix(".json"))
    frame = pd.read_parquet(path).set_axis(record["columns"], axis=1)
    steps, more = record.get("steps", []), {name: record.get(name) for name in _OPTIONAL}
    return Dataset(
        frame, record["groups"], record["rows_read"], record["notes"], steps, **more
    ), record


def fit_options(about: dict[str, Any], how: dict[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments for fitting `CluStErr` or `Valleys` to a stored data set.

    `how` holds the user's settings from the config file. If they do not set `groups` or `variance`,
    those arguments are taken from `about`, the metadata that were stored with the data set.
    """
    defaults = {"groups": about["groups"]}
    if how.get("kind") != "valleys":
        defaults["variance"] = about.get("variance", "auto")
    return {**defaults, **how["method"], "alpha": how["alpha"], "n_jobs": 1}
