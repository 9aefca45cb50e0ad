"""An example of a user's own clustering method for the workflow. See config/README.md."""

import numpy as np
from numpy.typing import NDArray
from sklearn.mixture import GaussianMixture


def choose(
    Y: NDArray[np.float64], alpha: float, rng: np.random.Generator, penalty: float = 1
) -> NDArray[np.int64]:
    """Return the labels of the best normal mixture by BIC, with its penalty times `penalty`."""
    fits = [GaussianMixture(k, random_state=int(rng.integers(2**31))).fit(Y) for k in range(1, 7)]

    def criterion(fit: GaussianMixture) -> float:
        deviance = -2 * len(Y) * fit.score(Y)
        return float(deviance + penalty * (fit.bic(Y) - deviance))

    return min(fits, key=criterion).predict(Y)
