"""Simulate profiles, such as gene expression over time, to test `CluStErr(explained=...)`.

Functions such as `cycle` and `pulses` turn three uniform random numbers (a, b, c) into a profile.
Most of them give a continuous range of profiles, with no natural clusters. The true K is therefore
defined as the fewest centres that explain a given proportion of the noise-free variance.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtri

from clusterr.arrays import Floats, Ints

# The true proportion of variance that K clusters explain is computed from this many noise-free
# profiles, and is then accurate to 0.001. The number is a multiple of 10, so that a simulation with
# ten clusters gets equally many profiles from each.
POPULATION = 20_000
NOISE_SD = 0.35  # the typical noise SD; for comparison, the profiles span a range of about 2
# The number of time points in a simulated study that has no replicates. Such a study can afford
# more time points than a replicated one.
UNREPLICATED_POINTS = 18


def _sign(u: Floats) -> Floats:
    return np.where(u < 0.5, -1.0, 1.0)


def cycle(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return one period of a cosine wave with the phase `a`."""
    return np.cos(2 * np.pi * (np.arange(points) / points - a))


def pulses(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return a profile with a temporary rise or fall, which is strongest at the time `a`."""
    return 1.5 * _sign(b) * np.exp(-((np.linspace(0, 1, points) - a) ** 2) / 0.1)


def types(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return one of ten time courses, chosen by the uniform random number `a` in [0, 1).

    Each is 0 except during one fifth of the time, when it is 1.5 or −1.5.
    """
    kind = np.floor(10 * a)
    stretch = np.arange(points) * 5 // points
    return 1.5 * np.where(kind < 5, 1, -1) * (stretch == kind % 5)


def switches(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return a time course on [0, 1] that steps up or down at time `a`, by a log-normal amount."""
    size = 1.6 * np.exp(0.3 * ndtri(c))
    return _sign(b) * size * expit((np.linspace(0, 1, points) - a) / 0.08)


def oscillations(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return a damped sine wave with 1.5 to 2.5 periods, evaluated at `points` time points."""
    time = np.linspace(0, 1, points)
    return 1.8 * np.exp(-time) * np.sin(2 * np.pi * ((1.5 + b) * time + a))


def responders(a: Floats, b: Floats, c: Floats, points: int) -> Floats:
    """Return profiles of which 80% are flat, and 20% rise and then decay.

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
    """A distribution of simulated gene expression curves, with replicates at each time point."""

    shape: Shape
    replicates: tuple[int, ...]  # the number of replicates of each condition

    @property
    def conditions(self) -> Ints:
        return np.repeat(np.arange(len(self.replicates)), self.replicates)

    def _at(self, uniform: Floats) -> Floats:
        a, b, c = uniform.T[:, :, None]
        return self.shape(a, b, c, len(self.replicates))[:, self.conditions]

    def population(self) -> Floats:
        """Return a large sample of noise-free expression curves, to stand in for the population.

        It is used to compute the true proportion of variance that K clusters explain. The curves'
        parameters are quasi-random, so that they cover their range evenly.
        """
        from scipy.stats.qmc import Halton

        even = (np.arange(POPULATION) + 0.5) / POPULATION
        return self._at(np.c_[even, Halton(2, scramble=False).random(POPULATION + 1)[1:]])

    def signals(self, rng: Generator, n: int) -> Floats:
        return self._at(rng.random((n, 3)))

    def draw(self, rng: Generator, n: int) -> Floats:
        """Draw n noisy profiles. The noise has a t distribution with 6 degrees of freedom.

        The noise SD varies between rows, by a log-normal factor. It also grows along each profile,
        and is twice as large at the end as at the start.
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
