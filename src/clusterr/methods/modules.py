"""What a fit with `explained` keeps of its search, and what the paper's test borrows from it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.core.modules.membership import correlations, poorly_fitted
from clusterr.core.modules.search import ModuleSearch, find_modules
from clusterr.core.options import Options
from clusterr.core.search import Search
from clusterr.core.validation import Matrix
from clusterr.diagnostics.estimate import is_cut_up

SUGGESTED_SHARES = (0.8, 0.9)
UNWIELDY = 20  # from so many clusters on, nobody describes them one by one


def membership_table(done: ModuleSearch, data: Matrix, probability: Floats) -> pd.DataFrame:
    """`probability` is of each complete row's own cluster, in the data's order."""
    found, means = done.last, done.conditions.means
    correlation = correlations(means(found.X), means(found.centres)[found.labels])
    poor = poorly_fitted(correlation, done.profiles.row_rss)
    back = done.data.rows.argsort()
    columns = {
        "cluster": data.for_all_rows(done.labels(), -1),
        "probability": data.for_all_rows(probability, np.nan),
        "correlation": data.for_all_rows(correlation[back], np.nan),
        "poor_fit": data.for_all_rows(poor[back], False),
    }
    return pd.DataFrame(columns, data.rows)


def with_explained(options: Options, share: float) -> Options:
    """The same options, but for those that only the paper's test has."""
    defaults = {name: getattr(Options, name) for name in options.only_for_the_papers_test()}
    return replace(options, **defaults, explained=share)


def suggested_counts(done: Search, Y: Floats) -> dict[float, int | None]:
    """K by share, if the paper's test gave no useful answer and the rows are profiles.

    A count is None if it is above `max_clusters`.
    """
    n, p = done.data.X.shape
    useful = done.accepted and done.n_clusters < UNWIELDY and not is_cut_up(done)
    if useful or not 1 < p <= n:
        return {}
    found = find_modules(Y, with_explained(done.options, max(SUGGESTED_SHARES)), up_to_share=0)
    if not found.has_signal:
        return {}
    return {share: found.curve.estimate(share, done.options.alpha) for share in SUGGESTED_SHARES}
