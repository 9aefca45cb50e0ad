"""The user's own methods and generators, grids of arguments, and the performance measures."""

import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from clusterr import CluStErr, InputError
from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Cell, Design
from clusterr.study.families import FAMILIES, Family
from clusterr.study.generated import Generated
from clusterr.study.report import tables
from clusterr.study.report.figures.curves import layout_of
from clusterr.study.report.figures.simulation import rates
from clusterr.study.simulation import tally
from clusterr.study.simulation.answers import agreement
from clusterr.study.simulation.batches import Plan
from clusterr.study.simulation.replicates import draw, results_with_measures

CELL = Cell(Design.make(40, 8, K0=2, nsr=0.1))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def scenario(text, name="mine"):
    return scenarios_of(load_config(ROOT, yaml.safe_load(text)))[name]


def ring():
    return scenario((ROOT / "examples/ring.yaml").read_text(), "ring")


def run(chosen, B):
    rows = [
        {"cell": c, **result._asdict(), **measures}
        for c, cell in enumerate(chosen.cells)
        for result, measures in results_with_measures(cell, chosen.methods, chosen.seed, range(B))
    ]
    return tally.Simulation(chosen, pd.DataFrame(rows), {})


def own(folder, body, kind="python"):
    if kind == "python":
        (folder / "m.py").write_text(
            f"import numpy as np\ndef f(Y, alpha, rng, **args):\n {body}\n"
        )
    else:
        (folder / "m.R").write_text(f"f <- function(Y, alpha, ...) {{ {body} }}\n")
    return {"mine": {"kind": kind, "function": f"m.{'py' if kind == 'python' else 'R'}:f"}}


def test_the_example_methods_and_generator_run():
    whole = ring()
    assert list(whole.methods) == ["bic:penalty=1", "bic:penalty=2", "pam", "valleys"]
    assert Scenario.from_record(whole.record()) == whole and len(whole.cells) == 10
    easy = Scenario(**vars(whole) | {"cells": whole.cells[-1:]})
    summary = tally.summarise(run(easy, 2)).set_index("method")
    assert (summary["true_K"] == 4).all() and (summary["ari"] > 0.8).all()
    assert summary["correct"]["pam"] == 1 and summary["method_penalty"]["bic:penalty=2"] == 2


@pytest.mark.parametrize(
    ("kind", "body", "k", "ari"),
    [
        ("python", "return 3", 3, None),
        ("python", "return np.repeat(['a', 'b'], 20)", 2, 1),
        ("python", "return [-1] * 20 + [7.0] * 20", 1, 1),
        ("R", "3L", 3, None),
        ("R", "factor(rep(c('a', 'b'), each = 20))", 2, 1),
        ("R", "kmeans(Y, 2, nstart = 5)$cluster", 2, 1),
        ("python", "return {'K': 3}", 3, None),
        ("python", "return {'labels': [0] * 20 + [1] * 20, 'K': 3}", 3, 1),
        ("R", "list(K = 3L)", 3, None),
        ("R", "list(labels = factor(rep(c('a', 'b'), each = 20)))", 2, 1),
    ],
)
def test_a_method_may_return_labels_or_a_count(kind, body, k, ari, folder):
    ((result, measures),) = results_with_measures(CELL, own(folder, body, kind), 0, [0])
    assert (result.K, measures.get("ari")) == (k, ari)


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("python", "return 1 / 0", r"ZeroDivisionError: .*\(m.py, line 3\)"),
        ("python", "raise SystemExit(0)", "SystemExit"),
        ("python", "pass", "got None"),
        ("python", "return 2.5", "whole K"),
        ("python", "return 0", "whole K"),
        ("python", "return True", "whole K"),
        ("python", "return [0, 1]", "each of the 40 rows.*2 values"),
        ("python", "return Y[:, 0]", "must return a label"),
        ("python", "return np.full(40, np.nan)", "must return a label"),
        ("python", "return {'k': 2}", r"without a value for labels or K; its names are \['k'\]"),
        ("python", "return {'K': 2.5}", "K must be a whole number"),
        ("python", "return {'labels': [1, 2], 'K': 2}", "labels must hold a label for each"),
        ("R", "stop('no luck')", r"R stopped: no luck \(m.R, line 1\)"),
        ("R", "kmeans(Y, 2)", "class kmeans"),
        ("R", "c(NA, rep(1L, 39))", "must return a label"),
    ],
)
def test_a_failure_names_the_method_the_cell_and_the_replicate(kind, body, message, folder):
    where = r"The method 'mine' failed in replicate 5 of the setting \(n = 40, p = 8, .*\): .*"
    with pytest.raises(InputError, match=where + message):
        list(results_with_measures(CELL, own(folder, body, kind), 0, [5]))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("np.ones((9, 2))", "a matrix and the true labels"),
        ("np.ones((9, 2)), [1]", "each of the 9"),
        ("dict(Y=np.ones((9, 2)))", r"got the keys \['Y'\]"),
        ("dict(Y=np.ones((9, 2)), labels=[1] * 9, group=[1, 1])", "got the keys .*'group'"),
        ("dict(Y=np.ones((9, 2)), labels=[1] * 9, groups=[1] * 9)", "9 labels, .* 2 columns"),
        ("dict(Y=np.ones((9, 2)), labels=[1] * 9, groups=[1, None])", "missing for 1 column"),
    ],
)
def test_invalid_output_of_a_generator_is_refused(body, message, folder):
    (folder / "g.py").write_text(f"import numpy as np\ndef g(rng):\n return {body}\n")
    chosen = scenario("scenarios: {mine: {generator: 'g.py:g', methods: [valleys]}}")
    with pytest.raises(InputError, match=f"generator 'g.py:g' failed in replicate 0.*{message}"):
        run(chosen, 1)


