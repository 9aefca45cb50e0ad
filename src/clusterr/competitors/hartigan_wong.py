"""The k-means algorithm of Hartigan and Wong, which R's `kmeans` uses by default."""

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

PASSES = 10  # the limit on k-means iterations, which is the default `iter.max` of R's `kmeans`
LARGEST = 1e150  # Data must be smaller than this in absolute value, or squares may overflow.


def from_centres(
    X: Floats, centres: Floats, max_passes: int, tiles: Tiles | None = None
) -> tuple[Partition, int]:
    """Run Hartigan and Wong's k-means, and return the partition and the run's status code.

    There must be at least two initial `centres`, and they are overwritten with the final centres.
    """
    partition = Partition(X, np.empty(len(X), np.int64), centres, np.empty(len(centres), np.int64))
    arrays = partition.labels, partition.centres, partition.sizes
    return partition, run.hartigan_wong(X, *(tiles or to_tiles(X)), *arrays, max_passes)


def _checked_centres(centers: Any, p: int) -> Floats:
    """Return the initial centres as a float matrix of p columns, or raise an InputError."""
    try:
        centres = np.array(centers, np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError("centers must be a matrix of numbers, with one row per cluster.") from None
    if centres.ndim != 2 or not len(centres) or centres.shape[1] != p:
        raise InputError(
            f"centers must have a row for each cluster, and {counted(p, 'column')} to match the "
            f"data; it has the shape {centres.shape}."
        )
    if not np.isfinite(centres).all():
        raise InputError("centers has a missing or infinite value.")
    if len(np.unique(centres, axis=0)) < len(centres):
        raise InputError("The rows of centers must differ from each other.")
    return centres


@documented
def kmeans(Y: Any, centers: Any, max_iter: int = PASSES) -> Ints:
    """Cluster rows by the k-means algorithm of Hartigan and Wong.

    Given the same initial centres, the result is that of R's `kmeans`, even if the algorithm stops
    before it converges. The labels are numbered from 0, whereas R numbers them from 1.

    {Y}
    centers : array-like of shape (k, p)
        The initial centres. Each must be the nearest to at least one row.
    max_iter : int
        The maximum number of optimal-transfer passes, like `iter.max` in R.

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
        raise InputError(
            f"Values as large as {largest:.3g} cannot be squared without risking overflow. "
            "Rescale the data and the centres."
        )
    if len(centres) == 1:
        return np.zeros(len(X), np.int64)
    partition, status = from_centres(X, centres, int(max_iter))
    if status == run.EMPTY_CLUSTER:
        raise InputError(
            "Some clusters are empty, because no observation is nearest to their initial centres. "
            "These centres are the following rows of 'centers', counted from 0: "
            f"{listing(np.flatnonzero(partition.sizes == 0).tolist())}. Choose other centres."
        )
    if status != run.CONVERGED:
        cause = f"{counted(max_iter, 'iteration')}; raise max_iter"
        if status == run.OUT_OF_QUICK_PASSES:
            cause = f"{quick.MAX_PASSES} quick-transfer passes, the limit that R's kmeans also uses"
        warnings.warn(f"k-means did not converge in {cause}.", CluStErrWarning, stacklevel=2)
    return partition.labels
