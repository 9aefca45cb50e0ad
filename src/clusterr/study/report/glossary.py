"""The terms that a reader meets in tables and figures, explained where they appear."""

from collections.abc import Iterable

CHECKED_VERSION = (
    "We check the 2017 preprint (arXiv 1702.02643), and all numbers of sections, tables and "
    "figures refer to it. We have not seen the version that the Scandinavian Journal of Statistics "
    "published in 2021. The authors also published an R package, CluStErr, which we could not "
    "obtain, so our code was written from the preprint and has not been compared with theirs."
)
NSR = "NSR is the noise-to-signal ratio: σ² over the variance of a signal's entries."
ERRORS = (
    "Monte Carlo standard errors are in round brackets. Where a rate never varied, its 95% "
    "interval is in square ones."
)
AGREEMENT = (
    "ARI is the adjusted Rand index with the true clusters, and exact partition the share of "
    "samples in which all rows were right."
)
WARNED = (
    "Warned is the share of samples in which Valleys said that a cluster may be an artefact of a "
    "continuum, of replicates or of coded values. The other methods give no such warnings. They "
    "get column means for missing values, batch means subtracted, and replicates averaged."
)
SHARES = (
    "For a method with a share to explain, K0 is the fewest centres that explain that share of the "
    "noise-free signals. The share that it prints is compared with what its clusters truly explain."
)
GENERATOR_GROUPS = (
    "The paper's simulations use the piecewise estimator, which needs the generator to return the "
    "groups of the columns."
)
_SETTINGS = {
    "as-published": "the setting inferred from the paper's numbers (rows not centred, Hartigan's "
    "k-means)",
    "as-printed": "the method as the paper's text has it (rows centred, Lloyd's k-means)",
}


def settings_explained(methods: Iterable[str]) -> list[str]:
    """A sentence for each of the two settings that occurs in these methods' names."""
    names = " ".join(methods)
    return [f"{name}: {meaning}." for name, meaning in _SETTINGS.items() if name in names]
