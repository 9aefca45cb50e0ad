"""How long `clusterr fit` takes on a small file, against only importing scikit-learn and pandas."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from clusterr.study.design import Design

REPEATS = 7
FIT = ["-m", "clusterr", "fit", "x.csv", "--out", "out"]
COMMANDS = {
    "import sklearn.cluster, pandas": ["-c", "import sklearn.cluster, pandas"],
    "clusterr fit --no-report": [*FIT, "--no-report"],
    "clusterr fit": FIT,
    "clusterr --help": ["-m", "clusterr", "--help"],
}


def seconds(arguments: list[str], folder: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    sample = pd.DataFrame(Design.make(60, 12, K0=3, signal="random", nsr=0.05).sample(0))
    with tempfile.TemporaryDirectory() as folder:
        sample.add_prefix("s").add_prefix("g", axis=0).to_csv(Path(folder, "x.csv"))
        seconds(FIT, folder)  # compiles, if need be
        rounds = [[seconds(one, folder) for one in COMMANDS.values()] for _ in range(REPEATS)]
    times = [statistics.median(column) for column in zip(*rounds, strict=True)]
    print("| Command | Seconds | Against the import |\n|---|--:|--:|")
    for name, taken in zip(COMMANDS, times, strict=True):
        print(f"| `{name}` | {taken:.2f} | {taken / times[0]:.2f} |")


if __name__ == "__main__":
    main()
