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
    """Return the files in a folder that list the checksums to verify.

    These are the results' manifest.json files. If the folder is an unpacked archive, the archive's
    metadata file is included too.
    """
    patterns = "results/manifest.json", "results/studies/*/manifest.json"
    files = [path for pattern in patterns for path in sorted(folder.glob(pattern))]
    if (metadata := folder / METADATA).is_file():
        # The folder is an unpacked archive. Skip each manifest.json that was packed in it, because
        # the archive's own checksums already cover the same result files.
        packed = {folder / name for name in listed_checksums(metadata.read_bytes(), metadata)}
        files = [metadata, *(path for path in files if path not in packed)]
    files = files or list(folder.glob("manifest.json"))
    if not files:
        raise InputError(
            f"Found no checksums to verify in {folder}. Looked for results/manifest.json, "
            f"results/studies/*/manifest.json and {METADATA}. Run the workflow first, or give the "
            "path of an archive."
        )
    return files


def _check(path: Path) -> tuple[int, list[str]]:
    """Verify the checksums listed in a manifest or an archive.

    Return the number of files checked, and a list of the problems found.
    """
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
