"""Decide which files in an output folder may be replaced.

Each run saves the checksums of the files that it writes. A later run may replace a file only if its
checksum is unchanged, which shows that the user has not edited it. If the saved checksums are
missing or damaged, no file may be replaced. A run never replaces its own input files.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from itertools import product
from pathlib import Path

from clusterr.errors import InputError
from clusterr.terms import option

RECORD, RECORD_VERSION = ".clusterr-files.json", 1


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_record(folder: Path) -> dict[str, list[str]] | None:
    """Return the checksums that clusterr saved for the result files in `folder`, by file name.

    The result is None if the checksum file is missing or damaged.
    """
    path = folder / RECORD
    try:
        record = json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(record, dict) or type(version := record.get("format_version")) is not int:
        return None
    if version > RECORD_VERSION:
        raise InputError(f"{folder} was written by a newer clusterr. Choose another --out.")
    files = record.get("files")
    if version != RECORD_VERSION or not isinstance(files, dict):
        return None
    return files if all(isinstance(checksums, list) for checksums in files.values()) else None


def own_files(folder: Path) -> dict[str, str]:
    """Return the names and checksums of the files that are unchanged since clusterr wrote them."""
    recorded = _read_record(folder)
    if not recorded:
        return {}
    files = [path for path in folder.iterdir() if path.name in recorded and path.is_file()]
    present = {path.name: _checksum(path) for path in files}
    return {name: checksum for name, checksum in present.items() if checksum in recorded[name]}


def is_same_file(first: Path, second: Path) -> bool:
    """Return whether two paths lead to one file, also through symbolic or hard links."""
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def refuse_inputs(
    outputs: Iterable[Path], inputs: Iterable[Path], advice: str = "Choose another --out."
) -> None:
    """Raise an InputError if one of the files to be written is an input."""
    for source, output in product(inputs, outputs):
        if is_same_file(source, output):
            raise InputError(
                f"The results would overwrite {output}, which is the input {source}. {advice}"
            )


def check_replaceable(folder: Path, names: Iterable[str], overwrite: bool = False) -> None:
    """Raise an InputError if writing the files `names` could overwrite the user's own work."""
    existing = [name for name in names if os.path.lexists(folder / name)]
    for name in (*existing, RECORD):
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: it is a folder. Choose another --out.")
    unchanged = own_files(folder)
    if overwrite or not (foreign := [name for name in existing if name not in unchanged]):
        return
    if _read_record(folder) is not None:
        cause = "which clusterr did not write, or which you have edited since"
    elif os.path.lexists(folder / RECORD):
        cause = f"which may hold your own work: the folder's record, {RECORD}, is damaged"
    else:
        cause = (
            f"which may hold your own work: the folder has no record ({RECORD}) of what clusterr "
            "wrote. Releases before 0.3.0 kept none"
        )
    raise InputError(
        f"The results would replace {', '.join(foreign)} in {folder}, {cause}. Choose another "
        f"--out, move the files away, or replace them with {option('overwrite', True)}."
    )


def write_record(new: Path, kept: dict[str, str]) -> None:
    """Save the checksums of the result files, so that a later run can tell if they were edited.

    The checksums cover the files in the folder `new`, and are written to a JSON file there. `kept`
    adds the checksums of files from an earlier run that stay in the output folder.
    """
    checksums = kept | {path.name: _checksum(path) for path in new.iterdir()}
    files = {name: [checksum] for name, checksum in sorted(checksums.items())}
    record = {"format_version": RECORD_VERSION, "files": files}
    (new / RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
