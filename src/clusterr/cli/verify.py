"""The command `clusterr verify`, which checks results or an archive against stored checksums."""

import argparse
from pathlib import Path

from clusterr.cli.arguments import MISMATCH
from clusterr.errors import InputError, counted
from clusterr.study.provenance.crate_checksums import (
    METADATA,
    listed_checksums,
    verify_unpacked,
    verify_zip,
)
from clusterr.study.provenance.manifest import verify


def _checksum_files(folder: Path) -> list[Path]:
    """Return the manifests in a folder, and its metadata file if it is an unpacked archive."""
    patterns = "results/manifest.json", "results/studies/*/manifest.json"
    files = [path for pattern in patterns for path in sorted(folder.glob(pattern))]
    if (metadata := folder / METADATA).is_file():
        # The archive's own checksums already cover each packed manifest and its results.
        packed = {folder / name for name in listed_checksums(metadata.read_bytes(), metadata)}
        files = [metadata, *(path for path in files if path not in packed)]
    files = files or list(folder.glob("manifest.json"))
    if not files:
        raise InputError(
            f"There is no {folder / 'results/manifest.json'}, no manifest of a study and no "
            f"{METADATA}. Run the workflow first, or give the path of an archive."
        )
    return files


def _check(path: Path) -> tuple[int, list[str]]:
    """Check a manifest or an archive, and return the number of files and a list of problems."""
    if path.is_file() and path.suffix.lower() == ".zip":
        return verify_zip(path)
    if path.is_file() and path.name == METADATA:
        return verify_unpacked(path)
    return verify(path)


def run(arguments: argparse.Namespace) -> int:
    """List the files that are changed or missing, and return the exit status."""
    given, status = arguments.manifest, 0
    for path in _checksum_files(given) if given.is_dir() else [given]:
        checked, problems = _check(path)
        summary = f"{checked - len(problems)} of {counted(checked, 'file')} match {path}."
        print(*problems, summary, sep="\n")
        status = MISMATCH if problems else status
    return status
