"""Follow the manual's page on a study of one's own, at a small size, with a kill on the way."""

import csv
import html
import math
import os
import re
import shlex
import shutil
import signal
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import ROOT

from clusterr.io.records import read_json
from clusterr.io.write import write_csv
from clusterr.study.config.scenario import Scenario
from clusterr.study.simulation import tally
from clusterr.study.simulation.attempts import write_batch
from clusterr.study.simulation.batches import Plan

pytestmark = pytest.mark.xdist_group("own study")

PAGE = (ROOT / "docs/own-study.md").read_text()
BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.S))
FILES = {"rare.py": "python", "bic.R": "r", "study.yaml": "yaml"}
MAKE_REPORT, VERIFY, REPLAY, MAKE_ARCHIVE = (
    shlex.split(line)[1:] for line in BLOCKS["sh"].splitlines()
)
SMALL = "max_B: 24\nscenarios: {rare: {args: {gap: 3}, pilot_B: 6}}\n"


def snakemake(*arguments):
    workflow = "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--cores", "2"
    return [sys.executable, *workflow, "--rerun-incomplete", "--nolock", *arguments, "small.yaml"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Write the page's files, start its study, kill it after the pilot, and resume it."""
    folder = tmp_path_factory.mktemp("own")
    (folder / "examples/study").mkdir(parents=True)
    for name, language in FILES.items():
        (folder / "examples/study" / name).write_text(BLOCKS[language])
    (folder / "small.yaml").write_text(SMALL)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        killed = subprocess.Popen(
            snakemake(*MAKE_REPORT), start_new_session=True, stderr=subprocess.DEVNULL
        )
        while killed.poll() is None and not list(folder.glob("logs/simulate/*_0-24.log")):
            time.sleep(0.02)
        if killed.poll() is None:
            os.killpg(killed.pid, signal.SIGKILL)
        killed.wait()
        assert not (folder / "results/tables/rare.csv").exists()
        resumed = subprocess.run(snakemake(*MAKE_REPORT), capture_output=True, text=True)
        assert resumed.returncode == 0, resumed.stderr[-4000:]
        assert killed.returncode == -signal.SIGKILL
        yield folder


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_page_shows_the_files_in_examples():
    for name, language in FILES.items():
        assert (ROOT / "examples/study" / name).read_text() == BLOCKS[language]


def test_the_report_is_complete_and_self_contained(study):
    page = html.unescape((study / "results/studies/rare/report.html").read_text())
    assert re.findall(r"<h2.*?>(.*?)<", page) == [
        *("Aims", "Data", "Estimands", "Methods", "Performance measures"),
        *("Results", "Failures", "Code", "Seeds and versions"),
    ]
    assert BLOCKS["python"] in page and BLOCKS["r"] in page and "To learn how distant" in page
    assert "its covariance (examples/study/bic.R, line 5)" in page
    assert "target for the Monte Carlo error was missed" in page and "limits B to 24" in page
    assert re.search(r"scipy \d.*cluster \d", page, re.S) and str(study) not in page
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert not (study / "results/data").exists()


def test_the_manifest_covers_the_results_the_code_and_the_config(study, shell):
    manifest = read_json("results/studies/rare/manifest.json")
    assert set(manifest["inputs"]) == {"small.yaml", *(f"examples/study/{name}" for name in FILES)}
    assert {"results/pilots/rare.json", *manifest["with_run_times"]} < set(manifest["outputs"])
    assert shell(*VERIFY)[0] == 0
    status, printed = shell(*REPLAY)
    assert status == 0 and "The method failed: R stopped: a cluster is too small" in printed


def test_the_archive_passes_verify_elsewhere_and_a_changed_file_is_named(study, shell, tmp_path):
    packed = subprocess.run(snakemake(*MAKE_ARCHIVE), capture_output=True, text=True)
    assert packed.returncode == 0, packed.stderr[-4000:]
    shutil.unpack_archive(MAKE_ARCHIVE[0], tmp_path)
    assert shell("verify", tmp_path)[0] == 0
    assert (tmp_path / "examples/study/bic.R").read_text() == BLOCKS["r"]
    (tmp_path / "results/tables/rare.csv").write_text("edited")
    status, printed = shell("verify", tmp_path)
    assert status != 0 and "changed: results/tables/rare.csv" in printed


def test_a_resumed_study_equals_an_uninterrupted_one_with_other_batches(study):
    scenario = Scenario.from_record(read_json("results/simulations/rare.json"))
    batches = []
    for name, task in Plan([replace(scenario, target_error={})], 500).tasks.items():
        for first, stop in ((0, 5), (5, 24)):
            write_batch(task, first, stop, study / "again" / name)
            batches.append(f"again/{name}/{first}-{stop}.csv")
    replicates = tally.gather(scenario, [batches])
    run = tally.Simulation(scenario, replicates, {})
    again = {"simulations": replicates, "tables": tally.summarise(run)}
    for part, table in (again | {"differences": tally.differences(run)}).items():
        write_csv(table, "again.csv")
        assert Path("again.csv").read_bytes() == Path(f"results/{part}/rare.csv").read_bytes()


def test_rates_and_errors_equal_the_formulas_of_morris_white_and_crowther(study):
    replicates = rows_of("results/simulations/rare.csv")
    for row, own in zip(rows_of("results/tables/rare.csv"), ("jump", "margin"), strict=True):
        every = [one for one in replicates if one["method"] == row["method"]]
        good = [one for one in every if not one["error"]]
        errors = [int(one["K"]) - int(one["true_K"]) for one in good]
        expected = {"succeeded": len(good)}
        for name, count, total in (
            ("under", sum(error < 0 for error in errors), len(good)),
            ("correct", errors.count(0), len(good)),
            ("correct_of_all", errors.count(0), len(every)),
            ("failed", len(every) - len(good), len(every)),
        ):
            rate = count / total
            expected |= {name: rate, f"{name}_se": math.sqrt(rate * (1 - rate) / total)}
        means = {name: [float(one[name]) for one in good] for name in ("ari", "overlap", own)}
        for name, values in (means | {"bias": errors}).items():
            error = statistics.stdev(values) / math.sqrt(len(values))
            expected |= {name: statistics.mean(values), f"{name}_se": error}
        assert {name: float(row[name]) for name in expected} == pytest.approx(expected, abs=1e-6)
    assert 0 < expected["failed"] < 1


def test_a_new_setting_runs_only_its_own_jobs(study):
    # An old marker stands for an edit of the script that wrote it.
    for marker in (study / "results/compiled", *study.glob("results/trials/*")):
        os.utime(marker, (0, 0))
    (study / "more.yaml").write_text(SMALL.replace("gap: 3", "gap: [3, 4]"))
    command = [*snakemake("--dry-run", "results/pilots/rare.json", *MAKE_REPORT[1:]), "more.yaml"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    jobs = dict(re.findall(r"^(\w+) +(\d+)$", printed, re.M))
    assert jobs == {"simulate": "2", "choose_B": "1", "total": "3"}
