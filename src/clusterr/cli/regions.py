"""The command `clusterr regions`, which divides a map into regions with similar profiles."""

import argparse
from typing import Any

from clusterr.cli import say
from clusterr.cli.arguments import NOT_ACCEPTED
from clusterr.cli.fit import default_folder
from clusterr.cli.for_r import DRAWING
from clusterr.cli.progress import announcing_compilation
from clusterr.io.folder import check_folder
from clusterr.io.ownership import refuse_inputs
from clusterr.io.records import write_json
from clusterr.regions.cells import Cells
from clusterr.regions.fit import OPTIONS, check_options, fit_regions
from clusterr.regions.reading import read_cells
from clusterr.report.files import FILES
from clusterr.report.progress import progress
from clusterr.report.regions_files import NETCDF, write_regions
from clusterr.report.regions_text import not_accepted, reading_bar, summary_text
from clusterr.sequential.modules.result import ModuleResult

_ALWAYS_WRITTEN = ("labels.csv", "centers.csv", "path.csv", "curve.csv", "summary.json", NETCDF)


def _for_r(result: ModuleResult, cells: Cells) -> dict[str, Any]:
    """Return the text and the map that the R package shows. Regions count from 1, and 0 is none."""
    from clusterr.plotting.region_plots import grid_and_colours

    grid, colours = grid_and_colours(cells, result.labels)
    return {
        "text": summary_text(result, cells),
        "columns": [*map(str, cells.profiles.columns)],
        "titles": [cells.column_title, cells.label],
        "latitude": grid.latitudes.tolist(),
        "longitude": grid.longitudes.tolist(),
        "region": (grid.labels.ravel() + 1).tolist(),
        "colours": colours.ravel().tolist(),
    }


def run(arguments: argparse.Namespace) -> int:
    """Find the regions of a map, write the results, print the summary, and return the status."""
    options = {name: getattr(arguments, name) for name in OPTIONS}
    check_options(options, arguments.cut)
    folder, quiet = arguments.out or default_folder(arguments.file), arguments.quiet
    outputs = (*_ALWAYS_WRITTEN, *(() if arguments.no_report else ("report.html",)))
    check_folder(folder, outputs, arguments.overwrite, [arguments.file])
    if arguments.caller == "R":
        refuse_inputs([folder / DRAWING], [arguments.file])
    if not quiet:
        say(f"Reading {arguments.file}")
    with progress(quiet) as show:
        reading = arguments.variable, arguments.mask, arguments.missing_values, arguments.center
        cells = read_cells(arguments.file, *reading, reading_bar(show))
    for note in cells.notes:
        say(f"Note: {note}")
    if not quiet:
        say(f"Clustering {len(cells.profiles):,} cells")
    with progress(quiet) as show, announcing_compilation(quiet):
        result = fit_regions(cells, options, lambda step: show(f"Tried K = {step.K}"))
    write_regions(
        result,
        cells,
        arguments.file,
        folder,
        report=not arguments.no_report,
        overwrite=arguments.overwrite,
        cut=arguments.cut,
    )
    if arguments.caller == "R":
        write_json(_for_r(result, cells), folder / DRAWING)
    if stale := [name for name in FILES if name not in outputs and (folder / name).exists()]:
        say(f"Note: The folder has files that are not from this run: {', '.join(stale)}.")
    print(f"{summary_text(result, cells)}\n\nThe results are in {folder}")
    if not result.accepted:
        say(f"Warning: {not_accepted(result)}")
    return 0 if result.accepted else NOT_ACCEPTED