PAPERS_DESIGN = """
from clusterr.study.design import Design
def g(rng, grouped):
    design = Design.make(200, 30, sigma2=0.25)
    drawn = {"Y": design.sample(int(rng.integers(2**31))), "labels": design.labels}
    return drawn | {"groups": design.groups if grouped else None}
"""


@pytest.mark.filterwarnings("ignore")
def test_a_generators_groups_choose_the_variance_estimator_and_the_results_name_it(folder):
    (folder / "g.py").write_text(PAPERS_DESIGN)
    chosen = scenario("scenarios: {mine: {generator: 'g.py:g', args: {grouped: [1, 0]}}}")
    simulation = run(chosen, 4)
    for c, groups in enumerate([np.arange(30) // 6, None]):
        model = CluStErr(algorithm="hartigan", start=0, groups=groups)
        samples = [draw(chosen.cells[c], chosen.seed, b).Y for b in range(4)]
        expected = [model.fit(Y).n_clusters_ for Y in samples]
        assert list(simulation.estimates(c, "as-published")) == expected
    summary = tally.summarise(simulation)
    assert list(summary["variance_estimator"].fillna("")) == ["piecewise", "", "rss", ""]
    grouped, plain = (tables.caption(chosen, summary[summary["cell"] == c]) for c in (0, 1))
    assert "is piecewise for as-published." in grouped and "needs the generator" not in grouped
    assert "is rss for as-published." in plain and "needs the generator" in plain
    assert "piecewise or rss, depending on the cell" in tables.caption(chosen, summary)


def test_a_generators_groups_are_matched_by_name_and_reach_a_method_that_asks(folder):
    (folder / "g.py").write_text(
        "import pandas as pd\n"
        "def g(rng):\n"
        "    Y = pd.DataFrame(rng.normal(size=(9, 3)), columns=list('abc'))\n"
        "    return dict(Y=Y, labels=[0] * 9, groups=pd.Series(dict(c=4, a=2, b=2)))\n"
        "def asks(Y, alpha, rng, groups):\n"
        "    last, groups[:] = groups[-1], 1\n"
        "    return last\n"
        "def plain(Y, alpha, rng):\n"
        "    return Y.shape[1]\n"
    )
    names = {"first": "asks", "second": "asks", "third": "plain"}
    methods = {key: {"kind": "python", "function": f"g.py:{name}"} for key, name in names.items()}
    results = results_with_measures(Cell(Generated("g.py:g")), methods, 0, [0])
    assert [result.K for result, _ in results] == [4, 4, 3]


@pytest.mark.parametrize(
    ("kind", "body"),
    [("python", "Y[:] = 0; return rng.integers(1, 40)"), ("R", "sample(40, 1)")],
)
def test_a_method_has_its_own_random_numbers_and_copy(kind, body, folder):
    methods = own(folder, body, kind) | {"ours": {}}
    whole = [result for result, _ in results_with_measures(CELL, methods, 0, range(6))]
    assert whole[8:] == [result for result, _ in results_with_measures(CELL, methods, 0, [4, 5])]
    assert len({result.K for result in whole[::2]}) > 3
    assert whole[1::2] == [r for r, _ in results_with_measures(CELL, {"ours": {}}, 0, range(6))]


def test_arguments_reach_r_with_their_types(folder):
    body = (
        "a <- list(...); stopifnot(alpha == 0.05, a$x == 0.5, isTRUE(a$on), a$s == 'q'); sum(a$v)"
    )
    method = own(folder, body, "R")["mine"] | {
        "args": {"x": 0.5, "on": True, "s": "q", "v": [1, 2]}
    }
    assert next(results_with_measures(CELL, {"m": method}, 0, [0]))[0].K == 3


def test_an_edit_reruns_only_what_used_the_file(folder):
    def batches():
        return {name: list(task.methods) for name, task in Plan([ring()], 500).tasks.items()}

    def rerun_after(file, text):
        before = batches()
        (path := folder / "examples" / file).write_text(path.read_text() + text)
        return {method for name, own in batches().items() if name not in before for method in own}

    assert rerun_after("methods.py", "# a comment\n") == set()
    (folder / "examples/shared.py").write_text("A = 1\n")
    assert rerun_after("methods.py", "import shared\n") == {"bic:penalty=1", "bic:penalty=2"}
    assert rerun_after("shared.py", "A = 2\n") == {"bic:penalty=1", "bic:penalty=2"}
    (folder / "examples/tools").mkdir()
    (folder / "examples/tools/__init__.py").write_text("from . import inner\n")
    (folder / "examples/tools/inner.py").write_text("A = 1\n")
    assert len(rerun_after("shared.py", "import tools\n")) == 2
    assert rerun_after("tools/inner.py", "A = 2\n") == {"bic:penalty=1", "bic:penalty=2"}
    assert rerun_after("pam.R", "x <- 1\n") == {"pam"}
    assert len(rerun_after("designs.py", "A = 1\n")) == 4


@pytest.mark.parametrize(
    ("method", "keys", "message"),
    [
        ("{kind: python, function: 'no.py:f'}", "", "there is no file 'no.py'"),
        ("{kind: python, function: 'examples/methods.py:chose'}", "", "defines no 'chose'"),
        ("{kind: python, function: 'examples/pam.R:choose'}", "", "my/file.py:choose"),
        ("{kind: R, function: 'examples/pam.R:chose'}", "", "defines no 'chose'"),
        ("{kind: R}", "", "function is missing"),
        ("{kind: R, function: 'examples/pam.R:choose', args: {alpha: 1}}", "", "cannot set alpha"),
        ("{args: {a: 1}}", "", "unknown key 'args'"),
        ("{}", "args: {a: 1}", "args needs a generator"),
        ("{}", "generator: 'examples/designs.py:ring'", "Put n under args"),
        ("{}", "plot: {x: nsrr}", "Did you mean 'nsr'"),
        ("{}", "plot: {y: corect}", "Did you mean 'correct'"),
        ("{}", "plot: {y: seconds}", "own table and figure in results/times"),
        ("{}", "measures: {ari: 'examples/methods.py:choose'}", "already use that name"),
        ("{}", "measures: {a_se: 'examples/methods.py:choose'}", "endings _se and _n"),
        ("{}", "measures: {'a b': 'examples/methods.py:choose'}", "Start with a letter"),
        ("{}", "measures: {a: 'examples/pam.R:chose'}", "measures.a: .*defines no 'chose'"),
        ("{}", "files: [no.csv]", "there is no file 'no.csv'"),
        ("{}", "B: 9, target_error: 0.1", "either B or target_error"),
        ("{}", "target_error: {arii: 0.1}", "Did you mean 'ari'"),
        ("{}", "target_error: 0", "target_error: must be above 0"),
        ("{}", "pilot_B: 9", "pilot_B has no effect without target_error"),
        ("{time_limit: 0}", "", "time_limit: must be above 0"),
    ],
)
def test_mistakes_are_found_before_any_job(method, keys, message):
    text = f"methods: {{m: {method}}}\n"
    text += f"scenarios: {{mine: {{n: 50, p: 10, nsr: 1, methods: [m], {keys}}}}}"
    with pytest.raises(InputError, match=message):
        scenario(text)


@pytest.fixture(scope="module")
def blocks():
    text = """
    methods: {blocks: {statistic: blocked, block_size: [1, 5, 30], algorithm: lloyd}}
    scenarios: {mine: {n: 120, p: 8, K0: 4, nsr: [1, 2], methods: [blocks, combined]}}"""
    return run(scenario(text), 30)


def test_the_performance_measures_match_their_formulas(blocks):
    assert blocks.scenario.methods["blocks:block_size=5"]["block_size"] == 5
    a, b = (blocks.rows(1, name) for name in ("blocks:block_size=1", "combined"))
    row = tally.summarise(blocks).query("cell == 1").iloc[0]
    errors = a["K"].to_numpy() - 4
    squares = errors**2
    mse_error = np.sqrt(((squares - squares.mean()) ** 2).sum() / (30 * 29))
    expected = {"bias": errors.mean(), "bias_se": stats.sem(errors), "rmse": squares.mean() ** 0.5}
    expected |= {"rmse_se": mse_error / (2 * squares.mean() ** 0.5), "ari": a["ari"].mean()}
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-6)
    pair = tally.differences(blocks).query("cell == 1 and method == 'combined'").iloc[0]
    test = stats.ttest_rel(b["ari"].to_numpy(), a["ari"].to_numpy())
    assert pair["less"] == "blocks:block_size=1"
    assert pair["ari"] / pair["ari_se"] == pytest.approx(test.statistic, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_rand_index_is_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(1 + seed % 4, size=50), rng.integers(1 + seed // 2, size=50)
    assert agreement(a, b)["ari"] == pytest.approx(adjusted_rand_score(a, b), abs=1e-6)
    assert agreement(a, 5 - a) == {"ari": 1, "exact": 1}
    assert agreement(a, np.r_[9, a[1:]])["exact"] == 0


@pytest.mark.parametrize("family", [name for name, one in FAMILIES.items() if (one.k0 or 0) > 1])
def test_a_familys_labels_are_its_clusters(family):
    Y, known, truth = Family.make(family).with_truth(0, 0)
    assert len(set(truth)) == FAMILIES[family].k0 and "truth" not in known
    ranks = pd.DataFrame(Y).rank()
    between = [
        ranks.groupby(labels).mean().var().sum()
        for labels in (truth, np.random.default_rng(0).permutation(truth))
    ]
    assert between[0] > 1.2 * between[1]


def test_a_rate_of_0_or_1_has_an_interval(blocks):
    summary = tally.summarise(blocks)
    cells = tables.layout(summary, "rates").to_numpy().ravel()
    assert "0 [0, 0.114]" in cells and not any("(0.000)" in cell for cell in cells)


def test_a_grid_is_drawn_as_lines(blocks):
    summary = tally.summarise(blocks)
    assert layout_of(summary, {}) == ("method_block_size", ["nsr"], [], True)
    figure = rates(summary)
    line = figure.axes[3].containers[0].lines[0]
    assert list(line.get_xdata()) == [1, 5, 30] and figure.axes[3].get_xscale() == "log"
    assert list(line.get_ydata()) == list(summary.query("cell == 1")["correct"][:3])
    assert [text.get_text() for text in figure.legends[0].texts] == ["blocks", "combined", "α"]
    chosen = rates(summary, {"x": "nsr", "y": ["bias"], "panels": ["block_size"], "log": False})
    assert [axes.get_title() for axes in chosen.axes] == [f"block_size = {n}" for n in (1, 5, 30)]


@pytest.mark.parametrize("highest", [0.12, 0.95])
def test_error_rates_near_alpha_are_distinguishable_in_a_figure(blocks, highest):
    summary = tally.summarise(blocks).assign(over_high=highest)
    axes = rates(summary, {"y": ["over"]}).axes[0]
    heights = (axes.transScale + axes.transLimits).transform([[1, 0.05], [1, 0.1]])[:, 1]
    assert heights[1] - heights[0] > 0.08


def test_lines_that_coincide_are_shifted_apart_and_the_figure_says_so(blocks):
    def drawn(values):
        summary = tally.summarise(blocks).assign(bias=values * 2)
        figure = rates(summary, {"x": "nsr", "y": ["bias"]})
        (axes,) = figure.axes
        lines = [container.lines[0] for container in axes.containers]
        shifts = [
            line.get_transform().transform((1, 0)) - axes.transData.transform((1, 0))
            for line in lines
        ]
        assert [line.get_ydata()[0] for line in lines] == values
        return np.round(shifts, 6), figure.get_supxlabel()

    shifts, label = drawn([1, 1, 1, 2])
    assert len(set(shifts[:3, 0])) == len(set(shifts[:3, 1])) == 3 and not shifts[3].any()
    assert "shifted slightly apart" in label
    shifts, label = drawn([1, 2, 3, 4])
    assert not shifts.any() and label == "NSR"
