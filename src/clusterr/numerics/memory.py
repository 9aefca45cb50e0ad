"""Checks of the available memory, so that data that are too large are refused early."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from clusterr.arrays import Floats
from clusterr.errors import InputError
from clusterr.terms import in_python, option

COPIES = 2.5  # the peak memory of a fit, as a multiple of the size of its dense input
IMPUTING_COPIES = 10  # the peak memory of a fit that imputes, as a multiple of its input
CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# Where Linux reports a cgroup's memory. Each tuple names the file with the limit, the file with the
# current use, and the entry for reclaimable cache in memory.stat. The key is "" for version 2 of
# cgroups, and "memory" for version 1.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def _left_by_cgroups() -> Iterator[int]:
    """Yield the bytes left under the limit of this process's cgroup, and of each parent cgroup.

    Containers and Slurm limit memory in this way.
    """
    for line in OWN_CGROUPS.read_text().splitlines() if OWN_CGROUPS.exists() else ():
        _, controller, path = line.split(":", 2)
        if controller not in _CGROUP_FILES:
            continue
        limit, used, cache = _CGROUP_FILES[controller]
        cgroup = Path(path.lstrip("/"))
        for folder in (CGROUPS / controller / group for group in (cgroup, *cgroup.parents)):
            with suppress(OSError, ValueError):  # the cgroup is absent, or has no limit ("max")
                left = int((folder / limit).read_text()) - int((folder / used).read_text())
                words = (folder / "memory.stat").read_text().split()
                yield left + int(dict(zip(words[::2], words[1::2], strict=True)).get(cache, 0))


def _left_by_ulimit() -> Iterator[int]:
    """Yield the bytes left under each memory limit that `ulimit` has set."""
    with suppress(ImportError):
        import resource

        used = psutil.Process().memory_info()
        for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - getattr(used, field, 0)


def free_memory() -> int:
    """Return the number of bytes that this process can still allocate."""
    return max(
        0, min(psutil.virtual_memory().available, *_left_by_cgroups(), *_left_by_ulimit(), 2**63)
    )


def check_room(shape: tuple[int, int], copies: float = COPIES) -> None:
    """Raise an InputError unless `copies` dense matrices of this shape fit into free memory."""
    n, p = shape
    size, free = 8 * n * p, free_memory()
    if copies * size > free:
        advice = (
            "clusterr.preprocess.most_variable_columns or principal_components"
            if in_python()
            else option("top_columns")
        )
        raise InputError(
            f"This needs the {n:,} × {p:,} matrix in dense form, which takes {size / 1e9:,.1f} GB, "
            f"or {copies:g} times that with working copies. Only {free / 1e9:,.1f} GB of memory "
            f"are free for this process. Reduce the columns first, with {advice}."
        )


def densified(matrix: Any) -> Floats:
    """Convert a sparse matrix to a dense one, after checking that a fit has enough memory."""
    check_room(matrix.shape)
    return np.asarray(matrix.astype(np.float64, copy=False).toarray())
