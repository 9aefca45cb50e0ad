"""Line breaks within names survive reading and writing."""

import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import blobs

from clusterr.errors import InputError
from clusterr.io.read import read_table
from clusterr.io.spec import Reading

BREAKS = ["\n", "\r", "\r\n"]


def save(frame, path, **options):
    frame.to_csv(path, index_label="id", quoting=csv.QUOTE_NONNUMERIC, **options)
    return path


@pytest.mark.parametrize("mark", BREAKS)
@pytest.mark.parametrize(("sep", "end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), (" ", "\n")])
def test_line_breaks_are_kept_in_any_row_or_column_name(mark, sep, end, tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 3)), columns=[*"abc"])
    frame = frame.rename(index="r{}".format)
    changed = [frame.rename(index={row: f"x{mark}y"}) for row in ("r0", "r5", "r11")]
    changed += [frame.rename(index=lambda row: f'x {mark}{mark}# "{row}"{mark}1,2')]
    changed += [frame.rename(columns={"a": f"x{mark}y", "c": f"x{mark}#z"})]
    for wanted in changed:
        table = read_table(save(wanted, tmp_path / "x.csv", sep=sep, lineterminator=end))
        pd.testing.assert_frame_equal(table.frame, wanted, check_names=False)


@pytest.mark.parametrize("mark", BREAKS)
def test_a_multiline_label_that_ends_the_file_is_not_taken_for_a_footnote(mark, tmp_path):
    frame = pd.DataFrame({"a": [0.5, 1.7, 0.2], "b": [1.1, 0.3, 2.5]}, [*"xyz"])
    path = save(frame.assign(site=["u", "v", f"w{mark}w"]), tmp_path / "x.csv")
    table = read_table(path, Reading(label_columns=("site",)))
    assert list(table.row_annotation["site"]) == ["u", "v", f"w{mark}w"]


def test_line_numbers_are_right_despite_multiline_names_and_stray_quotes(tmp_path):
    (path := tmp_path / "x.csv").write_text('id,a,b\n"x\ny",1,2\nthe "z,3,4\n5",5,6\nw,7\nv,8,9\n')
    with pytest.raises(InputError, match=r"Line 6 \('w'\)"):
        read_table(path)


def test_excels_escape_for_a_carriage_return_is_decoded(tmp_path):
    frame = pd.DataFrame({"a": [0.5, 1.7], "b": [1.1, 0.3]}, ["x_x000D_\ny", "z"])
    frame.to_excel(path := tmp_path / "x.xlsx")
    assert list(read_table(path).frame.index) == ["x\r\ny", "z"]


def test_every_file_that_is_written_keeps_the_names(shell, tmp_path):
    values, truth = blobs()
    rows = [f'r{BREAKS[i % 3]}"{i}"' for i in range(len(values))]
    columns = [f"c{BREAKS[j % 3]}{j}" for j in range(values.shape[1])]
    given, variables = [f"k{BREAKS[k]}x" for k in truth], [f"v{mark}x" for mark in BREAKS]
    status, printed = shell(
        *("check", save(pd.DataFrame(values, rows, columns), tmp_path / "x.csv")),
        *("--labels", save(pd.DataFrame({"label": given}, rows), tmp_path / "given.csv")),
        "--annotate",
        save(pd.DataFrame(dict.fromkeys(variables, given), rows), tmp_path / "about.csv"),
        *("--stability", 2, "--xlsx", "--out", out := tmp_path / "out"),
    )
    assert status == 0 and "Warning" not in printed, printed
    book = openpyxl.load_workbook(out / "results.xlsx")
    sheets = {sheet.title: pd.DataFrame(list(sheet.values)) for sheet in book}
    for tables in (
        sheets,
        {name: pd.read_csv(out / f"{name}.csv", header=None) for name in sheets},
    ):
        assert list(tables["labels"][0][1:]) == rows and list(tables["labels"][2][1:]) == given
        assert list(tables["centers"].iloc[0, 1:]) == columns
        assert set(tables["markers"][1][1:]) == set(columns)
        assert set(tables["associations"][0][1:]) == set(variables)
        assert set(tables["consensus"][0][1:]) == set(rows)
        assert {*tables["pairs"][0][1:], *tables["pairs"][1][1:]} == set(given)
    assert set(json.loads((out / "summary.json").read_text())["merged"]) == set(given)
