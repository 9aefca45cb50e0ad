"""The record of a run: what went in, with which software, and what came out."""

import platform
import subprocess
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from clusterr.errors import InputError
from clusterr.io.write import read_json
from clusterr.study.checksums import checksum

MANIFEST_VERSION = 1

_PACKAGES = (
    "clusterr", "numpy", "scipy", "numba", "llvmlite", "pandas", "scikit-learn", "matplotlib",
    "xarray", "netCDF4", "rpy2", "snakemake",
)  # fmt: skip
_R_VERSIONS = """
cat("R", as.character(getRversion()), "\\n")
for (p in c("cluster", "Biobase", "affy", "makecdfenv"))
  if (nzchar(system.file(package = p))) cat(p, as.character(packageVersion(p)), "\\n")
"""


def _output(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


def commit(root: Path) -> str:
    """With "-dirty" if tracked files were changed; "unknown" outside a git checkout."""
    return (
        _output(
            "git", "-C", str(root), "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"
        )
        or "unknown"
    )


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def software() -> dict[str, Any]:
    lines = _output("Rscript", "-e", _R_VERSIONS).splitlines()
    return {
        "platform": f"{platform.system()} {platform.machine()}",
        "python": {"python": platform.python_version(), **{p: _version(p) for p in _PACKAGES}},
        "R": dict(line.split() for line in lines),
    }


def manifest(
    about: dict[str, Any], inputs: dict[str, str], outputs: Iterable[str]
) -> dict[str, Any]:
    """`about` holds the commit, config and software. Paths are relative to the working folder."""
    return {
        "format_version": MANIFEST_VERSION,
        **about,
        "seeds": {
            "seed": about["config"]["seed"],
            "rule": "numpy SeedSequence([seed, digest of the design, replicate])",
        },
        "inputs": inputs,
        "outputs": {path: checksum(path) for path in sorted(outputs)},
    }


def verify(path: Path) -> tuple[int, list[str]]:
    """How many files were checked, and what is wrong. An input that is gone is no fault."""
    try:
        record = read_json(path)
        found_version, inputs, outputs = (
            record["format_version"],
            record["inputs"],
            record["outputs"],
        )
    except FileNotFoundError:
        raise InputError(f"There is no {path}. Run the workflow first.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a manifest.") from None
    if found_version > MANIFEST_VERSION:
        raise InputError(f"{path} was written by a newer clusterr.")
    above = path.absolute().parents
    root = next((folder.parent for folder in above if folder.name == "results"), Path())
    files = {name: value for name, value in inputs.items() if (root / name).exists()} | outputs
    return len(files), [
        f"{'changed' if (root / name).exists() else 'missing'}: {name}"
        for name, expected in files.items()
        if not (root / name).exists() or checksum(root / name) != expected
    ]
