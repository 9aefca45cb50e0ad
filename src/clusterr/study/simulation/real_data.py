"""Compare the clustering methods on real data sets whose classes are known."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.metrics import adjusted_rand_score

from clusterr import CluStErr, Valleys, competitors
from clusterr.arrays import Floats, Ints
from clusterr.options import BEST_STARTS, REFERENCES_FOR_ONE_FIT, best_settings

LARGEST = 20  # the largest K tried, for the methods that need a limit
SEEDS = 10  # the number of seeds with which Valleys is fitted, to measure the stability of K


def _competitor(kind: str, **more: Any) -> Callable[[Floats], Ints]:
    settings = best_settings(kind, REFERENCES_FOR_ONE_FIT) | more
    return lambda X: getattr(competitors, kind)(X, n_jobs=1, **settings).labels


METHODS: dict[str, Callable[[Floats], Ints]] = {
    "Valleys": lambda X: Valleys(n_jobs=1).fit_predict(X),
    "Valleys normal": lambda X: Valleys(null="normal", n_jobs=1).fit_predict(X),
    "Valleys auto": lambda X: Valleys(null="auto", n_jobs=1).fit_predict(X),
    "CluStErr": lambda X: CluStErr(n_jobs=1).fit_predict(X),
    "silhouette": _competitor("silhouette", max_clusters=LARGEST),
    "gap": _competitor("gap", max_clusters=LARGEST, stop_early=True),
    "mixture": _competitor("mixture", max_clusters=LARGEST),
    "HDBSCAN": lambda X: HDBSCAN(copy=True).fit_predict(X),
    "G-means": _competitor("gmeans"),
}
# These clustering methods are told the true number of classes instead of estimating it.
TOLD: dict[str, Callable[[Floats, int], Ints]] = {
    "cut, told K": lambda X, k: Valleys(null="auto", n_jobs=1).fit(X).cut(k),
    "k-means, told K": lambda X, k: KMeans(k, n_init=BEST_STARTS, random_state=0).fit_predict(X),
}


def scores(frame: pd.DataFrame, classes: pd.Series) -> Iterator[dict[str, Any]]:
    """Yield each method's estimated K and its adjusted Rand index against the known classes.

    The rows that HDBSCAN labels as noise count as one extra cluster for the Rand index, but not for
    K.
    """
    X = frame.to_numpy(float)
    counts = [Valleys(random_state=seed, n_jobs=1).fit(X).n_clusters_ for seed in range(SEEDS)]
    labels_by_method = {method: cluster(X) for method, cluster in METHODS.items()}
    labels_by_method |= {method: cluster(X, classes.nunique()) for method, cluster in TOLD.items()}
    for method, labels in labels_by_method.items():
        yield {
            "n": len(X),
            "p": frame.shape[1],
            "classes": classes.nunique(),
            "method": method,
            "K": int(labels.max()) + 1,
            "adjusted_rand": round(adjusted_rand_score(classes, labels), 4),
            "steady": np.bincount(counts).max() / SEEDS if method == "Valleys" else None,
        }
