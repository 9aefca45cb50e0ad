"""Describe the regions of a map in words: a headline, a summary and a methods paragraph."""

import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd
from tqdm import tqdm

from clusterr import __version__
from clusterr.errors import counted
from clusterr.regions.cells import Cells
from clusterr.regions.fit import area_fractions
from clusterr.report.methods_text import REFERENCES
from clusterr.sequential.modules.result import ModuleResult
from clusterr.terms import cluster_number, option

# A summary gives the number of regions for these proportions of the signal.
_SHARES = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
NO_GUARANTEE = (
    "Neighbouring cells are not independent, so the number of regions has no error guarantee, and "
    "no confidence bounds are given. The regions summarise the map; their borders need not be "
    "sharp in nature."
)


def reading_bar(show: Callable[[str], None]) -> Callable[[float], None]:
    """Return a function that passes a progress bar to `show`, given the fraction that is read."""
    layout = "Reading |{bar:25}| {percentage:3.0f}%"
    return lambda fraction: show(tqdm.format_meter(fraction, 1, 0, ascii=" #", bar_format=layout))


def _requested(result: ModuleResult) -> str:
    return f"{100 * result.parameters['explained']:g}%"


def headline(result: ModuleResult) -> str:
    """Return the first line of a summary, which gives the number of regions."""
    if not result.accepted:
        limit = counted(result.n_clusters, "region")
        return f"No estimate: {_requested(result)} of the signal needs more than {limit}"
    if result.n_clusters == 1:
        return "No regions: the differences between the cells cannot be told from noise"
    return f"{result.n_clusters} regions explain {result.explained:.1%} of the signal"


def not_accepted(result: ModuleResult) -> str:
    """Return the warning for a search that reached its limit, with advice on what to change."""
    return (
        f"The search stopped at {counted(result.n_clusters, 'region')} without reaching "
        f"{_requested(result)} of the signal, so that number is not an estimate. Raise "
        f"{option('max_clusters')}, or lower {option('explained')}."
    )


def facts(result: ModuleResult, cells: Cells) -> dict[str, str]:
    """Return the sentences of a summary, keyed by heading."""
    n, p = cells.profiles.shape
    weighted = "" if cells.areas is None else "area-weighted "
    sentences = {
        "Data": f"The variable '{cells.variable}' was clustered in {counted(n, 'cell')}, with "
        f"{counted(p, 'value')} each.",
        "Signal": f"The signal is the {weighted}variance between the cells' profiles, without "
        "their noise.",
    }
    if cells.variances is not None and not cells.variances.any() and cells.n_years == 1:
        sentences["Signal"] = f"The signal is all of the {weighted}variance between the cells."
    else:
        share = result.noise_share
        amount = "less than 0.1%" if share < 0.001 else f"{share:.1%}"
        sentences["Signal"] += f" The noise is an estimated {amount} of the total."
    if result.accepted and result.n_clusters > 1:
        sentences["Choice"] = (
            f"The smallest number of regions that does not fall significantly short of the "
            f"requested {_requested(result)} is {result.n_clusters}, at a nominal alpha of "
            f"{result.alpha:g}."
        )
    return sentences


def region_table(result: ModuleResult, cells: Cells) -> pd.DataFrame:
    """Tabulate each region's size, the mean and extremes of its profile, and a typical cell."""
    centres, columns = result.cluster_centers, cells.profiles.columns
    # Show about three digits of the range that the profiles cover, whatever their units.
    scale = np.ptp(centres) or np.abs(centres).max() or 1
    decimals = max(0, 2 - int(np.floor(np.log10(scale))))
    units = f" ({cells.units})" * bool(cells.units)

    def number(value: float) -> str:
        return f"{value:z,.{decimals}f}" if decimals < 7 else f"{value:.3e}"

    rows = []
    for k, (centre, fraction) in enumerate(
        zip(centres, area_fractions(result, cells), strict=True)
    ):
        members = np.flatnonzero(result.labels == k)
        row = {"Region": str(cluster_number(k)), "Cells": f"{len(members):,}"}
        if cells.areas is not None:
            row["Area"] = f"{fraction:.1%}"
        if not result.parameters["center"]:
            row[f"Mean{units}"] = number(centre.mean())
        if len(columns) > 1:
            row["Lowest"] = f"{number(centre.min())} ({columns[centre.argmin()]})"
            row["Highest"] = f"{number(centre.max())} ({columns[centre.argmax()]})"
        typical = members[result.row_rss[members].argmin()] if len(members) else None
        row["Most typical cell"] = "" if typical is None else cells.profiles.index[typical]
        rows.append(row)
    return pd.DataFrame(rows)


def counts_table(result: ModuleResult) -> pd.DataFrame:
    """Tabulate how many regions are needed for various proportions of the signal."""
    table = result.by_explained(_SHARES)
    return pd.DataFrame(
        {
            "To explain": [f"{100 * share:g}%" for share in table["explained"]],
            "Regions": [
                f"over {len(result.curve)}" if pd.isna(k) else str(k) for k in table["n_clusters"]
            ],
            "Achieved": ["" if pd.isna(share) else f"{share:.1%}" for share in table["achieved"]],
        }
    )


def summary_text(result: ModuleResult, cells: Cells) -> str:
    """Return the text summary of the regions of a map."""

    def wrapped(head: str, text: str) -> str:
        indent = " " * len(head)
        return textwrap.fill(head + text, 88, subsequent_indent=indent, break_on_hyphens=False)

    sentences = facts(result, cells) | {"Guarantee": NO_GUARANTEE}
    lines = [headline(result), *(wrapped(f"{name:<10}", text) for name, text in sentences.items())]
    lines += ["", region_table(result, cells).to_string(index=False)]
    if len(result.curve) > 1:
        lines += ["", counts_table(result).to_string(index=False)]
    if result.diagnostics:
        lines += ["", "Take care:", *(wrapped("- ", d.message) for d in result.diagnostics)]
    return "\n".join(lines)


def methods_text(result: ModuleResult, cells: Cells) -> str:
    """Return a methods paragraph that names each step from the input to the regions."""
    outcome = f"every K up to {result.n_clusters} was rejected"
    if result.accepted and result.n_clusters == 1:
        outcome = "the cells did not differ significantly, and the map was not divided"
    elif result.accepted:
        outcome = (
            f"this gave {result.n_clusters} regions, which explain an estimated "
            f"{result.explained:.1%}"
        )
    cited = "Hodges and Lehmann, 1954", "Vogt and Schmid, 2021"
    sentences = [
        *(sentence for _, sentence in cells.steps),
        f"We clustered the {len(cells.profiles):,} profiles by k-means, using clusterr "
        f"{__version__}. The cells' positions were not used, so a region need not be contiguous.",
        "Following Vogt and Schmid (2021), we tested K = 1, 2, ... regions in turn. We stopped at "
        "the first K for which we could not reject that the regions' mean profiles explain "
        f"{_requested(result)} of the noise-free variance between cells. This null hypothesis with "
        "a tolerance (Hodges and Lehmann, 1954) is the software's extension of the published test.",
        f"At a nominal alpha of {result.alpha:g}, {outcome}.",
        "As neighbouring cells are not independent, alpha does not bound the chance of too many "
        "regions.",
    ]
    return "\n".join([" ".join(sentences), "", *(REFERENCES[key] for key in cited)])
