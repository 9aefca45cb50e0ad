"""Time and memory of large fits, and the cost of starting. Each row is a new process (Linux)."""

import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

P = 50
SIZES = (100_000, 300_000, 1_000_000)
FIRST_FIT = "import numpy, clusterr; clusterr.CluStErr().fit(numpy.random.rand(1000, 30))"


def memory(field: str) -> int:
    """In bytes: VmRSS is the present use, VmHWM the peak."""
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def one_fit(n: int, threads: int) -> None:
    from clusterr import CluStErr
    from clusterr.core.partition.kmeans import lloyd
    from clusterr.kernels.threads import threads as limited
    from clusterr.study.design import Design

    warnings.simplefilter("ignore")
    model = CluStErr(n_jobs=threads)
    model.fit(Design.make(10_000, P, nsr=1).sample(0))  # loads the kernels
    libraries, design = memory("VmRSS"), Design.make(n, P, nsr=1)
    Y, start = design.sample(0), time.perf_counter()
    model.fit(Y)
    whole, peak = time.perf_counter() - start, memory("VmHWM") - libraries
    with limited(threads):
        labels, start = design.labels, time.perf_counter()
        lloyd(Y, labels, design.k0, max_passes=1)
    per_row = (time.perf_counter() - start) / n
    print(
        f"| {n:,} | {threads} | {model.n_clusters_} | {whole:.1f} | {per_row * 1e9:.0f} "
        f"| {peak / 1e6:,.0f} | {peak / Y.nbytes:.2f}× |"
    )


def seconds(*arguments: str, **environment: str) -> str:
    start = time.perf_counter()
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return f"{time.perf_counter() - start:.2f} s"


def main() -> None:
    print("| Rows | Threads | K | Fit, s | One iteration, ns per row | Peak, MB | Of the input |")
    print("|--:|--:|--:|--:|--:|--:|--:|", flush=True)
    for n, threads in (*((n, 1) for n in SIZES), (SIZES[-1], os.cpu_count())):
        subprocess.run([sys.executable, __file__, str(n), str(threads)], check=True)
    with tempfile.TemporaryDirectory() as cache:
        print("\nFirst fit ever, compiling:", seconds("-c", FIRST_FIT, NUMBA_CACHE_DIR=cache))
        print("First fit of a later process:", seconds("-c", FIRST_FIT, NUMBA_CACHE_DIR=cache))
    print("clusterr --help:", seconds("-m", "clusterr", "--help"))


if __name__ == "__main__":
    one_fit(*map(int, sys.argv[1:])) if sys.argv[1:] else main()
