"""Measure the time and memory of large fits, and the time that compilation takes.

Each fit runs in a new process. This script runs only on Linux.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from itertools import product
from pathlib import Path

P = 50
SIZES = (100_000, 300_000, 1_000_000)
FIRST_FIT = "import numpy, clusterr; clusterr.CluStErr().fit(numpy.random.rand(1000, 30))"


def memory(field: str) -> int:
    """Return this process's memory use in bytes: current for "VmRSS", and peak for "VmHWM"."""
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def one_fit(method: str, n: int) -> None:
    """Fit the estimator named `method` to n simulated rows, and print its time and peak memory."""
    import clusterr
    from clusterr.study.design import Design

    warnings.simplefilter("ignore")
    model = getattr(clusterr, method)(n_jobs=1)
    model.fit(Design.make(10_000, P, nsr=1).sample(0))  # loads the compiled code
    libraries, design = memory("VmRSS"), Design.make(n, P, nsr=1)
    Y, start = design.sample(0), time.perf_counter()
    model.fit(Y)
    whole, peak = time.perf_counter() - start, memory("VmHWM") - libraries
    print(
        f"| {method} | {n:,} | {model.n_clusters_} | {whole:.1f} | {peak / 1e6:,.0f} "
        f"| {peak / Y.nbytes:.2f}× |"
    )


def seconds(*arguments: str, **environment: str) -> str:
    """Run Python with the given arguments and environment, and return the elapsed time as text."""
    start = time.perf_counter()
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return f"{time.perf_counter() - start:.2f} s"


def main() -> None:
    print("| Method | Rows | K | Fit, s | Peak, MB | Of the input |")
    print("|---|--:|--:|--:|--:|--:|", flush=True)
    for method, n in product(("CluStErr", "Valleys"), SIZES):
        subprocess.run([sys.executable, __file__, method, str(n)], check=True)
    with tempfile.TemporaryDirectory() as cache:
        print("\nFirst fit ever, compiling:", seconds("-c", FIRST_FIT, NUMBA_CACHE_DIR=cache))


if __name__ == "__main__":
    one_fit(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
