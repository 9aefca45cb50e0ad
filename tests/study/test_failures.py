"""A method's failures are outcomes, and own measures, run times and the pilot allow for them."""

import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT
from scipy import stats

from clusterr import InputError
from clusterr.io.records import read_json, write_json
from clusterr.io.write import write_csv
from clusterr.study import own_code
from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config
from clusterr.study.design import Cell, Design
from clusterr.study.generated import Generated
from clusterr.study.report import study_tables, tables
from clusterr.study.report.figures.simulation import rates
from clusterr.study.simulation import stopwatch, tally
from clusterr.study.simulation.attempts import attempts, try_methods, write_batch
from clusterr.study.simulation.batches import Plan, Task, own_files_of
from clusterr.study.simulation.methods import BUILT_IN
from clusterr.study.simulation.performance import interval
from clusterr.study.simulation.pilot import choose_replicates
from clusterr.study.simulation.run_times import gather_times, summarise_times
from clusterr.study.simulation.worker import TIME_LIMIT

# The generator writes the setting into the sample, so that a method can fail in chosen settings.
CODE = """
import ctypes, os, sys, time
import numpy as np

def draw(rng, hard=0):
    Y = rng.normal(size=(12, 2))
    Y[0, 0] = hard
    return Y, np.arange(12) % 3

def flaky(Y, alpha, rng, rate=0.3):
    if Y[0, 0] or rng.random() < rate:
        raise ValueError("no luck")
    answer = {"labels": np.arange(12) % rng.integers(2, 5), "tiny": 1e-9 * rng.random()}
    return answer | ({"line": Y[1, 0], "model": "text"} if Y[1, 1] > 0 else {})

def steady(Y, alpha, rng):
    return {"labels": np.arange(12) % np.random.randint(2, 5), "tiny": 0}

def agree(truth, labels):
    return np.mean(truth == labels)
"""
STUDY = """
methods:
  steady: {kind: python, function: "code.py:steady"}
  flaky: {kind: python, function: "code.py:flaky"}
scenarios:
  mine: {generator: "code.py:draw", args: {hard: [1, 0]}, methods: [steady, flaky], B: 30,
         measures: {agree: "code.py:agree"}}
"""
CELL = Cell(Generated("code.py:draw"))


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "code.py").write_text(CODE)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder


def scenario(text=STUDY):
    return scenarios_of(load_config(ROOT, yaml.safe_load(text)))["mine"]


def write_results(chosen, batch_size, folder):
    """Run a scenario's jobs in reverse order, and return its stored results and its batches."""
    plan = Plan([chosen], batch_size)
    batches = [[folder / file for file in files] for files in plan.files(chosen)]
    for file in reversed([file for files in batches for file in files]):
        write_batch(plan.tasks[file.parent.name], *map(int, file.stem.split("-")), file.parent)
    write_csv(tally.gather(chosen, batches), path := folder / "simulations/mine.csv")
    write_json(chosen.record() | {"nsr_labels": []}, path.with_suffix(".json"))
    return tally.Simulation.load(path), batches


@pytest.fixture(scope="module")
def stored(folder):
    return write_results(scenario(), 30, folder / "a")


@pytest.fixture
def run(stored):
    return stored[0]


def task(body, kind="python", cell=CELL, **keys):
    """Return a task whose method has this body. The body sees the sample as Y."""
    if kind == "python":
        Path("m.py").write_text(f"{CODE}\ndef f(Y, alpha, rng):\n    {body}\n")
    else:
        Path("m.R").write_text(f"f <- function(Y, alpha) {{\n  {body}\n}}\n")
    function = "m.py:f" if kind == "python" else "m.R:f"
    return Task(cell, {"m": {"kind": kind, "function": function, **keys}}, 0)


