"""The command `clusterr clusters`, its flags for cohorts, and the help texts."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import blobs

from clusterr import Valleys, find_clusters
from clusterr.cli import main
from clusterr.cli.help import BRIEF
from clusterr.plotting import data_plot
from clusterr.valleys.cuts import Interior

X, TRUTH = blobs((240, 200, 160), p=12, seed=2)
GENES = pd.DataFrame(X).add_prefix("g").rename("p{}".format)
FIRST, SECOND = GENES[::2], GENES[1::2]
FAST = "--n-runs", 1, "--no-report", "--quiet"


@pytest.fixture(autouse=True)
def cohort(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FIRST.to_csv("cohort.csv")


def summary(folder="cohort_results"):
    return json.loads(Path(folder, "summary.json").read_text())


def help_text(capsys, *arguments):
    with pytest.raises(SystemExit):
        main(arguments)
    return capsys.readouterr().out


@pytest.mark.parametrize("command", BRIEF)
def test_the_short_help_fits_a_screen_and_names_real_flags(command, capsys):
    short, full = (help_text(capsys, command, flag) for flag in ("--help", "--help-all"))
    assert len(short.splitlines()) <= 24 and max(map(len, short.splitlines())) <= 80
    flags = [set(re.findall(r"(?<!\w)--?\w[\w-]*", text)) for text in (short, full)]
    assert flags[0] < flags[1]


def test_the_overview_begins_with_the_three_questions_and_lists_every_command(capsys):
    lines = help_text(capsys, "--help").splitlines()
    assert all(line.endswith("?") for line in lines[:6:2]) and len(lines) <= 24
    assert [line.split()[1] for line in lines[1:6:2]] == ["clusters", "modules", "regions"]
    commands = re.findall(r"(?m)^    (\w+)", help_text(capsys, "--help-all"))
    assert {*commands} == {*BRIEF} and all(f" {name} " in "".join(lines) for name in commands)


def test_a_table_needs_no_option(shell, monkeypatch):
    table = pd.DataFrame({"kind": np.array(["a", "b", "c"])[TRUTH], "name": GENES.index})
    table = table.assign(mass=1000 * X[:, 0], load=np.exp(X[:, 1]), size=X[:, 2], year=2007 + TRUTH)
    table[::2].to_csv("birds.csv", index=False)
    drawn, scatter = [], data_plot.scatter
    monkeypatch.setattr(data_plot, "scatter", lambda *all: drawn.append(all) or scatter(*all))
    status, printed = shell("clusters", "birds.csv")
    labels = pd.read_csv("birds_results/labels.csv", index_col=0).cluster
    expected = find_clusters(table[::2].set_index("name"), quiet=True).named_labels()
    assert status == 0 and labels.to_dict() == expected.to_dict()
    assert "--keep-column year" in printed and "--no-log" in printed
    assert pd.read_csv("birds_results/associations.csv").variable.tolist() == ["kind", "year"]
    assert drawn[0][0].to_numpy() == pytest.approx(table[::2][["mass", "load", "size"]].to_numpy())
    assert "in the units of the input" in Path("birds_results/report.html").read_text()

    (step,) = re.findall(r"Next .*use (--\w+)\.", printed)
    printed = shell("clusters", "birds.csv", step, 2, *FAST)[1]
    assert "Next" not in printed and "stability" in summary("birds_results_2")


def test_survival_times_come_from_a_sheet_or_from_the_table(shell):
    rng = np.random.default_rng(0)
    sheet = pd.DataFrame(
        {"os_days": rng.integers(1, 900, 300), "os_event": rng.integers(0, 2, 300)}
    )
    sheet.set_axis(FIRST.index).to_csv("sheet.csv")
    FIRST.assign(**sheet.set_axis(FIRST.index)).to_csv("joined.csv")
    expected = Valleys(n_runs=1).fit(X[::2]).associations(sheet, ("os_days", "os_event")).p_value
    for arguments in (["cohort.csv", "--annotate", "sheet.csv"], ["joined.csv"]):
        printed = shell("clusters", *arguments, *FAST, "--out", "a")[1]
        advice = re.findall(r"For a log-rank test, use (.*)\.", printed)[0].split()
        assert shell("clusters", *arguments, *advice, *FAST[:2], "--out", "b")[0] == 0
        assert summary("a")["p"] == summary("b")["p"] == 12
        assert list(pd.read_csv("b/associations.csv").p_value) == pytest.approx(list(expected))
    assert "Kaplan-Meier" in Path("b/report.html").read_text()
    assert "log-rank test (Mantel" in summary("b")["methods_text"]
    status, printed = shell("clusters", "cohort.csv", "--survival", "os_days,os_event")
    assert status == 2 and "--annotate" in printed and not Path("cohort_results").exists()


@pytest.mark.parametrize("command", [["clusters"], ["fit", "--method", "valleys"]])
def test_the_advice_leads_to_confirming_on_fewer_genes_of_another_platform(shell, command):
    (SECOND * np.linspace(0.5, 2, 12) + np.resize([9, -9], 12)).iloc[:, 2:].to_csv("new.csv")
    arguments = [*command, "cohort.csv", "--confirm-on", "new.csv", *FAST, "--out", "out"]
    arguments += ["--drop-row", "p0"]  # The new file lacks this row.
    for expected_status in (2, 0):
        status, printed = shell(*arguments)
        assert status == expected_status
        arguments += shlex.split(re.findall(r"use (--(?:align|common-columns))\.", printed)[0])
    assert "Not confirmed" in summary("out")["methods_text"]
    assert "outside" not in shell(*arguments)[1]
    assert (summary("out")["p"], summary("out")["confirmation"]["n_clusters"]) == (10, 3)
    assert "--confirm-on" in shell(*command, "cohort.csv", "--align")[1]


def test_an_oversize_cut_is_refused_before_any_split_is_sought(shell, monkeypatch):
    monkeypatch.delattr(Interior, "bisections")
    status, printed = shell("clusters", "cohort.csv", "--cut", 10**9, *FAST)
    assert status == 2 and "at most 300 clusters" in printed
