"""Tests of compilation, of its cache, and of the fallback that avoids numba's private parts."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from clusterr.kernels import distances, fallback, jit


def test_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    code = """import numpy
from clusterr.partition.kmeans import from_labels
print(from_labels(numpy.eye(2), numpy.zeros(2, int), 1).rss)"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"1.0\n"


def every_operation(simd):
    """Compile a function that applies each vector operation of the module `simd` to a matrix."""

    def apply(A, out, singles):
        n = A.shape[1]
        x, y, z = simd.load(A, 0), simd.load(A, n), simd.load(A, 2 * n)
        simd.clear(out)
        simd.store(out, 0, simd.add(x, y))
        simd.store(out, n, simd.subtract(x, y))
        simd.store(out, 2 * n, simd.multiply(x, y))
        simd.store(out, 3 * n, simd.divide(x, y))
        simd.store(out, 4 * n, simd.add_product(z, x, y))
        simd.store(out, 5 * n, simd.add_squared_difference(z, x, y))
        simd.store(out, 6 * n, simd.if_less(x, y, z, simd.repeat(A[2, 1])))
        simd.store(out, 7 * n, simd.if_equal(x, y, z, simd.load_repeated(A, 1)))
        out[8, 0], out[8, 1] = simd.lane_sum(z), simd.first_unequal(x, y, 2)
        out[8, 2] = simd.first_unequal(x, x, 2)
        if singles is not None:  # The remaining operations exist only for float64.
            simd.store(out, 9 * n, simd.root(z))
            simd.store(out, 10 * n, simd.load_first(A, 1, 3))
            simd.store(out, 11 * n, simd.load_strided(A, 1, 3))
            out[12, 0] = simd.lane_min(z)
            out[12, 1] = simd.add_squared_difference(A[2, 0], A[0, 0], A[1, 0])
            simd.store_as_singles(singles, 0, x)

    return numba.njit(apply, error_model="numpy")


@pytest.mark.parametrize(("dtype", "n"), [(np.float64, 8), (np.float32, 32)])
def test_vector_operations_match_numpy_and_the_fallback_rounds_identically(dtype, n):
    """Compare each fast vector operation with numpy, and bit for bit with its slow substitute."""
    fast, slow = every_operation(jit.backend), every_operation(fallback)
    for seed in range(50):
        x, y, z = A = np.random.default_rng(seed).random((3, n), dtype)
        y[2:5] = x[2:5]
        expected = np.zeros((13, n), dtype)
        expected[:6] = x + y, x - y, x * y, x / y, z + x * y, z + (x - y) ** 2
        expected[6:8] = np.where(x < y, z, z[1]), np.where(x == y, z, x[1])
        expected[8, :3] = z.sum(), 5, n
        if dtype is np.float64:
            expected[9], expected[10, :3], expected[11] = np.sqrt(z), x[1:4], A.flat[1::3]
            expected[12, :2] = z.min(), expected[5, 0]
        outputs = np.ones((2, 13, n), dtype)
        for apply, out in zip((fast, slow), outputs, strict=True):
            singles = np.empty(n, np.float32) if dtype is np.float64 else None
            apply(A, out, singles)
            assert singles is None or (singles == x.astype(np.float32)).all()
        np.testing.assert_allclose(outputs[0], expected, rtol=4 * np.finfo(dtype).eps)
        np.testing.assert_array_equal(outputs[1], outputs[0])


# Each entry is a phrase that the warning must contain, and code that makes the fallback necessary.
CAUSES = {
    "ImportError": """
numba.njit(lambda: 0)()  # lets numba import all of its own modules first
del numba.extending.models""",
    "TypeError: changed signature": """
from numba.core import cgutils
def memset(*arguments, original=cgutils.memset):
    if sys._getframe(1).f_globals["__name__"].startswith("clusterr"):
        raise TypeError("changed signature")
    return original(*arguments)
cgutils.memset = memset""",
    "CLUSTERR_NUMBA_FALLBACK is set": "os.environ['CLUSTERR_NUMBA_FALLBACK'] = '1'",
}
RUN_A_KERNEL = """
import numpy as np
from clusterr.kernels.distances import to_own_centre
X, out = np.random.default_rng(0).normal(size=(40, 21)), np.empty(40)
to_own_centre(0, 40, X, np.arange(40) % 3, X[:3] / 3, out)
print(out.tobytes().hex(), to_own_centre.stats.cache_path)
"""


@pytest.mark.parametrize("cause", CAUSES)
def test_the_fallback_warns_once_and_gives_the_same_digits(cause, tmp_path):
    """Simulate an incompatible numba in a new process, and check the warning and the results."""
    code = f"import os, sys, numba.extending\n{CAUSES[cause]}\n{RUN_A_KERNEL}"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "CLUSTERR_NUMBA_FALLBACK": ""}
    process = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert process.returncode == 0, process.stderr
    assert process.stderr.count("Warning:") == 1
    assert "much slower code" in process.stderr and cause in process.stderr

    X, out = np.random.default_rng(0).normal(size=(40, 21)), np.empty(40)
    distances.to_own_centre(0, 40, X, np.arange(40) % 3, X[:3] / 3, out)
    digits, cache_folder = process.stdout.split(maxsplit=1)
    assert digits == out.tobytes().hex()
    # The fast code is cached in a folder named after the build, and the fallback is not.
    assert jit._build_id() in distances.to_own_centre.stats.cache_path
    assert jit._build_id() not in cache_folder


def test_the_installed_numba_runs_the_fast_code():
    assert jit.backend is not fallback


def test_only_one_kernel_module_names_private_parts_of_numba():
    private = re.compile(r"numba\.core|numba\.config|_nrt|no_c(python|func)_wrapper")
    sources = Path(jit.__file__).parent.rglob("*.py")
    users = [file.name for file in sources if private.search(file.read_text(encoding="utf-8"))]
    assert users == ["numba_internals.py"]
