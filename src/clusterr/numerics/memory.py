"""How much memory this process may still take, and refusing early what needs more."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from clusterr.arrays import Floats
from clusterr.errors import InputError
from clusterr.terms import in_python, option

COPIES = 2.5  # of its input, a fit holds about so many at its peak
IMPUTING_COPIES = 10  # likewise, a fit that imputes
CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# By controller: the files of the limit and the use, and the cache that the kernel would give up.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def _left_by_cgroups() -> Iterator[int]:
    """As containers and Slurm set them. The limit of every group above ours holds too."""
    for line in OWN_CGROUPS.read_text().splitlines() if OWN_CGROUPS.exists() else ():
        _, controller, path = line.split(":", 2)
        if controller not in _CGROUP_FILES:
            continue
        limit, used, cache = _CGROUP_FILES[controller]
        own = Path(path.lstrip("/"))
        for folder in (CGROUPS / controller / group for group in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no such group, or the limit "max"
                left = int((folder / limit).read_text()) - int((folder / used).read_text())
                words = (folder / "memory.stat").read_text().split()
                yield left + int(dict(zip(words[::2], words[1::2], strict=True)).get(cache, 0))


def _left_by_ulimit() -> Iterator[int]:
    with suppress(ImportError):
        import resource

        used = psutil.Process().memory_info()
        for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield limit - getattr(used, field, 0)


def free_memory() -> int:
    """In bytes."""
    return max(
        0, min(psutil.virtual_memory().available, *_left_by_cgroups(), *_left_by_ulimit(), 2**63)
    )


def check_room(shape: tuple[int, int], copies: float = COPIES) -> None:
    """For so many dense copies of a matrix."""
    n, p = shape
    size, free = 8 * n * p, free_memory()
    if copies * size > free:
        advice = (
            "clusterr.preprocess.most_variable_columns or principal_components"
            if in_python()
            else option("top_columns")
        )
        raise InputError(
            f"This needs the {n:,} × {p:,} matrix as a dense one of {size / 1e9:,.1f} GB, and "
            f"{copies:g} times that to work in, but {free / 1e9:,.1f} GB of memory are free for "
            f"this process. Reduce the columns first, with {advice}."
        )


def densified(matrix: Any) -> Floats:
    check_room(matrix.shape)
    return np.asarray(matrix.astype(np.float64, copy=False).toarray())
