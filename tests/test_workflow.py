"""Run the whole workflow with the quick config, under unfavourable conditions.

The checkout and its environment lie under a path with a space and an accent, and both of the
paper's sources answer 404.
"""

import html
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sysconfig
import threading
import time
import venv
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import accumulate
from urllib.parse import unquote

import fork_server
import pandas as pd
import pytest
import warm_scripts
from helpers import ROOT, blobs, copy_checkout
from joblib import cpu_count

from clusterr.study.config.loading import read_yaml
from clusterr.study.report.page import report

pytestmark = pytest.mark.xdist_group("workflow")

OWN = """
datasets:
  own: {file: my data.csv}
  shares: {file: my data.csv, explained: 0.9}
  apart: {file: my data.csv, method: normal, columns: "s*", scale_columns: true,
          missing: impute, missing_values: [-999], max_missing: 0.5}
methods:
  fragile: {kind: python, function: "fragile.py:choose"}
  pam: {kind: R, function: "examples/pam.R:choose"}
  normal: {kind: valleys, null: normal}
  gap: {n_references: 5}
scenarios:
  mine: {n: [60, 1e2], p: 10, K0: 3, nsr: 2, noise: laplace, B: 7, methods: [as-published, valleys]}
  ring: {generator: "examples/designs.py:ring", args: {size: 40, gap: 9}, B: 4,
         methods: [pam, fragile]}
"""
FRAGILE = """
def choose(Y, alpha, rng):
    return 4
"""
MINE = "results/tables/mine.csv"


def command(*arguments, cores=8, settings=()):
    return [
        *(".venv/bin/python", "-m", "snakemake", *arguments, "--cores", str(cores)),
        *("--configfile", "config/quick.yaml", "own.yaml", "sources.yaml"),
        *("--config", f"cache={ROOT / 'resources'}", *settings),
    ]


def where(checkout, environment=os.environ):
    return {"cwd": checkout, "env": environment | {"no_proxy": "127.0.0.1"}}


def run(checkout, line, status=0, environment=os.environ):
    done = subprocess.run(line, capture_output=True, text=True, **where(checkout, environment))
    assert done.returncode == status, done.stderr[-4000:]
    return done.stdout + done.stderr


def snakemake(checkout, *arguments, status=0, **more):
    return run(checkout, command(*arguments, **more), status)


def reproduce(checkout, *arguments, status=0, **more):
    return run(checkout, ["./reproduce", *command(*arguments, **more)[3:]], status)


def make_environment(checkout):
    """Give the checkout its own interpreter, which uses the packages of the test environment."""
    venv.create(checkout / ".venv", symlinks=True)
    site = next(checkout.glob(".venv/lib/*/site-packages"))
    (site / "borrowed.pth").write_text(f"../../../../src\n{sysconfig.get_path('purelib')}\n")
    warm_scripts.install_client(site)
    (checkout / "workflow/setup.sh").write_text(
        'fail() { echo "Error: $*" >&2; exit 1; }\nexport PATH="$PWD/.venv/bin:$PATH"\n'
    )


def planned(checkout, *arguments, **more):
    """Return how many jobs of each rule a run would start."""
    printed = snakemake(checkout, "--dry-run", *arguments, **more)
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


