"""One thing that the user should know about a fit."""

from typing import NamedTuple

# The codes which say that the paper's model does not fit.
MISFIT = frozenset(
    {"correlated", "heavy_tails", "skewed", "unequal_variances", "row_levels"}
    | {"variance_mismatch", "many_clusters", "few_columns"}
)
# The codes which say that a cluster of `Valleys` may be an artefact.
ARTEFACT = frozenset({"continuum", "replicates", "coded_values", "dependent_rows"})


class Diagnostic(NamedTuple):
    code: str
    message: str
    rows: tuple[object, ...] = ()  # the names of the rows concerned
