"""Columns of test results or of coordinates are not clustered, and one message says what to do."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from clusterr import InputError
from clusterr.io.read import read_table
from clusterr.io.spec import Reading

RNG = np.random.default_rng(0)
VALUES = pd.DataFrame(RNG.normal(size=(60, 5))).add_prefix("s").add_prefix("gene", axis=0)
PROGRAMS = {
    "DESeq2": ["baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj"],
    "limma": ["logFC", "CI.L", "CI.R", "AveExpr", "t", "P.Value", "adj.P.Val", "B"],
    "limma's F test": ["AveExpr", "F", "P.Value", "adj.P.Val"],
    "edgeR": ["logFC", "logCPM", "LR", "PValue", "FDR"],
}


@pytest.fixture
def read(tmp_path):
    def written_and_read(table, **options):
        table.to_csv(tmp_path / "x.csv", index=not isinstance(table.index, pd.RangeIndex))
        return read_table(tmp_path / "x.csv", Reading(**options))

    return written_and_read


def with_columns(names):
    return VALUES.assign(**{name: RNG.random(60) for name in names})


def advised_to_drop(error):
    return tuple(shlex.split(" ".join(re.findall("--drop-column ('[^']+')", str(error.value)))))


@pytest.mark.parametrize("program", PROGRAMS)
def test_one_refusal_names_all_statistics_and_its_advice_leaves_the_data(program, read):
    table = with_columns(PROGRAMS[program])
    with pytest.raises(InputError, match="look like the result of a test") as error:
        read(table)
    assert list(advised_to_drop(error)) == PROGRAMS[program]
    assert np.allclose(read(table, drop_columns=advised_to_drop(error)).frame, VALUES)


def test_a_statistic_is_still_refused_after_the_p_values_are_dropped(read):
    with pytest.raises(InputError, match="Column 'stat' looks like the result of a test"):
        read(with_columns(["stat", "padj"]), drop_columns=("padj",))


def test_letters_among_ordinary_data_are_not_taken_for_statistics(read):
    assert read(with_columns(["t", "B", "F"])).frame.shape == (60, 8)
    with pytest.raises(InputError) as error:
        read(with_columns([*"ABCDEF", "padj"]))
    assert advised_to_drop(error) == ("padj",)


GRID = pd.MultiIndex.from_product(
    [[-2.5, 2.5, 7.5, 12.5], [0.5, 1.5, 2.5, 3.5], [1, 2, 3]], names=["lat", "lon", "month"]
)
LONG = pd.Series(RNG.normal(size=len(GRID)), GRID, name="tas").reset_index()


def test_coordinates_are_clustered_only_on_request(read):
    points = LONG[LONG.month == 1].drop(columns="month").reset_index(drop=True)
    with pytest.raises(InputError, match="find_regions") as error:
        read(points)
    assert list(read(points, drop_columns=advised_to_drop(error)).frame) == ["tas"]
    assert list(read(points, keep_columns=("lat",)).frame) == ["lat", "lon", "tas"]
    assert "coordinates were clustered" in read(points, ask=False, row_names="none").notes[0]
    assert read(points[["lat", "lon"]].sample(frac=1, random_state=0, ignore_index=True)).frame.size


def test_the_positions_of_scattered_events_are_still_clustered(read):
    table = read(pd.DataFrame(RNG.uniform(0, 50, (80, 3)), columns=["lat", "long", "depth"]))
    assert table.frame.shape == (80, 3) and "coordinates were clustered" in table.notes[0]


def test_two_columns_can_name_the_rows_of_a_pivot(read):
    frame = read(LONG, pivot=("lat", "lon", "month", "tas")).frame
    assert np.allclose(frame, LONG["tas"].to_numpy().reshape(16, 3))
    assert (frame.index[1], list(frame)) == ("-2.5 1.5", ["1", "2", "3"])
