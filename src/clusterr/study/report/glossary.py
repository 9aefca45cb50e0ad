"""Sentences that explain technical terms, for the captions of tables and figures."""

from collections.abc import Iterable

CHECKED_VERSION = (
    "We check the 2017 preprint (arXiv 1702.02643), and all numbers of sections, tables and "
    "figures refer to it. We have not seen the version that the Scandinavian Journal of Statistics "
    "published in 2021. The authors also published an R package, CluStErr, which we could not "
    "obtain, so our code was written from the preprint and has not been compared with theirs."
)
NSR = "NSR is the noise-to-signal ratio: σ² over the variance of a signal's entries."
ERRORS = (
    "Monte Carlo standard errors are in round brackets. If all samples gave the same outcome, a "
    "95% interval is given in square brackets instead."
)
AGREEMENT = (
    "ARI is the adjusted Rand index with the true clusters. “Exact partition” is the fraction of "
    "samples in which every row was assigned correctly."
)
WARNED = (
    "“Warned” is the fraction of samples in which Valleys warned that a cluster may be an artefact "
    "of a continuum, of replicates or of coded values. The other methods give no such warnings. "
    "For them, missing values are replaced by column means, batch means are subtracted, and "
    "replicates are averaged."
)
SHARES = (
    "For a method that must explain a given proportion of variance, K0 is the smallest number of "
    "centres that explain that proportion in the noise-free signals. The proportion that the "
    "method reports is compared with the proportion that its clusters truly explain."
)
GENERATOR_GROUPS = (
    "The paper's simulations use the piecewise estimator, which needs the generator to return the "
    "groups of the columns."
)
_SETTINGS = {
    "as-published": "the setting inferred from the paper's numbers (rows not centred, Hartigan's "
    "k-means)",
    "as-printed": "the method as the paper describes it (rows centred, Lloyd's k-means)",
}


def settings_explained(methods: Iterable[str]) -> list[str]:
    """Return caption sentences that explain the names of our two versions of the paper's method.

    "as-printed" follows the paper's text, and "as-published" uses the settings that we inferred
    from the paper's results. A name is explained only if it occurs in `methods`.
    """
    names = " ".join(methods)
    return [f"{name}: {meaning}." for name, meaning in _SETTINGS.items() if name in names]
