"""The decorators that compile the numerical loops, and the choice between two implementations.

`numba_internals` is fast, but relies on private parts of numba. If it fails to import or fails its
self-test, `fallback` is used instead, with a warning. Set the environment variable
CLUSTERR_NUMBA_FALLBACK to 1 to force the fallback.
"""

import hashlib
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
from llvmlite import binding
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])


def _build_id() -> str:
    """Return a hash of the kernels' source code, the compiler's version and the processor model.

    The hash keeps different builds apart in the cache. Numba alone notices only edits to a kernel's
    own file, and two processes can corrupt its index when they compile for different processors.
    """
    compiler = f"{numba.__version__} {llvmlite.__version__} {binding.get_host_cpu_name()}"
    digest = hashlib.sha256(compiler.encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _cache_folder(build_id: str) -> Path | None:
    """Create and return the folder for compiled code, or return None if it is not writable."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("clusterr"), build_id)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def _choose_backend(build_id: str) -> tuple[Any, Callable[[Any], Any]]:
    """Return the fast implementation of the vector operations, or the slow one if that fails.

    The result is a module, together with the decorator that compiles functions for it.
    """
    if os.environ.get("CLUSTERR_NUMBA_FALLBACK") == "1":
        cause, remedy = "CLUSTERR_NUMBA_FALLBACK is set", "unset that environment variable"
    else:
        folder = _cache_folder(build_id)
        try:
            from clusterr.kernels import numba_internals

            numba_internals.self_test(folder)
        except Exception as error:  # A change inside numba can raise an error of any type.
            detail = f"{type(error).__name__}: {error}".splitlines()[0]
            cause = f"its fast code does not work with numba {numba.__version__} ({detail})"
            remedy = "update clusterr or install numba 0.68"
        else:
            return numba_internals, lambda function: numba_internals.kernel(function, folder)
    from clusterr.kernels import fallback

    warnings.warn(
        f"clusterr is using much slower code that gives the same results, because {cause}. "
        f"To restore the speed, {remedy}.",
        RuntimeWarning,
        stacklevel=1,
    )
    return fallback, lambda function: fallback.kernel(function, build_id)


backend, _compile_kernel = _choose_backend(_build_id())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _compile_kernel(function)


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that may allocate arrays."""
    return backend.helper(function)


def inlined(function: Function) -> Function:
    """Compile a function that is inlined into its compiled callers. It must not allocate arrays."""
    return backend.inlined(function)
