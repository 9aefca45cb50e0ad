"""Look up the versions of Python, R and the packages that the workflow uses."""

import platform
import subprocess
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

_PACKAGES = (
    "clusterr", "numpy", "scipy", "numba", "llvmlite", "pandas", "scikit-learn", "matplotlib",
    "xarray", "netCDF4", "rpy2", "snakemake",
)  # fmt: skip
_R_VERSIONS = """
cat("R", as.character(getRversion()), "\\n")
for (p in c("cluster", "Biobase", "affy", "makecdfenv"))
  if (nzchar(system.file(package = p))) cat(p, as.character(packageVersion(p)), "\\n")
"""


def output_of(*command: str) -> str:
    """Run a command and return its output, or an empty string if it fails."""
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


def git_output(root: Path, *arguments: str) -> str:
    """Run git in the folder `root` and return its output, or "" if `root` is not a repository.

    A repository in a parent folder is ignored, since it belongs to some other project.
    """
    return output_of("git", "-C", str(root), *arguments) if (root / ".git").exists() else ""


@cache
def package_version(package: str) -> str | None:
    """Return the installed version of a Python package, or None if it is not installed."""
    try:
        return version(package)
    except PackageNotFoundError:
        return None


@cache
def r_versions() -> dict[str, str]:
    """Return the versions of R and the R packages in use, or an empty dict if R is missing."""
    return dict(line.split() for line in output_of("Rscript", "-e", _R_VERSIONS).splitlines())


def software() -> dict[str, Any]:
    """Return the operating system and the versions of Python, R and their main packages."""
    packages = {package: package_version(package) for package in _PACKAGES}
    return {
        "platform": f"{platform.system()} {platform.machine()}",
        "python": {"python": platform.python_version(), **packages},
        "R": r_versions(),
    }