@pytest.mark.parametrize(
    ("kind", "action", "message"),
    [
        ("python", "open(os.path.abspath('no.csv'))", "directory: 'no.csv' (m.py, line 23)"),
        ("python", "sys.exit(3)", "SystemExit: 3 (m.py, line 23)"),
        ("python", "None", "got None."),
        ("python", "os._exit(3)", "The process quit with exit status 3."),
        ("python", "os.kill(os.getpid(), 9)", "The process crashed with the signal SIGKILL."),
        ("python", "ctypes.PyDLL(None).sleep(600)", TIME_LIMIT),  # compiled, and holds the GIL
        ("R", "unknown_function()", '"unknown_function" (m.R, line 2)'),
        ("R", "quit('no')", "The process quit with exit status 0."),
        ("R", "Sys.sleep(600)", TIME_LIMIT),
    ],
)
def test_a_failure_is_recorded_and_the_next_replicate_runs(kind, action, message):
    signs = [CELL.design.with_truth(0, b).Y[1, 0] > 0 for b in range(20)]
    bad, good = signs.index(True), signs.index(False)
    body = f"return {action} if Y[1, 0] > 0 else 2"
    body = body if kind == "python" else f"if (Y[2, 1] > 0) {action} else 2"
    limit = {"time_limit": 1} if message == TIME_LIMIT else {}
    failed, passed = attempts(task(body, kind, **limit), [bad, good])
    assert failed.row["error"].endswith(message), failed.row
    assert (failed.row["K"], failed.seconds, failed.row["true_K"]) == (None, None, 3)
    assert passed.row["K"] == 2 and "error" not in passed.row and passed.seconds > 0


def test_a_crash_that_does_not_recur_is_not_a_failure():
    body = "return 2 if os.path.exists('once') else (open('once', 'w'), os._exit(1))"
    assert attempts(task(body), [0])[0].row["K"] == 2


def test_a_built_in_method_can_fail_and_can_have_a_time_limit():
    cell = Cell(Design.make(60, 8, K0=2, nsr=0.1))
    methods = {"plain": {}, "limited": {"time_limit": 600}, "hasty": {"time_limit": 1e-9}}
    rows = [one.row for one in attempts(Task(cell, methods, 0), [0])]
    assert [(row["K"], row.get("error")) for row in rows] == [(2, None)] * 2 + [(None, TIME_LIMIT)]
    (refused,) = attempts(Task(cell, {"m": {"kind": "valleys", "check": True}}, 0), [0])
    assert "a family that has labels" in refused.row["error"]


def test_a_quick_built_in_methods_first_call_is_not_the_one_that_is_timed(monkeypatch, folder):
    now, costs = [0.0], iter([0.1, 0.001, 0.002])

    def method(Y, alpha, rng):
        now[0] += next(costs)
        return 2

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setitem(BUILT_IN, "gap", method)
    write_batch(Task(CELL, {"m": {"kind": "gap"}}, 0), 3, 5, folder / "timed")
    assert read_json(folder / "timed/3-5.json")["seconds"] == [0.001, 0.002]


def test_a_scenarios_time_limit_is_the_default_for_its_methods():
    text = STUDY.replace("B: 30", "time_limit: 5").replace(':flaky"', ':flaky", time_limit: 2')
    assert [method["time_limit"] for method in scenario(text).methods.values()] == [5, 2]


def test_the_stopwatch_leaves_out_imports_and_compilation(monkeypatch, folder):
    from numba.core.compiler_lock import global_compiler_lock

    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(time, "now", now, raising=False)
    monkeypatch.syspath_prepend(folder)
    (folder / "slow_to_import.py").write_text("import time\ntime.now[0] += 100\n")
    with (watch := stopwatch.Stopwatch()).running():
        now[0] += 1
        import slow_to_import  # noqa: F401

        with global_compiler_lock:
            now[0] += 10
        now[0] += 2
    assert (watch.seconds, now) == (3, [113])


def test_messages_hold_nothing_that_depends_on_the_machine(tmp_path):
    message = f"<Fit at 0x7f3a5c2d1e50>\n can't read '/opt/x/lib/a.so' or {tmp_path}/q1; 1/2/3"
    assert own_code.portable(message) == (
        "<Fit at 0x...> can't read '.../a.so' or <temporary file> 1/2/3"
    )
    assert own_code.portable("x" * 9000 + " (m.py, line 3)")[480:].endswith("x (m.py, line 3)")


def test_a_method_that_always_fails_is_stopped_with_its_cause():
    with pytest.raises(InputError) as caught:
        try_methods([task("return 1 / 0")])
    assert str(caught.value) == (
        "The method 'm' (m.py:f) failed on every sample that was tried (60 samples), so the run "
        "was stopped. It first failed in replicate 0 of the setting (generator = draw, "
        "alpha = 0.05): ZeroDivisionError: division by zero (m.py, line 23)"
    )


