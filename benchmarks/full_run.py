"""Time a reproduction of the paper from scratch, and compare with R's clusGap on Table 3 alone.

The paper's figures and tables are timed first. The rest follows: the checks of the claims in its
text, the comparison with the published numbers, and the report pages. Run this script from the top
of the repository. It reuses any downloads in resources/.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from clusterr.study.report.paths import CAPTIONS, PAPER_TABLES, figure_paths

TABLE_3_SAMPLES = 600  # the number of simulated data sets behind the paper's Table 3
SAMPLES_PER_CORE = 2  # clusGap is slow, so it is timed on this many data sets and extrapolated.
STATISTICS = ("simulate", "first_seeds")  # the workflow rules that do statistical computation
PAPER_TARGETS = [
    *(figure_paths(number)[0] for number in CAPTIONS),
    *(f"results/tables/{name}.csv" for name in PAPER_TABLES),
]
CLUSGAP = f"""
x <- matrix(rnorm(30000, sd = 0.5), 1000) + rbind(diag(5), -diag(5))[rep(1:10, 100), rep(1:5, 6)]
for (i in 1:{SAMPLES_PER_CORE}) suppressWarnings(cluster::clusGap(x, kmeans, 15, verbose = FALSE))
"""


def clusgap_seconds(cores: int) -> float:
    """Return the estimated time that R's clusGap needs for all data sets of Table 3.

    One R process runs on each core, so that the machine is as busy as it is in the workflow.
    """
    start, environment = time.perf_counter(), os.environ | {"OMP_NUM_THREADS": "1"}
    runs = [subprocess.Popen(["Rscript", "-e", CLUSGAP], env=environment) for _ in range(cores)]
    failures = [run.wait() for run in runs]
    if any(failures):
        sys.exit("R failed.")
    return (time.perf_counter() - start) / (cores * SAMPLES_PER_CORE) * TABLE_3_SAMPLES


def workflow_seconds(folder: str, *targets: str) -> float:
    """Build `targets` with Snakemake in `folder`, and return the elapsed time in seconds."""
    command = [sys.executable, "-m", "snakemake", *targets, "--cores", "8", "--directory", folder]
    command += ["--config", "data=standin", f"cache={Path.cwd() / 'resources'}"]
    environment, start = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/numba"}, time.perf_counter()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    """Time the workflow and R's clusGap, and print the comparison."""
    cores = len(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder:
        paper = workflow_seconds(folder, *PAPER_TARGETS)
        whole = paper + workflow_seconds(folder)
        logs = [log for rule in STATISTICS for log in Path(folder, "logs", rule).glob("*.log")]
        work = sum(float(re.findall(r"Done in (\S+) s", log.read_text())[0]) for log in logs)
    peer = clusgap_seconds(cores)
    print(f"The paper's figures and tables on {cores} cores: {paper:.0f} s")
    print(f"clusGap for Table 3, extrapolated: {peer:,.0f} s ({peer / paper:.1f} times as long)")
    print(f"The full run: {whole:.0f} s ({whole / paper:.2f} times as long)")
    print(f"Outside the statistics, idle cores included: {1 - work / cores / whole:.0%}")


if __name__ == "__main__":
    main()
