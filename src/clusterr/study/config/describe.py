"""A cell's settings, as the columns of a table."""

from itertools import groupby
from typing import Any

from clusterr.study.design import Cell, Design, cluster_sizes

MOST_SIZES_LISTED = 4  # more are written as 3×2 7×142


def _noise_words(design: Design) -> str:
    words = [design.noise + (f"({design.df:g})" if design.noise in ("t", "multivariate-t") else "")]
    if design.own_covariances:
        words.append("own covariances")
    if design.intercepts:
        words.append(f"{design.intercepts:g}× intercepts")
    if design.outlier_factor != Design.outlier_factor:
        words.append(f"{design.outlier_factor:g}× outliers")
    return " + ".join(words)


def _size_words(design: Design) -> str:
    for rule in ("balanced", "unbalanced") if design.n >= 2 * design.k0 else ():
        if design.sizes == cluster_sizes(rule, design.n, design.k0):
            return rule
    if design.k0 <= MOST_SIZES_LISTED:
        return " ".join(map(str, design.sizes))
    runs = [(len(list(equal)), size) for size, equal in groupby(design.sizes)]
    return " ".join(f"{count}×{size}" if count > 1 else str(size) for count, size in runs)


def plain(value: Any) -> Any:
    """An argument's value as it can stand in a table's cell."""
    return value if type(value) in (int, float, str) else str(value)


def describe(cell: Cell, nsr_labels: dict[float, float]) -> dict[str, Any]:
    d: Any = cell.design
    if hasattr(d, "generator"):
        args = {key: plain(value) for key, value in d.args.items()}
        return {"generator": d.generator.rpartition(":")[2], **args, "alpha": cell.alpha}
    if hasattr(d, "family"):
        k0 = {"K0": d.k0} if d.k0 else {}
        return {"n": d.n, "p": d.p, **k0, "family": d.family, "alpha": cell.alpha}
    return {
        "n": d.n,
        "p": d.p,
        "K0": d.k0,
        "sizes": _size_words(d),
        "nsr": float(nsr_labels.get(d.sigma2, round(d.nsr, 4))),
        "sigma2": d.sigma2,
        "signal": d.signal,
        "noise": _noise_words(d),
        "correlation": d.correlation,
        "sd_ratio": d.sd_ratio,
        "outliers": d.outliers,
        "alpha": cell.alpha,
    }


def cell_in_words(cell: Cell) -> str:
    return ", ".join(f"{key} = {value}" for key, value in describe(cell, {}).items())
