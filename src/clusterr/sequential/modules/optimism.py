"""How much k-means seems to explain because it fits the noise.

Noise decides on which side of a boundary a row falls, and so draws the row's centre its own way.
The apparent residual is too small by twice the covariance of the two (Efron's covariance penalty).
Stein's identity gives that covariance as the noise variance times the derivative of the fitted
centre by the row. The derivative is taken of a softened assignment, as the hard one only jumps.
"""

import numpy as np

from clusterr.arrays import Floats
from clusterr.kernels.threads import CHUNK
from clusterr.partition.kmeans import Partition
from clusterr.sequential.modules.membership import soft_assignment, steps_to_neighbours
from clusterr.sequential.modules.noise import RowNoise

# The width over which a boundary is softened, in standard deviations of the noise. Much narrower,
# and it falls into the gap that k-means leaves along its boundaries. Much wider, and it reaches
# into distinct clusters. Chosen on the shapes of the workflow's scenarios `modules_*`.
WIDTH = 1 / 3


def optimism(found: Partition, noise: RowNoise, rows: int) -> Floats:
    """For each of the first so many rows, what its apparent squared residual lacks."""
    labels, own = found.labels[:rows], noise.rows[:rows]
    covariance = own / found.sizes[labels]  # a row also draws its own centre towards itself
    if len(found.sizes) == 1 or not (noise.conditions.any() and own.any()):
        return 2 * covariance
    gap = np.median(np.linalg.norm(steps_to_neighbours(found.centres), axis=1))
    softness = WIDTH * np.sqrt(noise.conditions.mean()) * gap
    scaled = (found.centres - found.centres.mean(axis=0)) * np.sqrt(noise.conditions)
    for first in range(0, len(own), CHUNK):
        part = slice(first, min(first + CHUNK, len(own)))
        weights = soft_assignment(found.X[part], found.centres, softness)
        spread = weights @ (scaled**2).sum(axis=1) - ((weights @ scaled) ** 2).sum(axis=1)
        covariance[part] += own[part] / noise.rows.mean() * spread / softness
    return 2 * covariance
