"""The class for a warning about a fit, and two categories of such warnings."""

from typing import NamedTuple

# These warnings say that the data violate the model of Vogt and Schmid.
MISFIT = frozenset(
    {"correlated", "heavy_tails", "skewed", "unequal_variances", "row_levels"}
    | {"variance_mismatch", "many_clusters", "few_columns"}
)
# These warnings say that a cluster found by `Valleys` may be an artefact.
ARTEFACT = frozenset({"continuum", "replicates", "coded_values", "dependent_rows"})


class Diagnostic(NamedTuple):
    """A warning about a fit, with a short identifier for programs and a message for the user."""

    code: str
    message: str
    rows: tuple[object, ...] = ()  # the names of the rows concerned
