"""The results of `CluStErr`."""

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
    """Of the paper's test."""

    estimator, path_columns = "CluStErr", Step._fields

    sigma2: float
    kappa: float
    assignment_variance: float  # of the noise in a row's profile, as the search scaled it
    suggested: dict[float, int | None]

    @property
    def claims(self) -> dict[str, str]:
        return super().claims | {"n_clusters": guarantees.PAPER_TEST}

    @property
    def conditions(self) -> set[str]:
        chosen = {
            guarantees.OTHER_PARTITIONS: self.parameters["algorithm"] != "refined",
            guarantees.PRINTED_VARIANCE: self.parameters["variance"] == "rss_printed",
        }
        return super().conditions | {condition for condition, holds in chosen.items() if holds}

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        return clusters_by_alpha(list(self.path.p_value), sorted({*alphas, self.alpha}))

    def assign(self, X: Any) -> tuple[Matrix, Ints]:
        """The usable rows of X as they are clustered, and their labels."""
        data = as_matrix(X, self.parameters["missing"])
        self.check_columns(X, data.columns)
        data.values = self.centred(data.values)
        centres = self.as_searched(self.cluster_centers)
        with threads(self.parameters["n_jobs"]):
            return data, nearest(self.as_searched(data.values), centres)

    def residuals(self, X: Any) -> pd.DataFrame:
        data, labels = self.assign(X)
        values = data.values - self.cluster_centers[labels]
        return pd.DataFrame(values, data.kept_rows, data.columns)

    def predict_proba(self, X: Any) -> Floats:
        data = self.assign(X)[0]
        return data.for_all_rows(self.probabilities(data.values), np.nan)

    def probabilities(self, values: Floats) -> Floats:
        """For rows as `assign` gives them."""
        with threads(self.parameters["n_jobs"]):
            return probabilities(
                self.as_searched(values),
                self.as_searched(self.cluster_centers),
                max(self.assignment_variance, ROUNDING**2),
                float(np.nanmean(self.row_rss)) / self.unit**2,
            )


@dataclass(frozen=True, eq=False, repr=False)
class ModuleResult(SequentialResult):
    """Of the test with a tolerance, `explained`."""

    explained: float
    noise_share: float
    noise_source: str  # "replicates", "columns" or "known"
    moments: Curve
    membership: pd.DataFrame

    @property
    def claims(self) -> dict[str, str]:
        own = {"n_clusters": guarantees.MODULES, "explained_bound": guarantees.EXPLAINED_BOUND}
        return super().claims | own

    @property
    def conditions(self) -> set[str]:
        unreplicated = {guarantees.NO_REPLICATES} if self.noise_source == "columns" else set()
        return super().conditions | unreplicated

    @property
    def curve(self) -> pd.DataFrame:
        """The variance explained by each K, with only those confidence bounds that hold."""
        edges = {"explained_bound": "low", "n_clusters": "high"}
        invalid = [edge for claim, edge in edges.items() if claim in self.withdrawn]
        return self.moments.band(self.alpha).assign(**dict.fromkeys(invalid, np.nan))

    def by_explained(self, shares: Sequence[float] = SHARES) -> pd.DataFrame:
        for share in shares:
            check_share("Each share", share)
        shares = sorted({*shares, self.parameters["explained"]})
        return self.moments.by_share(shares, self.alpha, self.curve)

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        p_values = self.moments.p_values(self.parameters["explained"])
        return clusters_by_alpha(list(p_values), sorted({*alphas, self.alpha}))
