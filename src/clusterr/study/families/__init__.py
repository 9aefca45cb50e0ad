"""Simulate data that violate the paper's model. Each kind of data is called a "family".

The true number of clusters is known. The families include curved clusters, replicates, batch
effects, missing values, and placeholder values such as -999.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.options import check_choice, check_whole
from clusterr.study.design import Sample, digest
from clusterr.study.families import codings, continua, hard, small, studies
from clusterr.study.families.profiles import PROFILES

# The default minimum number of rows in a simulated sample. With fewer rows, a batch, subject or
# cluster could be empty.
LEAST_ROWS = 24


class _Entry(NamedTuple):
    """A record of one kind of simulated data: its generating function, true K and matrix size."""

    draw: Callable[[np.random.Generator, int], Floats | studies.Study]
    # The true number of clusters. None means that it depends on the analysis: it is the smallest K
    # that explains the requested proportion of the variance.
    k0: int | None
    n: int  # the default number of rows
    p: int
    least: int = LEAST_ROWS  # the smallest sample size that the user may ask for


FAMILIES = {
    "trajectory": _Entry(partial(continua.without_gap, continua.trajectory), 1, 800, 20),
    "branching_trajectory": _Entry(continua.branching_trajectory, 1, 900, 20),
    "cycle": _Entry(continua.cycle, 1, 600, 12),
    "shifted_peaks": _Entry(partial(continua.without_gap, continua.peaks), 1, 500, 50),
    "shifted_onsets": _Entry(continua.shifted_onsets, 1, 500, 80),
    "horseshoe": _Entry(partial(continua.without_gap, continua.horseshoe), 1, 500, 2),
    "helix": _Entry(continua.helix, 1, 800, 3),
    "rolled_sheet": _Entry(continua.rolled_sheet, 1, 1200, 3),
    "trajectory_with_gap": _Entry(partial(continua.with_gap, continua.trajectory), 2, 800, 20),
    "peaks_with_gap": _Entry(partial(continua.with_gap, continua.peaks), 2, 500, 50),
    "horseshoe_with_gap": _Entry(partial(continua.with_gap, continua.horseshoe), 2, 500, 2),
    "trajectory_and_type": _Entry(continua.trajectory_and_type, 2, 800, 20),
    "spheres_on_a_ring": _Entry(continua.spheres_on_a_ring, 6, 600, 5),
    "close_spheres": _Entry(continua.close_spheres, 4, 600, 10),
    "replicates": _Entry(partial(studies.replicates, 1), 1, 120, 100),
    "replicates_of_two_types": _Entry(partial(studies.replicates, 2), 2, 180, 100),
    "undeclared_replicates": _Entry(studies.undeclared_replicates, 1, 120, 100),
    "batches_of_one_type": _Entry(studies.batches_of_one_type, 1, 450, 20),
    "unbalanced_batches": _Entry(studies.unbalanced_batches, 3, 600, 20),
    "batch_lacks_a_type": _Entry(studies.batch_lacks_a_type, 3, 600, 20),
    "missing_at_random": _Entry(studies.missing_at_random, 3, 450, 8),
    "missing_when_low": _Entry(studies.missing_when_low, 2, 40, 500),
    "logged_counts": _Entry(codings.logged_counts, 1, 1500, 3),
    "rooted_counts": _Entry(codings.rooted_counts, 1, 1500, 2),
    "fill_value": _Entry(codings.fill_value, 3, 450, 8),
    "mean_imputed": _Entry(codings.mean_imputed, 2, 600, 3),
    "zero_below_detection": _Entry(codings.zero_below_detection, 1, 400, 6),
    "missing_as_minus_999": _Entry(codings.missing_as_minus_999, 2, 400, 8),
    "one_hot": _Entry(codings.one_hot, 1, 450, 8),
    "touching_blobs": _Entry(hard.touching_blobs, 28, 2800, 2, 28),
    "distant_blobs": _Entry(hard.distant_blobs, 24, 4800, 24),
    "subtypes": _Entry(hard.subtypes, 30, 3000, 150, 30),
    "shoulder": _Entry(partial(hard.shoulders, 1), 1, 600, 1),
    "ten_shoulders": _Entry(partial(hard.shoulders, 10), 10, 6000, 1),
    "random_labels": _Entry(hard.random_labels, 1, 600, 6),
    "half_missing": _Entry(hard.half_missing, 1, 100, 10),
    "long_normal": _Entry(hard.long_normal, 1, 3200, 3),
    "normal_factors": _Entry(small.normal_factors, 1, 40, 100, 6),
    "heavy_tailed_rows": _Entry(small.heavy_tailed_rows, 1, 40, 100, 6),
    "gamma_factors": _Entry(small.gamma_factors, 1, 40, 100, 6),
    "lognormal_columns": _Entry(small.lognormal_columns, 1, 40, 100, 6),
    "correlated_counts": _Entry(small.correlated_counts, 1, 40, small.GENES, 6),
    "flat_factors": _Entry(small.flat_factors, 1, 40, 100, 6),
    "two_conditions": _Entry(partial(small.conditions, 2), 2, 6, small.GENES, 6),
    "four_conditions": _Entry(partial(small.conditions, 4), 4, 16, small.GENES, 8),
    "eight_conditions": _Entry(partial(small.conditions, 8), 8, 24, small.GENES, 16),
    "overlapping_pair": _Entry(small.overlapping_pair, 2, 80, 10, 6),
    "parallel_pair": _Entry(small.parallel_pair, 2, 120, 8, 6),
    "doses": _Entry(small.doses, 4, 20, 20, 8),
    **{
        name: _Entry(profiles.draw, None, 1500, sum(profiles.replicates))
        for name, profiles in PROFILES.items()
    },
}


@dataclass(frozen=True)
class Family:
    """A simulation design, given by the name of a data generator and a sample size n.

    >>> Y, known = Family.make("replicates", n=30).draw(seed=1, replicate=0)
    >>> Y.shape, list(known)
    ((30, 100), ['replicates'])
    """

    family: str
    n: int

    @classmethod
    def make(cls, family: str, n: int | None = None) -> "Family":
        check_choice("family", family, tuple(FAMILIES))
        n = FAMILIES[family].n if n is None else n
        check_whole("n", n, FAMILIES[family].least)
        return cls(family, n)

    @property
    def p(self) -> int:
        return FAMILIES[self.family].p

    @property
    def k0(self) -> int | None:
        return FAMILIES[self.family].k0

    @property
    def groups(self) -> Ints | None:
        """The experimental condition of each column, or None if the data have no conditions."""
        return PROFILES[self.family].conditions if self.family in PROFILES else None

    def seeds(self, seed: int, replicate: int) -> np.random.SeedSequence:
        name = int(digest([self.family, self.n])[:16], 16)
        return np.random.SeedSequence([seed, name, replicate])

    def with_truth(self, seed: int, replicate: int) -> Sample:
        rng = np.random.default_rng(self.seeds(seed, replicate))
        drawn = FAMILIES[self.family].draw(rng, self.n)
        Y, known = drawn if isinstance(drawn, tuple) else (drawn, {})
        truth = known.pop("truth", np.zeros(self.n, np.int64) if self.k0 == 1 else None)
        return Sample(np.ascontiguousarray(Y, np.float64), known, truth)

    def draw(self, seed: int, replicate: int) -> studies.Study:
        """Return a simulated matrix, and a dict of side information such as batch labels."""
        return self.with_truth(seed, replicate)[:2]
