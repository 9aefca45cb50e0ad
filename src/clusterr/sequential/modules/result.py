"""The immutable result that a `CluStErr` holds after a fit with `explained`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from clusterr import guarantees
from clusterr.arrays import Floats, Ints, Mask, ceil_div
from clusterr.data.decision import Decision
from clusterr.data.validation import Matrix
from clusterr.diagnostics.estimate import clusters_by_alpha
from clusterr.errors import InputError
from clusterr.kernels.threads import threads
from clusterr.numerics.linalg import ROUNDING
from clusterr.options import check_share, check_whole
from clusterr.partition.kmeans import nearest
from clusterr.result import ALPHAS, MAX_PROBABILITIES
from clusterr.sequential.modules.conditions import Conditions
from clusterr.sequential.modules.curve import SHARES, Curve
from clusterr.sequential.modules.cuts import kmeans_labels
from clusterr.sequential.modules.design import Design
from clusterr.sequential.modules.gaps import completed, read_profiles
from clusterr.sequential.modules.membership import FAR, agreement, undecided
from clusterr.sequential.result import SequentialResult

Part = TypeVar("Part")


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
    # The steps from a row to its profile. It is None if the fit was saved by an older release.
    design: Design | None
    decisions: list[Decision]  # the steps that `find_modules` chose, in words
    # The median squared distance from a row's profile to its centre, in the units of the internally
    # rescaled data.
    typical_residual: float
    # After `find_modules`, each module's mean in each condition, in the units of the user's data.
    original_centers: pd.DataFrame | None
    compact_profiles: np.ndarray | None  # the profiles of the rows that have a module, for `cut`
    weights: Floats | None  # the weights of the rows that have a module
    n_missing: int  # the number of missing values in the rows that have a module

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
    def nouns(self) -> tuple[str, str]:
        """The words for a cluster and for a row, in the summary and the report of this fit."""
        return ("module", "gene") if self.decisions else super().nouns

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

    def kept(self, purpose: str, part: Part | None) -> Part:
        """Return a part of this fit, or raise an InputError if the fit is too old to have it."""
        if part is None:
            raise InputError(
                f"This fit was saved by an older clusterr, which kept too little for {purpose}. "
                "Fit the data again."
            )
        return part

    def read(self, X: Any) -> Matrix:
        """Convert X to a matrix, check its columns, and handle missing values as the fit did."""
        data = read_profiles(X, self.parameters["missing"])
        self.check_columns(X, data.columns)
        return data

    def profiles(self, X: Any) -> Matrix:
        """Prepare the rows of X as the fit prepared its own, and leave out those that it would.

        A row is NaN in the columns of any condition in which it has no value.
        """
        data = self.read(X)
        if not (self.design.changes(data.values) if self.design else np.isnan(data.values).any()):
            return replace(data, values=self.centred(data.values))
        design = self.kept("missing values", self.design)
        fits, kept, _ = design.prepare(data.values)
        values = design.in_all_columns(design.as_columns(fits), data.values)
        return replace(data.only(kept), values=values)

    def _completed(self, values: Floats) -> tuple[Floats, Ints]:
        """Return each profile with its gaps filled from its nearest centre, and that centre."""
        centres = self.as_searched(self.cluster_centers)
        X = completed(self.as_searched(values), centres, self.parameters["center"])
        with threads(self.parameters["n_jobs"]):
            return X, nearest(X, centres) if len(X) else np.empty(0, np.int64)

    def assign(self, X: Any) -> tuple[Matrix, Ints]:
        """Return the prepared rows of X without missing values, and each one's nearest cluster."""
        data = self.profiles(X)
        filled, labels = self._completed(data.values)
        if np.isnan(data.values).any():
            data.values[:, self.varying] = filled * self.unit
        return data, labels

    def predict(self, X: Any) -> Ints:
        """Return the nearest cluster of each row of X, or −1 if the fit would leave the row out."""
        data, labels = self.assign(X)
        return data.for_all_rows(labels, -1)

    def _agreement(self, values: Floats) -> tuple[Floats, Mask]:
        """Return each profile's correlation with its nearest centre, and a mask of poor fits."""
        filled, labels = self._completed(values)
        codes = np.arange(len(self.cluster_centers.T))
        if self.design:
            codes[self.design.columns] = self.design.condition_codes
        conditions = Conditions.of(codes[self.varying].tolist())
        rows = conditions.means(filled)
        own = conditions.means(self.as_searched(self.cluster_centers))[labels]
        residual = (rows - own) ** 2 @ conditions.sizes
        rows[np.isnan(conditions.means(self.as_searched(values)))] = np.nan
        return agreement(rows, own, residual > FAR * max(self.typical_residual, ROUNDING**2))

    def _probabilities(self, values: Floats, is_poor_fit: Mask) -> Floats:
        """Return each profile's cluster probabilities, which are nearly equal for a poor fit."""
        probabilities = (
            self.probabilities(values) if len(values) else np.empty((0, self.n_clusters))
        )
        probabilities[is_poor_fit] = undecided(probabilities[is_poor_fit])
        return probabilities

    def predict_proba(self, X: Any) -> Floats:
        """Return each row's cluster probabilities, or NaN if the fit would leave the row out."""
        data = self.profiles(X)
        probabilities = self._probabilities(data.values, self._agreement(data.values)[1])
        return data.for_all_rows(probabilities, np.nan)

    def membership_of(self, rows: Matrix) -> pd.DataFrame:
        """Tabulate how well each row fits its cluster, given the prepared rows of this fit."""
        blocks = ceil_div(len(rows.values) * max(self.cluster_centers.shape), MAX_PROBABILITIES)
        parts = []
        for block in np.array_split(rows.values, blocks):
            correlation, is_poor = self._agreement(block)
            parts.append((self._probabilities(block, is_poor).max(axis=1), correlation, is_poor))
        probability, correlation, is_poor = map(np.concatenate, zip(*parts, strict=True))
        columns = {
            "cluster": self.labels,
            "probability": rows.for_all_rows(probability, np.nan),
            "correlation": rows.for_all_rows(correlation, np.nan),
            "poor_fit": rows.for_all_rows(is_poor, False),
        }
        return pd.DataFrame(columns, rows.rows)

    def cut(self, k: int) -> Ints:
        """Return the fitted rows' labels in a k-means partition into k clusters."""
        check_whole("k", k)
        labels = self.labels.copy()
        if k != self.n_clusters:
            with threads(self.parameters["n_jobs"]):
                profiles = self.kept("cut", self.compact_profiles)
                labels[labels >= 0] = kmeans_labels(profiles, k, self.weights)
        return labels
