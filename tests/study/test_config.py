"""Loading the config, the designs that it describes, and their division into jobs."""

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, copy_checkout
from scipy import stats

from clusterr import InputError
from clusterr.options import PRESETS
from clusterr.study.config.applications import datasets_of
from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config, read_yaml
from clusterr.study.design import Cell, Design
from clusterr.study.report import tables
from clusterr.study.simulation import tally
from clusterr.study.simulation.batches import cover
from clusterr.study.simulation.replicates import apply_method, draw, simulate


def scenarios(text, loader=yaml.SafeLoader):
    config = load_config(ROOT, yaml.load(text, loader))
    datasets_of(config)
    return scenarios_of(config)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenarios: {a: {n: 50, p: 10, nsr: 1, cells: [{n: 60}, {n: 70}]}}", "n has no effect"),
        ("scenarios: {table2: {p: 40}}", "p has no effect"),
        ("scenarios: {a: {n: 50, p: 10, nsr: 1, df: 4}}", "df has no effect without noise: t"),
        ("scenarios: {a: {n: 50, p: 10, nsr: 1, outlier_factor: 9}}", "without outliers"),
        ("methods: {combined: {statistic: max, block_size: 5}}", "block_size has no effect"),
        ("sources: {genes: {is_paper_data: true}}", "no effect without file"),
        ("scenarios: {a: {n: 50, p: 10, nsr: 1, methods: [clusterr]}}", "kind of method.*as-pub"),
        ("scenarios: {a: {n: 50, p: 10, nsr: 1, methods: [valley]}}", "Did you mean 'valleys'"),
        ("scenarios: {a: {n: 50, p: 10, nsr: 1, methods: [hclust]}}", "'hclust'. Allowed"),
    ],
)
def test_what_would_be_ignored_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        scenarios(text)


@pytest.mark.parametrize("number", ["1:3", "0:30.5", "0100"])
def test_numbers_that_yaml_would_misread_are_refused(number, tmp_path):
    (path := tmp_path / "c.yaml").write_text(f"scenarios:\n  a:\n    nsr: {number}\n")
    with pytest.raises(InputError, match=f"{number} would be read as"):
        read_yaml(path)


@pytest.mark.parametrize("loader", [yaml.SafeLoader, yaml.BaseLoader])  # --config gives only text
def test_grids_sizes_and_numbers_are_read_from_yaml_or_plain_text(loader):
    text = """scenarios:
      grid: {n: [1e3, 500], p: 40, nsr: [1, 25e-1], B: 1e2, methods: combined}
      own: {sizes: [5, 20, 75], p: 10, sigma2: 1, noise: t}
      table4: null"""
    by_name = scenarios(text, loader)
    cells = [(cell.design.n, cell.design.sigma2) for cell in by_name["grid"].cells]
    assert (cells, by_name["grid"].B) == ([(1000, 0.16), (1000, 0.4), (500, 0.16), (500, 0.4)], 100)
    assert [(cell.design.n, cell.design.k0) for cell in by_name["own"].cells] == [(100, 3)]
    assert "table4" not in by_name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sead: 1", "unknown key 'sead'. Did you mean 'seed'?"),
        ("data: real", "data: must be one of auto, paper, standin"),
        (
            "scenarios: {x: {n: 99, p: 30, NSR: 1}}",
            "scenarios.x: unknown key 'NSR'. Did you mean 'nsr'?",
        ),
        (
            "scenarios: {x: {n: 99, p: 30, nsr: [1, -1]}}",
            "scenarios.x.nsr: must be above 0; got -1",
        ),
        ("scenarios: {x: {n: 99, p: 30, nsr: .nan}}", "scenarios.x.nsr: must be a number"),
        ("scenarios: {x: {n: 99, p: 32, nsr: 1}}", "scenarios.x: p must be a multiple of 5"),
        ("scenarios: {x: {n: 12, p: 30, nsr: 1}}", "scenarios.x: n must be at least 20"),
        ("scenarios: {x: {n: 99.5, p: 30, nsr: 1}}", "scenarios.x.n: must be a whole number"),
        ("scenarios: {x: {n: 99, p: 30, nsr: 1, sizes: [9, 9]}}", "n must be the sum of sizes, 18"),
        ("scenarios: {x: {p: 30, nsr: 1}}", "scenarios.x: n is missing"),
        (
            "scenarios: {x: {n: 99, p: 30, nsr: 1, K0: 20, methods: [gap]}}",
            "methods.gap.max_clusters",
        ),
        ("scenarios: {table1: {nsr: 3}}", "either nsr or sigma2"),
        ("scenarios: {table1: {methods: [gapp]}}", "unknown method 'gapp'. Did you mean 'gap'?"),
        ("scenarios: {../x: {}}", "only letters, digits"),
        ("methods: {gap: {center: true}}", "methods.gap: for kind gap, unknown key 'center'"),
        ("methods: {x: {preset: as-prnted}}", "x.preset: unknown preset 'as-prnted'. Did you mean"),
        ("methods: {x: {preset: [as-printed]}}", "methods.x.preset: must be text"),
        ("methods: {gap: {preset: as-printed}}", "kind clusterr or fixed-k; got kind gap"),
        ("datasets: {mine: {file: absent.csv}}", "datasets.mine.file: there is no file"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError) as caught:
        scenarios(text)
    assert message in str(caught.value)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_papers_methods_are_the_librarys_presets(preset):
    methods = load_config(ROOT, {})["methods"]
    assert methods[preset] == PRESETS[preset]
    assert methods[f"blocked-{preset}"] == PRESETS[preset] | {"statistic": "blocked"}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("mine", {"preset": "as-printed", "center": False}),
        ("mine", {"center": "false", "preset": "as-printed"}),
        ("as-printed", {"center": False}),
        ("as-published", {"algorithm": "lloyd", "start": 0, "center": False}),
    ],
)
def test_a_methods_other_keys_override_its_preset(name, keys):
    method = load_config(ROOT, {"methods": {name: keys}})["methods"][name]
    assert method == {"algorithm": "lloyd", "start": 0, "center": False}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows_loads_unchanged(encoding, tmp_path):
    path = copy_checkout(tmp_path) / "config/config.yaml"
    path.write_text(path.read_text() + "# Köppen\n", encoding, newline="\r\n")
    assert load_config(tmp_path, {}) == load_config(ROOT, {})


