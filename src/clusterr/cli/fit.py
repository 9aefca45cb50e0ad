"""The commands `clusterr fit`, which finds clusters, and `clusterr check`, which tests them.

`check` is for clusters that were found by another tool.
"""

import argparse
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from clusterr.cli import say
from clusterr.cli.arguments import NOT_ACCEPTED, given, sequential_options
from clusterr.cli.for_r import DRAWING, MODEL, save_for_r
from clusterr.cli.progress import fit_progress
from clusterr.diagnostics.finding import MISFIT
from clusterr.errors import InputError, counted
from clusterr.evidence.survival import checked_endpoint
from clusterr.fitting import fit_dataset, stability, valley_count
from clusterr.io.dataset import Dataset, Recipe
from clusterr.io.folder import check_folder
from clusterr.io.ownership import refuse_inputs
from clusterr.io.recipe import columns_in, input_paths, load, load_like
from clusterr.io.spec import Reading
from clusterr.io.write import check_sheet
from clusterr.options import Options, check_whole
from clusterr.partition.kmeans import only_one_fit
from clusterr.report.files import FILES, GENE_SETS, WORKBOOK, write_results
from clusterr.report.gene_sets import write_gene_sets
from clusterr.report.progress import progress
from clusterr.report.record import Extras
from clusterr.report.text import associations_text, not_accepted, summary_text
from clusterr.sequential.result import SequentialResult
from clusterr.terms import finder, option, valleys_method
from clusterr.valleys.options import ValleyOptions


