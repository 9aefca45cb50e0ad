"""The quick config from end to end, in a copy of the checkout whose path has a space."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import accumulate

import pandas as pd
import pytest
from helpers import ROOT, blobs, copy_checkout
from joblib import cpu_count

pytestmark = pytest.mark.xdist_group("workflow")

OWN = """
datasets:
  own: {file: my data.csv}
scenarios:
  mine: {n: [60, 1e2], p: 10, K0: 3, nsr: 2, noise: laplace, B: 7}
"""
MINE = "results/tables/mine.csv"


def command(*arguments, cores=8, settings=()):
    return [
        *(sys.executable, "-m", "snakemake", *arguments, "--cores", str(cores)),
        *("--configfile", "config/quick.yaml", "own.yaml"),
        *("--config", "data=standin", f"cache={ROOT / 'resources'}", *settings),
    ]


def where(checkout):
    return {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout / "src")}}


def snakemake(checkout, *arguments, status=0, **more):
    done = subprocess.run(
        command(*arguments, **more), capture_output=True, text=True, **where(checkout)
    )
    assert done.returncode == status, done.stderr[-4000:]
    return done.stdout + done.stderr


def planned(checkout, **more):
    """How many jobs of each rule a run would start."""
    printed = snakemake(checkout, "--dry-run", **more)
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", printed, re.M)}


@contextmanager
def edited(path, old, new):
    before, times = path.read_text(), path.stat()
    assert old in before
    path.write_text(before.replace(old, new, 1))
    try:
        yield
    finally:
        path.write_text(before)
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    checkout = copy_checkout(tmp_path_factory.mktemp("run") / "a checkout")
    (checkout / "own.yaml").write_text(OWN, "utf-8-sig", newline="\r\n")
    pd.DataFrame(blobs()[0]).add_prefix("s").to_csv(checkout / "my data.csv")
    (checkout / "console.txt").write_text(snakemake(checkout))
    return checkout


def test_everything_is_made_and_labelled(checkout):
    results = checkout / "results"
    for number in range(1, 9):
        assert {f.suffix for f in checkout.glob(f"paper_figures/figure{number}_*")} == {
            ".pdf",
            ".png",
        }
    for name in ("table1", "table2", "table3", "table4", "mine"):
        assert {f.suffix for f in results.glob(f"tables/{name}.*")} == {".csv", ".md", ".tex"}
    audit = pd.read_csv(results / "audit.csv")
    assert set(audit["verdict"]) == {"not checked"}
    assert audit["data"][audit["section"] == "genes"].str.startswith("STAND-IN").all()
    assert "STAND-IN DATA for genes" in (checkout / "console.txt").read_text()
    assert json.loads((results / "applications/own/summary.json").read_text())["n_clusters"] == 3

    page = (results / "report.html").read_text()
    assert (
        page.index("Verdicts")
        < page.index("Table 1")
        < page.index("Scenario mine")
        < page.index('id="own"')
    )
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )


def test_no_more_jobs_than_cores(checkout):
    events = re.findall(
        r"^(localrule|Finished jobid)", (checkout / "console.txt").read_text(), re.M
    )
    running = accumulate(1 if event == "localrule" else -1 for event in events)
    assert 0 < max(running) <= cpu_count()


def test_table_4_and_table_1_share_table_3s_samples(checkout):
    one, three = (pd.read_csv(checkout / f"results/simulations/table{k}.csv") for k in (1, 3))
    assert len(one.merge(three)) == len(one)
    cells = [
        json.loads((checkout / f"results/simulations/table{k}.json").read_text())["cells"]
        for k in (3, 4)
    ]
    assert cells[0][:3] == cells[1]


def test_verify_and_replay(checkout, shell, monkeypatch):
    monkeypatch.chdir(checkout)
    assert shell("verify")[0] == 0
    with edited(checkout / "results/tables/table1.md", "0", "1"):
        status, printed = shell("verify")
    assert (status, printed.splitlines()[0]) == (1, "changed: results/tables/table1.md")
    for method, heading in (("as-printed", "critical_value"), ("gap", "expected_log_w")):
        status, printed = shell(
            "replay", "table3", "--cell", 4, "--replicate", 7, "--method", method
        )
        assert (status, heading in printed) == (0, True)
    with edited(checkout / "results/simulations/mine.csv", "as-published,", "as-published,9"):
        assert shell("replay", "mine")[0] == 1


def test_only_what_changed_is_rerun(checkout):
    assert planned(checkout) == planned(checkout, settings=["batch_size=3"]) == {}
    with edited(
        checkout / "own.yaml", "scenarios:", "scenarios:\n  new: {n: 50, p: [10, 20], nsr: 1}"
    ):
        assert planned(checkout) == {
            "simulate": 2,
            "tabulate": 1,
            "draw_scenario": 1,
            "report_page": 1,
            "all": 1,
            "total": 6,
        }
    with edited(checkout / "own.yaml", "B: 7", "B: 9"):
        batches = re.findall(
            r"output: results/batches/\w+/(.+)\.csv", snakemake(checkout, "--dry-run")
        )
        assert batches == ["7-9", "7-9"]
    with edited(checkout / "src/clusterr/style.py", "8.5", "9.5"):
        jobs = planned(checkout)
        assert "draw_histograms" in jobs
        assert not {"simulate", "first_seeds"} & set(jobs)
    with edited(checkout / "src/clusterr/competitors/base.py", "PASSES = 10", "PASSES = 11"):
        assert planned(checkout)["simulate"] == 6
    with edited(checkout / "src/clusterr/noise.py", "1e-9", "1e-8"):
        jobs = planned(checkout)
        assert (jobs["simulate"], jobs["fit"], "application_data" in jobs) == (23, 3, False)


def test_a_mistake_stops_before_any_job(checkout):
    with edited(checkout / "own.yaml", "nsr: 2", "nsr: -2"):
        printed = snakemake(checkout, status=1)
    assert "scenarios.mine.nsr: must be above 0" in printed
    assert "Job stats" not in printed


def test_snakemakes_own_report(checkout):
    snakemake(checkout, "--report", "own_report.html")
    assert "figure3_temperature_map.png" in (checkout / "own_report.html").read_text()


def test_same_bytes_after_a_kill_with_other_cores_and_batches(checkout):
    files = [*checkout.glob("results/tables/mine.*"), *checkout.glob("results/simulations/mine.*")]
    before = {file: file.read_bytes() for file in files}
    for file in files:
        file.unlink()
    for folder in (
        *checkout.glob("results/batches/n60_*"),
        *checkout.glob("results/batches/n100_*"),
    ):
        shutil.rmtree(folder)

    other = {"cores": 1, "settings": ["batch_size=4"]}
    run = subprocess.Popen(
        command(MINE, **other), start_new_session=True, stderr=subprocess.DEVNULL, **where(checkout)
    )
    while run.poll() is None and not list(checkout.glob("results/batches/*_p10_*/[0-9]*.csv")):
        time.sleep(0.02)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    assert not (checkout / MINE).exists()
    snakemake(checkout, "--unlock")
    snakemake(checkout, MINE, "--rerun-incomplete", **other)
    assert {file: file.read_bytes() for file in files} == before
