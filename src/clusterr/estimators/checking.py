"""Checking clusters that were found by other means."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.data.matching import fitted_rows
from clusterr.data.validation import is_anndata
from clusterr.docstrings import documented
from clusterr.errors import CluStErrWarning, InputError
from clusterr.estimators.valleys import Valleys
from clusterr.io.representation import clustered, in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CheckedClusters(Valleys):
    """The result of `check_clusters`. It has the attributes and methods of a fitted `Valleys`.

    Parameters
    ----------
    alpha, null, center, groups, missing, random_state, n_jobs : optional
        As in `Valleys`.

    Attributes
    ----------
    labels_ : ndarray of shape (n,)
        Each row's cluster after merging, counted from 0 by falling size; −1 if it had none.
    merged_ : dict
        The cluster of each given label.
    cluster_names_ : list of str
        Each cluster is named after its parts, such as "2+4+6".
    pairs_ : DataFrame
        A row for each pair of given neighbours: `label_a`, `label_b`, the `verdict`, its `p_value`,
        the clusters that the two are now part of, and the last three columns of `valleys_`. The
        verdict is "separate", "one continuum", "not shown to differ", or "merged despite a valley":
        other clusters bridge that valley, or it is too weak among so many. The p-value is the
        pair's own, unless only larger groups that hold the two have a valley. On a continuum it
        may be low, as a bend looks like a valley.
    """

    def _labels_to_check(self, y: Any) -> Any:
        if y is None:
            raise InputError("labels must hold one label for each row; got None.")
        return y

    def fit_predict(self, X: Any, y: Any = None, **more: Any) -> Ints:
        """Like `fit`, but return `labels_`."""
        return self.fit(X, y, **more).labels_

    @documented
    def plot_merges(self, embedding: Any) -> "Figure":
        """Plot the given clusters beside the checked ones.

        Parameters
        ----------
        embedding : array-like of shape (n, 2) or wider
            A place for each row that was checked, such as a UMAP. The first two columns are drawn.

        {figure}
        """
        from clusterr.plotting import valley_plots

        result, places = self._fitted(), np.asarray(embedding, float)
        if isinstance(embedding, pd.DataFrame):
            rows = fitted_rows("The embedding", result.row_names, embedding.index, result.named)
            places = places[rows >= 0][rows[rows >= 0].argsort()]
        if places.ndim != 2 or len(places) != len(result.labels) or places.shape[1] < 2:
            raise InputError(
                f"The embedding must have {len(result.labels):,} rows and two columns or more; it "
                f"has the shape {places.shape}."
            )
        return valley_plots.merges(result, places)


def check_clusters(
    X: Any,
    labels: Any,
    alpha: float = 0.05,
    *,
    null: str = "unimodal",
    batch: Any = None,
    replicates: Any = None,
    center: bool = False,
    missing: str = "error",
    random_state: Any = 0,
    n_jobs: int | None = None,
    on_step: Any = None,
) -> CheckedClusters:
    """Merge those of the given clusters that no significant valley of the density parts.

    The labels may have been made from the same data, as by Leiden or k-means. Clusters are only
    merged, never split, and no row moves between them. Two that are merged need not be the same
    in kind: they may overlap, or have too few rows to show a valley.

    Parameters
    ----------
    X : array-like, DataFrame, sparse matrix or AnnData of shape (n, p)
        Best the matrix that was clustered, such as principal components. Not a UMAP or t-SNE,
        which open gaps that the data do not have.
    labels : array-like, Series or dict of length n
        Of any type. A row with −1 or a missing label counts in the density, but gets no cluster.
    alpha : float
        The level of the tests.
    null : {"unimodal", "normal", "auto"}
        What one cluster is, as in `Valleys`.
    batch, replicates : array-like, Series or dict of length n, optional
        As in `Valleys.fit`. A subject is tested under the commonest label of its rows.
    center, missing, random_state, n_jobs : optional
        As in `Valleys`.
    on_step : callable, optional
        Called after each step of a long run, with the number of clusters so far.

    Returns
    -------
    CheckedClusters
        The merged clusters, with a verdict for each pair of given neighbours.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(600, 2)) + np.repeat([[0], [9]], 300, axis=0)
    >>> labels = np.where(X[:, 0] > 5, "far", np.where(X[:, 1] > 0, "up", "down"))
    >>> check = check_clusters(X, labels)
    >>> check.merged_["up"] == check.merged_["down"] != check.merged_["far"]
    True
    """
    if is_anndata(X) and (usual := clustered(X.uns, ["X", *X.obsm], X.n_vars)).name != "X":
        warnings.warn(
            f"This tests X. To test {in_words(usual)}, use clusterr.tl.check_clusters.",
            CluStErrWarning,
            stacklevel=2,
        )
    check = CheckedClusters(
        alpha, null=null, center=center, missing=missing, random_state=random_state, n_jobs=n_jobs
    )
    return check.fit(X, labels, on_step, batch=batch, replicates=replicates)
