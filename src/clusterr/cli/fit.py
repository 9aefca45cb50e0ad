"""`clusterr fit`, and `clusterr check`."""

import argparse
from dataclasses import replace
from typing import Any

from clusterr.cli import say
from clusterr.cli.arguments import NOT_ACCEPTED, given
from clusterr.cli.for_r import DRAWING, MODEL, save_for_r
from clusterr.cli.progress import fit_progress
from clusterr.diagnostics.finding import MISFIT
from clusterr.errors import InputError, counted
from clusterr.fitting import fit_dataset, valley_count
from clusterr.io.dataset import Dataset, Recipe
from clusterr.io.folder import check_folder
from clusterr.io.inputs import input_paths
from clusterr.io.ownership import refuse_inputs
from clusterr.io.recipe import load, load_like
from clusterr.io.spec import Reading
from clusterr.io.write import check_sheet
from clusterr.options import Options, check_whole
from clusterr.partition.kmeans import only_one_fit
from clusterr.report.files import FILES, WORKBOOK, write_results
from clusterr.report.progress import progress
from clusterr.report.record import Extras
from clusterr.report.text import not_accepted, summary_text
from clusterr.sequential.result import SequentialResult
from clusterr.terms import option, valleys_method
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.stability import stability


def _of_valleys(arguments: argparse.Namespace) -> dict[str, Any]:
    """What was asked for beside the fit, of that which only Valleys gives."""
    asked = {name: getattr(arguments, name, None) for name in ("confirm_on", "stability", "cut")}
    return {name: value for name, value in asked.items() if value is not None}


def _how_to_read(arguments: argparse.Namespace) -> tuple[Reading, Recipe]:
    """An R user has chosen the columns already, so doubts about them are only told."""
    recipe, reading = Recipe(**given(arguments, Recipe)), Reading(**given(arguments, Reading))
    prefer = recipe.labels and "clustered"
    return replace(reading, ask=not _from_r(arguments), sparse=True, prefer=prefer), recipe


def _checked_options(arguments: argparse.Namespace, recipe: Recipe) -> dict[str, Any]:
    tests, valleys = given(arguments, Options), given(arguments, ValleyOptions)
    method = getattr(arguments, "method", "clusterr")
    own, other = (valleys, tests) if method == "valleys" else (tests, valleys)
    foreign = [option(name) for name in other if name not in own]
    if method != "valleys":
        foreign += map(option, recipe.row_labels)
        foreign += map(option, _of_valleys(arguments))
        foreign += [option("missing", "impute")] * (recipe.missing == "impute")
    if foreign:
        raise InputError(f"{option('method', method)} does not take {', '.join(foreign)}.")
    if method == "valleys":
        ValleyOptions(**own)
        for name in ("stability", "cut"):
            check_whole(option(name), _of_valleys(arguments).get(name, 1))
    else:
        grouped = recipe.sample_sheet or recipe.group_column or recipe.group_labels
        Options(**own, groups=() if grouped else None)
    return own


def read_input(arguments: argparse.Namespace, outputs: tuple[str, ...]) -> tuple[Dataset, Any]:
    """The data and the options. What can be refused without reading the file is refused first."""
    reading, recipe = _how_to_read(arguments)
    options = _checked_options(arguments, recipe)
    tables = filter(None, (arguments.file, _of_valleys(arguments).get("confirm_on")))
    inputs = [path for table in tables for path in input_paths(table, reading, recipe)]
    if arguments.out:
        check_folder(arguments.out, outputs, arguments.overwrite, inputs)
    if _from_r(arguments):
        refuse_inputs([arguments.out / MODEL, arguments.out / DRAWING], inputs)
    if not arguments.quiet:
        say(f"Reading {arguments.file}")
    data = load(arguments.file, reading, recipe)
    data.inputs = inputs
    for note in data.notes:
        say(f"Note: {note}")
    return data, {**options, "groups": data.groups, "missing": recipe.missing}


def _from_r(arguments: argparse.Namespace) -> bool:
    return getattr(arguments, "caller", None) == "R"


def _outputs(arguments: argparse.Namespace) -> tuple[str, ...]:
    wanted = {
        "curve.csv": getattr(arguments, "explained", None),
        "markers.csv": arguments.method == "valleys",
        "pairs.csv": arguments.command == "check",
        "associations.csv": arguments.annotate,
        "stability.csv": arguments.stability,
        "consensus.csv": arguments.stability,
        "report.html": not arguments.no_report,
        WORKBOOK: arguments.xlsx,
    }
    return tuple(name for name in FILES if wanted.get(name, True))


def _extras(arguments: argparse.Namespace, fit: Any, data: Dataset, new: Dataset | None) -> Extras:
    """The quick ones come first, as any of them may refuse its input."""
    if arguments.cut:
        fit.cut(arguments.cut)
    confirmed = fit.confirm(new.frame, new.batch, new.replicates) if new else None
    stable = None
    if arguments.stability:
        with progress(arguments.quiet) as show:
            stable = stability(fit, data.frame, arguments.stability, on_refit=show)
    return Extras(confirmed, stable, arguments.cut)


def run(arguments: argparse.Namespace) -> int:
    outputs = _outputs(arguments)
    data, options = read_input(arguments, outputs)
    n, p = data.frame.shape
    new = arguments.confirm_on and load_like(arguments.confirm_on, *_how_to_read(arguments), data)
    if arguments.xlsx:
        check_sheet(n, p + 1)
    if not arguments.quiet:
        say(f"{'Checking' if data.labels else 'Clustering'} {n:,} rows of {p:,} columns")
    with fit_progress(arguments.quiet) as show, only_one_fit():
        model = fit_dataset(arguments.method, data, options, show)
    extras, more = _extras(arguments, model, data, new), dict[str, Any]()
    text, codes = summary_text(model), {one.code for one in model.diagnostics}
    if extras.confirmed:
        text += f"\n\nFrom {arguments.confirm_on}:\n{extras.confirmed.summary()}"
    if extras.stability:
        text += f"\n\n{extras.stability.summary()}"
    if type(model) is SequentialResult and (codes & MISFIT or not model.accepted):
        found = more["valley_count"] = valley_count(model, data.frame)
        ours = f"K = {model.n_clusters}" if model.accepted else "no K"
        text += (
            f"\n\nThe paper's test finds {ours}. {valleys_method()} finds "
            f"{counted(found['n_clusters'], 'separate cluster')}."
        )
        text += " It warns that these may be too many." * ("may_be_too_many" in found)
    if _from_r(arguments):  # the names in CSV files may have gained an apostrophe
        rows = data.with_dropped(data.frame.index.to_frame(False, "row"))["row"]
        more |= {"rows": [*map(str, rows)], "columns": [*map(str, data.frame.columns)]}
    report = not arguments.no_report
    write_results(
        model,
        data,
        arguments.file.name,
        arguments.out,
        report=report,
        workbook=arguments.xlsx,
        overwrite=arguments.overwrite,
        extras=extras,
        **more,
    )
    if _from_r(arguments):
        save_for_r(model, data, Recipe(**given(arguments, Recipe)), arguments.out)
    if others := [n for n in FILES if n not in outputs and (arguments.out / n).exists()]:
        say(f"Note: These files were kept, and are not from this run: {', '.join(others)}.")
    print(f"{text}\n\nThe results are in {arguments.out}")
    if not model.accepted:
        say(f"Warning: {not_accepted(model)}")
    return 0 if model.accepted else NOT_ACCEPTED
