"""Cluster the cells of a map by their profiles, and word the warnings in terms of maps."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from clusterr.arrays import Floats, thinned
from clusterr.diagnostics.codes import ROWS_READ, codes_of_the_table
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted, listing
from clusterr.options import Options, check_share, check_whole
from clusterr.regions.cells import Cells
from clusterr.regions.variables import marking_option
from clusterr.sequential.fit import fit_sequential
from clusterr.sequential.modules.result import ModuleResult
from clusterr.terms import option

# The arguments of `CluStErr` that apply to maps.
OPTIONS = ("alpha", "explained", "center", "max_clusters", "n_jobs")
# The fit of a matrix can give these warnings, which are pointless for a map. Some concern the error
# guarantee, which a map never has. The others concern the layout of a matrix that the user made.
_NOT_FOR_MAPS = {
    *("dependent_rows", "duplicate_rows", "few_rows", "symmetric", "constant_columns"),
    *("wide", "row_numbers", "duplicate_names"),
}


def check_options(options: dict[str, Any], cut: int | None = None) -> None:
    """Raise an InputError if an option of the fit is invalid, before a large file is read."""
    check_share(option("explained"), options["explained"])
    Options(**options)
    if cut is not None:
        check_whole(option("cut"), cut)


def _reworded(finding: Diagnostic, result: ModuleResult, cells: Cells) -> Diagnostic:
    """Rewrite a warning about rows and clusters as one about cells and regions."""
    named = f"{counted(len(finding.rows), 'cell')}: {listing(finding.rows)}"
    messages = {
        "no_signal": "The cells do not differ by significantly more than their noise, so the map "
        "was not divided.",
        "weak_signal": f"These regions explain only {result.explained:.0%} of the signal, and not "
        f"the requested {100 * result.parameters['explained']:g}%. The cells are too noisy or too "
        "few to show that more regions are needed.",
        "noise_from_columns": "The noise may be overestimated, because there are no replicate "
        "years and the profiles vary in most directions. The number of regions may then be too "
        "low, and the variance explained too high. Several years of monthly data avoid this.",
        "dominant_rows": f"Much of the variation is in {named}. Check whether these values are "
        f"errors. If they are a code for missing data, give it in {marking_option()}.",
        "tiny_clusters": f"Some regions have only one or two cells. They hold {named}. Check "
        "whether these values are errors.",
    }
    if finding.code == "coded_values":
        values = thinned(cells.profiles.to_numpy(), ROWS_READ)
        codes = [marking_option(float(values[at])) for at in codes_of_the_table(values)]
        messages[finding.code] = (
            "A repeated value lies far from all others. If it is a code for missing data, mark it "
            f"with {codes[0] if codes else marking_option()}."
        )
    messages["dropped_rows"] = f"There were too few values for a profile in {named}."
    return finding._replace(message=messages.get(finding.code, finding.message))


def fit_regions(
    cells: Cells,
    options: dict[str, Any],
    on_step: Callable[[Any], object] | None = None,
    up_to_k: int = 1,
) -> ModuleResult:
    """Find the fewest regions that explain a given proportion of the area-weighted variance.

    `options` are arguments of `CluStErr`, and must include `explained`. The curve of explained
    variance is continued to at least `up_to_k` regions.
    """
    result = fit_sequential(
        cells.profiles,
        options | {"missing": "impute"},
        on_step,
        steps=["map"],
        up_to_k=up_to_k,
        sample_weight=cells.areas,
        noise_variances=cells.variances,
    )
    result = cast(ModuleResult, result)
    findings = [finding for finding in result.diagnostics if finding.code not in _NOT_FOR_MAPS]
    return replace(result, diagnostics=[_reworded(f, result, cells) for f in findings])


def area_fractions(result: ModuleResult, cells: Cells) -> Floats:
    """Return each region's fraction of the clustered area, or of the stations if they have none."""
    return np.bincount(result.labels + 1, cells.weights, result.n_clusters + 1)[1:].astype(float)
