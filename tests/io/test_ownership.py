"""A run replaces or removes only the files that an earlier run wrote."""

import json
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

from clusterr.errors import InputError
from clusterr.io.folder import replacing_files
from clusterr.io.ownership import RECORD

pytestmark = pytest.mark.one_run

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
def test_a_users_file_with_the_name_of_a_result_stops_the_run(command, name, shell, tmp_path):
    (tmp_path / name).write_text("mine")
    status, printed = shell(*command, tmp_path)
    assert status == 2 and f"would replace {name}" in printed
    assert contents(tmp_path) == {name: b"mine"}
    (tmp_path / name).unlink()
    assert shell(*command, tmp_path)[0] == shell(*command, tmp_path)[0] == 0


def test_an_edited_result_is_neither_replaced_nor_removed(shell, tmp_path):
    shell(*FIT, tmp_path, *VALLEYS, "--xlsx")
    (markers := tmp_path / "markers.csv").write_text(edited := markers.read_text() + "my note\n")
    assert shell(*FIT, tmp_path, *VALLEYS)[0] == 2
    assert shell(*FIT, tmp_path)[0] == 0
    assert markers.read_text() == edited and not (tmp_path / "results.xlsx").exists()


def test_results_of_an_earlier_release_are_replaced_only_with_overwrite(shell, tmp_path):
    shutil.copytree(EARLIER / "out", out := tmp_path / "out")
    before = contents(out)
    status, printed = shell(*FIT, out)
    assert status == 2 and "no record" in printed and "--overwrite" in printed
    assert contents(out) == before
    status, printed = shell(*FIT, out, "--overwrite")
    assert status == 0 and "not from this run: markers.csv, pairs.csv, results.xlsx." in printed
    unchanged = {name for name, content in contents(out).items() if before.get(name) == content}
    assert unchanged == {"markers.csv", "pairs.csv", "results.xlsx"}
    assert shell(*FIT, out)[0] == 0


@pytest.mark.parametrize(
    "command",
    [
        FIT,
        ("compare", *FIT[1:4], "--up-to", 2, "--references", 2, "--out"),
        ("simulate", "--n", 40, "--K0", 2, "-B", 2, "--out"),
    ],
)
def test_an_edited_result_is_kept_when_the_checksum_record_is_lost(command, shell, tmp_path):
    shell(*command, tmp_path)
    (tmp_path / RECORD).unlink()
    table = min(tmp_path.glob("*.csv"))
    table.write_text(edited := table.read_text() + "my note\n")
    status, printed = shell(*command, tmp_path)
    assert (status, "--overwrite" in printed, table.read_text()) == (2, True, edited)
    assert shell(*command, tmp_path, "--overwrite")[0] == 0
    assert table.read_text() != edited


@pytest.mark.parametrize(
    "record",
    [
        b"",
        b"\xff\x00\xfe",
        b"[]",
        pytest.param(b"[" * 100_000, id="nested"),
        b'{"format_version": 1}',
        *(b'{"format_version": %s, "files": {}}' % v for v in (b'"1"', b"null", b"true", b"0")),
        *(b'{"format_version": 1, "files": %s}' % f for f in (b"[]", b'{"labels.csv": null}')),
    ],
)
def test_a_damaged_checksum_record_is_reported(record, shell, tmp_path):
    (tmp_path / "labels.csv").write_text("row,cluster\n")
    (tmp_path / RECORD).write_bytes(record)
    status, printed = shell(*FIT, tmp_path)
    assert status == 2 and f"{RECORD}, is damaged" in printed
    assert shell(*FIT, tmp_path, "--overwrite")[0] == shell(*FIT, tmp_path)[0] == 0


def test_a_newer_record_is_never_replaced(shell, tmp_path):
    (tmp_path / RECORD).write_text('{"format_version": 2}')
    status, printed = shell(*FIT, tmp_path, "--overwrite")
    assert status == 2 and "newer clusterr" in printed


@pytest.mark.parametrize("link", [None, "symlink_to", "hardlink_to"])
@pytest.mark.parametrize(
    "flag", ["", "--labels", "--annotate", "--confirm-on", "--groups", "--batch", "--replicates"]
)
def test_an_input_is_not_replaced_even_on_request(flag, link, shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (result := tmp_path / "labels.csv").write_text("mine")
    source = f"../{tmp_path.name}/labels.csv"
    if link:
        getattr(tmp_path / (source := "link.csv"), link)(result)
    files = (FIT[1], flag, source) if flag else (source,)
    command = ("check",) if flag == "--labels" else ("fit", *VALLEYS)
    status, printed = shell(*command, *files, "--out", tmp_path, "--overwrite")
    assert (status, "which is the input" in printed, result.read_text()) == (2, True, "mine")


def test_an_outdated_result_stays_while_it_is_an_input(shell, tmp_path):
    shell(*FIT, out := tmp_path / "out", *VALLEYS)
    (link := tmp_path / "link.csv").symlink_to(out / "markers.csv")
    before, options = link.read_bytes(), ("--columns", "mean*", "--row-names", "none")
    assert shell("fit", link, *options, "--no-report", "--out", out)[0] in (0, 3)
    assert link.read_bytes() == before
    assert shell(*FIT, out)[0] == 0 and not link.exists()


def test_an_input_folder_may_hold_results_but_loses_no_file(tmp_path):
    def write(name):
        with replacing_files(tmp_path, overwrite=True, inputs=[tmp_path]) as scratch:
            (scratch / name).write_text("result")

    (tmp_path / "barcodes.tsv").write_text("mine")
    write("labels.csv")
    write("labels.csv")
    with pytest.raises(InputError, match="which is the input"):
        write("barcodes.tsv")
    assert (tmp_path / "barcodes.tsv").read_text() == "mine"


def test_the_commands_that_r_calls_do_not_overwrite_their_inputs(shell, tmp_path):
    shutil.copy(FIT[1], data := tmp_path / "for_r.json")
    status, printed = shell("fit", data, *FIT[2:], tmp_path, "--caller=R")
    assert status == 2 and "which is the input" in printed
    (tmp_path / "request.json").write_text(json.dumps({"task": "report", "file": str(data)}))
    status, printed = shell("with-fit", data, "--out", tmp_path, "--caller=R")
    assert status == 2 and "which is the input" in printed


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
