"""The command behind R's `predict`. It reads the model from the folder that it writes to."""

import argparse

from clusterr.cli.for_r import load_for_r
from clusterr.io.read import read_table
from clusterr.io.records import write_json
from clusterr.io.samples import from_r
from clusterr.io.spec import Reading
from clusterr.io.steps import repeat_steps


def run(arguments: argparse.Namespace) -> int:
    model, steps = load_for_r(arguments.out)
    reading = Reading(row_names="none", ask=False, sparse=True)
    frame = repeat_steps(read_table(arguments.file, reading).frame, steps)
    sheets = {"batch": arguments.batch, "replicates": arguments.replicates}
    design = {name: from_r(sheet).to_dict() for name, sheet in sheets.items() if sheet}
    data, labels = model.assign(frame, **design)
    write_json({"cluster": data.for_all_rows(labels, -1).tolist()}, arguments.out / "labels.json")
    return 0
