"""Measure how often two fits of `Valleys` agree, if they differ in their seed and one omitted row.

By default this uses the labelled data sets of the extended study that have up to 1,000 rows. If
.npz files are given, it uses the data `X` and the classes `y` of each file instead. It also times
the default fit against a single run.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from clusterr import Valleys
from clusterr.arrays import Floats, Ints
from clusterr.study.data import labelled

MOST_ROWS = 1000
# The first seed for each value of n_runs. They differ, so that no fit can save time by reusing
# the simulations of another. These seeds were not used in development.
FIRST_SEEDS: dict[int | str, int] = {1: 1000, "auto": 2000, 25: 3000}


def data_sets(files: list[Path]) -> Iterator[tuple[str, Floats, Ints]]:
    """Yield the name of a group of data sets, a data set, and its classes."""
    for file in files:
        stored = np.load(file)
        yield "given", stored["X"].astype(float), stored["y"]
    for name, source in () if files else labelled.SOURCES.items():
        frame, classes = labelled.load(name, Path("resources"), seed=0)
        group = "used in development" if source.developed_on else "not used in development"
        yield group, frame.to_numpy(float), classes.to_numpy()


def agreement(X: Floats, classes: Ints, model: Valleys, seeds: range) -> dict[str, float]:
    """Fit `model` once for each seed, without one random row, and compare all pairs of fits."""
    labels, seconds, runs = np.full((len(seeds), len(X)), -1), 0.0, 0
    for of_fit, seed in zip(labels, seeds, strict=True):
        rows = np.delete(np.arange(len(X)), np.random.default_rng([seed, len(X)]).integers(len(X)))
        start = time.perf_counter()
        of_fit[rows] = model.set_params(random_state=seed).fit_predict(X[rows])
        seconds, runs = seconds + time.perf_counter() - start, runs + len(model.result_.runs)
    in_all = (labels >= 0).all(axis=0)
    pairs = list(combinations(labels[:, in_all], 2))
    differences = np.array([abs(first.max() - second.max()) for first, second in pairs])
    return {
        "same K": np.mean(differences == 0),
        "differ by 2 or more": np.mean(differences > 1),
        "ARI between fits": np.mean([adjusted_rand_score(*pair) for pair in pairs]),
        "ARI with classes": np.mean(
            [adjusted_rand_score(classes[in_all], of_fit[in_all]) for of_fit in labels]
        ),
        "runs": runs / len(seeds),
        "seconds": seconds / len(seeds),
    }


def main() -> None:
    """Print the means over the data sets, for a single run, the default, and many runs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--null", default="auto")
    parser.add_argument("--fits", type=int, default=4, help="the number of fits to each data set")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    Valleys().fit(np.random.default_rng(0).random((500, 4)))  # loads the compiled code
    results = []
    for group, X, classes in data_sets(arguments.files):
        for n_runs, first in FIRST_SEEDS.items() if len(X) <= MOST_ROWS else ():
            model, seeds = (
                Valleys(null=arguments.null, n_runs=n_runs),
                range(first, first + arguments.fits),
            )
            results.append(
                {"data": group, "n_runs": str(n_runs)} | agreement(X, classes, model, seeds)
            )
    table = pd.DataFrame(results).groupby(["data", "n_runs"])
    print(table.mean().assign(sets=table.size()).round(3).to_string())


if __name__ == "__main__":
    main()
