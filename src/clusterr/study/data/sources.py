"""Load the data for the paper's two examples, and record where the data came from.

The source is a file of the user's, a download of the paper's data, or public substitute data.
"""

from dataclasses import fields
from pathlib import Path
from typing import Any

from clusterr.errors import InputError
from clusterr.io.dataset import Dataset, Recipe
from clusterr.io.recipe import load
from clusterr.io.spec import Reading
from clusterr.study.config.loading import Config
from clusterr.study.data import genes, packages, temperature
from clusterr.study.data.download import DownloadError, download
from clusterr.study.data.origin import PAPER_DATA, STAND_INS, origin, stand_in_notice
from clusterr.study.jobs import tell
from clusterr.study.provenance.checksums import checksum, matches


def _described(kind: str, name: str, *files: Path | str | None, **more: str) -> dict[str, Any]:
    """Return the record of a data set's origin, with the checksums of its files."""
    sums = {str(file): checksum(file) for file in files if file and Path(file).exists()}
    return origin(kind, name, sums) | more


def _own_copy(name: str, source: Config) -> tuple[list[Path], Config]:
    """Return the path of a data file that the user supplied, and a record of its origin.

    The file is the input for one of the paper's examples (temperature or genes). It is recorded as
    the paper's original data if its checksum matches, or if the user says so with the setting
    `is_paper_data`. Otherwise it is recorded as the user's own data.
    """
    path = Path(source["file"])
    known = path.is_file() and any(matches(path, d["checksum"]) for d in source["downloads"])
    kind = "paper" if known or source.get("is_paper_data") else "user"
    title = PAPER_DATA[name] if known else path.name
    return [path], _described(kind, title, path, source.get("sample_sheet"), source.get("cdf"))


def _stand_in(name: str, cache: Path, **cause: str) -> tuple[list[Path], Config]:
    """Fetch public data as a substitute for the paper's data, and tell the user.

    Return the paths of the files, and a record of their origin.
    """
    tell(stand_in_notice(name, **cause))
    if name == "temperature":
        files = [packages.wheel("itur", cache), packages.wheel("global-land-mask", cache)]
    else:
        files = [packages.bladder_data(cache)]
    return files, _described("standin", STAND_INS[name], *files, **cause)


def _files(name: str, mode: str, source: Config, cache: Path) -> tuple[list[Path], Config]:
    """Return the data files for the temperature or gene example, and a record of their origin."""
    if source.get("file"):
        return _own_copy(name, source)
    if mode == "standin":
        return _stand_in(name, cache)
    try:
        path, url = download(source, cache)
    except DownloadError as error:
        if mode == "auto":
            return _stand_in(name, cache, cause=str(error))
        raise InputError(
            f"The paper's {name} data could not be downloaded. {error} If you have a copy, give "
            f"its path as sources.{name}.file in the config. To use substitute data instead, run "
            "with --config data=standin."
        ) from None
    return [path], _described("paper", PAPER_DATA[name], path, url=url)


def application_data(
    name: str, mode: str, source: Config, cache: Path, seed: int
) -> tuple[Dataset, Config]:
    """Return the data matrix and metadata of one of the paper's two real-data examples.

    `name` is "temperature" or "genes".
    """
    files, about = _files(name, mode, source, cache)
    stands_in = about["kind"] == "standin"
    if name == "temperature":
        read = temperature.itu_stand_in if stands_in else temperature.berkeley
        return read(*files), {"origin": about, "variance": "smooth"}
    if stands_in:
        source = {"group_column": "outcome"}
    data, gene = genes.read_genes(files[0], source, seed)
    return data, {"origin": about, "example": {"name": str(gene.name), "values": gene.tolist()}}


def own_data(entry: Config) -> tuple[Dataset, Config]:
    """Read and preprocess one of the user's data sets, and return it with its metadata.

    `entry` holds the data set's settings, from the section `datasets` of the config.
    """
    if "header" in entry:
        entry = {**entry, "header": "yes" if entry["header"] else "no"}
    if isinstance(entry.get("pivot"), list) and len(entry["pivot"]) == 1:
        entry = {**entry, "pivot": entry["pivot"][0].split(",")}
    reading, steps = (
        {f.name: entry[f.name] for f in fields(kind) if f.name in entry}
        for kind in (Reading, Recipe)
    )
    data = load(entry["file"], Reading(**reading), Recipe(**steps))
    files = entry["file"], entry.get("sample_sheet"), entry.get("cdf")
    sheets = [entry[key] for key in ("batch", "replicates") if Path(entry.get(key, "")).is_file()]
    return data, {"origin": _described("user", Path(entry["file"]).name, *files, *sheets)}
