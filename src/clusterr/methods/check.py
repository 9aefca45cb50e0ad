"""The check of given clusters. `clusterr.check_clusters` documents it."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.core.adjust.batches import means_by
from clusterr.core.matching import fitted_rows
from clusterr.core.valleys.count import Given
from clusterr.errors import InputError
from clusterr.methods.study_result import Result
from clusterr.methods.valleys import ValleyCount

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SEPARATE, CONTINUUM, NOT_SHOWN = "separate", "one continuum", "not shown to differ"


class GivenCheck(ValleyCount):
    def fit(
        self,
        X: Any,
        y: Any = None,
        on_step: Callable[[int], object] | None = None,
        *,
        batch: Any = None,
        replicates: Any = None,
    ) -> Self:
        """Check the given clusters.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n, p)
            The rows that were clustered.
        y : array-like, Series or dict of length n
            Each row's given cluster.
        on_step, batch, replicates : optional
            As in `Valleys.fit`.

        Returns
        -------
        CheckedClusters
            The result.
        """
        if y is None:
            raise InputError("labels must hold one label for each row; got None.")
        self._fit(X, on_step, batch, replicates, labels=y)
        self._warn()
        return self

    def fit_predict(self, X: Any, y: Any = None, **more: Any) -> Ints:
        """Check the given clusters, and return the labels after merging.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n, p)
            The rows that were clustered.
        y : array-like, Series or dict of length n
            Each row's given cluster.
        **more : dict
            Passed to `fit`.

        Returns
        -------
        ndarray of shape (n,)
            `labels_`.
        """
        return self.fit(X, y, **more).labels_

    def _keep_result(self, result: Result, recorded: Any, first: int) -> None:
        super()._keep_result(result, recorded, first)
        given, pieces = result.given, result.study.count.given
        assert given is not None
        assert pieces is not None
        self._given = result.rows.usable.for_all_rows(given.of_rows, -1)
        self._given_names = given.names
        final = result.numbering[result.merged]
        self.merged_ = dict(zip(given.names, final.tolist(), strict=True))
        if not (assigned := given.of_rows >= 0).all():
            self._leave_out(result, assigned)
        columns = ["label_a", "label_b", "verdict", "p_value", "cluster_a", "cluster_b"]
        rows = [
            (given.names[a], given.names[b], verdict, p_value, final[a], final[b])
            for (a, b), verdict, p_value in self._verdicts(pieces, given.tested, final)
        ]
        self.pairs_ = pd.DataFrame(rows, columns=columns)

    def _leave_out(self, result: Result, assigned: np.ndarray) -> None:
        """Unassigned rows have counted in the tests, but belong to no cluster."""
        data, labels = result.rows.usable, result.labels[assigned]
        values = self._centred(result.study.values)
        self.labels_ = data.for_all_rows(np.where(assigned, result.labels, -1), -1)
        self.cluster_sizes_ = np.bincount(labels)
        self.cluster_centers_ = means_by(values[assigned], labels)
        rss = np.square(values - self.cluster_centers_[result.labels]).sum(axis=1)
        self.row_rss_ = data.for_all_rows(np.where(assigned, rss, np.nan), np.nan)

    def _verdicts(
        self, pieces: Given, tested: Ints, final: Ints
    ) -> Iterator[tuple[tuple[int, int], str, float]]:
        """`tested` has the numbers of the labels that the count was given."""
        label_of = tested[pieces.piece_of_label.argsort()]
        valleys = {valley["pair"]: valley["p_value"] for valley in self._evidence}
        nodes = list(zip((tree := self.tree_).clusters, tree.p_value, strict=True))
        pairs = {
            (min(ends), max(ends)) for pair in pieces.neighbours for ends in [label_of[[*pair]]]
        }
        piece_of = dict(zip(label_of.tolist(), pieces.stands_for.tolist(), strict=True))
        for a, b in sorted(pair for pair in pairs if pair[0] != pair[1]):
            ends = tuple(sorted(final[[a, b]].tolist()))
            lowest = [p_value for clusters, p_value in nodes if {*ends} <= {*clusters}][-1]
            if ends[0] != ends[1]:
                # Without a test, other clusters lie between the two that these are now part of.
                if not np.isnan(p_value := valleys.get(ends, lowest)):
                    yield (a, b), SEPARATE, p_value
            else:
                verdict = CONTINUUM if ends[0] in self.continua_ else NOT_SHOWN
                p_value = float(pieces.p_values[piece_of[a], piece_of[b]])
                if not np.isnan(p_value):
                    yield (a, b), verdict, p_value

    def _given_labels(self) -> np.ndarray:
        return np.r_[self._given_names.to_numpy(object), None][self._given]

    def plot_merges(self, embedding: Any) -> "Figure":
        """Plot the given clusters beside the checked ones.

        Parameters
        ----------
        embedding : array-like of shape (n, 2) or wider
            A place for each row that was checked, such as a UMAP. The first two columns are drawn.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting import valley_plots

        self._check_fitted()
        places: Floats = np.asarray(embedding, float)
        if isinstance(embedding, pd.DataFrame):
            rows = fitted_rows("The embedding", self.row_names_, embedding.index, self._named)
            places = places[rows >= 0][rows[rows >= 0].argsort()]
        if places.ndim != 2 or len(places) != len(self.labels_) or places.shape[1] < 2:
            raise InputError(
                f"The embedding must have {len(self.labels_):,} rows and two columns or more; it "
                f"has the shape {places.shape}."
            )
        return valley_plots.merges(places, self._given, list(self._given_names), self.labels_)
