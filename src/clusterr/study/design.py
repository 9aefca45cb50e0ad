"""Define the distributions of simulated data, and draw samples from them."""

import hashlib
import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.errors import InputError
from clusterr.options import NOISES, SIGNALS, check_choice, check_whole, refuse

if TYPE_CHECKING:
    from clusterr.study.families import Family
    from clusterr.study.generated import Generated

# The variance of the entries of a cluster mean in the paper's simulations. A fifth of the entries
# are 1 (or −1 in some clusters) and the rest are 0, which gives 0.2 × 0.8.
PAPER_SIGNAL_VARIANCE = 0.16
OUTLIER_FACTOR = 3.0  # the default ratio of an outlying row's noise SD to an ordinary row's
# With `own_covariances`, a cluster's longest axis is this many times as long as its shortest.
OWN_SD_RATIO = 4.0
# These fields of `Design` were added in later releases. They affect the random seed only if they
# differ from their defaults, so that older designs still give the same samples.
_LATER_FIELDS = ("outlier_factor", "intercepts", "own_covariances")


def refuse_idle_keys(designs: list[dict[str, Any]]) -> None:
    """Raise an error if `df` or `outlier_factor` is set but would be ignored in every design.

    `df` applies only to t noise, and `outlier_factor` only to designs with outliers.
    """
    needs = {
        "df": ("noise: t or multivariate-t", lambda d: d.get("noise") in ("t", "multivariate-t")),
        "outlier_factor": ("outliers", lambda d: d.get("outliers")),
    }
    for key, (other, applies) in needs.items():
        giving = [design for design in designs if key in design]
        if giving and not any(map(applies, giving)):
            raise InputError(f"{key} has no effect without {other}.")


