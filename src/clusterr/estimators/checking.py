"""Testing clusters that another method has found, such as Leiden or k-means."""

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
    alpha, null, center, groups, missing, random_state, n_jobs, n_runs : optional
        As in `Valleys`.

    Attributes
    ----------
    labels_ : ndarray of shape (n,)
        Each row's cluster after merging, numbered from 0 by decreasing size. A row that was given
        no label has −1.
    merged_ : dict
        For each given label, the cluster into which it was merged.
    cluster_names_ : list of str
        The name of each cluster, made of the given labels in it, such as "2+4+6".
    pairs_ : DataFrame
        One row per pair of neighbouring given clusters: `label_a`, `label_b`, the `verdict`, its
        `p_value`, the final clusters that hold the two, and `p_value_of`, `separation` and
        `driving_columns` as in `valleys_`. The verdict is "separate", "one continuum", "not shown
        to differ", or "merged despite a valley". The last means that other clusters bridge the
        valley between the two, or that it is not significant after correcting for multiple tests.
        The p-value comes from the test of the pair itself, unless a valley was found only between
        larger groups that contain the two. It may be small on a continuum, because a bend looks
        like a valley.
    """

    if TYPE_CHECKING:
        merged_: dict[Any, int]
        pairs_: pd.DataFrame

    def _labels_to_check(self, y: Any) -> Any:
        if y is None:
            raise InputError("labels must hold one label for each row; got None.")
        return y

    def fit_predict(self, X: Any, y: Any = None, **more: Any) -> Ints:
        """Merge the clusters in `y` that no dip in density separates, and return the new labels."""
        return self.fit(X, y, **more).labels_

    @documented
    def plot_merges(self, embedding: Any) -> "Figure":
        """Plot the rows on an embedding, coloured by their clusters before and after merging.

        Parameters
        ----------
        embedding : array-like of shape (n, 2) or wider
            Coordinates for each checked row, such as a UMAP. The first two columns are drawn.

        {figure}
        """
        from clusterr.plotting import valley_plots

        result, coordinates = self._fitted(), np.asarray(embedding, float)
        if isinstance(embedding, pd.DataFrame):
            rows = fitted_rows("The embedding", result.row_names, embedding.index, result.named)
            coordinates = coordinates[rows >= 0][rows[rows >= 0].argsort()]
        if (
            coordinates.ndim != 2
            or len(coordinates) != len(result.labels)
            or coordinates.shape[1] < 2
        ):
            raise InputError(
                f"The embedding must have {len(result.labels):,} rows and two columns or more; it "
                f"has the shape {coordinates.shape}."
            )
        return valley_plots.merges(result, coordinates)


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
    n_runs: int | str = "auto",
    on_step: Any = None,
) -> CheckedClusters:
    """Merge the user's clusters wherever no significant valley of the density separates them.

    The labels may come from the same data, for example from Leiden or k-means. Clusters are only
    merged, never split, and no row moves between them. A merge does not show that two clusters are
    the same: they may overlap, or have too few rows to show a valley.

    Parameters
    ----------
    X : array-like, DataFrame, sparse matrix or AnnData of shape (n, p)
        Ideally the matrix that was clustered, such as principal components. Do not use a UMAP or
        t-SNE embedding, since these create gaps that the data do not have.
    labels : array-like, Series or dict of length n
        Each row's cluster, as labels of any type. A row with −1 or a missing label is used to
        estimate the density, but is assigned to no cluster.
    alpha : float
        The significance level of the tests.
    null : {"unimodal", "normal", "auto"}
        The null hypothesis that defines a single cluster, as in `Valleys`.
    batch, replicates : array-like, Series or dict of length n, optional
        As in `Valleys.fit`. A subject is tested under the most frequent label of its rows.
    center, missing, random_state, n_jobs, n_runs : optional
        As in `Valleys`.
    on_step : callable, optional
        Called after each step of a long run, with the number of clusters so far.

    Returns
    -------
    CheckedClusters
        The merged clusters, with a verdict for each pair of neighbouring given clusters.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(600, 2)) + np.repeat([[0], [9]], 300, axis=0)
    >>> labels = np.where(X[:, 0] > 5, "far", np.where(X[:, 1] > 0, "up", "down"))
    >>> check = check_clusters(X, labels)
    >>> check.merged_["up"] == check.merged_["down"] != check.merged_["far"]
    True
    """
    usual = clustered(X.uns, ["X", *X.obsm], X.n_vars, [*X.layers]) if is_anndata(X) else None
    if usual and usual.name != "X":
        warnings.warn(
            f"This tests X. To test {in_words(usual)}, use clusterr.tl.check_clusters.",
            CluStErrWarning,
            stacklevel=2,
        )
    check = CheckedClusters(
        alpha,
        null=null,
        center=center,
        missing=missing,
        random_state=random_state,
        n_jobs=n_jobs,
        n_runs=n_runs,
    )
    return check.fit(X, labels, on_step, batch=batch, replicates=replicates)
