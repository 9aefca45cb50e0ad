"""A run replaces or removes only the files that an earlier run wrote."""

import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

from clusterr.io.ownership import RECORD

EARLIER = ROOT / "tests/released/cb190ed"
FIT = "fit", EARLIER / "data.csv", "--columns", "x*", "--no-report", "--quiet", "--out"
VALLEYS = "--method", "valleys"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["markers.csv", "pairs.csv", "results.xlsx", "report.html"])
def test_the_users_file_outlives_runs_that_do_not_write_it(name, shell, tmp_path):
    (tmp_path / name).write_text("mine")
    assert shell(*FIT, tmp_path)[0] == shell(*FIT, tmp_path)[0] == 0
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ((*FIT[:-1], *VALLEYS, "--out"), "markers.csv"),
        (FIT, "labels.csv"),
        (FIT, "summary.json"),
        (("compare", *FIT[1:4], "--up-to", 3, "--out"), "comparison.csv"),
        (("simulate", "--n", 40, "--K0", 2, "-B", 2, "--out"), "groups.csv"),
    ],
)
def test_a_file_in_the_way_is_asked_about(command, name, shell, tmp_path):
    (tmp_path / name).write_text("mine")
    status, printed = shell(*command, tmp_path)
    assert status == 2 and f"would replace {name}" in printed
    assert contents(tmp_path) == {name: b"mine"}
    (tmp_path / name).unlink()
    assert shell(*command, tmp_path)[0] == shell(*command, tmp_path)[0] == 0


def test_an_edited_result_is_the_users(shell, tmp_path):
    shell(*FIT, tmp_path, *VALLEYS, "--xlsx")
    (markers := tmp_path / "markers.csv").write_text(edited := markers.read_text() + "my note\n")
    assert shell(*FIT, tmp_path, *VALLEYS)[0] == 2
    assert shell(*FIT, tmp_path)[0] == 0
    assert markers.read_text() == edited and not (tmp_path / "results.xlsx").exists()


def test_a_folder_of_the_last_release(shell, tmp_path):
    shutil.copytree(EARLIER / "out", out := tmp_path / "out")
    (out / "pairs.csv").write_text("tumour,normal\n")
    assert shell(*FIT, out)[0] == 0
    written = {"labels.csv", "centers.csv", "path.csv", "summary.json", RECORD}
    assert set(contents(out)) == {*written, "pairs.csv"}


def test_a_folder_of_the_first_release_had_no_markers(shell, tmp_path):
    shutil.copy(ROOT / "tests/released/summary.json", tmp_path)
    (tmp_path / "labels.csv").write_text("row,cluster\nr0,2\n")
    (tmp_path / "markers.csv").write_text("gene,cluster\n")
    assert shell(*FIT, tmp_path)[0] == 0
    assert (tmp_path / "markers.csv").read_text() == "gene,cluster\n"


def test_a_folder_without_its_record_is_known_by_its_files(shell, tmp_path):
    command = "fit", EARLIER / "data.csv", "--columns", "x*", "--xlsx", *VALLEYS, "--out", tmp_path
    shell(*command)
    (tmp_path / RECORD).unlink()
    assert shell(*command)[0] == 0


def test_the_next_run_clears_up_after_a_killed_one(shell, tmp_path):
    code = f"""import os, pathlib
from clusterr.io.folder import replacing_files
with replacing_files(pathlib.Path({str(tmp_path)!r})) as scratch:
    (scratch / "labels.csv").write_text("half")
    (scratch.parent / "old/markers.csv").write_text("moved aside")
    os._exit(9)"""
    subprocess.run([sys.executable, "-c", code], check=False)
    (mine := tmp_path / ".part-mine" / "notes").mkdir(parents=True)
    assert len(list(tmp_path.glob(".part-*"))) == 2
    assert shell(*FIT, tmp_path)[0] == 0
    assert list(tmp_path.glob(".part-*")) == [mine.parent]
    assert (tmp_path / "markers.csv").read_text() == "moved aside"
