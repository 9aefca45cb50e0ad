"""An example of a user's own data generator for the workflow. See config/README.md."""

import numpy as np
from numpy.typing import NDArray


def ring(
    rng: np.random.Generator, size: int, gap: float
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Draw four heavy-tailed clusters at the corners of a square with the side length `gap`."""
    labels = np.arange(size) % 4
    centres = gap * np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
    return centres[labels] + rng.standard_t(5, (size, 2)), labels
