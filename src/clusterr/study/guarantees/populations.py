"""Define the distributions that are used to check the error guarantees by simulation.

They are chosen to make errors likely. Some only just satisfy the null hypothesis: a uniform
cluster, for example, is only just unimodal. The others have correlated noise, as real data do.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from clusterr.arrays import Floats, Ints
from clusterr.study.design import Design, block_count


@dataclass(frozen=True, eq=False)
class Population:
    """A mixture distribution to simulate from. An observation is a cluster centre plus noise."""

    name: str
    n: int  # the number of subjects in a simulated sample
    centres: Floats  # the cluster means, as a clusters × variables matrix
    weights: tuple[float, ...]  # the relative frequencies of the clusters
    sd: float = 1.0  # the noise SD in each column
    # To elongate the clusters, the noise SD in one fixed direction is multiplied by this factor. A
    # tuple gives a separate factor for each cluster.
    stretch: tuple[float, ...] | float = 1.0
    # If true, the noise along a cluster's long axis is uniform instead of normal.
    flat: bool = False
    # The experimental condition of each column. Columns of the same condition are replicates.
    groups: Ints | None = None

    @property
    def n_types(self) -> int:
        """The true number of clusters."""
        return len(self.centres)

    def noise(self, normal: Floats, types: Ints) -> Floats:
        """Transform independent standard normal values into the noise of elongated clusters.

        Clusters may be elongated by different factors, so `types` gives each row's true cluster.
        """
        axis = long_axis(normal.shape[1])
        along = normal @ axis
        shaped = math.sqrt(12) * (ndtr(along) - 0.5) if self.flat else along
        stretch = np.broadcast_to(self.stretch, self.n_types)[types]
        return self.sd * (normal + np.outer(stretch * shaped - along, axis))


def long_axis(p: int) -> Floats:
    """Return the direction in which simulated clusters are elongated, as a unit vector.

    It is proportional to (1, −1, 1, −1, ...). For even `p` the entries sum to zero, so the clusters
    stay elongated even if each row's mean is subtracted.
    """
    return np.resize([1.0, -1.0], p) / math.sqrt(p)


# The number of columns in the simulated data for `Valleys`. It is small on purpose: the simulations
# check the effect of tied and imputed values, which many columns would dilute.
P = 8
_ALONG = long_axis(P)
_ACROSS = np.repeat([1.0, -1.0], P // 2) / math.sqrt(P)


def _at(*places: tuple[float, float]) -> Floats:
    """Convert points (x, y) in a plane to cluster centres with one entry per data column.

    x is measured along `long_axis`, the direction of greatest noise, and y at right angles to it.
    """
    return np.array(places) @ np.array([_ALONG, _ACROSS])


def one_cluster(n: int, flat: bool = False) -> Population:
    """Return a distribution with a single elongated cluster, centred at the origin."""
    name = f"one {'flat' if flat else 'normal'} cluster"
    return Population(name, n, _at((0, 0)), (1,), stretch=5, flat=flat)


def three_clusters(n: int, weights: tuple[float, ...] = (3, 2, 2)) -> Population:
    """Return a mixture of three elongated normal clusters that lie far apart."""
    name = f"three clusters, in the proportions {':'.join(map(str, weights))}"
    return Population(name, n, _at((-10, -4), (10, -4), (0, 8)), weights, stretch=2)


def pair_and_third(n: int, distance: float) -> Population:
    """Return a mixture of two spherical clusters `distance` apart, and a distant third."""
    centres = _at((-distance / 2, 0), (distance / 2, 0), (0, 14))
    return Population("a pair of clusters and a third", n, centres, (3, 2, 2))


def merged_pair_and_third(n: int, distance: float, flat: bool) -> Population:
    """Return the mixture `pair_and_third`, with its two nearby clusters merged into a long one.

    `distance` is how far apart the two were. The merged cluster has an SD of `distance` / 2 along
    its long axis, so it covers a similar region.
    """
    name = f"one {'flat' if flat else 'normal'} cluster in place of two, and a real third"
    return Population(name, n, _at((0, 0), (0, 14)), (5, 2), 1, (distance / 2, 1), flat)


def of_the_paper(sigma2: float, n_clusters: int = 10) -> Population:
    """Return the paper's simulation design with unequal cluster sizes and noise variance `sigma2`.

    Only the first `n_clusters` of its ten clusters are kept.
    """
    design = Design.make(1000, 30, sigma2=sigma2, sizes="unbalanced")
    centres = design.signals(np.random.default_rng(0))[:n_clusters]
    name = f"{n_clusters} of the paper's clusters, with the noise variance {sigma2}"
    blocks = np.arange(design.p) * block_count(len(design.sizes)) // design.p
    weights = design.sizes[:n_clusters]
    return Population(name, design.n, centres, weights, math.sqrt(sigma2), groups=blocks)


def cycle(replicates: int) -> Population:
    """Return a mixture of 24 cosine waves with equally spaced phases, and one flat profile.

    The flat profile has half of the total weight. Each row is measured at eight time points, with
    `replicates` columns for each.
    """
    groups = np.arange(8).repeat(replicates)
    waves = 2 * np.cos(2 * np.pi * (groups / 8 - np.arange(24)[:, None] / 24))
    centres = np.vstack([waves, np.zeros(len(groups))])
    return Population("waves and flat rows", 1000, centres, (*[1] * 24, 24), 0.7, groups=groups)


def five_profiles(replicates: int) -> Population:
    """Return a mixture of five clusters, measured in four experimental conditions.

    Each condition has `replicates` columns. The cluster means span all four dimensions.
    """
    groups = np.arange(4).repeat(replicates)
    profiles = [[8, 0, 1, 3], [-6, 2, 0, 3], [0, 5, 1, -1], [1, -3, 3, 0], [0, 0, -2, 1]]
    centres = np.array(profiles, float)[:, groups]
    return Population(
        "five profiles in four conditions", 1000, centres, (1,) * 5, 0.7, groups=groups
    )
