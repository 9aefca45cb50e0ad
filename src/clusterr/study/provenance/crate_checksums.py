"""Check an archive's files against the checksums in its ro-crate-metadata.json."""

import hashlib
import json
import zlib
from pathlib import Path
from urllib.parse import unquote
from zipfile import BadZipFile, ZipFile

from clusterr.errors import InputError
from clusterr.study.provenance.checksums import differences

ARCHIVE_VERSION = 1
METADATA = "ro-crate-metadata.json"
_DAMAGED = (BadZipFile, zlib.error, EOFError)


def listed_checksums(content: bytes, path: Path) -> dict[str, str]:
    """Return the checksum of each file that an archive's ro-crate-metadata.json lists.

    `content` is the content of that metadata file. `path` is only used in error messages.
    """
    try:
        entities = {entity["@id"]: entity for entity in json.loads(content)["@graph"]}
        is_newer = entities[METADATA]["version"] > ARCHIVE_VERSION
        names = [] if is_newer else [part["@id"] for part in entities["./"]["hasPart"]]
        checksums = {unquote(name): f"sha256:{entities[name]['sha256']}" for name in names}
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} does not list checksums as clusterr writes them. It is damaged, or was "
            "written by another program."
        ) from None
    if is_newer:
        raise InputError(f"{path} was written by a newer clusterr. Upgrade clusterr to read it.")
    return checksums


def verify_unpacked(metadata: Path) -> tuple[int, list[str]]:
    """Check an unpacked archive, and return the number of files checked and a list of problems."""
    expected = listed_checksums(metadata.read_bytes(), metadata)
    return len(expected), differences(expected, metadata.parent)


def _problem(archive: ZipFile, name: str, expected: str) -> str | None:
    """Return "missing" or "changed" if a file in a zip file fails its check, and otherwise None."""
    try:
        actual = hashlib.sha256(archive.read(name)).hexdigest()
    except KeyError:
        return "missing"
    except _DAMAGED:
        return "changed"
    return None if f"sha256:{actual}" == expected else "changed"


def verify_zip(path: Path) -> tuple[int, list[str]]:
    """Check a zipped archive, and return the number of files checked and a list of problems."""
    try:
        with ZipFile(path) as archive:
            if METADATA not in archive.namelist():
                raise InputError(f"{path} is not an archive of a run: it has no {METADATA}.")
            expected = listed_checksums(archive.read(METADATA), path)
            problems = {name: _problem(archive, name, value) for name, value in expected.items()}
    except _DAMAGED:
        raise InputError(f"{path} is not a zip file, or is damaged or incomplete.") from None
    return len(expected), [f"{problem}: {name}" for name, problem in problems.items() if problem]
