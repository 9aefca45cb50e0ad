"""Tests of the command line: its files, exit statuses, presets, progress and start-up."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import blobs

from clusterr import CluStErr
from clusterr.cli import fit as fit_command
from clusterr.cli.arguments import parser
from clusterr.cli.progress import announcing_compilation
from clusterr.options import PRESETS
from clusterr.report import files, progress

Y, TRUTH = blobs()
NAMES = ["007", "=1+1", "<script>x</script>", "$\\frac{$", "-3", *(f"g{i}" for i in range(85))]
FRAME = pd.DataFrame(Y, NAMES, ["$\\oops$", "<b>", "@c", *(f"s{j}" for j in range(9))])


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("data.csv")
    return "data.csv"


def summary():
    return json.loads(Path("out/summary.json").read_text())


def snapshot():
    return {path: path.read_bytes() for path in Path("out").rglob("*")}


def test_fit_writes_what_python_finds_and_names_stay_text(shell, data):
    status, printed = shell("fit", data, "--out", "out", "--xlsx")
    fit = CluStErr().fit(FRAME)
    assert (status, fit.summary() in printed) == (0, True)
    assert (summary()["format_version"], summary()["n_clusters"], summary()["sigma2"]) == (
        1,
        3,
        fit.sigma2_,
    )
    labels = pd.read_csv("out/labels.csv", dtype={"row": str})
    assert list(labels["cluster"]) == list(TRUTH)
    assert list(labels["row"][:5]) == ["007", "'=1+1", *NAMES[2:5]]
    assert pd.read_csv("out/centers.csv", index_col=0).to_numpy() == pytest.approx(
        fit.cluster_centers_
    )
    assert pd.read_csv("out/path.csv").to_numpy() == pytest.approx(fit.path_.to_numpy())
    cells = openpyxl.load_workbook("out/results.xlsx")["labels"]["A"][1:6]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES[:5]]
    assert Path("out/report.html").read_text().count('src="data:image/png') == 4


def test_names_in_the_report_are_escaped(shell, data):
    FRAME.assign(s0=FRAME["s0"].mask(FRAME.index == NAMES[2])).to_csv(data)
    assert shell("fit", data, "--out", "out", "--missing", "drop")[0] == 0
    page = Path("out/report.html").read_text()
    assert "&lt;script&gt;x" in page
    assert "<script" not in page


def test_every_option_of_the_estimator_has_a_flag():
    flags = vars(parser().parse_args(["fit", "x", "--out", "y"]))
    assert set(CluStErr().get_params()) - set(flags) == {"groups"}


@pytest.mark.parametrize(
    ("preset", "flags", "overrides"),
    [
        ("as-printed", "", {}),
        ("as-published", "", {}),
        ("as-printed", "--no-center --start auto", {"center": False, "start": "auto"}),
        ("as-published", "--algorithm refined --center", {"algorithm": "refined", "center": True}),
    ],
)
def test_a_preset_applies_unless_a_flag_overrides_it(preset, flags, overrides, shell, data):
    shell("fit", data, "--out", "out", "--no-report", *flags.split(), "--preset", preset)
    options = PRESETS[preset] | overrides
    fit = CluStErr(**options).fit(FRAME)
    assert options.items() <= summary()["options"].items()
    assert list(pd.read_csv("out/labels.csv")["cluster"]) == list(fit.labels_)
    assert pd.read_csv("out/path.csv").to_numpy() == pytest.approx(fit.path_.to_numpy())


def test_compare_takes_a_preset(data):
    arguments = parser().parse_args(["compare", data, "--preset", "as-printed", "--quiet"])
    assert PRESETS["as-printed"].items() <= fit_command.read_input(arguments, ())[1].items()


def test_a_transposed_file_is_grouped_filtered_and_standardised(shell, data):
    groups, rng = np.tile(["u", "v", "w"], 6), np.random.default_rng(0)
    signal = np.array([groups == "u", groups == "v", groups == ""])[np.repeat([0, 1, 2], 30)]
    frame = (
        pd.DataFrame(20.0 * signal + rng.normal(size=(90, 18)))
        .add_prefix("s")
        .rename(index="g{}".format)
    )
    frame.T.to_csv(data)
    pd.DataFrame({"sample": frame.columns, "kind": groups})[::-1].to_csv("sheet.csv", index=False)
    options = "--transpose --groups sheet.csv --anova --standardize --no-report --alpha 0.001"
    assert shell("fit", data, "--out", "out", *options.split())[0] == 0
    assert (summary()["rows_read"], summary()["sizes"], summary()["options"]["groups"]) == (
        90,
        [30, 30],
        list(groups),
    )


def test_the_exit_status_is_3_if_no_k_is_accepted(shell, data):
    status, printed = shell("fit", data, "--out", "out", "--max-clusters", "2")
    assert (status, summary()["accepted"], summary()["n_clusters"]) == (3, False, None)
    assert "No estimate" in printed
    assert "<h1>No estimate" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv --out out", "absent.csv: There is no such file"),
        ("absent.csv --out out --alpha 2", "alpha must be"),
        ("data.csv --out out --preset as-printed --method valleys", "does not take --preset"),
        ("data.csv --out out --preset as-printed --explained 0.8", "does not take --preset"),
        ("data.csv --out data.csv/out", "data.csv is a file"),
        ("data.csv --out out --anova", "needs groups"),
        ("data.csv --out out --cdf x", "the input is not such a folder"),
        ("labels.csv --out .", "would overwrite labels.csv"),
    ],
)
def test_bad_input_writes_nothing(arguments, message, shell, data):
    status, printed = shell("fit", *arguments.split())
    assert (status, message in printed) == (2, True)
    assert [path.name for path in Path().iterdir()] == [data]


@pytest.mark.parametrize("failing", ["writing", "moving"])
def test_a_failed_run_leaves_the_old_results_intact(failing, shell, data, monkeypatch):
    shell("fit", data, "--out", "out", "--no-report")
    Path("out/mine.txt").write_text("keep")
    before, replace = snapshot(), Path.replace

    def fail(*_):
        raise OSError("disk full")

    def move(source, target):
        return (fail if source.parts[-2:] == ("new", "path.csv") else replace)(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(
            *((files, "write_json", fail) if failing == "writing" else (Path, "replace", move))
        )
        assert shell("fit", data, "--out", "out", "--no-report", "--max-clusters", "2")[0] == 2
    assert snapshot() == before
    shell("fit", data, "--out", "out", "--no-report", "--max-clusters", "2")
    assert (summary()["accepted"], Path("out/mine.txt").read_text()) == (False, "keep")


def test_compare_writes_the_count_of_every_method(shell, data):
    assert shell("compare", data, "--up-to", "6", "--references", "10", "--out", "out")[0] == 0
    assert list(pd.read_csv("out/comparison.csv")["n_clusters"]) == [3] * 5


def test_simulate_writes_a_sample_that_fit_agrees_with(shell, data):
    design = "--n 2e2 --p 20 --K0 4 --nsr 0.5 -B 6 --against silhouette --out demo"
    assert shell("simulate", *design.split())[0] == 0
    replicates, table = pd.read_csv("demo/replicates.csv"), pd.read_csv("demo/table.csv")
    assert list(table["correct"]) == pytest.approx(
        list((replicates["K"] == 4).groupby(replicates["method"]).mean()), abs=1e-6
    )
    shell("fit", "demo/sample.csv", "--groups", "demo/groups.csv", "--out", "out", "--no-report")
    assert summary()["n_clusters"] == replicates["K"][0]
    assert "p must be a multiple of 5" in shell("simulate", "--p", "31")[1]


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "clusterr", "fit", "--help"]
    process = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in process.stderr.splitlines()}
    assert "clusterr.cli" in loaded
    assert not loaded & {"numpy", "numba", "pandas", "scipy", "sklearn", "matplotlib", "rpy2"}
    assert "examples:" in process.stdout


@pytest.mark.parametrize("method", ["clusterr", "valleys"])
def test_a_fit_and_its_report_load_neither_scikit_learn_nor_scipy_stats(method, data):
    command = [sys.executable, "-X", "importtime", "-m", "clusterr", "fit", data, "--out", "out"]
    process = subprocess.run(
        [*command, "--method", method], capture_output=True, text=True, check=True
    )
    assert "matplotlib" in process.stderr and "sklearn" not in process.stderr
    assert "scipy.stats" not in process.stderr


def test_compiling_is_announced_once(capsys):
    import numba

    with announcing_compilation(quiet=False):
        assert [numba.njit(lambda x: x + 1)(x) for x in (1, 2.5)] == [2, 3.5]
    assert capsys.readouterr().err.count("Compiling") == 1


def test_progress_in_a_log_file_is_written_as_whole_lines(shell, monkeypatch):
    monkeypatch.setattr(progress, "SILENT_SECONDS", 0)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    arguments = "simulate", "--n", 60, "--p", 10, "--K0", 2, "-B", 3
    printed = shell(*arguments)[1]
    assert "\r" not in printed
    assert [line[:13] for line in printed.splitlines() if line.startswith("Sample ")] == [
        f"Sample {b} of 3" for b in (1, 2, 3)
    ]
    assert "Sample 1" not in shell(*arguments, "--quiet")[1]


@pytest.mark.parametrize(
    "flags",
    [
        "--missing drop",
        "--missing drop --top-rows 70 --drop-constant --drop-row g9",
        "--missing drop --method valleys --cut 2",
        "--missing drop --method valleys --cut 2 --top-rows 70",
        "--missing drop --standardize --explained 0.8",
    ],
)
def test_the_workbook_has_the_labels_when_rows_are_left_out(flags, shell, data):
    frame = FRAME.reset_index(drop=True).rename(index="g{}".format)
    frame.iloc[::10, 1], frame.iloc[1] = np.nan, 1.0
    frame.to_csv(data)
    assert shell("fit", data, "--out", "out", "--no-report", "--xlsx", *flags.split())[0] in (0, 3)
    labels = pd.read_csv("out/labels.csv")
    assert set(labels.row[labels.cluster < 0]) == set(frame.index[::10])
    pd.testing.assert_frame_equal(pd.read_excel("out/results.xlsx"), labels, check_dtype=False)


def test_a_workbook_that_would_be_too_wide_is_refused_before_the_fit(shell, tmp_path, monkeypatch):
    np.save(tmp_path / "x.npy", np.random.default_rng(1).normal(size=(4, 16_400)))
    monkeypatch.delattr(fit_command, "fit_dataset")
    status, printed = shell("fit", tmp_path / "x.npy", "--xlsx", "--out", tmp_path / "out")
    assert (status, "Leave out --xlsx" in printed) == (2, True)
