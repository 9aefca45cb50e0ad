"""The stability of a fit, as users get it."""

from typing import TYPE_CHECKING, Any

from clusterr.valleys.stability import StabilityResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Stability(StabilityResult):
    """The result of `Valleys.stability`. It describes the clusters, and is no test of them.

    Parameters
    ----------
    n_resamples : int
        The number of subsamples.
    share : float
        The share of the rows, or subjects, in each.
    counts_ : Series
        For each number of clusters, the share of the subsamples that gave it.
    clusters_ : DataFrame
        For each of the fit's clusters: its `rows`; its mean `jaccard` index with the most similar
        cluster of a subsample; and the shares of subsamples in which it was `dissolved`, with an
        index of 0.5 or less, or `recovered`, with one above 0.75. These are as in `clusterboot`
        of the R package fpc.
    rows_ : DataFrame
        Each row's `cluster`, its `agreement`, and the `resamples` that held it. The agreement is
        the mean Jaccard index of its cluster with the one that holds the row in a subsample. It is
        low if the row strays, and also if its cluster is split or merged.
    consensus_ : DataFrame
        For each pair of rows, the share of their common subsamples that put them together. Of more
        than 1,000 rows it has about that many, from every cluster.
    consensus_rows_ : ndarray
        The positions of those in `rows_`.
    """

    def plot(self, annotation: Any = None) -> "Figure":
        """Draw the consensus heat map, the numbers of clusters and the Jaccard indices.

        Parameters
        ----------
        annotation : DataFrame, Series or dict of columns, optional
            Variables to draw beside the rows.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.plotting.stability_plot import consensus

        return consensus(self, annotation)
