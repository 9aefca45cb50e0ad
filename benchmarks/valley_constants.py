"""The measurements behind the constants of core/valleys/continua.py and placebo.py."""

import numpy as np

from clusterr.arrays import Floats
from clusterr.core.valleys.pair_test import valley_test
from clusterr.core.valleys.placebo import MIN_EDGE_RATIO, path_across, separation

SAMPLES, SIZES, COLUMNS = 50, (60, 200, 600), (2, 10)


def arc_pieces(rng: np.random.Generator, size: int, p: int) -> list[Floats]:
    """Two adjacent pieces of a noisy circle, each of which turns by up to a half."""
    angles = rng.uniform(0, rng.uniform(0.5, np.pi), (2, size)) * [[1], [-1]]
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=2)
    return list(np.pad(circle, ((0, 0), (0, 0), (0, p - 2))) + rng.normal(0, 0.05, (2, size, p)))


def normal_pair(rng: np.random.Generator, size: int, p: int) -> list[Floats] | None:
    """Two normal clusters 3 to 5 standard deviations apart, if they show a significant valley."""
    X = rng.normal(size=(2 * size, p))
    X[::2, 0] += rng.uniform(-5, -3)
    beyond = X[:, 0] > X[:, 0].mean()
    shown = valley_test(X, (0, 1), np.arange(len(X)), beyond).p_value <= 0.05
    return [X[~beyond], X[beyond]] if shown else None


def show(name: str, values: list[float]) -> None:
    quantiles = ", ".join(f"{q:.2f}" for q in np.quantile(values, [0.05, 0.5, 0.95]))
    print(f"{name}: 5%, median and 95% of {len(values)} are {quantiles}")


def main() -> None:
    rng = np.random.default_rng(0)
    shapes = [(size, p) for size in SIZES for p in COLUMNS] * SAMPLES
    show("Separation of pieces", [separation(*arc_pieces(rng, *shape)) for shape in shapes])
    pairs = filter(None, (normal_pair(rng, *shape) for shape in shapes))
    paths = [path for path in (path_across(pair[0], pair[1]) for pair in pairs) if path]
    show("Edge ratio of normal clusters that touch", [path.edge_ratio for path in paths])
    close = [path.separations for path in paths if path.edge_ratio > MIN_EDGE_RATIO / 2]
    show("Separation ratio of the closest", [one[1] / one[::2].mean() for one in close])


if __name__ == "__main__":
    main()
