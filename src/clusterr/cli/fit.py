"""`clusterr fit`."""

import argparse
import warnings
from pathlib import Path

from tqdm import tqdm

from clusterr.cli import say
from clusterr.cli.arguments import NOT_ACCEPTED, given
from clusterr.core.options import Options
from clusterr.core.search import Step
from clusterr.errors import CluStErrWarning, InputError
from clusterr.estimator import CluStErr
from clusterr.io.recipe import Dataset, Recipe, load
from clusterr.io.spec import Reading
from clusterr.io.write import check_folder
from clusterr.reporting.files import FILES, write_results

SILENT_SECONDS = 2


def read_input(arguments: argparse.Namespace, outputs: tuple[str, ...]) -> tuple[Dataset, CluStErr]:
    """Whatever can be refused without reading the file is refused first."""
    options, steps = given(arguments, Options), Recipe(**given(arguments, Recipe))
    grouped = steps.sample_sheet or steps.group_column or steps.group_labels
    Options(**options, groups=() if grouped else None)
    if arguments.out:
        check_folder(arguments.out)
        written = {(arguments.out / name).resolve() for name in outputs}
        for source in filter(None, (arguments.file, steps.sample_sheet)):
            if Path(source).resolve() in written:
                raise InputError(f"The results would overwrite {source}. Choose another --out.")
    if not arguments.quiet:
        say(f"Reading {arguments.file}")
    data = load(arguments.file, Reading(**given(arguments, Reading)), steps)
    for note in data.notes:
        say(f"Note: {note}")
    return data, CluStErr(**options, groups=data.groups, missing=steps.missing)


def run(arguments: argparse.Namespace) -> int:
    data, model = read_input(arguments, FILES)
    if not arguments.quiet:
        say(f"Clustering {len(data.frame):,} rows of {data.frame.shape[1]:,} columns")
    progress = tqdm(
        bar_format="Tested K = {n}{postfix} [{elapsed}]",
        delay=SILENT_SECONDS,
        disable=arguments.quiet,
    )

    def show(step: Step) -> None:
        progress.set_postfix_str(f"p = {step.p_value:.2g}", refresh=False)
        progress.update()

    with progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", CluStErrWarning)  # the summary lists them
        model.fit(data.frame, on_step=show)
    write_results(
        model,
        data,
        arguments.file.name,
        arguments.out,
        report=not arguments.no_report,
        workbook=arguments.xlsx,
    )
    print(f"{model.summary()}\n\nThe results are in {arguments.out}")
    if not model.accepted_:
        say("Warning: no K was accepted. Raise --max-clusters, unless the model does not fit.")
    return 0 if model.accepted_ else NOT_ACCEPTED
