"""Compare CluStErr with other ways to choose the number of clusters, on the same data."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from clusterr.competitors import Choice, gap, hartigan, silhouette
from clusterr.data.validation import as_matrix
from clusterr.docstrings import documented
from clusterr.estimators.sequential import CluStErr
from clusterr.estimators.valleys import Valleys
from clusterr.options import BEST_STARTS, REFERENCES_FOR_ONE_FIT, best_settings


@documented
def compare(
    Y: Any,
    estimator: CluStErr | None = None,
    *,
    max_clusters: int = 20,
    n_references: int = REFERENCES_FOR_ONE_FIT,
    n_init: int = BEST_STARTS,
    random_state: Any = 0,
    on_method: Callable[[str], object] | None = None,
) -> pd.DataFrame:
    """Compare CluStErr with the gap statistic, the silhouette, Hartigan's rule and Valleys.

    {Y}
    estimator : CluStErr, optional
        An estimator with the settings to use for CluStErr. It is not modified. If it drops
        incomplete rows or centres the rows, the same is done for the other methods.
    max_clusters : int
        The largest K to try with the gap statistic, the silhouette and Hartigan's rule.
    n_references : int
        The number of reference data sets for the gap statistic.
    n_init : int
        The number of k-means++ initialisations for those three methods.
    random_state : int, Generator or None
        The random seed of all methods other than CluStErr.
    on_method : callable, optional
        A function to report progress. It is called with the name of each method in turn.

    Returns
    -------
    DataFrame
        A table with one row per method. `n_clusters` is the estimated number of clusters, and is
        missing for CluStErr if it rejects every K. `at_limit` says whether the search reached the
        largest K allowed. `agreement` is the adjusted Rand index with CluStErr's clusters.

    Examples
    --------
    >>> import numpy as np
    >>> from clusterr import compare
    >>> Y = np.random.default_rng(0).normal(size=(90, 12)) + np.repeat(12 * np.eye(3, 12), 30, 0)
    >>> compare(Y, max_clusters=6).loc[["clusterr", "gap", "valleys"], "n_clusters"].tolist()
    [3, 3, 3]
    """
    announce = on_method or (lambda name: None)
    announce("clusterr")
    fit = (CluStErr() if estimator is None else clone(estimator)).fit(Y)
    complete, labels = as_matrix(Y, fit.missing).values, fit.labels_[fit.labels_ >= 0]
    values = complete - complete.mean(axis=1, keepdims=True) if fit.center else complete
    methods: dict[str, Callable[..., Choice]] = {
        "gap": partial(gap, stop_early=True),
        "silhouette": silhouette,
        "hartigan": hartigan,
    }
    rows = {"clusterr": (fit.n_clusters_ if fit.accepted_ else None, not fit.accepted_, 1.0)}
    for name, method in methods.items():
        announce(name)
        settings = best_settings(name, n_references) | {"n_init": n_init}
        choice = method(
            values, max_clusters, random_state=random_state, n_jobs=fit.n_jobs, **settings
        )
        rows[name] = (
            choice.n_clusters,
            choice.at_limit,
            adjusted_rand_score(labels, choice.labels),
        )
    announce("valleys")
    shared = {name: getattr(fit, name) for name in ("alpha", "center", "missing", "n_jobs")}
    valleys = Valleys(**shared, random_state=random_state).fit(complete)
    rows["valleys"] = (valleys.n_clusters_, False, adjusted_rand_score(labels, valleys.labels_))
    table = pd.DataFrame.from_dict(rows, "index", columns=["n_clusters", "at_limit", "agreement"])
    return table.astype({"n_clusters": "Int64"}).rename_axis("method")
