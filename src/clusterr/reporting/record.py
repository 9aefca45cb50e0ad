"""A fit as plain data: the content of summary.json."""

from typing import Any

import numpy as np
import pandas as pd

from clusterr import __version__
from clusterr.reporting.fit import SequentialFit

SUMMARY_VERSION = 1


def summary_record(fit: SequentialFit) -> dict[str, Any]:
    """`n_clusters` is null when no K was accepted."""
    options = fit.get_params(deep=False)
    del options["n_jobs"]  # which changes no result
    if fit.groups is not None:
        options["groups"] = [str(group) for group in fit.groups]
    return {
        "format_version": SUMMARY_VERSION,
        "clusterr_version": __version__,
        "n_clusters": fit.n_clusters_ if fit.accepted_ else None,
        "accepted": fit.accepted_,
        "last_k_tried": fit.n_clusters_,
        "p_value": float(fit.path_.p_value.iloc[-1]),
        "n": int(fit.cluster_sizes_.sum()),
        "p": fit.n_features_in_,
        "sigma2": fit.sigma2_,
        "kappa": fit.kappa_,
        "sizes": fit.cluster_sizes_.tolist(),
        "within_ss": np.bincount(fit.labels_ + 1, fit.row_rss_)[1:].tolist(),
        "nsr": [fit.sigma2_ / v if v else None for v in fit.cluster_centers_.var(axis=1).tolist()],
        "by_alpha": [
            {"alpha": alpha, "n_clusters": None if pd.isna(k) else int(k)}
            for alpha, k in fit.by_alpha().itertuples(index=False)
        ],
        "diagnostics": [
            {"code": d.code, "message": d.message, "rows": [str(row) for row in d.rows]}
            for d in fit.diagnostics_
        ],
        "options": options,
    }
