"""The method's options and their checks. Imports nothing heavy: the command line reads it."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NoReturn

from clusterr.errors import InputError
from clusterr.terms import option

METHODS = ("clusterr", "valleys")
STATISTICS = ("max", "blocked", "fdr", "combined")
VARIANCES = ("auto", "smooth", "piecewise", "rss", "rss_printed")
LINKAGES = ("single", "average", "complete")
ALGORITHMS = ("refined", "lloyd", "hartigan", *LINKAGES)
KMEANS_ALGORITHMS = ("transfers", "hartigan-wong")  # of the competitors
MISSING_POLICIES = ("error", "drop")
VALLEYS_MISSING_POLICIES = (*MISSING_POLICIES, "impute")

# The two readings of the paper's method, as arguments of `CluStErr`. docs/discrepancies.md has the
# evidence for them.
PRESETS: dict[str, dict[str, Any]] = {
    # The method as the paper's text describes it.
    "as-printed": {"algorithm": "lloyd", "start": 0, "center": True},
    # The setting that we inferred from the paper's tables.
    "as-published": {"algorithm": "hartigan", "start": 0, "center": False},
}

# Of simulated data.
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

# The gap's reference sets, when it is at its best. A simulation averages over its samples, so it
# can do with fewer than the verdict on one data set.
REFERENCES_FOR_ONE_FIT, REFERENCES_IN_SIMULATIONS = 50, 20
BEST_STARTS = 10


def best_settings(kind: str, references: int = REFERENCES_IN_SIMULATIONS) -> dict[str, Any]:
    """A competitor's arguments when it is to do as well as it can, rather than as in the paper."""
    own: dict[str, Any] = {"gap": {"n_references": references}, "hartigan": {"min_clusters": 1}}
    return {"init": "k-means++", "n_init": BEST_STARTS, **own.get(kind, {})}


def refuse(name: str, value: object, allowed: str) -> NoReturn:
    raise InputError(f"{name} must be {allowed}; got {value!r}.")


def check_choice(name: str, value: object, choices: tuple[str, ...], other: str = "") -> None:
    if not (isinstance(value, str) and value in choices):
        refuse(name, value, f"one of {', '.join(map(repr, choices))}{other}")


def is_whole(value: Any, least: float = 1) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def check_whole(name: str, value: object, least: int = 1) -> None:
    if not is_whole(value, least):
        refuse(name, value, f"a whole number of at least {least}")


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


def check_share(name: str, value: Any) -> None:
    if not (_is_positive(value) and value < 1):
        refuse(name, value, "a share above 0 and below 1, such as 0.8 for 80%")


def cluster_count_parameter(clusterer: Any) -> str:
    """The parameter through which a scikit-learn clusterer is told K."""
    for name in ("n_clusters", "n_components"):
        if name in clusterer.get_params():
            return name
    refuse("algorithm", clusterer, "a clusterer with an n_clusters or n_components parameter")


def check_shared(options: Any) -> None:
    """The options that `CluStErr` and `Valleys` both have."""
    if not (_is_positive(options.alpha) and options.alpha < 1):
        refuse("alpha", options.alpha, "a number between 0 and 1")
    if options.center not in (True, False):
        refuse("center", options.center, "True or False")
    if options.n_jobs is not None and not (is_whole(options.n_jobs, -math.inf) and options.n_jobs):
        refuse("n_jobs", options.n_jobs, "a number of threads, -1 for all, or None")


def seed_of(random_state: Any) -> int | None:
    """A whole number or None as it is; from a numpy generator, a number that it draws."""
    if hasattr(random_state, "bytes"):
        return int.from_bytes(random_state.bytes(8))
    if not (random_state is None or is_whole(random_state, 0)):
        refuse("random_state", random_state, "a whole number, a numpy generator or None")
    return random_state


@dataclass(frozen=True)
class Options:
    """The arguments of `clusterr.CluStErr`, which documents them, after checking."""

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

    def __post_init__(self) -> None:
        check_shared(self)
        check_choice("statistic", self.statistic, STATISTICS)
        if not _is_positive(self.variance):
            check_choice("variance", self.variance, VARIANCES, ", or a positive number")
        if self.variance == "piecewise" and self.groups is None:
            raise InputError(
                f"{option('variance', 'piecewise')} needs groups: one label per column."
            )
        if self.kappa is not None and not _is_positive(self.kappa):
            refuse("kappa", self.kappa, "a positive number or None")
        if hasattr(self.algorithm, "fit_predict") and not isinstance(self.algorithm, type):
            cluster_count_parameter(self.algorithm)
        else:
            check_choice("algorithm", self.algorithm, ALGORITHMS, ", or a scikit-learn clusterer")
        if not (is_whole(self.start, 0) or (isinstance(self.start, str) and self.start == "auto")):
            refuse("start", self.start, "'auto' or a row index, counted from 0")
        check_whole("max_clusters", self.max_clusters)
        for name in ("block_size", "variance_clusters"):
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name))
        if self.explained is not None:
            self._check_explained()

    def _check_explained(self) -> None:
        check_share(option("explained"), self.explained)
        if unused := self.only_for_the_papers_test():
            raise InputError(
                f"{option('explained')} has its own test, noise estimate and k-means, so leave out "
                f"{', '.join(map(option, unused))}."
            )

    def only_for_the_papers_test(self) -> list[str]:
        """The names of the options that were set, but have no meaning beside `explained`."""
        names = "statistic", "block_size", "kappa", "variance_clusters", "algorithm"
        unused = [name for name in names if getattr(self, name) != getattr(Options, name)]
        return [*unused, "variance"] if self.variance in ("rss", "rss_printed") else unused

    @property
    def variance_estimator(self) -> str:
        """What `variance` comes to: the name of an estimator, or "known"."""
        if not isinstance(self.variance, str):
            return "known"
        if self.variance == "auto":
            return "rss" if self.groups is None else "piecewise"
        return self.variance