def test_a_method_that_works_in_a_fifth_of_one_settings_samples_is_not_stopped():
    plan = Plan([scenario(STUDY.replace(':flaky"', ':flaky", args: {rate: 0.8}'))], 500)
    hard, easy = next(t.values() for t in plan.trials.values() if "flaky" in str(t))
    for seed in range(3):
        try_methods([replace(hard, seed=seed), replace(easy, seed=seed)])
    with pytest.raises(InputError, match="failed on every sample"):
        try_methods([hard])


def test_edited_code_gets_a_new_trial_with_every_setting_of_its_scenario(folder):
    (folder / "other.py").write_text(CODE)
    cells = "cells: [{generator: 'code.py:draw'}, {generator: 'other.py:draw'}]"
    chosen = scenario(STUDY.replace('generator: "code.py:draw"', cells))
    before = Plan([chosen], 500).trials
    assert [len(tasks) for tasks in before.values()] == [4] * 4
    (folder / "other.py").write_text(CODE + "edited = 1")
    assert len(Plan([chosen], 500).trials.keys() - before.keys()) == 2


def test_a_built_in_method_that_always_fails_gives_no_table(folder):
    text = """
    methods: {m: {kind: valleys, check: true}}
    scenarios: {mine: {n: 40, p: 10, nsr: 1, methods: [m], B: 2}}"""
    with pytest.raises(InputError, match=r"every sample.*a family that has labels"):
        write_results(scenario(text), 500, folder / "c")


@pytest.mark.parametrize("name", ["error", "ari", "bias", "alpha", "k3", "agree"])
def test_a_returned_number_cannot_take_the_name_of_a_column(name):
    clashing = replace(task(f"return {{'K': 2, '{name}': 1}}"), measures={"agree": "m.py:agree"})
    with pytest.raises(InputError, match=f"'m' failed.*'{name}' cannot name a measure"):
        attempts(clashing, [0])


def test_a_file_that_cannot_be_loaded_stops_the_run():
    with pytest.raises(InputError, match=r"No module named 'absent' \(m.py, line 24\)"):
        attempts(task("return 2\nimport absent"), [0])


@pytest.mark.parametrize(
    ("action", "message"),
    [("1 / 0", "division by zero"), ("[1, 2]", "return one number"), ("os._exit(1)", "status 1")],
)
def test_a_failing_measure_stops_the_run(action, message):
    method = task(f"return [1] * 12\ndef g(truth, labels):\n    return {action}")
    with pytest.raises(InputError, match=f"The measure 'x'.* replicate 4 .*{message}"):
        attempts(replace(method, measures={"x": "m.py:g"}), [4])


def test_a_failing_generator_stops_the_run_and_finished_replicates_are_kept(folder):
    generator = "def g(rng, left=[1, 2]):\n    left.pop()\n    return draw(rng)"
    method = task(f"return 2\n{generator}", cell=Cell(Generated("m.py:g")))
    with pytest.raises(InputError, match=r"generator 'm.py:g' failed in replicate 7"):
        write_batch(method, 5, 9, folder / "kept")
    assert list(pd.read_csv(folder / "kept/5-7.csv")["replicate"]) == [5, 6]


def test_r_returns_numbers_computes_measures_and_names_its_packages(folder):
    body = "list(labels = rep(1:3, 4), a = 0.1, b = NA, c = TRUE, d = 1:2, e = cluster::pam)"
    method = task(body + "}\ng <- function(truth, labels) { mean(labels - truth)", "R")
    write_batch(replace(method, measures={"shift": "m.R:g"}), 0, 1, folder / "r")
    row = pd.read_csv(folder / "r/0-1.csv").fillna(-1).loc[0, "a":]
    assert row.to_dict() == {"a": 0.1, "b": -1, "c": 1, "shift": 1}
    assert "cluster" in read_json(folder / "r/0-1.json")["R"]


def test_editing_a_declared_data_file_reruns_the_study(folder):
    (folder / "centres.txt").write_text("1")
    chosen = scenario(STUDY.replace("B: 30", "files: [centres.txt]"))
    before = set(Plan([chosen], 500).tasks)
    (folder / "centres.txt").write_text("2")
    assert before.isdisjoint(Plan([chosen], 500).tasks)
    assert own_files_of(chosen) == ["code.py", "centres.txt"]