class Gone(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_error(404)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def dead_sources():
    with HTTPServer(("127.0.0.1", 0), Gone) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        gone = {"url": f"http://127.0.0.1:{server.server_port}/gone", "checksum": "md5:" + "0" * 32}
        yield {"sources": {name: {"downloads": [gone]} for name in ("temperature", "genes")}}
        server.shutdown()


@pytest.fixture(scope="module")
def checkout(tmp_path_factory, dead_sources):
    checkout = copy_checkout(tmp_path_factory.mktemp("run") / "a chéckout")
    make_environment(checkout)
    (checkout / "sources.yaml").write_text(json.dumps(dead_sources))
    (checkout / "own.yaml").write_text(OWN, "utf-8-sig", newline="\r\n")
    pd.DataFrame(blobs()[0]).add_prefix("s").to_csv(checkout / "my data.csv")
    (checkout / "fragile.py").write_text(FRAGILE)
    # Only this first, long run skips the scripts' start-up. Snakemake gives each job one thread.
    python = checkout / ".venv/bin/python"
    with fork_server.running(python, warm_scripts.__file__, OMP_NUM_THREADS="1") as environment:
        (checkout / "console.txt").write_text(run(checkout, command(), environment=environment))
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
    shares = json.loads((results / "applications/shares/summary.json").read_text())
    assert (shares["options"]["explained"], shares["n_clusters"]) == (0.9, 3)
    for name in ("temperature", "genes", "shares"):
        assert (results / f"figures/datasets/{name}_explained.pdf").exists()
    apart = json.loads((results / "applications/apart/summary.json").read_text())
    assert (apart["estimator"], apart["n_clusters"]) == ("Valleys", 3)
    steps = ["columns", "missing_values", "max_missing", "scale_columns"]
    assert ([one["step"] for one in apart["steps"]], apart["options"]["null"]) == (steps, "normal")

    page = (results / "report.html").read_text()
    assert (
        page.index("Verdicts")
        < page.index("Table 1")
        < page.index("Scenario mine")
        < page.index('id="own"')
    )
    assert re.search(r'href="../own.yaml#L\d+"[^>]*>scenarios.mine<', page)
    assert page.count("Valleys finds") == 3
    for link in re.findall(r'(?:src|href)="([^"]*)', page):
        if link.startswith("#"):
            assert f'id="{link[1:]}"' in page
        else:
            path = link.partition("#")[0]
            assert link.startswith("data:") or (results / unquote(path)).is_file(), link


def test_a_short_run_says_that_it_checked_nothing(checkout):
    page = re.sub("<[^>]*>", "", (checkout / "results/report.html").read_text())
    assert "Of CluStErr's 16 rows: 16 not checked" in page.replace("&#39;", "'")
    assert set(pd.read_csv(checkout / "results/claims.csv")["verdict"]) == {"not checked"}
    overview = (checkout / "results/README.md").read_text()
    assert overview.count("Stand-in data: not checked") == 6
    assert "2017 preprint" in overview and overview.count(" ‡ |") == 3
    assert len(re.findall(r"\| K̂ \| not checked \| \d+ \| \d+ \| \d+ to \d+ \|", overview)) == 2
    for link in re.findall(r"\]\(([^)#]+)", overview):
        assert (checkout / "results" / link).is_file()


def test_the_reports_commands_replay_its_results(checkout, shell, monkeypatch):
    monkeypatch.chdir(checkout)
    page = (checkout / "results/report.html").read_text()
    commands = re.findall(r"<code>clusterr (replay (?:ring|mine|table4|block_length) .*?)<", page)
    assert [shell(*shlex.split(html.unescape(one)))[0] for one in commands] == [0] * 4


def test_the_cause_of_a_stand_in_is_given(checkout):
    page = (checkout / "results/report.html").read_text()
    manifest = json.loads((checkout / "results/manifest.json").read_text())
    assert page.index("status 404") < page.index("Verdicts")
    assert "status 404" in manifest["data"]["genes"]["cause"]
    last_words = (checkout / "console.txt").read_text()[-1500:]
    assert "status 404" in last_words and "--forcerun application_data" in last_words
    assert "simulate" not in (again := planned(checkout, "--forcerun", "application_data"))
    assert again["application_data"] == 2


def test_no_more_jobs_run_at_once_than_there_are_cores(checkout):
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


def test_the_results_can_be_verified_and_replayed(checkout, shell, monkeypatch):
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
        assert batches == ["7-9"] * 4  # two cells, and Valleys has batches of its own
    with edited(checkout / "src/clusterr/plotting/style.py", "8.5", "9.5"):
        jobs = planned(checkout)
        assert "draw_histograms" in jobs
        assert not {"simulate", "first_seeds"} & set(jobs)
    with edited(
        checkout / "src/clusterr/competitors/hartigan_wong.py", "PASSES = 10", "PASSES = 11"
    ):
        assert planned(checkout)["simulate"] == 6
    with edited(checkout / "src/clusterr/sequential/method.py", "1e-9", "1e-8"):
        jobs = planned(checkout)
        assert (jobs["simulate"], jobs["fit"], "application_data" in jobs) == (46, 5, False)


def test_a_mistake_stops_before_any_job(checkout):
    with edited(checkout / "own.yaml", "nsr: 2", "nsr: -2"):
        printed = snakemake(checkout, status=1)
    assert "scenarios.mine.nsr: must be above 0" in printed
    assert "Job stats" not in printed
    with edited(checkout / "own.yaml", "nsr: 2", "nsr: 1:3"):
        assert "1:3 would be read as the number 63" in snakemake(checkout, status=1)


def test_the_report_reads_the_audit_of_an_earlier_release(checkout, monkeypatch, tmp_path):
    shutil.copytree(checkout / "results", tmp_path / "results")
    shutil.copytree(checkout / "paper_figures", tmp_path / "paper_figures")
    for name in ("audit.json", "discrepancies.json"):
        shutil.copy(ROOT / "tests/released/7e0f8d8" / name, tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    about = json.loads((tmp_path / "results/manifest.json").read_text())
    page = report(
        about, read_yaml(ROOT / "config/published.yaml"), ROOT / "results/reference", False
    )
    assert "too few replicates: 20 of 1000" in page


def test_snakemake_can_build_its_own_report(checkout):
    snakemake(checkout, "--report", "own_report.html")
    assert "figure3_temperature_map.png" in (checkout / "own_report.html").read_text()


def test_a_killed_run_gives_the_same_bytes_with_other_cores_and_batches(checkout):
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
    killed = subprocess.Popen(
        command(MINE, **other), start_new_session=True, stderr=subprocess.DEVNULL, **where(checkout)
    )
    while killed.poll() is None and not list(checkout.glob("results/batches/*_p10_*/[0-9]*.csv")):
        time.sleep(0.02)
    os.killpg(killed.pid, signal.SIGKILL)
    killed.wait()
    assert not (checkout / MINE).exists()
    assert f"./reproduce --resume {MINE}" in reproduce(checkout, MINE, status=1, **other)
    reproduce(checkout, "--resume", MINE, **other)
    assert {file: file.read_bytes() for file in files} == before


def test_a_method_that_always_fails_stops_the_run_before_its_batches(checkout):
    with edited(checkout / "fragile.py", "return 4", "return 1 / 0"):
        printed = snakemake(checkout, "results/tables/ring.csv", status=1)
    said = "failed in replicate 0 of the setting (generator = ring, size = 40, gap = 9"
    assert said in printed[-1000:] and "by zero (fragile.py, line 3)" in printed[-1000:]
    assert "output: results/batches" not in printed


def test_the_papers_data_fail_only_after_the_rest_is_made(checkout):
    """This test must run last, since it removes the applications' results from the checkout."""
    table = checkout / "results/tables/table4.md"
    table.unlink()
    printed = snakemake(checkout, cores=1, status=1, settings=["data=paper"])
    assert table.exists()
    assert "could not be downloaded" in printed[-1500:] and "status 404" in printed[-1500:]
