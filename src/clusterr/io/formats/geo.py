"""GEO series-matrix files: a table between two marker lines, below the samples' annotations."""

import csv

import pandas as pd

from clusterr.errors import InputError

BEGIN, END = "!series_matrix_table_begin", "!series_matrix_table_end"


def _annotations(head: str) -> pd.DataFrame | None:
    """A column per `!Sample_` line, and one per characteristic, as in "tissue: liver".

    A name that occurs more than once goes to a characteristic that varies, and each keeps a longer
    name of its own: "tissue_ch2", "Sample_status".
    """
    lines = [line for line in head.splitlines() if line.startswith("!Sample_")]
    claims: dict[str, dict[str, dict[int, str]]] = {}
    for line, *values in csv.reader(lines, delimiter="\t"):
        for sample, value in enumerate(values):
            name, colon, rest = value.partition(": ")
            if colon and line.startswith("!Sample_characteristics"):
                longer = f"{name}_{line.rpartition('_')[2]}"
            else:
                name, longer, rest = line.removeprefix("!Sample_"), line[1:], value
            claims.setdefault(name, {}).setdefault(longer, {}).setdefault(sample, rest)
    fields = {}
    for name, rivals in claims.items():
        ranks = {
            key: (len({*rivals[key].values()}) == 1, key.startswith("Sample_")) for key in rivals
        }
        fields[name] = rivals[min(ranks, key=lambda key: ranks[key])]
        fields |= rivals if len(rivals) > 1 else {}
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
