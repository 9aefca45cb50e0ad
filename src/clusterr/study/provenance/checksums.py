"""Checksums of files, written as "sha256:..."."""

import hashlib
from pathlib import Path


def checksum(path: Path | str, algorithm: str = "sha256") -> str:
    """Return the checksum of a file, or of the names and checksums of a folder's files."""
    path = Path(path)
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file())
        listing = "".join(f"{file.name} {checksum(file)}\n" for file in files)
        return f"{algorithm}:{hashlib.new(algorithm, listing.encode()).hexdigest()}"
    with path.open("rb") as file:
        return f"{algorithm}:{hashlib.file_digest(file, algorithm).hexdigest()}"


def matches(path: Path | str, expected: str) -> bool:
    return checksum(path, expected.partition(":")[0]) == expected
