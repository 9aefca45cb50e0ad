"""Write the regions of a map as tables, a netCDF file and an HTML report."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from clusterr import __version__
from clusterr.arrays import Ints
from clusterr.io.dataset import Dataset
from clusterr.regions.cells import Cells
from clusterr.regions.fit import area_fractions
from clusterr.report import regions_text
from clusterr.report.files import write_results
from clusterr.report.html import render
from clusterr.sequential.modules.result import ModuleResult
from clusterr.terms import option

NETCDF = "labels.nc"


def _with_coordinates(cells: Cells, cut: Ints | None, labels: pd.DataFrame) -> pd.DataFrame:
    """Add each cell's coordinates and its fraction of the area to the table for labels.csv.

    `cut` holds the labels for another number of regions, if the user asked for them.
    """
    places = cells.table()
    if cells.areas is not None:
        places["area"] = cells.areas
    labels = labels.reset_index(drop=True)
    if cut is not None:
        labels["cut"] = cut
    return pd.concat([labels[["row"]], places, labels.drop(columns="row")], axis=1)


def _page(result: ModuleResult, cells: Cells, summary: dict[str, Any], cut: Ints | None) -> str:
    """Return the HTML report, with a second map if `cut` holds labels for another K."""
    # Import these only when needed, because they load matplotlib, which is slow.
    from clusterr.plotting import region_plots, style

    figures = {
        "map": region_plots.region_map(cells, result.labels),
        "profiles": region_plots.profiles(result, cells),
    }
    if len(result.curve) > 1:
        figures["curve"] = region_plots.explained(result)
    if cut is not None:
        figures["cut"] = region_plots.region_map(cells, cut)
    return render(
        "regions.html",
        headline=regions_text.headline(result),
        summary=summary,
        title=cells.title,
        finer=f"For a finer map, raise {option('explained')}.",
        facts=regions_text.facts(result, cells),
        no_guarantee=regions_text.NO_GUARANTEE,
        not_accepted=regions_text.not_accepted(result),
        weighted=cells.areas is not None,
        pictures={
            name: style.embedded(style.png(figure, 170, last_time=True))
            for name, figure in figures.items()
        },
        regions=regions_text.region_table(result, cells).replace("^-", "−", regex=True),
        counts=regions_text.counts_table(result),
    )


def write_regions(
    result: ModuleResult,
    cells: Cells,
    source: Path,
    folder: Path,
    *,
    report: bool = True,
    overwrite: bool = False,
    cut: int | None = None,
) -> None:
    """Write the files of `clusterr fit` and labels.nc into `folder`, either all or none of them.

    `source` is the input file. If `cut` is given, the labels for that many regions are added.
    """
    labels = {"region": result.labels} | ({"cut": result.cut(cut)} if cut else {})
    methods = regions_text.methods_text(result, cells)
    about = {
        "title": f"Regions of similar {cells.variable}",
        "source": f"clusterr {__version__}",
        "comment": methods,
    }
    shape = list(cells.profiles.shape)
    steps = [{"step": name, "value": sentence, "shape": shape} for name, sentence in cells.steps]
    data = Dataset(cells.profiles, None, len(cells.profiles), cells.notes, inputs=[source])
    cut_entry: dict[str, Any] = {"cut": cut} if cut else {}
    write_results(
        result,
        data,
        source.name,
        folder,
        report=report,
        overwrite=overwrite,
        page=lambda _fit, _data, summary, *_: _page(result, cells, summary, labels.get("cut")),
        more_files={NETCDF: partial(cells.write_netcdf, labels, about)},
        labels=partial(_with_coordinates, cells, labels.get("cut")),
        **cut_entry,
        methods_text=methods,
        steps=steps,
        variable=cells.variable,
        units=cells.units,
        area_fractions=area_fractions(result, cells).tolist(),
    )
