"""The options of the clustering methods, their allowed values, and the checks of them.

The command line imports this module at start-up, so it must not import any slow library.
"""

import math
import re
from ast import literal_eval
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NoReturn

from clusterr.errors import InputError
from clusterr.terms import in_python, literal, option

METHODS = ("clusterr", "valleys")
STATISTICS = ("max", "blocked", "fdr", "combined")
VARIANCES = ("auto", "smooth", "piecewise", "rss", "rss_printed")
LINKAGES = ("single", "average", "complete")
ALGORITHMS = ("refined", "lloyd", "hartigan", *LINKAGES)
# The k-means variants that the competing methods, such as the gap statistic, can use.
KMEANS_ALGORITHMS = ("transfers", "hartigan-wong")
MISSING_POLICIES = ("error", "drop")
VALLEYS_MISSING_POLICIES = (*MISSING_POLICIES, "impute")
VALUE_KINDS = (
    "auto",
    "counts",
    "unlogged",
    "logged",
)  # the kinds of data that `find_modules` takes
# By default, modules and regions explain this proportion of the signal. It is a common convention
# for principal components, and usually gives few enough clusters to look at.
DEFAULT_EXPLAINED = 0.8
# By default, `find_modules` keeps the genes that change at this customary false discovery rate.
DEFAULT_FDR = 0.05

# Named sets of arguments for `CluStErr`. "as-printed" follows the text of Vogt and Schmid's 2017
# preprint, and "as-published" follows its tables. docs/discrepancies.md explains the difference.
PRESETS: dict[str, dict[str, Any]] = {
    # The settings that Vogt and Schmid describe in their text.
    "as-printed": {"algorithm": "lloyd", "start": 0, "center": True},
    # The settings that we inferred from the tables of results in Vogt and Schmid.
    "as-published": {"algorithm": "hartigan", "start": 0, "center": False},
}

# The patterns of cluster means, and the noise distributions, that the simulations offer.
SIGNALS = ("blocks", "random", "waves", "line")
NOISES = (
    "normal",
    "t",
    "laplace",
    "exponential",
    "multivariate-t",
    "lognormal",
    "uniform",
    "segment",
)

# The number of reference data sets for the gap statistic. A simulation averages over many samples,
# so it needs fewer reference sets than the analysis of a single data set.
REFERENCES_FOR_ONE_FIT, REFERENCES_IN_SIMULATIONS = 50, 20
# The number of k-means++ restarts for the competing methods, such as the gap statistic.
BEST_STARTS = 10


def best_settings(kind: str, references: int = REFERENCES_IN_SIMULATIONS) -> dict[str, Any]:
    """Return the best-performing settings for a competing method, such as the gap statistic.

    They are an alternative to the settings that Vogt and Schmid used for that method.
    """
    extra: dict[str, Any] = {"gap": {"n_references": references}, "hartigan": {"min_clusters": 1}}
    return {"init": "k-means++", "n_init": BEST_STARTS, **extra.get(kind, {})}


def refuse(name: str, value: object, allowed: str) -> NoReturn:
    """Raise an InputError that says which values an option allows, and which one it got."""
    allowed = re.sub("True|False|None", lambda word: literal(literal_eval(word[0])), allowed)
    raise InputError(f"{name} must be {allowed}; got {literal(value)}.")


def check_choice(name: str, value: object, choices: tuple[str, ...], other: str = "") -> None:
    """Raise an InputError unless the value is among the choices.

    The error message lists the choices, followed by the text `other`, such as ", or a number".
    """
    if not (isinstance(value, str) and value in choices):
        refuse(name, value, f"one of {', '.join(map(literal, choices))}{other}")


def is_whole(value: Any, least: float = 1) -> bool:
    """Return whether the value is an integer of at least `least`. Booleans do not count."""
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def check_whole(name: str, value: object, least: int = 1) -> None:
    if not is_whole(value, least):
        refuse(name, value, f"a whole number of at least {least}")


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


def check_share(name: str, value: Any) -> None:
    """Raise an InputError unless the value is a proportion strictly between 0 and 1."""
    if not (_is_positive(value) and value < 1):
        refuse(name, value, "a proportion above 0 and below 1, such as 0.8 for 80%")


def cluster_count_parameter(clusterer: Any) -> str:
    """Return the name of the parameter that sets a scikit-learn clusterer's number of clusters."""
    for name in ("n_clusters", "n_components"):
        if name in clusterer.get_params():
            return name
    refuse("algorithm", clusterer, "a clusterer with an n_clusters or n_components parameter")


