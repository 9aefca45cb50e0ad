"""The immutable results that a fitted `CluStErr` holds."""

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
from clusterr.options import check_share
from clusterr.partition.kmeans import nearest
from clusterr.result import ALPHAS, Result
from clusterr.sequential.modules.curve import SHARES, Curve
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

        The rows must have no missing values. If the model was fitted to centred rows, these rows
        must already be centred too.
        """
        with threads(self.parameters["n_jobs"]):
            return probabilities(
                self.as_searched(values),
                self.as_searched(self.cluster_centers),
                max(self.assignment_variance, ROUNDING**2),
                float(np.nanmean(self.row_rss)) / self.unit**2,
            )


@dataclass(frozen=True, eq=False, repr=False)
class ModuleResult(SequentialResult):
    """The result of `CluStErr(explained=...)`.

    It has the fewest clusters that explain the requested proportion of the noise-free variance.
    """

    explained: float  # the proportion of the signal's variance that the clusters explain
    noise_share: float  # the fraction of variance that is noise, after averaging replicates
    # How the noise variance was found: from "replicates", from the correlations between "columns",
    # or "known" because the user gave it.
    noise_source: str
    # For each K, estimates of the explained variance and the total variance, and the 2 × 2
    # covariance matrix of these two estimates.
    moments: Curve
    membership: pd.DataFrame  # for each row, its cluster and how well it fits there

    @property
    def claims(self) -> dict[str, str]:
        """A dict from each reported result, such as "n_clusters", to its error guarantee."""
        bounds = {"n_clusters": guarantees.MODULES, "explained_bound": guarantees.EXPLAINED_BOUND}
        return super().claims | bounds

    @property
    def conditions(self) -> set[str]:
        """The names of any circumstances that may invalidate this fit's test or confidence bounds.

        For example, "no_replicates" means that the noise was estimated without replicate columns.
        """
        unreplicated = {guarantees.NO_REPLICATES} if self.noise_source == "columns" else set()
        return super().conditions | unreplicated

    @property
    def curve(self) -> pd.DataFrame:
        """The proportion of variance explained by each K, with confidence bounds.

        A bound is NaN if the data or options violate the assumptions behind its confidence level.
        """
        edges = {"explained_bound": "low", "n_clusters": "high"}
        invalid = [edge for claim, edge in edges.items() if claim in self.withdrawn]
        return self.moments.band(self.alpha).assign(**dict.fromkeys(invalid, np.nan))

    def by_explained(self, shares: Sequence[float] = SHARES) -> pd.DataFrame:
        """Tabulate the estimated number of clusters for each proportion of variance explained."""
        for share in shares:
            check_share("Each value in shares", share)
        shares = sorted({*shares, self.parameters["explained"]})
        return self.moments.by_share(shares, self.alpha, self.curve)

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        """Tabulate the estimated number of clusters at each significance level."""
        p_values = self.moments.p_values(self.parameters["explained"])
        return clusters_by_alpha(list(p_values), sorted({*alphas, self.alpha}))
