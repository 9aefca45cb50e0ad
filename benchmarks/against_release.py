"""Compare the time of `Valleys().fit` with an earlier git revision, alternately, on one thread."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
SAMPLES = 4  # the number of data sets that are drawn from each design
TURNS = 3  # how often each revision is timed on the same data


def cases() -> Iterator[tuple[str, list[np.ndarray]]]:
    """Yield the name of each benchmark case, and its data matrices."""
    from sklearn.datasets import load_digits, load_wine

    from clusterr.study.design import Design
    from clusterr.study.families import Family

    designs: dict[str, Design | Family] = {
        "The paper's design": Design.make(1000, 30, sigma2=0.25),
        "The same, large": Design.make(100_000, 50, sigma2=0.25),
        "Five close clusters": Design.make(1000, 30, sigma2=0.48, K0=5, signal="random"),
        "One cluster": Design.make(1000, 30, sigma2=0.16, K0=1),
        "Many columns": Design.make(100, 5000, nsr=1, K0=3, signal="random"),
        "A trajectory": Family.make("trajectory"),
        "Shifted peaks": Family.make("shifted_peaks"),
        "Shifted peaks, large": Family.make("shifted_peaks", 100_000),
        "Logged counts": Family.make("logged_counts"),
    }
    for name, design in designs.items():
        yield name, [design.draw(0, b)[0] for b in range(SAMPLES)]
    wine = load_wine().data
    yield "Wine", [wine / wine.std(axis=0)]
    yield "Digits", [load_digits().data]


def serve() -> None:
    """Read file names from standard input, and print the mean time to fit each file's matrices."""
    from clusterr import Valleys

    warnings.simplefilter("ignore")
    for line in sys.stdin:
        samples = np.load(line.strip())
        start = time.perf_counter()
        for X in samples:
            Valleys(n_jobs=1).fit(X)
        print((time.perf_counter() - start) / len(samples), flush=True)


def timed(worker: subprocess.Popen[str], file: Path) -> float:
    """Send a file name to a worker process, and return the mean time per fit that it reports."""
    assert worker.stdin and worker.stdout
    print(file, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main(revision: str, folder: Path) -> None:
    """Unpack `revision` into `folder`, and print a table of its times and the current code's."""
    archive = subprocess.check_output(["git", "archive", revision, "src"], cwd=ROOT)
    subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
    workers = [
        subprocess.Popen(
            [sys.executable, __file__, "--serve"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**os.environ, "PYTHONPATH": str(root / "src")},
        )
        for root in (ROOT, folder)
    ]
    print(f"| Data | Size | Now | {revision} | Ratio |\n|---|---|--:|--:|--:|")
    for name, samples in cases():
        np.save(file := folder / "samples.npy", samples)
        # Taking the minimum of several timings excludes compilation and other load on the machine.
        now, then = np.min([[timed(w, file) for w in workers] for _ in range(TURNS)], axis=0)
        size = "{:,} × {:,}".format(*samples[0].shape)
        print(f"| {name} | {size} | {now:.3f} s | {then:.3f} s | {now / then:.2f} |", flush=True)
    for worker in workers:
        worker.communicate()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", nargs="?", default="7e0f8d8")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        serve()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(arguments.revision, Path(scratch))
