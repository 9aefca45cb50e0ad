"""The versions of the software in use."""

import platform
import subprocess
from functools import cache
from importlib.metadata import PackageNotFoundError, version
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


@cache
def package_version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


@cache
def r_versions() -> dict[str, str]:
    """Return the versions of R and the R packages in use, or an empty dict if R is missing."""
    return dict(line.split() for line in output_of("Rscript", "-e", _R_VERSIONS).splitlines())


def software() -> dict[str, Any]:
    packages = {package: package_version(package) for package in _PACKAGES}
    return {
        "platform": f"{platform.system()} {platform.machine()}",
        "python": {"python": platform.python_version(), **packages},
        "R": r_versions(),
    }
