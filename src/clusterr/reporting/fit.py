"""What this package reads of a fit. The estimators document these attributes."""

from typing import Any, Protocol, TypeGuard

import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.core.validation import Matrix
from clusterr.diagnostics import Diagnostic


class Fit(Protocol):
    alpha: float
    groups: Any
    accepted_: bool
    n_clusters_: int
    n_features_in_: int
    labels_: Ints
    cluster_centers_: Floats
    cluster_sizes_: Ints
    row_rss_: Floats
    row_names_: pd.Index
    diagnostics_: list[Diagnostic]

    @property
    def path_(self) -> pd.DataFrame: ...
    def by_alpha(self) -> pd.DataFrame: ...
    def _parameters(self) -> dict[str, Any]: ...
    def named_centers(self) -> pd.DataFrame: ...
    def markers(self, X: Any, count: int) -> pd.DataFrame: ...
    def plot_path(self) -> Any: ...
    def plot_profiles(self) -> Any: ...


class SequentialFit(Fit, Protocol):
    statistic: str
    algorithm: Any
    sigma2_: float
    kappa_: float
    max_clusters: int
    suggested_: dict[float, int | None]

    def plot_residuals(self, X: Any) -> Any: ...
    def _profiles(self, X: Any) -> Any: ...


class ModuleFit(SequentialFit, Protocol):
    explained: float
    explained_: float
    noise_share_: float
    _noise_source: str
    membership_: pd.DataFrame
    curve_: pd.DataFrame

    def by_explained(self) -> pd.DataFrame: ...
    def plot_explained(self) -> Any: ...


class ValleyFit(Fit, Protocol):
    null: str
    _components: Any
    column_names_: pd.Index
    rows_searched_: int
    continua_: list[int]
    batch_table_: pd.DataFrame | None
    n_subjects_: int | None
    n_imputed_: int

    @property
    def valleys_(self) -> pd.DataFrame: ...
    @property
    def tree_(self) -> pd.DataFrame: ...
    def _count_if_normal(self) -> int | None: ...
    def plot_valleys(self, rows: slice) -> Any: ...
    def _adjusted(self, X: Any, batch: Any) -> tuple[Matrix, Ints]: ...
    def _positions(self, values: Floats, labels: Ints) -> Floats: ...


class CheckedFit(ValleyFit, Protocol):
    merged_: dict[Any, int]
    pairs_: pd.DataFrame

    def _given_labels(self) -> Any: ...
    def plot_merges(self, embedding: Any) -> Any: ...


def is_check(fit: Fit) -> TypeGuard[CheckedFit]:
    return hasattr(fit, "merged_")


def has_modules(fit: Fit) -> TypeGuard[ModuleFit]:
    return getattr(fit, "explained_", None) is not None


def has_valleys(fit: Fit) -> TypeGuard[ValleyFit]:
    return hasattr(fit, "valleys_")
