"""The count of valleys. `clusterr.Valleys` documents it."""

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.core.options import ValleyOptions
from clusterr.core.validation import as_matrix, column_groups
from clusterr.core.valleys.count import Classifier, Count, count_valleys
from clusterr.diagnostics import diagnose_valleys
from clusterr.diagnostics.estimate import groups_by_alpha
from clusterr.errors import CluStErrWarning
from clusterr.kernels.threads import threads
from clusterr.methods.base import Clusterer
from clusterr.reporting.text import ALPHAS, valleys_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLE = ["cluster_a", "cluster_b", "p_value", "depth", "rows_a", "rows_between", "rows_b"]


class ValleyCount(Clusterer):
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
        self._check_fitted()
        return pd.DataFrame(self._steps, columns=["K", "p_value"])

    @property
    def valleys_(self) -> pd.DataFrame:
        self._check_fitted()
        rows = [(*v["pair"], v["p_value"], v["depth"], *v["counts"]) for v in self._evidence]
        return pd.DataFrame(rows, columns=_TABLE)

    def _nearest(self, values: Floats) -> Ints:
        with threads(self.n_jobs):
            used = values.take(self._varying, axis=1) / self._unit
            return self._numbering[Classifier(*self._classifier)(used)]

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        """The estimate as a function of alpha. Below 0.001 or above 0.3 it needs a new fit."""
        self._check_fitted()
        return groups_by_alpha(self._steps, self.alpha, sorted({*alphas, self.alpha}))

    def summary(self) -> str:
        """The result, the weakest valleys and the diagnostics, for printing."""
        self._check_fitted()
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

        self._check_fitted()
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


def valleys_like(other: Clusterer) -> ValleyCount:
    shared = ("alpha", "center", "missing", "n_jobs")
    return ValleyCount(**{name: getattr(other, name) for name in shared})


def valley_count(fit: Clusterer, Y: Any) -> dict[str, Any]:
    """What `Valleys` makes of the data that `fit` was fitted to, for summary.json."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CluStErrWarning)  # the first fit has said them
        found = valleys_like(fit).fit(Y)
    return {"n_clusters": found.n_clusters_, "sizes": found.cluster_sizes_.tolist()}