def check_shared(options: Any) -> None:
    """Check the options that `CluStErr` and `Valleys` both have: alpha, center and n_jobs."""
    if not (_is_positive(options.alpha) and options.alpha < 1):
        refuse("alpha", options.alpha, "a number between 0 and 1")
    if options.center not in (True, False):
        refuse("center", options.center, "True or False")
    if options.n_jobs is not None and not (is_whole(options.n_jobs, -math.inf) and options.n_jobs):
        refuse("n_jobs", options.n_jobs, "a number of threads, -1 for all, or None")


def seed_of(random_state: Any) -> int | None:
    """Return `random_state` if it is an integer or None, or draw a seed if it is a generator."""
    if hasattr(random_state, "bytes"):
        return int.from_bytes(random_state.bytes(8))
    if not (random_state is None or is_whole(random_state, 0)):
        others = ", a numpy generator or None" if in_python() else " of at least 0"
        refuse("random_state", random_state, f"a whole number{others}")
    return random_state


@dataclass(frozen=True)
class Options:
    """The validated arguments of `clusterr.CluStErr`, whose docstring describes each of them."""

    alpha: float = 0.05
    statistic: str = "max"
    block_size: int | None = None
    variance: str | float = "auto"
    kappa: float | None = None
    variance_clusters: int | None = None
    groups: Any = None
    center: bool = False
    algorithm: Any = "refined"
    start: int | str = "auto"
    max_clusters: int = 100
    n_jobs: int | None = None
    explained: float | None = None
    paired_by: Any = None

    def __post_init__(self) -> None:
        check_shared(self)
        check_choice("statistic", self.statistic, STATISTICS)
        if not _is_positive(self.variance):
            check_choice("variance", self.variance, VARIANCES, ", or a positive number")
        if self.variance == "piecewise" and self.groups is None:
            raise InputError(
                f"{option('variance', 'piecewise')} needs groups of columns with equal means, such "
                f"as replicates. Give each column's group with the option {option('groups')}."
            )
        if self.kappa is not None and not _is_positive(self.kappa):
            refuse("kappa", self.kappa, "a positive number or None")
        if hasattr(self.algorithm, "fit_predict") and not isinstance(self.algorithm, type):
            cluster_count_parameter(self.algorithm)
        else:
            other = ", or a scikit-learn clusterer" * in_python()
            check_choice("algorithm", self.algorithm, ALGORITHMS, other)
        if not (is_whole(self.start, 0) or (isinstance(self.start, str) and self.start == "auto")):
            refuse("start", self.start, "'auto' or a row index, counted from 0")
        check_whole("max_clusters", self.max_clusters)
        for name in ("block_size", "variance_clusters"):
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name))
        if self.explained is not None:
            self._check_explained()
        if self.paired_by is not None:
            self._check_paired()

    def _check_paired(self) -> None:
        if self.explained is None:
            raise InputError(
                f"Only a search for modules takes {option('paired_by')}. Add, for example, "
                f"{option('explained', 0.8)}."
            )
        if self.groups is None or self.variance == "smooth":
            raise InputError(
                f"{option('paired_by')} compares the donors within each experimental condition. "
                f"Give each column's condition with {option('groups')}"
                + f", and leave out {option('variance', 'smooth')}" * (self.variance == "smooth")
                + "."
            )

    def _check_explained(self) -> None:
        check_share(option("explained"), self.explained)
        if unused := self.only_for_the_papers_test():
            raise InputError(
                f"With {option('explained')}, the fit does not use Vogt and Schmid's test, noise "
                "estimate or k-means algorithm. Leave out the options that apply only to those: "
                f"{', '.join(map(option, unused))}."
            )

    def only_for_the_papers_test(self) -> list[str]:
        """List the options that the user has set and that only Vogt and Schmid's test uses.

        These cannot be combined with `explained`, which replaces that test by a test of the
        proportion of variance that the clusters explain.
        """
        names = "statistic", "block_size", "kappa", "variance_clusters", "algorithm"
        unused = [name for name in names if getattr(self, name) != getattr(Options, name)]
        return [*unused, "variance"] if self.variance in ("rss", "rss_printed") else unused

    @property
    def variance_estimator(self) -> str:
        """The name of the variance estimator to use, or "known" if `variance` is a number."""
        if not isinstance(self.variance, str):
            return "known"
        if self.variance == "auto":
            return "rss" if self.groups is None else "piecewise"
        return self.variance
