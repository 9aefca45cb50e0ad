"""CluStErr beside gap, silhouette and Hartigan, on the same data."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from clusterr.competitors import gap, hartigan, silhouette
from clusterr.estimator import CluStErr
from clusterr.inputs import as_matrix


def compare(
    Y: Any,
    estimator: CluStErr | None = None,
    *,
    max_clusters: int = 20,
    n_references: int = 50,
    n_init: int = 10,
    random_state: Any = 0,
    on_method: Callable[[str], object] | None = None,
) -> pd.DataFrame:
    """A row per method: `n_clusters`, `at_limit`, and the adjusted Rand index with CluStErr.

    A copy of `estimator` is fitted, and the competitors see the rows as it does. They try up to
    `max_clusters`, from `n_init` k-means++ starts. If CluStErr accepts no K, its `n_clusters` is
    missing. `on_method` is called with each method's name before it runs.
    """
    announce = on_method or (lambda name: None)
    announce("clusterr")
    fit = (CluStErr() if estimator is None else clone(estimator)).fit(Y)
    values, ours = as_matrix(Y, fit.missing).values, fit.labels_[fit.labels_ >= 0]
    if fit.center:
        values = values - values.mean(axis=1, keepdims=True)
    shared = {"init": "k-means++", "n_init": n_init, "random_state": random_state}
    methods: dict[str, tuple[Callable[..., Any], dict[str, Any]]] = {
        "gap": (gap, {"n_references": n_references, "stop_early": True}),
        "silhouette": (silhouette, {}),
        "hartigan": (hartigan, {"min_clusters": 1}),
    }
    rows = {"clusterr": (fit.n_clusters_ if fit.accepted_ else None, not fit.accepted_, 1.0)}
    for name, (method, own) in methods.items():
        announce(name)
        found = method(values, max_clusters, n_jobs=fit.n_jobs, **shared, **own)
        rows[name] = (found.n_clusters, found.at_limit, adjusted_rand_score(ours, found.labels))
    table = pd.DataFrame.from_dict(rows, "index", columns=["n_clusters", "at_limit", "agreement"])
    return table.astype({"n_clusters": "Int64"}).rename_axis("method")
