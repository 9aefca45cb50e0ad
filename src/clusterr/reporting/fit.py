"""What this package reads of a fit. The estimators document these attributes."""

from typing import Any, Protocol

import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.diagnostics import Diagnostic


class SequentialFit(Protocol):
    alpha: float
    statistic: str
    algorithm: Any
    groups: Any
    accepted_: bool
    n_clusters_: int
    n_features_in_: int
    labels_: Ints
    cluster_centers_: Floats
    cluster_sizes_: Ints
    row_rss_: Floats
    row_names_: pd.Index
    sigma2_: float
    kappa_: float
    diagnostics_: list[Diagnostic]

    @property
    def path_(self) -> pd.DataFrame: ...
    def by_alpha(self) -> pd.DataFrame: ...
    def get_params(self, deep: bool) -> dict[str, Any]: ...
    def named_centers(self) -> pd.DataFrame: ...
    def plot_path(self) -> Any: ...
    def plot_profiles(self) -> Any: ...
    def plot_residuals(self, X: Any) -> Any: ...