def test_the_replicates_do_not_depend_on_the_batches(run, folder):
    write_results(run.scenario, 13, folder / "b")
    first, second = ((folder / name / "simulations/mine.csv").read_bytes() for name in "ab")
    assert first == second
    assert list(run.replicates)[-4:] == ["agree", "line", "tiny", "error"]


def test_measures_leave_out_failures_and_missing_values(run):
    rows = run.replicates.query("cell == 1 and method == 'flaky'")
    good = rows[rows["error"].isna()]
    m, lines, right = len(good), good["line"].dropna(), (good["K"] == 3).sum()
    assert 0 < len(lines) < m < 30
    expected = {"B": 30, "succeeded": m, "line_n": len(lines)}
    for name, count, total in (("correct", right, m), ("failed", 30 - m, 30)):
        expected |= {name: count / total, f"{name}_se": (count * (total - count) / total**3) ** 0.5}
    expected |= {"correct_of_all": right / 30}
    for name, values in (("line", lines), ("tiny", good["tiny"]), ("bias", good["K"] - 3)):
        expected |= {name: np.mean(values), f"{name}_se": stats.sem(values)}
    row = tally.summarise(run).iloc[3]
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4, abs=0)

    other = run.rows(1, "steady").set_index("replicate").loc[good["replicate"], "agree"]
    paired = good["agree"].to_numpy() - other.to_numpy()
    pair = tally.differences(run).iloc[1]
    assert list(pair[["B", "left_out", "agree", "agree_se", "failed"]]) == pytest.approx(
        [m, 30 - m, paired.mean(), stats.sem(paired), 1 - m / 30], abs=1e-6
    )


def test_tables_and_figures_show_a_setting_in_which_a_method_always_fails(run):
    summary = tally.summarise(run)
    table = tables.layout(summary, "rates")
    hard = table.iloc[1]
    assert list(hard[["Succeeded", "Failed", "P(K̂ = K0)", "agree"]]) == [
        "0",
        "1 [0.886, 1]",
        "",
        "",
    ]
    assert table["line"][3].endswith(f" from {summary['line_n'][3]:.0f}")
    caption = tables.caption(run.scenario, summary)
    assert "only the samples on which the method succeeded" in caption and "“from m”" in caption
    differences, caption = tables.difference_layout(tally.differences(run))
    assert differences["Pairs"][0] == "0" and "both methods succeeded" in caption
    for shown in (table, differences, *(tables.layout(summary, s) for s in ("counts", "columns"))):
        assert "Failed" in (text := shown.to_string()) and "nan" not in text.lower()
    labels = [axes.get_ylabel() for axes in rates(summary).axes]
    assert labels[-1] == "Failed"
    assert rates(summary, {"y": ["line"]}).axes[0].get_ylabel() == "line"
    assert rates(summary[:2], {"y": ["agree", "over"]}).axes[0].get_title() == "agree"
    failures = study_tables.failure_table("mine", run.replicates)
    assert list(failures["Count"]) == [60 - summary["succeeded"][3]]


def test_the_comparison_with_the_paper_refuses_failed_replicates(run):
    assert len(run.estimates(0, "steady")) == 30
    for read in (run.estimates, run.measures):
        with pytest.raises(InputError, match=r"'flaky' failed in 30 of 30 .*no luck"):
            read(0, "flaky")


def test_replay_shows_a_failure_and_a_success(run, shell):
    replay = "replay", "mine", "--results", "a", "--method", "flaky", "--cell"
    status, printed = shell(*replay, 0)
    assert status == 0 and "The method failed: ValueError: no luck (code.py, line 12)" in printed
    good = run.rows(1, "flaky").dropna(subset="K").iloc[0]
    status, printed = shell(*replay, 1, "--replicate", good["replicate"])
    assert status == 0 and f"agree = {good['agree']:.6g}" in printed


def test_run_times_are_those_of_the_successful_replicates(stored):
    run, batches = stored
    times = gather_times(run, batches)
    assert list(times["seconds"].isna()) == list(run.replicates["error"].notna())
    seconds = times.query("cell == 1 and method == 'flaky'")["seconds"].dropna()
    summary = summarise_times(run, times)
    expected = [seconds.mean(), stats.sem(seconds), len(seconds)]
    assert list(summary.loc[3, "seconds":]) == pytest.approx(expected, abs=1e-7)
    assert tables.time_layout(summary)["flaky"][0] == ""
    assert rates(summary, {"y": ["seconds"]}).axes[0].get_yscale() == "log"


