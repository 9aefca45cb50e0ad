"""Valleys as a scikit-learn estimator."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from clusterr.arrays import Floats, Ints
from clusterr.base import Clusterer
from clusterr.core.options import ValleyOptions
from clusterr.core.validation import as_matrix, column_groups
from clusterr.core.valleys.count import Classifier, Count, count_valleys
from clusterr.diagnostics import diagnose_valleys
from clusterr.diagnostics.estimate import groups_by_alpha
from clusterr.kernels.threads import threads
from clusterr.reporting.text import ALPHAS, valleys_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLE = ["cluster_a", "cluster_b", "p_value", "depth", "rows_a", "rows_between", "rows_b"]


class Valleys(Clusterer):
    """Cluster rows into as many groups as valleys of their density separate.

    A group may have any shape with one peak: stretched, flat, skewed or heavy-tailed. Two groups
    stay apart only if, on rows that had no say in the direction, the density between them is
    significantly below that of both. The answer may be 1, and has no upper limit.

    Parameters
    ----------
    alpha : float
        The level of the tests. In simulations it bounds the chance of finding too many groups.
    center : bool
        Subtract each row's mean first.
    groups : array-like, Series or dict, optional
        One label per column. It only arranges the columns in `plot_profiles`.
    missing : {"error", "drop"}
        What to do with rows that have missing or infinite values. Dropped rows get the label −1.
    random_state : int, Generator or None
        Deals the rows into folds. With a number, the result is the same on every run and in any
        row order.
    n_jobs : int, optional
        Threads. The result is the same for any number.

    Attributes
    ----------
    n_clusters_ : int
    labels_ : ndarray of shape (n,)
        Counted from 0, by falling size. `named_labels()` adds the row names.
    cluster_centers_ : ndarray of shape (K, p)
        Means. Rows are assigned by linear discriminants, so not always to the nearest mean.
    cluster_sizes_ : ndarray of shape (K,)
    valleys_ : DataFrame
        A row per pair of neighbours, weakest first: the two clusters, the p-value, the depth (the
        density between them over the lower peak's), and the rows in the three windows.
    path_ : DataFrame
        Each K that the search met, with the p-value of its weakest valley. The estimate is the
        largest K whose p-value is at most alpha.
    row_rss_ : ndarray of shape (n,)
        Each row's squared distance to its centre.
    rows_searched_ : int
        Of large data the search reads a sample. All rows are then labelled.
    accepted_ : bool
        Always True. It is there for code that also takes a `CluStErr`.
    diagnostics_ : list of (code, message, rows)
        Each is also raised as a `CluStErrWarning`.
    row_names_ : Index of length n
    column_names_ : Index of length p

    References
    ----------
    docs/valleys.md in the repository gives the method, what is proved, and where it loses.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from clusterr import Valleys
    >>> from clusterr.preprocess import scale_columns
    >>> wines = scale_columns(load_wine(as_frame=True).data)
    >>> fit = Valleys(alpha=0.05).fit(wines)
    >>> fit.n_clusters_
    3
    >>> bool((fit.valleys_.p_value <= 0.05).all())
    True
    """

    def __init__(
        self,
        alpha: float = 0.05,
        *,
        center: bool = False,
        groups: Any = None,
        missing: str = "error",
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.alpha = alpha
        self.center = center
        self.groups = groups
        self.missing = missing
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None, on_step: Callable[[int], object] | None = None) -> Self:
        """Cluster the rows of X, of shape (n, p). `y` is ignored.

        `on_step` is called after each start of the search, with the number of groups so far.
        """
        options = ValleyOptions(self.alpha, self.center, self.random_state, self.n_jobs)
        data = as_matrix(X, self.missing)
        if self.groups is not None:
            column_groups(self.groups, data.columns)
        with threads(self.n_jobs):
            done = count_valleys(data.values, options, on_step)
            self._keep(done, data, diagnose_valleys(done, data, self.alpha))
        self.accepted_, self.rows_searched_ = True, len(done.searched) + len(done.strays)
        self._classifier, self._numbering = tuple(done.classifier), done.numbering
        self._steps, self._evidence, self._leading = done.path, _evidence(done), done.leading
        self._warn()
        return self

    @property
    def path_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return pd.DataFrame(self._steps, columns=["K", "p_value"])

    @property
    def valleys_(self) -> pd.DataFrame:
        check_is_fitted(self)
        rows = [(*v["pair"], v["p_value"], v["depth"], *v["counts"]) for v in self._evidence]
        return pd.DataFrame(rows, columns=_TABLE)

    def _nearest(self, values: Floats) -> Ints:
        with threads(self.n_jobs):
            used = values.take(self._varying, axis=1) / self._unit
            return self._numbering[Classifier(*self._classifier)(used)]

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        """The estimate as a function of alpha. Below 0.001 or above 0.3 it needs a new fit."""
        check_is_fitted(self)
        return groups_by_alpha(self._steps, self.alpha, sorted({*alphas, self.alpha}))

    def summary(self) -> str:
        """The result, the weakest valleys and the diagnostics, for printing."""
        check_is_fitted(self)
        return valleys_text(self)

    def plot_path(self) -> "Figure":
        """For each K that the search met, the p-value of its weakest valley."""
        from clusterr.reporting import valley_plots

        return valley_plots.path(self.path_, self.alpha)

    def plot_valleys(self, rows: slice = slice(24)) -> "Figure":
        """The rows along the direction between two neighbours, for these `rows` of `valleys_`.

        If there is one group, the rows along their first principal component.
        """
        from clusterr.reporting import valley_plots

        check_is_fitted(self)
        if not self._evidence:
            return valley_plots.one_group(self._leading)
        return valley_plots.valleys(self._evidence[rows], self.n_clusters_)

    def plot_components(self, X: Any) -> "Figure":
        """The rows of X on their principal components, coloured by group."""
        from clusterr.reporting import valley_plots

        values = self._like_fitted(X).values
        return valley_plots.components(values, self._nearest(values), self.n_clusters_)

    def plot_heatmap(self, X: Any) -> "Figure":
        """The rows of X, ordered by group."""
        from clusterr.reporting import valley_plots

        data = self._like_fitted(X)
        frame = pd.DataFrame(data.values, columns=data.columns, copy=False)
        return valley_plots.heatmap(frame, self._nearest(data.values), self.n_clusters_)


def _evidence(done: Count) -> list[dict[str, Any]]:
    """Each valley as plain data, weakest first, with the lower-numbered cluster at 0."""
    labels, found = done.numbering[done.last.labels[done.searched]], []
    for valley in done.valleys:
        pair = done.numbering[list(valley.pair)]
        scores, edges, counts = valley.scores, valley.windows.edges, valley.windows.counts
        if pair[0] > pair[1]:
            scores, edges, counts = 1 - scores, 1 - edges[::-1, ::-1], counts[::-1]
        found.append(
            {
                "pair": tuple(sorted(pair.tolist())),
                "p_value": valley.p_value,
                "depth": valley.windows.depth,
                "counts": counts,
                "edges": edges,
                "scores": scores.astype(np.float32),
                "labels": labels[valley.rows].astype(np.int32),
            }
        )
    return sorted(found, key=lambda one: (-one["p_value"], one["pair"]))
