"""Profiles over conditions that vary by degrees, on which `explained` is measured.

A shape turns three uniform numbers into a row's noise-free profile. So an even grid of such numbers
stands for the whole population, and gives the true number of clusters for any share.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtri

from clusterr.arrays import Floats, Ints

# A multiple of every shape's number of types. With it the population's shares are within 0.001.
POPULATION = 20_000
NOISE_SD = 0.35  # of a typical value, against profiles that span about 2
# A time course without replicates spends its samples on more time points.
UNREPLICATED_POINTS = 18


def _sign(u: Floats) -> Floats:
    return np.where(u < 0.5, -1.0, 1.0)


def cycle(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """One period of a wave, at any phase."""
    return np.cos(2 * np.pi * (np.arange(points) / points - a))


def pulses(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """A passing rise or fall, at any time."""
    return 1.5 * _sign(b) * np.exp(-((np.linspace(0, 1, points) - a) ** 2) / 0.1)


def types(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Ten distinct profiles. Five, eight and nine centres explain exactly 50%, 80% and 90%."""
    kind = np.floor(10 * a)
    stretch = np.arange(points) * 5 // points
    return 1.5 * np.where(kind < 5, 1, -1) * (stretch == kind % 5)


def switches(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """A lasting rise or fall, at any time and of a log-normal size."""
    size = 1.6 * np.exp(0.3 * ndtri(c))
    return _sign(b) * size * expit((np.linspace(0, 1, points) - a) / 0.08)


def oscillations(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Damped waves of any phase, with 1.5 to 2.5 periods: neighbouring times differ much."""
    time = np.linspace(0, 1, points)
    return 1.8 * np.exp(-time) * np.sin(2 * np.pi * ((1.5 + b) * time + a))


def responders(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Four in five rows are flat. The others rise and decay, some of them very strongly."""
    time = np.linspace(0, 1, points) / (0.1 + 0.6 * b)
    return (a < 0.2) * 3 * np.exp(0.4 * ndtri(c)) * time * np.exp(1 - time)


Shape = Callable[[Floats, Floats, Floats, int], Floats]
_POINTS: dict[Shape, int] = {
    cycle: 8, pulses: 6, types: 5, switches: 8, oscillations: 10, responders: 7
}  # fmt: skip
_REPLICATES = {"triplicates": [3], "duplicates": [2], "unequal": [4, 2, 3, 1, 2], "single": [1]}


@dataclass(frozen=True)
class Profiles:
    shape: Shape
    replicates: tuple[int, ...]  # of each condition

    @property
    def conditions(self) -> Ints:
        return np.repeat(np.arange(len(self.replicates)), self.replicates)

    def _at(self, uniform: Floats) -> Floats:
        a, b, c = uniform.T[:, :, None]
        return self.shape(a, b, c, len(self.replicates))[:, self.conditions]

    def population(self) -> Floats:
        from scipy.stats.qmc import Halton

        even = (np.arange(POPULATION) + 0.5) / POPULATION
        return self._at(np.c_[even, Halton(2, scramble=False).random(POPULATION + 1)[1:]])

    def signals(self, rng: Generator, n: int) -> Floats:
        return self._at(rng.random((n, 3)))

    def draw(self, rng: Generator, n: int) -> Floats:
        """The noise is t(6). Its scale is log-normal over rows, and doubles over the conditions."""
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
