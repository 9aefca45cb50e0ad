"""Measure the quantities behind the constants of step 6 in valleys/constants.py."""

import numpy as np

from clusterr.arrays import Floats
from clusterr.valleys.steps.control_splits import path_across
from clusterr.valleys.steps.valley_tests import separation

SAMPLES, SIZES, COLUMNS = 50, (60, 200, 600), (2, 10)


def arc_pieces(rng: np.random.Generator, size: int, p: int) -> list[Floats]:
    """Draw two adjacent arcs of a noisy circle, each of which spans up to half of the circle."""
    angles = rng.uniform(0, rng.uniform(0.5, np.pi), (2, size)) * [[1], [-1]]
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=2)
    return list(np.pad(circle, ((0, 0), (0, 0), (0, p - 2))) + rng.normal(0, 0.05, (2, size, p)))


def show(name: str, values: list[float]) -> None:
    quantiles = ", ".join(f"{q:.2f}" for q in np.quantile(values, [0.05, 0.5, 0.95]))
    print(f"{name}: 5%, median and 95% of {len(values)} are {quantiles}")


def main() -> None:
    """Print quantiles of the separation and of the edge ratio of adjacent arcs."""
    rng = np.random.default_rng(0)
    shapes = [(size, p) for size in SIZES for p in COLUMNS] * SAMPLES
    show("Separation of pieces", [separation(*arc_pieces(rng, *shape)) for shape in shapes])
    pairs = (arc_pieces(rng, *shape) for shape in shapes)
    paths = filter(None, (path_across(first, second) for first, second in pairs))
    show("Edge ratio of pieces", [path.edge_ratio for path in paths])


if __name__ == "__main__":
    main()