@pytest.mark.parametrize("B", [1, 7, 50, 1000])
def test_wilsons_interval_is_scipys(B):
    for count in {0, 1, B // 3, B}:
        expected = stats.binomtest(count, B).proportion_ci(0.99, method="wilson")
        assert interval(count / B, B, 0.99) == pytest.approx(tuple(expected), abs=6e-7)


def pilot_with(run, estimates):
    """Return a pilot study of one method and setting, with these estimates of a true K of 3."""
    one = replace(run.scenario, B=len(estimates), cells=(CELL,), methods={"m": {}})
    rows = pd.DataFrame({"cell": 0, "method": "m", "K": estimates, "true_K": 3})
    return tally.Simulation(one, rows.reset_index(names="replicate"), {})


def test_the_pilot_chooses_b_conservatively(run):
    def chosen(estimates, measure="correct", target=0.01, largest=10**6):
        return choose_replicates(pilot_with(run, estimates), {measure: target}, largest)["B"]

    rare = stats.binomtest(0, 50).proportion_ci(method="wilson").high
    assert chosen([3] * 50) == chosen([2] * 50) == math.ceil(rare * (1 - rare) / 0.01**2) == 663
    assert chosen([3] * 50, "bias") == chosen([3] * 50, "rmse") == 663
    assert chosen([2, 3] * 25) == 2500
    assert 5000 < chosen([2, 3, None, None] * 25) < 2500 / 0.4
    assert chosen([1, 3, 3, 7] * 25, "bias", 0.1) > np.var([1, 3, 3, 7] * 25, ddof=1) / 0.1**2
    assert (chosen([2, 3] * 25, largest=99), chosen([2, 3] * 25, target=0.4)) == (99, 50)
    with pytest.raises(InputError, match="no replicate of the pilot"):
        chosen([3] * 50, "ari")


def test_the_pilot_has_its_own_samples_and_obeys_max_b():
    chosen = scenario("max_B: 20" + STUDY.replace("B: 30", "target_error: {ari: 0.01}"))
    assert (chosen.B, chosen.pilot.B) == (20, 20)
    ours, pilots = (CELL.design.with_truth(one.seed, 0).Y for one in (chosen, chosen.pilot))
    assert not np.isin(ours[1:], pilots).any()


@pytest.mark.parametrize(("target", "verdict"), [(0.01, "missed"), (0.2, "met")])
def test_the_report_says_whether_the_target_error_was_met(run, target, verdict):
    pilot = choose_replicates(run, {"correct": target}, 30)
    (said,) = study_tables.target_table(pilot, tally.summarise(run))["Target"]
    assert said == f"{verdict} (no estimate in 1 row of the results)"


@pytest.mark.parametrize("name", ["seconds", "failed"])
def test_a_generators_argument_may_have_the_name_of_a_measure(folder, name):
    Path("named.py").write_text(CODE.replace("hard", name))
    study = STUDY.replace("code.py:draw", "named.py:draw").replace("hard", name)
    chosen = scenario(study.replace("B: 30", f"B: 4, plot: {{x: {name}}}"))
    run, batches = write_results(chosen, 4, folder / name)
    summary, times = tally.summarise(run), summarise_times(run, gather_times(run, batches))
    assert list(summary[f"args.{name}"]) == list(times[f"args.{name}"]) == [1, 1, 0, 0]
    assert list(summary["failed"][:3]) == [0, 1, 0]
    assert chosen.plot == {"x": f"args.{name}"} and rates(summary, chosen.plot).axes


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("p: 10, B: 101", [["0-51", "51-101"]]),
        ("p: 10, B: 99", [["0-99"]]),
        ("p: [10, 20], B: 101", [["0-101"], ["0-101"]]),
    ],
)
def test_a_scenario_that_would_be_one_long_job_uses_two_cores(keys, expected):
    chosen = scenario(f"scenarios: {{mine: {{n: 50, nsr: 1, {keys}}}}}")
    batches = Plan([chosen], 1000).files(chosen)
    assert [[Path(file).stem for file in files] for files in batches] == expected
