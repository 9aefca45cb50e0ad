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
        """Describe the fit in words.

        Returns
        -------
        str
            The result, the weakest valleys and the diagnostics.
        """
        self._check_fitted()
        return valleys_text(self)

    def plot_path(self) -> "Figure":
        """Plot, for each K that the search met, the p-value of its weakest valley.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting import valley_plots

        return valley_plots.path(self.path_, self.alpha)

    def plot_valleys(self, rows: slice = slice(24)) -> "Figure":
        """Plot the rows along the direction between each two neighbours.

        If there is no valley, it plots the rows along their first principal component.

        Parameters
        ----------
        rows : slice
            The rows of `valleys_` to draw. The weakest come first.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting import valley_plots

        self._check_fitted()
        if not self._evidence:
            return valley_plots.one_cluster(self._leading)
        return valley_plots.valleys(self._evidence[rows], self.n_clusters_)

    def plot_components(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """Plot the rows on their principal components, coloured by cluster.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.
        batch, replicates : array-like, Series or dict, optional
            As in `predict`.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting import valley_plots

        data, labels = self._adjusted(X, batch, replicates)
        return valley_plots.components(data.values, labels, self.n_clusters_)

    def plot_heatmap(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """Draw a heat map of the rows, ordered by cluster and along each continuum.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.
        batch, replicates : array-like, Series or dict, optional
            As in `predict`.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting import valley_plots

        data, labels = self._adjusted(X, batch, replicates)
        frame = pd.DataFrame(data.values, columns=data.columns, copy=False)
        positions = self._positions(data.values, labels)
        return valley_plots.heatmap(frame, labels, self.n_clusters_, positions)

    def plot_tree(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """Draw `tree_`, with the p-value of each split, beside a heat map of the rows.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.
        batch, replicates : array-like, Series or dict, optional
            As in `predict`.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting.tree_plot import tree_and_heatmap

        data, labels = self._adjusted(X, batch, replicates)
        frame = pd.DataFrame(data.values, data.kept_rows, data.columns, copy=False)
        return tree_and_heatmap(self.tree_, frame, labels, self._positions(data.values, labels))

    def plot_continua(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """Draw the rows of each of `continua_`, in their order along it.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.
        batch, replicates : array-like, Series or dict, optional
            As in `predict`.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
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