def test_a_repeated_key_is_refused(tmp_path):
    (tmp_path / "x.yaml").write_text("scenarios: {}\nscenarios: {}\n")
    with pytest.raises(InputError, match="'scenarios' is given twice"):
        read_yaml(tmp_path / "x.yaml")


def test_the_default_design_has_the_papers_signals_and_sizes():
    design = Design.make(1000, 30, nsr=1, sizes="unbalanced")
    blocks = np.kron(np.eye(5), np.ones(6))
    assert design.sizes == tuple(1 + 18 * k for k in range(1, 11))
    assert (design.signals(None) == np.vstack([blocks, -blocks])).all()
    assert design.sigma2 == pytest.approx(blocks[0].var())


@pytest.mark.parametrize(
    ("noise", "distribution"),
    [
        ("normal", stats.norm()),
        ("t", stats.t(10)),
        ("laplace", stats.laplace()),
        ("exponential", stats.expon()),
    ],
)
def test_the_noise_has_the_requested_distribution(noise, distribution):
    design = Design.make(1000, 30, sigma2=0.25, noise=noise)
    errors = (design.sample(0) - design.signals(None)[design.labels]).ravel() / 0.5
    assert (
        stats.kstest(errors * distribution.std() + distribution.mean(), distribution.cdf).pvalue
        > 1e-4
    )


def test_a_replicate_depends_on_neither_its_batch_nor_the_other_methods():
    cell = Cell(Design.make(100, 10, nsr=4, K0=4))
    methods = {"ours": {}, "theirs": {"kind": "silhouette"}}
    whole = list(simulate(cell, methods, 1, range(8)))
    alone = list(simulate(cell, {"theirs": methods["theirs"]}, 1, range(5, 8)))
    assert alone == whole[11::2]
    assert whole != list(simulate(cell, methods, 2, range(8)))


def test_the_r_backend_runs_the_competitors_in_r(monkeypatch):
    from clusterr.io import rbridge

    calls, call = [], rbridge.call
    monkeypatch.setattr(
        rbridge, "call", lambda code, *a, **k: calls.append(code) or call(code, *a, **k)
    )
    methods = scenarios("{competitor_backend: R, methods: {gap: {n_references: 2}}}")[
        "table3"
    ].methods
    assert len(list(simulate(Cell(Design.make(60, 10, nsr=1)), methods, 0, [0]))) == len(methods)
    assert ["clusGap" in code for code in calls] == [True, False]


def test_finished_batches_are_kept():
    assert cover(25, 10, {}) == [(0, 10), (10, 20), (20, 25)]
    assert cover(40, 10, {0: 3, 20: 25}) == [
        (0, 3),
        (3, 13),
        (13, 20),
        (20, 25),
        (25, 35),
        (35, 40),
    ]
    assert cover(5, 2, {0: 100}) == [(0, 100)]


def test_a_scenario_of_families_is_validated_and_summarised():
    def scenario(**keys):
        return scenarios_of(load_config(ROOT, {"scenarios": {"mine": keys}}))["mine"]

    mine = scenario(family=["cycle", "one_hot"], n=[60, 90], methods=["valleys"])
    assert type(mine).from_record(mine.record()) == mine
    rows = [(cell, b, "valleys", 1 + b, b == 2) for cell in range(4) for b in range(4)]
    frame = pd.DataFrame(rows, columns=["cell", "replicate", "method", "K", "warned"])
    summary = tally.summarise(tally.Simulation(mine, frame, {}))
    assert summary.loc[0, ["over", "warned", "over_unwarned"]].tolist() == [0.75, 0.25, 0.5]
    assert tables.cell_names(summary)[3] == "one hot, K0 = 1, n = 90"
    assert "K̂ > K0, not warned" in tables.layout(summary, "rates")
    for keys, words in (
        ({"family": "spiral"}, "family must be one of"),
        ({"family": "cycle", "nsr": 1}, "only the keys n and alpha; got nsr"),
        ({"cells": [{"family": "cycle"}, {"n": 50, "p": 10, "nsr": 1}]}, "every cell"),
    ):
        with pytest.raises(InputError, match=words):
            scenario(**keys)


def test_valleys_is_left_to_impute_for_itself():
    config = {"scenarios": {"mine": {"family": "missing_at_random", "methods": ["valleys"]}}}
    (cell,) = scenarios_of(load_config(ROOT, config))["mine"].cells
    sample = draw(cell, 0, 0)
    fit = apply_method({"kind": "valleys"}, cell, sample.Y, 0, 0, sample.known)
    assert fit.n_imputed == np.isnan(sample.Y).sum() > 0
