"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import binding
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> str | None:
    """A writable folder for this source on this kind of CPU, or None if there is none.

    Numba notices edits to a kernel's own file only, and two processes can confuse its index when
    they compile for different CPUs. Naming the folder after both removes both hazards.
    """
    digest = hashlib.sha256(f"{numba.__version__} {binding.get_host_cpu_name()}".encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("clusterr"))
    folder /= digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return str(folder) if os.access(folder, os.W_OK) else None


_CACHE = _cache_folder()
_jit: Any = numba.njit
_config: Any = numba.config


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    previous, _config.CACHE_DIR = _config.CACHE_DIR, _CACHE
    try:
        return _jit(
            nogil=True, cache=_CACHE is not None, error_model="numpy", no_cfunc_wrapper=True
        )(function)
    finally:
        _config.CACHE_DIR = previous


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates."""
    return _jit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def inlined(function: Function) -> Function:
    """Compile a helper of kernels. It may not allocate, which spares it reference counting."""
    return _jit(
        forceinline=True,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )(function)
