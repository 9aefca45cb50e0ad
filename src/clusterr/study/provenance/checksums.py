"""Compute and compare the checksums of files, which are written as "sha256:..."."""

import hashlib
from pathlib import Path


def files_in(folder: Path) -> list[Path]:
    """Return the files directly inside a folder, sorted by name."""
    return sorted(file for file in folder.iterdir() if file.is_file())


def checksum(path: Path | str, algorithm: str = "sha256") -> str:
    """Return the checksum of a file or a folder.

    A folder's checksum covers the names and contents of the files directly inside it.
    """
    path = Path(path)
    if path.is_dir():
        listing = "".join(f"{file.name} {checksum(file)}\n" for file in files_in(path))
        return f"{algorithm}:{hashlib.new(algorithm, listing.encode()).hexdigest()}"
    with path.open("rb") as file:
        return f"{algorithm}:{hashlib.file_digest(file, algorithm).hexdigest()}"


def matches(path: Path | str, expected: str) -> bool:
    """Return whether a file has the expected checksum, such as "md5:..." or "sha256:..."."""
    return checksum(path, expected.partition(":")[0]) == expected


def differences(checksums: dict[str, str], folder: Path) -> list[str]:
    """Return a line such as "changed: table.csv" for each file that is changed or missing.

    `checksums` maps file names, relative to `folder`, to their expected checksums.
    """
    return [
        f"{'changed' if (folder / name).exists() else 'missing'}: {name}"
        for name, expected in checksums.items()
        if not (folder / name).exists() or checksum(folder / name) != expected
    ]
