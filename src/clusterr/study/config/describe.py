"""Describe the parameters of a simulation setting, for tables and messages."""

from itertools import groupby
from typing import Any

from clusterr.study.config.columns import column_of
from clusterr.study.design import Cell, Design, cluster_sizes

# With more clusters than this, repeated sizes are abbreviated: "7×142" means seven clusters of 142
# rows.
MOST_SIZES_LISTED = 4


def _noise_words(design: Design) -> str:
    """Return a short label for a design's noise, such as "t(4)" for t noise with 4 df."""
    words = [design.noise + (f"({design.df:g})" if design.noise in ("t", "multivariate-t") else "")]
    if design.own_covariances:
        words.append("own covariances")
    if design.intercepts:
        words.append(f"{design.intercepts:g}× intercepts")
    if design.outlier_factor != Design.outlier_factor:
        words.append(f"{design.outlier_factor:g}× outliers")
    return " + ".join(words)


def _size_words(design: Design) -> str:
    """Return the cluster sizes as "balanced", "unbalanced" or a list of numbers."""
    for rule in ("balanced", "unbalanced") if design.n >= 2 * design.k0 else ():
        if design.sizes == cluster_sizes(rule, design.n, design.k0):
            return rule
    if design.k0 <= MOST_SIZES_LISTED:
        return " ".join(map(str, design.sizes))
    runs = [(len(list(equal)), size) for size, equal in groupby(design.sizes)]
    return " ".join(f"{count}×{size}" if count > 1 else str(size) for count, size in runs)


def plain(value: Any) -> Any:
    """Return a number or string unchanged, and any other value as text, for use in a table."""
    return value if type(value) in (int, float, str) else str(value)


def describe(cell: Cell, nsr_labels: dict[float, float]) -> dict[str, Any]:
    """Return the parameters of a simulation setting (n, p, alpha, ...) as a dict for a table row.

    `nsr_labels` maps a noise variance to the noise-to-signal ratio that Vogt and Schmid
    quote for it, so that our tables match theirs. For other variances, the ratio is computed.
    """
    design: Any = cell.design
    if hasattr(design, "generator"):
        args = {column_of(key): plain(value) for key, value in design.args.items()}
        return {"generator": design.generator.rpartition(":")[2], **args, "alpha": cell.alpha}
    if hasattr(design, "family"):
        k0 = {"K0": design.k0} if design.k0 else {}
        return {"n": design.n, "p": design.p, **k0, "family": design.family, "alpha": cell.alpha}
    return {
        "n": design.n,
        "p": design.p,
        "K0": design.k0,
        "sizes": _size_words(design),
        "nsr": float(nsr_labels.get(design.sigma2, round(design.nsr, 4))),
        "sigma2": design.sigma2,
        "signal": design.signal,
        "noise": _noise_words(design),
        "correlation": design.correlation,
        "sd_ratio": design.sd_ratio,
        "outliers": design.outliers,
        "alpha": cell.alpha,
    }


def cell_in_words(cell: Cell) -> str:
    """Return the parameters of a simulation setting as text, such as "n = 1000, p = 30, ..."."""
    return ", ".join(f"{key} = {value}" for key, value in describe(cell, {}).items())