def digest(value: Any) -> str:
    """Return the SHA-256 hash of a value's JSON form."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def block_count(k0: int) -> int:
    """Return the number of column blocks needed to simulate `k0` clusters as in the paper.

    The columns are split into equal blocks. Each block defines two cluster means: one is +1 on that
    block, the other is −1, and both are 0 elsewhere.
    """
    return max(2, ceil_div(k0, 2))


def signal_variance(signal: str, k0: int) -> float:
    """Return the variance of the entries of a cluster's mean vector.

    This is the denominator of the noise-to-signal ratio.
    """
    blocks = block_count(k0)
    return (blocks - 1) / blocks**2 if signal == "blocks" else PAPER_SIGNAL_VARIANCE


def cluster_sizes(sizes: str | list[int], n: int, k0: int) -> tuple[int, ...]:
    """Return the sizes of `k0` clusters with `n` rows in total.

    `sizes` is a list of sizes, "balanced" or "unbalanced". Unbalanced sizes are 1 + ck for cluster
    k, which generalises the paper's 1 + 18k to any n.
    """
    if not isinstance(sizes, str):
        if len(sizes) != k0:
            refuse("sizes", sizes, f"a list of K0 = {k0} sizes")
        if sum(sizes) != n:
            refuse("n", n, f"the sum of sizes, {sum(sizes)}")
        return tuple(sizes)
    check_choice("sizes", sizes, ("balanced", "unbalanced"), ", or a list of sizes")
    if n < max(3, 2 * k0):
        refuse("n", n, f"at least {max(3, 2 * k0)}, two rows for each of K0 = {k0} clusters")
    weights = np.cumsum(np.arange(k0 + 1) if sizes == "unbalanced" else np.arange(k0 + 1) > 0)
    return tuple((1 + np.diff(weights * (n - k0) // weights[-1])).tolist())


class Sample(NamedTuple):
    """One simulated data matrix `Y`, with side information and the true labels."""

    Y: Floats
    # Extra arguments for the clustering methods, such as each row's batch or `missing="impute"`.
    known: dict[str, Any]
    truth: Any  # each row's true cluster, or None if the data have no fixed true clusters


@dataclass(frozen=True)
class Design:
    """The distribution of a simulated data matrix. `make` builds one from the keys of the config.

    Its defaults are the design of the paper's simulations; docs/configuration.md has the keys.

    >>> design = Design.make(n=100, p=10, K0=4, nsr=1)
    >>> design.sample(seed=1).shape, design.sizes
    ((100, 10), (25, 25, 25, 25))
    """

    p: int
    sigma2: float
    sizes: tuple[int, ...]
    signal: str = "blocks"
    noise: str = "normal"
    df: float = 10.0  # the degrees of freedom of t noise
    correlation: float = 0.0  # the AR(1) correlation between the noise of neighbouring columns
    sd_ratio: float = 1.0  # the largest noise SD of a column divided by the smallest
    outliers: int = 0  # the number of rows whose noise is multiplied by `outlier_factor`
    outlier_factor: float = OUTLIER_FACTOR
    intercepts: float = 0.0  # the SD of a random intercept for each row, in units of the noise SD
    own_covariances: bool = False  # whether each cluster has its own random covariance matrix

    @classmethod
    def make(
        cls,
        n: int,
        p: int,
        nsr: float | None = None,
        sigma2: float | None = None,
        K0: int | None = None,
        sizes: str | list[int] = "balanced",
        signal: str = "blocks",
        noise: str = "normal",
        df: float = 10,
        correlation: float = 0,
        sd_ratio: float = 1,
        outliers: int = 0,
        outlier_factor: float = OUTLIER_FACTOR,
        intercepts: float = 0,
        own_covariances: bool = False,
    ) -> "Design":
        """Validate the settings and return the design.

        Give either the noise-to-signal ratio `nsr` or the noise variance `sigma2`.
        """
        k0 = K0 if K0 is not None else 10 if isinstance(sizes, str) else len(sizes)
        check_whole("K0", k0)
        check_whole("p", p)
        check_choice("signal", signal, SIGNALS)
        check_choice("noise", noise, NOISES)
        if (nsr is None) == (sigma2 is None):
            raise InputError(
                "Give either nsr or sigma2, but not both. nsr is the noise-to-signal ratio, and "
                "sigma2 is the noise variance."
            )
        blocks = block_count(k0)
        if signal == "blocks" and (p % blocks or p < 2 * blocks):
            refuse("p", p, f"a multiple of {blocks} from {2 * blocks} on, to fit K0 = {k0} signals")
        if signal == "waves" and p <= k0 + 1:
            refuse("p", p, f"above {k0 + 1}, to fit K0 = {k0} waves")
        level = nsr if sigma2 is None else sigma2
        for name, value, valid, allowed in (
            ("nsr" if sigma2 is None else "sigma2", level, 0 < (level or 0) < math.inf, "above 0"),
            ("df", df, 2 < df < math.inf, "above 2"),
            ("correlation", correlation, -1 < correlation < 1, "between -1 and 1"),
            ("sd_ratio", sd_ratio, 1 <= sd_ratio < math.inf, "at least 1"),
            ("outliers", outliers, 0 <= outliers <= n, f"between 0 and n = {n}"),
            ("outlier_factor", outlier_factor, 1 <= outlier_factor < math.inf, "at least 1"),
            ("intercepts", intercepts, 0 <= intercepts < math.inf, "at least 0"),
        ):
            if not valid:
                refuse(name, value, allowed)
        if sigma2 is None:
            sigma2 = float(f"{(nsr or 0) * signal_variance(signal, k0):.12g}")
        return cls(
            p,
            float(sigma2),
            cluster_sizes(sizes, n, k0),
            signal,
            noise,
            float(df if noise in ("t", "multivariate-t") else cls.df),
            float(correlation),
            float(sd_ratio),
            outliers,
            float(outlier_factor),
            float(intercepts),
            bool(own_covariances),
        )

    @property
    def n(self) -> int:
        return sum(self.sizes)

    @property
    def k0(self) -> int:
        return len(self.sizes)

    @property
    def nsr(self) -> float:
        return self.sigma2 / signal_variance(self.signal, self.k0)

    @property
    def groups(self) -> Ints | None:
        """A group number for each column, or None unless `signal` is "blocks".

        Within a cluster, all columns of a group have the same mean.
        """
        blocks = block_count(self.k0)
        return np.arange(self.p) // (self.p // blocks) if self.signal == "blocks" else None

    @property
    def labels(self) -> Ints:
        return np.repeat(np.arange(self.k0), self.sizes)

    def seeds(self, seed: int, replicate: int) -> np.random.SeedSequence:
        """Return the random seed sequence for one replicate of the simulation.

        It depends only on `seed`, the design and the replicate's number. All methods therefore see
        the same samples, whatever the scenario is called and however it is divided into jobs.
        """
        keys = {
            key: value
            for key, value in vars(self).items()
            if key not in _LATER_FIELDS or value != getattr(Design, key)
        }
        return np.random.SeedSequence([seed, int(digest(keys)[:16], 16), replicate])

    def signals(self, rng: np.random.Generator) -> Floats:
        """Return the noise-free cluster centres, with one row per cluster."""
        k = np.arange(self.k0)[:, None]
        if self.signal == "blocks":
            blocks = block_count(self.k0)
            return (self.groups == k % blocks) * np.where(k < blocks, 1.0, -1.0)
        if self.signal == "random":
            return rng.normal(0, math.sqrt(PAPER_SIGNAL_VARIANCE), (self.k0, self.p))
        if self.signal == "line":
            steps = (k - k.mean()) / (k.std() or 1)
            return math.sqrt(PAPER_SIGNAL_VARIANCE) * steps * (-1) ** np.arange(self.p)
        angle = 2 * np.pi * (k // 2 + 1) * np.arange(self.p) / self.p + np.pi / 2 * (k % 2)
        return math.sqrt(2 * PAPER_SIGNAL_VARIANCE) * np.sin(angle)

    def _errors(self, rng: np.random.Generator) -> Floats:
        """Draw an n × p matrix of noise with mean 0 and variance 1."""
        shape = (self.n, self.p)
        if self.noise == "t":
            return rng.standard_t(self.df, shape) * math.sqrt(1 - 2 / self.df)
        if self.noise == "laplace":
            return rng.laplace(0, math.sqrt(0.5), shape)
        if self.noise == "exponential":
            return rng.standard_exponential(shape) - 1
        if self.noise == "multivariate-t":
            scales = np.sqrt((self.df - 2) / rng.chisquare(self.df, (self.n, 1)))
            return rng.standard_normal(shape) * scales
        if self.noise == "lognormal":
            return (rng.lognormal(size=shape) - math.sqrt(math.e)) / math.sqrt(math.e**2 - math.e)
        if self.noise == "uniform":
            return rng.uniform(-math.sqrt(3), math.sqrt(3), shape)
        if self.noise == "segment":
            return np.tile(rng.uniform(-math.sqrt(3), math.sqrt(3), (self.n, 1)), self.p)
        return rng.standard_normal(shape)

    def _stretching(self, rng: np.random.Generator) -> Floats:
        """Draw a random matrix that stretches spherical noise into an ellipsoid and rotates it."""
        lengths = np.geomspace(1, OWN_SD_RATIO, self.p)
        lengths *= rng.uniform(0.5, 1.5) / math.sqrt(np.mean(lengths**2))
        return lengths[:, None] * np.linalg.qr(rng.standard_normal((self.p, self.p)))[0]

    def sample(self, seed: int, replicate: int = 0) -> Floats:
        """Draw one data matrix, whose rows are in the order of `labels`."""
        rng = np.random.default_rng(self.seeds(seed, replicate))
        signals, Y = self.signals(rng), self._errors(rng)
        if self.correlation:
            innovation_sd = math.sqrt(1 - self.correlation**2)
            for j in range(1, self.p):
                Y[:, j] = self.correlation * Y[:, j - 1] + innovation_sd * Y[:, j]
        column_sds = np.geomspace(1, self.sd_ratio, self.p)
        Y *= column_sds * math.sqrt(self.sigma2 / np.mean(column_sds**2))
        Y[rng.choice(self.n, self.outliers, replace=False)] *= self.outlier_factor
        if self.intercepts:
            Y += rng.normal(0, self.intercepts * math.sqrt(self.sigma2), (self.n, 1))
        for signal, rows in zip(signals, np.split(Y, np.cumsum(self.sizes)[:-1]), strict=True):
            if self.own_covariances:
                rows[:] = rows @ self._stretching(rng)
            rows += signal
        return Y

    def draw(self, seed: int, replicate: int) -> tuple[Floats, dict[str, Any]]:
        """Return a simulated matrix and an empty dict.

        The dict matches the interface of `Family.draw`, which uses it for extras such as batch
        labels.
        """
        return self.sample(seed, replicate), {}

    def with_truth(self, seed: int, replicate: int) -> Sample:
        return Sample(*self.draw(seed, replicate), self.labels)


@dataclass(frozen=True)
class Cell:
    """One setting of a simulation study: a distribution of the data, and a significance level."""

    design: "Design | Family | Generated"
    alpha: float = 0.05
