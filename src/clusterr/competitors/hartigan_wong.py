"""k-means as R's `kmeans` runs it by default."""

import warnings
from typing import Any

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.validation import as_matrix
from clusterr.docstrings import documented
from clusterr.errors import CluStErrWarning, InputError, counted, listing
from clusterr.kernels.hartigan_wong import quick, run
from clusterr.kernels.screen import Tiles, to_tiles
from clusterr.options import check_whole
from clusterr.partition.kmeans import Partition

PASSES = 10  # iter.max of R's kmeans
LARGEST = 1e150  # a larger value cannot be squared


def from_centres(
    X: Floats, centres: Floats, max_passes: int, tiles: Tiles | None = None
) -> tuple[Partition, int]:
    """With the run's status. There are two centres or more, and they are overwritten."""
    found = Partition(X, np.empty(len(X), np.int64), centres, np.empty(len(centres), np.int64))
    arrays = found.labels, found.centres, found.sizes
    return found, run.hartigan_wong(X, *(tiles or to_tiles(X)), *arrays, max_passes)


def _checked_centres(centers: Any, p: int) -> Floats:
    try:
        centres = np.array(centers, np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError("centers must be a matrix of numbers, with a row for each.") from None
    if centres.ndim != 2 or not len(centres) or centres.shape[1] != p:
        raise InputError(
            f"centers must have a row for each cluster, and {counted(p, 'column')} as the data "
            f"do; it has the shape {centres.shape}."
        )
    if not np.isfinite(centres).all():
        raise InputError("centers has a missing or infinite value.")
    if len(np.unique(centres, axis=0)) < len(centres):
        raise InputError("The rows of centers must differ from each other.")
    return centres


@documented
def kmeans(Y: Any, centers: Any, max_iter: int = PASSES) -> Ints:
    """Cluster rows by the k-means algorithm of Hartigan and Wong.

    From the same centres it gives the labels of R's `kmeans`, less 1, also if it stops early.

    {Y}
    centers : array-like of shape (k, p)
        The initial centres. Each must be the nearest to at least one row.
    max_iter : int
        The most optimal-transfer passes, as R's `iter.max`.

    Returns
    -------
    ndarray of shape (n,)
        Each row's cluster, numbered from 0 in the order of `centers`.

    Warns
    -----
    CluStErrWarning
        If the algorithm has not converged.

    References
    ----------
    J. A. Hartigan and M. A. Wong (1979), "Algorithm AS 136: a k-means clustering algorithm",
    Applied Statistics 28.

    Examples
    --------
    >>> from clusterr.competitors import kmeans
    >>> kmeans([[0], [1], [2], [8], [9]], centers=[[0], [1]]).tolist()
    [0, 0, 0, 1, 1]
    """
    check_whole("max_iter", max_iter)
    X = np.require(as_matrix(Y).values, requirements=["C", "W"])
    centres = _checked_centres(centers, X.shape[1])
    if (largest := max(X.max(), -X.min(), np.abs(centres).max())) >= LARGEST:
        raise InputError(f"Values of size {largest:.3g} cannot be squared; rescale them.")
    if len(centres) == 1:
        return np.zeros(len(X), np.int64)
    found, status = from_centres(X, centres, int(max_iter))
    if status == run.EMPTY_CLUSTER:
        raise InputError(
            "No row is nearest to these rows of centers, counted from 0: "
            f"{listing(np.flatnonzero(found.sizes == 0).tolist())}. Choose other centres."
        )
    if status != run.CONVERGED:
        cause = f"{counted(max_iter, 'iteration')}; raise max_iter"
        if status == run.OUT_OF_QUICK_PASSES:
            cause = f"{quick.MAX_PASSES} quick-transfer passes, where R stops too"
        warnings.warn(f"k-means did not converge in {cause}.", CluStErrWarning, stacklevel=2)
    return found.labels
