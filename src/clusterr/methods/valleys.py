"""The count of valleys. `clusterr.Valleys` documents it."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clusterr.errors import CluStErrWarning, InputError
from clusterr.methods.base import Clusterer
from clusterr.methods.valley_model import ValleyModel
from clusterr.reporting.text import valleys_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ValleyCount(ValleyModel):
    """Adds the summary and the plots."""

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

        If there is no valley, the rows along their first principal component.
        """
        from clusterr.reporting import valley_plots

        self._check_fitted()
        if not self._evidence:
            return valley_plots.one_cluster(self._leading)
        return valley_plots.valleys(self._evidence[rows], self.n_clusters_)

    def plot_components(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """The rows of X on their principal components, coloured by cluster."""
        from clusterr.reporting import valley_plots

        data, labels = self._adjusted(X, batch, replicates)
        return valley_plots.components(data.values, labels, self.n_clusters_)

    def plot_heatmap(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """The rows of X, ordered by cluster, and along each continuum."""
        from clusterr.reporting import valley_plots

        data, labels = self._adjusted(X, batch, replicates)
        frame = pd.DataFrame(data.values, columns=data.columns, copy=False)
        positions = self._positions(data.values, labels)
        return valley_plots.heatmap(frame, labels, self.n_clusters_, positions)

    def plot_tree(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """`tree_`, with the p-value of each split, beside a heat map of the rows of X."""
        from clusterr.reporting.tree_plot import tree_and_heatmap

        data, labels = self._adjusted(X, batch, replicates)
        frame = pd.DataFrame(data.values, data.kept_rows, data.columns, copy=False)
        return tree_and_heatmap(self.tree_, frame, labels, self._positions(data.values, labels))

    def plot_continua(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """The rows of X in each of `continua_`, in their order along it."""
        from clusterr.reporting import continuum_plots

        data, labels = self._adjusted(X, batch, replicates)
        if not np.isin(labels, self.continua_).any():
            raise InputError("No row is in a cluster that was found to be a continuum.")
        frame = pd.DataFrame(data.values, columns=data.columns, copy=False)
        return continuum_plots.continua(frame, labels, self._positions(data.values, labels))


def valleys_like(other: Clusterer) -> ValleyCount:
    shared = ("alpha", "center", "missing", "n_jobs")
    return ValleyCount(**{name: getattr(other, name) for name in shared})


def valley_count(fit: Clusterer, Y: Any) -> dict[str, Any]:
    """What `Valleys` makes of the data that `fit` was fitted to, for summary.json."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CluStErrWarning)  # the first fit has said them
        found = valleys_like(fit).fit(Y)
    return {"n_clusters": found.n_clusters_, "sizes": found.cluster_sizes_.tolist()}
