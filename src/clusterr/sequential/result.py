"""The immutable result that a `CluStErr` holds after the paper's test."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clusterr import guarantees
from clusterr.arrays import Floats, Ints
from clusterr.data.validation import Matrix, as_matrix
from clusterr.diagnostics.estimate import clusters_by_alpha
from clusterr.kernels.threads import threads
from clusterr.numerics.linalg import ROUNDING
from clusterr.partition.kmeans import nearest
from clusterr.result import ALPHAS, Result
from clusterr.sequential.modules.membership import probabilities
from clusterr.sequential.search import Step


@dataclass(frozen=True, eq=False, repr=False)
class SequentialResult(Result):
    """The result of the paper's sequential test. `CluStErr` documents the fields for users."""

    estimator, path_columns = "CluStErr", Step._fields

    sigma2: float  # the noise variance, in the units of the user's data
    kappa: float  # the tail weight of the noise: the standard deviation of noise² / sigma2
    # Cluster membership probabilities come from a mixture of normals with this variance. It is in
    # the units of the internally rescaled data, not those of the user's data.
    assignment_variance: float
    # Maps a proportion of variance to the number of clusters needed to explain it.
    suggested: dict[float, int | None]

    @property
    def claims(self) -> dict[str, str]:
        """A dict from each reported result, such as "n_clusters", to its error guarantee."""
        return super().claims | {"n_clusters": guarantees.PAPER_TEST}

    @property
    def conditions(self) -> set[str]:
        """The names of any circumstances that may make the chance of too large a K exceed alpha.

        For example, "other_partitions" means that a non-default clustering algorithm was used.
        """
        centred = self.parameters["center"] or guarantees.STANDARDIZED_ROWS in self.preparation
        chosen = {
            guarantees.OTHER_PARTITIONS: self.parameters["algorithm"] != "refined",
            guarantees.PRINTED_VARIANCE: self.parameters["variance"] == "rss_printed",
            guarantees.CENTRED_COMBINED: self.parameters["statistic"] == "combined" and centred,
        }
        return super().conditions | {condition for condition, holds in chosen.items() if holds}

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        """Tabulate the estimated number of clusters at each significance level."""
        return clusters_by_alpha(list(self.path.p_value), sorted({*alphas, self.alpha}))

    def assign(self, X: Any) -> tuple[Matrix, Ints]:
        """Return the complete rows of X, and the label of the nearest cluster for each.

        The rows are centred if the model was fitted to centred rows.
        """
        data = as_matrix(X, self.parameters["missing"])
        self.check_columns(X, data.columns)
        data.values = self.centred(data.values)
        centres = self.as_searched(self.cluster_centers)
        with threads(self.parameters["n_jobs"]):
            return data, nearest(self.as_searched(data.values), centres)

    def residuals(self, X: Any) -> pd.DataFrame:
        """Return each complete row of X minus the centre of its nearest cluster."""
        data, labels = self.assign(X)
        values = data.values - self.cluster_centers[labels]
        return pd.DataFrame(values, data.kept_rows, data.columns)

    def predict_proba(self, X: Any) -> Floats:
        """Return each row's cluster probabilities, or NaN if the row has missing values."""
        data = self.assign(X)[0]
        return data.for_all_rows(self.probabilities(data.values), np.nan)

    def probabilities(self, values: Floats) -> Floats:
        """Return each row's probability of belonging to each cluster.

        If the model was fitted to centred rows, these rows must already be centred too. A row with
        NaN is judged by its other values.
        """
        with threads(self.parameters["n_jobs"]):
            return probabilities(
                self.as_searched(values),
                self.as_searched(self.cluster_centers),
                max(self.assignment_variance, ROUNDING**2),
                float(np.nanmean(self.row_rss)) / self.unit**2,
                self.parameters["center"],
            )
