"""Time `clusterr fit` on a small file, against merely importing scikit-learn and pandas.

The script also measures how much longer the first fit takes, when the cache of compiled code is
empty.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from clusterr.study.design import Design

REPEATS, COLD_REPEATS = 7, 3
FIT = ["-m", "clusterr", "fit", "x.csv", "--out", "out"]
COMMANDS = {
    "import sklearn.cluster, pandas": ["-c", "import sklearn.cluster, pandas"],
    "clusterr fit --no-report": [*FIT, "--no-report"],
    "clusterr fit": FIT,
    "clusterr --help": ["-m", "clusterr", "--help"],
}
IN_PYTHON = """import pandas, clusterr
clusterr.Valleys().fit(pandas.read_csv("sample.csv", index_col=0))"""
FIRST_FITS = {
    "Valleys, as a command": [
        "-m",
        "clusterr",
        "fit",
        "sample.csv",
        "--method",
        "valleys",
        "-o",
        "out",
    ],
    "Valleys, in Python": ["-c", IN_PYTHON],
    "the paper's method": ["-m", "clusterr", "fit", "sample.csv", "-o", "out"],
}


def seconds(arguments: list[str], folder: str, **variables: str) -> float:
    """Run Python with the given arguments in `folder`, and return the elapsed time in seconds."""
    start, command = time.perf_counter(), [sys.executable, *arguments]
    subprocess.run(command, cwd=folder, env=os.environ | variables, check=True, capture_output=True)
    return time.perf_counter() - start


def first_fits() -> None:
    """Print the times of a first fit, which has to compile, and of a second fit, which does not."""
    sample = pd.DataFrame(Design.make(300, 20, K0=4, nsr=1).sample(0))
    print("\n| With an empty cache | First | Second | Ratio |\n|---|--:|--:|--:|")
    for name, arguments in FIRST_FITS.items():
        pairs = []
        for _ in range(COLD_REPEATS):
            with tempfile.TemporaryDirectory() as folder:
                sample.add_prefix("s").add_prefix("g", axis=0).to_csv(Path(folder, "sample.csv"))
                pairs.append([seconds(arguments, folder, NUMBA_CACHE_DIR=folder) for _ in range(2)])
        first, second = map(statistics.median, zip(*pairs, strict=True))
        print(f"| {name} | {first:.1f} | {second:.1f} | {first / second:.1f} |")


def main() -> None:
    """Print the median time of each command, and its ratio to the time of the imports alone."""
    sample = pd.DataFrame(Design.make(60, 12, K0=3, signal="random", nsr=0.05).sample(0))
    with tempfile.TemporaryDirectory() as folder:
        sample.add_prefix("s").add_prefix("g", axis=0).to_csv(Path(folder, "x.csv"))
        seconds(FIT, folder)  # This untimed run compiles the code if it is not yet cached.
        rounds = [
            [seconds(command, folder) for command in COMMANDS.values()] for _ in range(REPEATS)
        ]
    times = [statistics.median(column) for column in zip(*rounds, strict=True)]
    print("| Command | Seconds | Against the import |\n|---|--:|--:|")
    for name, taken in zip(COMMANDS, times, strict=True):
        print(f"| `{name}` | {taken:.2f} | {taken / times[0]:.2f} |")


if __name__ == "__main__":
    main()
    first_fits()
