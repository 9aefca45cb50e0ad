"""GEO series-matrix files: a table between two marker lines, below the samples' annotations."""

import csv

import pandas as pd

from clusterr.errors import InputError

BEGIN, END = "!series_matrix_table_begin", "!series_matrix_table_end"


def _annotations(head: str) -> pd.DataFrame | None:
    """A column per `!Sample_` line, and one per characteristic, as in "tissue: liver"."""
    lines = [line for line in head.splitlines() if line.startswith("!Sample_")]
    fields: dict[str, dict[int, str]] = {}
    for name, *values in csv.reader(lines, delimiter="\t"):
        for sample, value in enumerate(values):
            key, colon, rest = value.partition(": ")
            if not (colon and name.startswith("!Sample_characteristics")):
                key, rest = name.removeprefix("!Sample_"), value
            fields.setdefault(key, {}).setdefault(sample, rest)
    samples = pd.DataFrame(fields)
    return samples.set_index("geo_accession") if "geo_accession" in samples else None


def split_series(text: str) -> tuple[str, pd.DataFrame | None]:
    """The table, after as many empty lines as stood above it, and the annotations."""
    head, _, rest = text.partition(BEGIN)
    table, end, _ = rest.partition(END)
    if not end:
        raise InputError(f"This GEO series matrix is cut short: it has no line {END}.")
    if len(table.strip().splitlines()) < 2:
        raise InputError(
            "This GEO series matrix has no values. Sequencing series keep theirs in supplementary "
            "files."
        )
    return "\n" * head.count("\n") + table, _annotations(head)
