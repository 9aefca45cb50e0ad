"""Compare the time and memory of our CSV reader with `pandas.read_csv`. This runs only on Linux."""

import gzip
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np
import pandas as pd
from scaling import memory

from clusterr.errors import InputError
from clusterr.io.read import read_table

SHAPES = (200_000, 50), (200, 20_000)
REPEATS = 3


def one_reading(reader: str, path: str) -> None:
    """Read a file, and print the time taken and the peak memory beyond that of the libraries."""
    before, start = memory("VmRSS"), time.perf_counter()
    with suppress(InputError) if reader == "refusal" else nullcontext():
        pd.read_csv(path, index_col=0) if reader == "pandas" else read_table(path)
    print(time.perf_counter() - start, memory("VmHWM") - before)


def measured(reader: str, path: Path, repeats: int = REPEATS) -> tuple[float, float]:
    """Return the median seconds and peak megabytes of reading a file in a new process."""
    command = [sys.executable, __file__, reader, str(path)]
    runs = [subprocess.check_output(command, text=True).split() for _ in range(repeats)]
    seconds, peak = (statistics.median(map(float, values)) for values in zip(*runs, strict=True))
    return seconds, peak / 1e6


def main() -> None:
    """Print both readers' time and memory, and our memory use when refusing a huge gzip file."""
    print("| Shape | Ours, s | pandas, s | Ratio | Ours, MB | pandas, MB | Ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for n, p in SHAPES:
            frame = pd.DataFrame(np.random.default_rng(0).normal(8, 2, (n, p)).round(5))
            frame.add_prefix("s").add_prefix("g", axis=0).to_csv(path, index_label="gene")
            (ours, our_peak), (peer, peak) = (measured(name, path) for name in ("ours", "pandas"))
            print(
                f"| {n:,} × {p:,} | {ours:.2f} | {peer:.2f} | {ours / peer:.2f} | {our_peak:.0f} "
                f"| {peak:.0f} | {our_peak / peak:.2f} |"
            )
        path.write_bytes(gzip.compress(b"1,2\n" * 25_000_000) * 21)
        print(f"\nRefusing a gzip file of 2,100 MB takes {measured('refusal', path, 1)[1]:.0f} MB.")


if __name__ == "__main__":
    one_reading(*sys.argv[1:]) if sys.argv[1:] else main()
