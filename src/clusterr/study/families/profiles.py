"""Simulated profiles over experimental conditions, for evaluating `CluStErr(explained=...)`.

Each shape function maps three uniform random numbers to one noise-free profile. An even grid of
such numbers therefore represents the whole population, and gives the true number of clusters for
any proportion of variance to explain.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtri

from clusterr.arrays import Floats, Ints

# The number of profiles that represent the population. It is a multiple of every shape's number of
# types, and gives the proportions of variance explained to within 0.001.
POPULATION = 20_000
NOISE_SD = 0.35  # the typical noise SD; for comparison, the profiles span a range of about 2
# The number of time points without replicates. Such a study can afford more of them.
UNREPLICATED_POINTS = 18


def _sign(u: Floats) -> Floats:
    return np.where(u < 0.5, -1.0, 1.0)


def cycle(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return one period of a cosine wave with the phase `a`."""
    return np.cos(2 * np.pi * (np.arange(points) / points - a))


def pulses(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return a transient rise or fall that peaks at the time `a`."""
    return 1.5 * _sign(b) * np.exp(-((np.linspace(0, 1, points) - a) ** 2) / 0.1)


def types(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return one of ten distinct profiles, chosen by `a`.

    Five, eight and nine centres explain exactly 50%, 80% and 90% of their variance.
    """
    kind = np.floor(10 * a)
    stretch = np.arange(points) * 5 // points
    return 1.5 * np.where(kind < 5, 1, -1) * (stretch == kind % 5)


def switches(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return a lasting rise or fall at the time `a`, with a log-normal amplitude."""
    size = 1.6 * np.exp(0.3 * ndtri(c))
    return _sign(b) * size * expit((np.linspace(0, 1, points) - a) / 0.08)


def oscillations(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return a damped wave with 1.5 to 2.5 periods, so that neighbouring times differ widely."""
    time = np.linspace(0, 1, points)
    return 1.8 * np.exp(-time) * np.sin(2 * np.pi * ((1.5 + b) * time + a))


def responders(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return a flat profile for 80% of the rows, and otherwise one that rises and decays.

    The amplitude is log-normal, so some responses are very strong.
    """
    time = np.linspace(0, 1, points) / (0.1 + 0.6 * b)
    return (a < 0.2) * 3 * np.exp(0.4 * ndtri(c)) * time * np.exp(1 - time)


Shape = Callable[[Floats, Floats, Floats, int], Floats]
_POINTS: dict[Shape, int] = {
    cycle: 8, pulses: 6, types: 5, switches: 8, oscillations: 10, responders: 7
}  # fmt: skip
_REPLICATES = {"triplicates": [3], "duplicates": [2], "unequal": [4, 2, 3, 1, 2], "single": [1]}


@dataclass(frozen=True)
class Profiles:
    """A population of profiles of one shape, measured with given numbers of replicates."""

    shape: Shape
    replicates: tuple[int, ...]  # the number of replicates of each condition

    @property
    def conditions(self) -> Ints:
        return np.repeat(np.arange(len(self.replicates)), self.replicates)

    def _at(self, uniform: Floats) -> Floats:
        a, b, c = uniform.T[:, :, None]
        return self.shape(a, b, c, len(self.replicates))[:, self.conditions]

    def population(self) -> Floats:
        """Return noise-free profiles on a quasi-random grid that represents the population."""
        from scipy.stats.qmc import Halton

        even = (np.arange(POPULATION) + 0.5) / POPULATION
        return self._at(np.c_[even, Halton(2, scramble=False).random(POPULATION + 1)[1:]])

    def signals(self, rng: Generator, n: int) -> Floats:
        return self._at(rng.random((n, 3)))

    def draw(self, rng: Generator, n: int) -> Floats:
        """Draw n profiles with t noise of 6 degrees of freedom.

        The noise scale is log-normal across rows, and doubles from the first condition to the last.
        """
        signals = self.signals(rng, n)
        by_condition = np.geomspace(0.7, 1.4, len(self.replicates))[self.conditions]
        scale = NOISE_SD * rng.lognormal(0, 0.35, (n, 1)) * by_condition
        return signals + scale * rng.standard_t(6, signals.shape) * np.sqrt(4 / 6)


PROFILES = {
    f"{shape.__name__}_{layout}": Profiles(
        shape, tuple(np.resize(counts, UNREPLICATED_POINTS if counts == [1] else points).tolist())
    )
    for layout, counts in _REPLICATES.items()
    for shape, points in _POINTS.items()
}