def _analyses(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the values of `--confirm-on`, `--stability` and `--cut`, omitting any not given."""
    values = {name: getattr(arguments, name, None) for name in ("confirm_on", "stability", "cut")}
    return {name: value for name, value in values.items() if value is not None}


def _how_to_read(arguments: argparse.Namespace) -> tuple[Reading, Recipe]:
    """Return the settings for reading the input file and for preprocessing it.

    The settings also say what happens if a column seems to hold IDs or labels instead of
    measurements. On the command line, this is an error. In a call from R it only causes a note,
    because the R user has already chosen the columns.
    """
    recipe, reading = Recipe(**given(arguments, Recipe)), Reading(**given(arguments, Reading))
    prefer = recipe.labels and "clustered"
    return replace(reading, ask=not _from_r(arguments), sparse=True, prefer=prefer), recipe


def _checked_options(arguments: argparse.Namespace, recipe: Recipe) -> dict[str, Any]:
    """Return the options for the chosen clustering method, after validating them.

    Raise an InputError if the user gave an option that the method does not support.
    """
    method = getattr(arguments, "method", "clusterr")
    if method == "valleys" and arguments.preset:
        raise InputError(
            f"{option('method', method)} does not take {option('preset')}, because the presets are "
            "settings of the CluStErr test. Leave out one of the two."
        )
    sequential, valleys = sequential_options(arguments), given(arguments, ValleyOptions)
    options, other_options = (valleys, sequential) if method == "valleys" else (sequential, valleys)
    unsupported = [option(name) for name in other_options if name not in options]
    if method != "valleys":
        unsupported += map(option, recipe.row_labels)
        has_modules = "explained" in options
        analyses = _analyses(arguments).keys() - ({"stability", "cut"} if has_modules else set())
        unsupported += map(option, sorted(analyses))
        unsupported += [option("missing", "impute")] * (
            recipe.missing == "impute" and not has_modules
        )
    for name in ("align", "common_columns"):
        if getattr(arguments, name, False) and not arguments.confirm_on:
            raise InputError(
                f"{option(name)} applies to a file of new rows. Give that file with "
                f"{option('confirm_on')}."
            )
    if unsupported:
        raise InputError(f"{option('method', method)} does not take {', '.join(unsupported)}.")
    for name in ("stability", "cut"):
        check_whole(option(name), _analyses(arguments).get(name, 1))
    if method == "valleys":
        ValleyOptions(**options)
    else:
        grouped = recipe.sample_sheet or recipe.group_column or recipe.group_labels
        Options(**options, groups=() if grouped else None)
    return options


def read_input(arguments: argparse.Namespace, outputs: tuple[str, ...]) -> tuple[Dataset, Any]:
    """Read and preprocess the input file, and return the data and the method's options.

    The options and the output folder are checked first, so that mistakes in them are reported
    before a large file is read. `outputs` names the files that the command will write.
    """
    reading, recipe = _how_to_read(arguments)
    options = _checked_options(arguments, recipe)
    tables = filter(None, (arguments.file, _analyses(arguments).get("confirm_on")))
    inputs = [path for table in tables for path in input_paths(table, reading, recipe)]
    if arguments.out:
        check_folder(arguments.out, outputs, arguments.overwrite, inputs)
    if _from_r(arguments):
        refuse_inputs([arguments.out / MODEL, arguments.out / DRAWING], inputs)
    if not arguments.quiet:
        say(f"Reading {arguments.file}")
    if getattr(arguments, "common_columns", False):
        recipe = replace(recipe, only_columns=columns_in(arguments.confirm_on, reading, recipe))
    data = load(arguments.file, reading, recipe)
    data.inputs = inputs
    for note in data.notes:
        say(f"Note: {note}")
    options |= {"groups": data.groups, "missing": recipe.missing}
    if "explained" in options:
        groups = data.groups if data.factors is None else data.factors
        options |= {"groups": groups, "paired_by": data.paired_by}
    return data, options


def default_folder(file: Path) -> Path:
    """Return the name of a new folder for the results, such as counts_results for counts.csv.gz."""
    stem = file.absolute().name.lstrip(".").partition(".")[0]
    names = (Path(f"{stem}_results{f'_{number}' * (number > 1)}") for number in count(1))
    return next(name for name in names if not (name.exists() or name.is_symlink()))


def _from_r(arguments: argparse.Namespace) -> bool:
    return getattr(arguments, "caller", None) == "R"


def _outputs(arguments: argparse.Namespace) -> tuple[str, ...]:
    """Return the names of the files that this run will write."""
    wanted = {
        "curve.csv": getattr(arguments, "explained", None),
        "markers.csv": arguments.method == "valleys",
        "pairs.csv": "labels" in arguments,
        "associations.csv": arguments.annotate or arguments.survival or "set_aside" in arguments,
        "stability.csv": arguments.stability,
        "consensus.csv": arguments.stability,
        "report.html": not arguments.no_report,
        WORKBOOK: arguments.xlsx,
        "centers_original.csv": arguments.command in ("clusters", "modules"),
        GENE_SETS: arguments.command == "modules",
        "labels.nc": False,
    }
    return tuple(name for name in FILES if wanted.get(name, True))


def _extras(
    arguments: argparse.Namespace, fit: Any, data: Dataset, new_data: Dataset | None
) -> Extras:
    """Run the optional analyses that the user requested in addition to the fit.

    There are three: cutting the cluster tree at a given K, retesting the clusters on new data, and
    refitting to subsamples. The slow refitting runs last, so that an error in the other two is
    reported without a long wait.
    """
    if arguments.cut:
        fit.cut(arguments.cut)
    confirmed = subsampling = None
    if new_data is not None:
        design = new_data.batch, new_data.replicates
        confirmed = fit.confirm(new_data.frame, *design, arguments.align)
    if arguments.stability:
        with progress(arguments.quiet) as show:
            subsampling = stability(fit, data.frame, arguments.stability, on_refit=show)
    return Extras(confirmed, subsampling, arguments.cut, (*(arguments.survival or ()),))


def run(arguments: argparse.Namespace, choices: Any = None) -> int:
    """Cluster the input file, write the results, print the summary, and return the exit status.

    If `choices` is given, the fit prepares the values itself, as `fit_dataset` describes.
    """
    arguments.out = arguments.out or default_folder(arguments.file)
    outputs = _outputs(arguments)
    data, options = read_input(arguments, outputs)
    n, p = data.frame.shape
    for endpoint in arguments.survival or ():  # Check the variables before the long fit.
        say(f"Note: {checked_endpoint(data.annotation, endpoint)}")
    new_data = arguments.confirm_on and load_like(
        arguments.confirm_on, *_how_to_read(arguments), data
    )
    if arguments.xlsx:
        check_sheet(n, p + 1)
    if not arguments.quiet:
        verb = "Preparing" if choices else "Checking" if data.labels else "Clustering"
        say(f"{verb} {counted(n, 'row')} of {counted(p, 'column')}")
    with fit_progress(arguments.quiet) as show, only_one_fit():
        model = fit_dataset(arguments.method, data, options, show, choices)
    for decision in model.decisions if choices else ():
        say(f"Note: {decision.note()}")
    extras, summary_entries = _extras(arguments, model, data, new_data), dict[str, Any]()
    text = summary_text(model, extras.analyses)
    codes = {finding.code for finding in model.diagnostics}
    if extras.confirmed:
        text += f"\n\nFrom {arguments.confirm_on}:\n{extras.confirmed.summary()}"
    if extras.stability:
        text += f"\n\n{extras.stability.summary()}"
    if type(model) is SequentialResult and (codes & MISFIT or not model.accepted):
        valleys = summary_entries["valley_count"] = valley_count(model, data.frame)
        estimate = f"K = {model.n_clusters}" if model.accepted else "no K"
        text += (
            f"\n\nThe paper's test finds {estimate}. {valleys_method()} finds "
            f"{counted(valleys['n_clusters'], 'separate cluster')}"
        )
        text += f" ({valleys['runs']})." if "runs" in valleys else "."
        text += " Valleys warns that these may be too many." * ("may_be_too_many" in valleys)
        text += f" For a table of measurements, `{finder('clusters')}` also chooses the scaling."
    # Pass the exact row and column names to R in summary.json. R cannot take them from the CSV
    # files, where a name such as "=x" is altered so that spreadsheets do not run it as a formula.
    if _from_r(arguments):
        rows = data.with_dropped(data.frame.index.to_frame(False, "row"))["row"]
        columns = model.column_names if arguments.method == "valleys" else data.frame.columns
        summary_entries |= {"rows": [*map(str, rows)], "columns": [*map(str, columns)]}
    tables = write_results(
        model,
        data,
        arguments.file.name,
        arguments.out,
        report=not arguments.no_report,
        workbook=arguments.xlsx,
        overwrite=arguments.overwrite,
        extras=extras,
        more_files={GENE_SETS: partial(write_gene_sets, model)} if GENE_SETS in outputs else None,
        **summary_entries,
    )
    if _from_r(arguments):
        save_for_r(model, data, Recipe(**given(arguments, Recipe)), arguments.out)
    if stale := [name for name in FILES if name not in outputs and (arguments.out / name).exists()]:
        say(f"Note: The folder has files that are not from this run: {', '.join(stale)}.")
    if "associations" in tables and (tests := associations_text(tables["associations"])):
        text += f"\n\n{tests}"
        text += f"\n{model.withdrawn['associations']}" if "associations" in model.withdrawn else ""
    print(f"{text}\n\nThe results are in {arguments.out}")
    if not model.accepted:
        say(f"Warning: {not_accepted(model)}")
    return 0 if model.accepted else NOT_ACCEPTED
