"""Measure the memory and time of `find_regions` on a global grid with 30 years of monthly values.

The data are synthetic. The comparison is xarray's monthly means, followed by scikit-learn's
`KMeans(n_init=10)` with area weights for each K. Each side runs in its own process, on one thread.

Usage: python benchmarks/regions.py [--step DEGREES] [--last-k K]
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from clusterr import find_regions
from clusterr.regions.fit import fit_regions
from clusterr.regions.reading import read_cells

YEARS = 30


def write_grid(path: Path, step: float) -> None:
    """Write synthetic temperatures for every cell of the globe, in one chunk for each month.

    The mean, the amplitude and the phase of the seasonal cycle vary smoothly over the map.
    """
    rng = np.random.default_rng(0)
    axes = {"lat": np.arange(90 - step / 2, -90, -step), "lon": np.arange(0, 360, step)}
    lat, lon = np.radians(np.meshgrid(*axes.values(), indexing="ij"))

    def smooth() -> np.ndarray:
        waves = zip(*rng.integers(1, 7, (2, 8)), *rng.uniform(0, 2 * np.pi, (2, 8)), strict=True)
        return np.mean([np.sin(a * lon + u) * np.sin(b * lat + v) for a, b, u, v in waves], axis=0)

    level = 45 * np.cos(lat) - 18 + 20 * smooth()
    amplitude, phase = (12 + 25 * smooth()) * np.sin(lat), 2 * smooth()
    cycle = [(level - amplitude * np.cos(np.pi * m / 6 + phase)).astype("f4") for m in range(12)]
    with netCDF4.Dataset(path, "w") as file:
        for name, values in {"time": 30 * np.arange(12 * YEARS) + 15, **axes}.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].setncatts({"units": "days since 1991-01-01", "calendar": "360_day"})
        tas = file.createVariable("tas", "f4", ("time", *axes), chunksizes=(1, *lat.shape))
        for month in range(12 * YEARS):
            tas[month] = cycle[month % 12] + 1.5 * rng.standard_normal(lat.shape, np.float32)


def clocks() -> np.ndarray:
    """Return the present wall time and the processor time of this process, in seconds."""
    return np.array([time.perf_counter(), time.process_time()])


def ours(path: Path, last_k: int) -> dict[str, Any]:
    """Time our reading and our curve of explained variance for K = 1, ..., `last_k`."""
    with xr.open_dataarray(path) as data:  # This untimed fit loads the compiled code.
        find_regions(data[:24, ::10, ::10], max_clusters=5, explained=0.5, quiet=True)
    start = clocks()
    cells = read_cells(path)
    read = clocks()
    options = {"explained": 0.5, "max_clusters": last_k, "n_jobs": 1}
    result = fit_regions(cells, options, up_to_k=last_k)
    end = clocks()
    assert len(result.curve) == last_k
    # Undo the subtraction of the noise, so that both sides refer to the same total variance.
    explained = result.curve["explained"].to_numpy() * (1 - result.noise_share)
    return {"reading": read - start, "curve": end - read, "explained": explained}


def theirs(path: Path, last_k: int) -> dict[str, Any]:
    """Time xarray's monthly means and scikit-learn's k-means for K = 1, ..., `last_k`."""
    start = clocks()
    with xr.open_dataarray(path) as data:
        means = data.groupby("time.month").mean()
        weights = np.cos(np.radians(means["lat"].to_numpy())).repeat(means.sizes["lon"])
        values = np.ascontiguousarray(means.to_numpy().reshape(12, -1).T)
    read = clocks()
    squares = [
        KMeans(k, n_init=10, random_state=0).fit(values, sample_weight=weights).inertia_
        for k in range(1, last_k + 1)
    ]
    explained = 1 - np.array(squares) / squares[0]
    return {"reading": read - start, "curve": clocks() - read, "explained": explained}


def whole_command(path: Path, last_k: int) -> dict[str, Any]:
    """Time `clusterr regions` with its default options, including the report and all files."""
    from clusterr.cli import main

    start = clocks()
    assert main(["regions", str(path), "--out", str(path.parent / "out"), "--n-jobs", "1"]) == 0
    return {"total": clocks() - start}


def measured(task: Callable[[Path, int], dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """Run a task on one thread, and add the peak memory of this process in GB to its results."""
    with threadpool_limits(1):
        results = task(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return results | {"memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9}


def in_new_process(*arguments: Any) -> dict[str, Any]:
    """Run and measure a task in a process of its own, so that the peak memory is the task's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measured, *arguments).result()


def main() -> None:
    """Write the synthetic grid, run both sides on it, and print their times and memory."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=float, default=0.25, help="the grid spacing in degrees")
    parser.add_argument("--last-k", type=int, default=12, help="the largest K of the curve")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_grid(path := Path(folder, "synthetic.nc"), arguments.step)
        print(f"Synthetic data: {path.stat().st_size / 1e9:.2f} GB", flush=True)
        command, we, they = (
            in_new_process(task, path, arguments.last_k) for task in (whole_command, ours, theirs)
        )
    print(f"The whole command: {command['total'].round(1)} s, {command['memory']:.2f} GB")
    print("Times are [wall, processor], in seconds.")
    for side in (we, they):
        side["both"] = side["reading"] + side["curve"]
    for part in ("reading", "curve", "both"):
        times = we[part].round(1), they[part].round(1), (they[part] / we[part]).round(1)
        print("{}: ours {}, theirs {}, ratio {}".format(part, *times))
    print(f"Peak memory: ours {we['memory']:.2f} GB, theirs {they['memory']:.2f} GB")
    gains = we["explained"] - they["explained"]
    print(f"Our proportion explained minus theirs: {gains.min():+.5f} to {gains.max():+.5f}")


if __name__ == "__main__":
    main()
