"""The public result of the method `stability`, with its plot."""

from typing import TYPE_CHECKING, Any

from clusterr.evidence.stability import StabilityResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Stability(StabilityResult):
    """The result of refitting on subsamples. It describes the clusters, but does not test them.

    Parameters
    ----------
    n_resamples : int
        The number of subsamples.
    share : float
        The fraction of the rows, or of the subjects, in each subsample.
    counts_ : Series
        For each number of clusters, the fraction of the subsamples that gave this number.
    clusters_ : DataFrame
        One row per cluster of the fit. `rows` is its size, and `jaccard` is its mean Jaccard index
        with the most similar cluster of a subsample. `dissolved` is the fraction of subsamples with
        an index of 0.5 or less, and `recovered` the fraction with an index above 0.75. These follow
        `clusterboot` in the R package fpc.
    rows_ : DataFrame
        Each row's `cluster`, its `agreement`, and the number of `resamples` that contained the row.
        The agreement is the mean Jaccard index between the row's cluster in the fit and its cluster
        in a subsample. It is low if the row changes cluster, and also if its cluster is split or
        merged.
    consensus_ : DataFrame
        For each pair of rows, the fraction of the subsamples containing both in which they were in
        the same cluster. With more than 1,000 rows, it covers about 1,000 rows from all clusters.
    consensus_rows_ : ndarray
        The positions in `rows_` of the rows that `consensus_` covers.
    """

    def plot(self, annotation: Any = None) -> "Figure":
        """Plot how stable the clusters are across the random subsamples.

        The figure shows how often each pair of rows was clustered together, how many clusters the
        subsamples gave, and how well each cluster was recovered (its Jaccard index).

        Parameters
        ----------
        annotation : DataFrame, Series or dict of columns, optional
            Variables to draw beside the rows.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is created without pyplot. Save it with `savefig`.
        """
        from clusterr.plotting.stability_plot import consensus

        return consensus(self, annotation)
