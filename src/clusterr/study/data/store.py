"""A prepared matrix on disk: a Parquet file, and beside it a JSON file that says whose it is."""

from pathlib import Path
from typing import Any

import pandas as pd

from clusterr.io.dataset import Dataset
from clusterr.io.records import read_json, write_json
from clusterr.io.write import replacing

DATA_VERSION = 1
_OPTIONAL = ("batch", "replicates", "scaling", "dropped", "positions")


def save(data: Dataset, path: Path | str, **about: Any) -> None:
    # Parquet needs distinct column names, which users' files need not have.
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
    record = read_json(Path(path).with_suffix(".json"))
    frame = pd.read_parquet(path).set_axis(record["columns"], axis=1)
    steps, more = record.get("steps", []), {name: record.get(name) for name in _OPTIONAL}
    return Dataset(
        frame, record["groups"], record["rows_read"], record["notes"], steps, **more
    ), record


def fit_options(about: dict[str, Any], how: dict[str, Any]) -> dict[str, Any]:
    """The configured method, with the noise estimator that suits the data unless it names one."""
    suited = {"groups": about["groups"]}
    if how.get("kind") != "valleys":
        suited["variance"] = about.get("variance", "auto")
    return {**suited, **how["method"], "alpha": how["alpha"], "n_jobs": 1}
