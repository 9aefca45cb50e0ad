"""Parse the series-matrix files of the Gene Expression Omnibus (GEO).

Such a file holds the annotation of the samples, and then a table between two marker lines.
"""

import csv

import pandas as pd

from clusterr.errors import InputError

BEGIN, END = "!series_matrix_table_begin", "!series_matrix_table_end"


def _annotations(head: str) -> pd.DataFrame | None:
    """Return a table of the sample annotation in the header of a Gene Expression Omnibus file.

    The table has one row per sample, and one column per field, such as "title" or "tissue". Return
    None if the samples have no accession numbers.

    A field name can occur twice, as in two-channel arrays. The table then has both "tissue_ch1" and
    "tissue_ch2". It also has "tissue", a copy of one of them, preferably one that is not constant.
    """
    lines = [line for line in head.splitlines() if line.startswith("!Sample_")]
    by_name: dict[str, dict[str, dict[int, str]]] = {}
    for line, *values in csv.reader(lines, delimiter="\t"):
        for sample, value in enumerate(values):
            name, colon, rest = value.partition(": ")
            if colon and line.startswith("!Sample_characteristics"):
                long_name = f"{name}_{line.rpartition('_')[2]}"
            else:
                name, long_name, rest = line.removeprefix("!Sample_"), line[1:], value
            by_name.setdefault(name, {}).setdefault(long_name, {}).setdefault(sample, rest)
    fields = {}
    for name, namesakes in by_name.items():
        ranks = {
            key: (len({*namesakes[key].values()}) == 1, key.startswith("Sample_"))
            for key in namesakes
        }
        fields[name] = namesakes[min(ranks, key=lambda key: ranks[key])]
        fields |= namesakes if len(namesakes) > 1 else {}
    samples = pd.DataFrame(fields)
    return samples.set_index("geo_accession") if "geo_accession" in samples else None


def split_series(text: str) -> tuple[str, pd.DataFrame | None]:
    """Split a GEO series matrix into the text of its table and the annotation of its samples.

    The text above the table is replaced by empty lines, so that messages give the right line
    numbers.
    """
    head, _, rest = text.partition(BEGIN)
    table, end, _ = rest.partition(END)
    if not end:
        raise InputError(f"This GEO series matrix is cut short: it has no line {END}.")
    if len(table.strip().splitlines()) < 2:
        raise InputError(
            "This GEO series matrix has no values. GEO keeps the values of sequencing studies in "
            "supplementary files."
        )
    return "\n" * head.count("\n") + table, _annotations(head)
