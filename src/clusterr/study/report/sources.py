"""Link each result to its config entry, its Snakemake rule, its code and its data.

Line numbers are looked up in the files whenever a page is written. A rule or function that no
longer exists raises an error.
"""

import os
import shlex
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from clusterr.io.records import read_json
from clusterr.study import own_code
from clusterr.study.config.applications import APPLICATIONS
from clusterr.study.config.loading import DEFAULT_FILES, Config
from clusterr.study.config.methods import Method, is_own, kind_of
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Design
from clusterr.study.generated import Generated
from clusterr.study.report import lines
from clusterr.study.report.paths import PAIRED_TABLES, PAPER_TABLES, RESULTS

_METHOD_CODE = {
    "clusterr": "sequential/method.py",
    "fixed-k": "sequential/method.py",
    "valleys": "valleys/pipeline.py",
    "gap": "competitors/gap_statistic.py",
    "silhouette": "competitors/silhouette_width.py",
    "hartigan": "competitors/hartigan_rule.py",
    "mixture": "competitors/mixture_bic.py",
    "gmeans": "competitors/gmeans_splits.py",
    "sigclust": "study/simulation/sigclust.py",
}
_AUDIT, _FIGURES = "study/report/audit.py", "study/report/figures"
# For each of Figures 1 to 6, this table gives the data set, the function that draws the figure,
# and the result files that it shows.
_APPLICATION_FIGURES = {
    1: ("temperature", f"{_FIGURES}/applications.py:temperature_curves", ["data/{}.parquet"]),
    2: ("temperature", "plotting/plot.py:path", ["applications/{}/path.csv"]),
    3: (
        "temperature",
        f"{_FIGURES}/maps.py:cluster_map",
        ["applications/{}/labels.csv", "applications/{}/centers.csv"],
    ),
    4: ("genes", f"{_FIGURES}/applications.py:one_gene", ["data/{}.json"]),
    5: ("genes", "plotting/plot.py:path", ["applications/{}/path.csv"]),
    6: ("genes", f"{_FIGURES}/applications.py:gene_centres", ["applications/{}/centers.csv"]),
}


class Link(NamedTuple):
    """A link from a report page to a file, or to one line of a file.

    `text` is what the reader sees. `href` is the address, relative to the page. `place` names the
    file and the line in plain text. A setting given on the command line has no file to link to, so
    its `href` is "".
    """

    text: str
    href: str
    place: str


# Links to the files that produced one result, grouped under the headings "Config", "Rule" (the
# Snakemake rule), "Code" and "Data".
Trace = dict[str, list[Link]]


class Sources:
    """Builds a report's links to the config, Snakemake rules, code and data behind each result.

    `root` is the top folder of the checkout. `page_folder` holds the report, and `results` holds
    the result files. `config_files` lists any config files that were given on the command line.
    """

    def __init__(
        self,
        root: Path,
        page_folder: Path = RESULTS,
        results: Path = RESULTS,
        config_files: Iterable[str] = (),
    ) -> None:
        self.root, self.page_folder, self.results = root, page_folder, results
        self.package = root / "src" / "clusterr"
        files = [*(root / name for name in DEFAULT_FILES), *map(Path, config_files)]
        self._keys = {path: lines.of_config_keys(path) for path in files}
        self._published = lines.of_config_keys(root / "config" / "published.yaml")
        self._rules = {
            name: (path, line)
            for path in sorted(root.glob("workflow/rules/*.smk"))
            for name, line in lines.of_definitions(path).items()
        }
        self._rows = cache(lines.of_rows)
        self._scenario = cache(self._read_scenario)

    def _link(self, text: str, path: Path, line: int | None = None) -> Link:
        href = quote(os.path.relpath(path, self.page_folder))
        place = os.path.relpath(path, self.root)
        if line is None:
            return Link(text, href, place)
        return Link(text, f"{href}#L{line}", f"{place}, line {line}")

    def _config(self, *keys: str) -> list[Link]:
        """Return a link to each place where one of these dotted config keys is set."""
        links = []
        for key in keys:
            places = [(path, known[key]) for path, known in self._keys.items() if key in known]
            for path, line in places:
                links.append(self._link(key + f" ({path.name})" * (len(places) > 1), path, line))
            if not places:
                links.append(Link(key, "", "the command line"))
        return links

    def _published_values(self, key: str) -> Link:
        """Return a link to the line that defines `key` in config/published.yaml."""
        path = self.root / "config" / "published.yaml"
        return self._link(f"{key} ({path.name})", path, self._published[key])

    def _code(self, target: str | Path) -> Link:
        """Return a link to a user's file, or to "file.py" or "file.py:function" in clusterr."""
        if isinstance(target, Path):
            return self._link(target.name, target)
        file, _, function = target.partition(":")
        path = self.package / file
        if function:
            return self._link(f"{path.stem}.{function}", path, lines.of_definitions(path)[function])
        if not path.is_file():
            raise FileNotFoundError(f"A results page links to {path}, which does not exist.")
        return self._link(file, path)

    def _data(self, *names: str) -> list[Link]:
        """Return links to the named result files, skipping any file that does not exist."""
        return [self._link(n, self.results / n) for n in names if (self.results / n).is_file()]

    def _row(self, name: str, first_value: str) -> Link:
        """Return a link to the line of the CSV file `name` whose first field is `first_value`."""
        path = self.results / name
        return self._link(name, path, self._rows(path).get(first_value))

    def _trace(
        self, config: list[Link], rules: list[str], code: Iterable[str | Path], data: list[Link]
    ) -> Trace:
        return {
            "Config": config,
            "Rule": [self._link(name, *self._rules[name]) for name in rules],
            "Code": [self._code(target) for target in dict.fromkeys(code)],
            "Data": data,
        }

    def _read_scenario(self, name: str) -> Scenario | None:
        """Return the stored settings of a simulation scenario, or None if it was not run."""
        path = self.results / "simulations" / f"{name}.json"
        return Scenario.from_record(read_json(path)) if path.is_file() else None

    def of_figure(self, number: int) -> Trace:
        """Return links to the code and data behind our version of one of the paper's figures."""
        if number == 7:
            return self._trace(
                self._config("seed"),
                ["example_sample", "draw_signals"],
                ["study/design.py", f"{_FIGURES}/simulation.py:signals"],
                self._data("example_sample.csv"),
            )
        if number == 8:
            return self._histograms("draw_histograms", "histograms")
        name, function, files = _APPLICATION_FIGURES[number]
        if kind_of(self._fitted_method(name)) == "valleys":
            function = function.replace("plotting/plot.py", "plotting/valley_plots.py")
        # Always link to summary.json, which says where the data came from, because the data set
        # itself might be absent from the results folder.
        files = [*files, "applications/{}/summary.json"]
        return self._trace(
            self._dataset_config(name),
            [f"draw_{name}"],
            [function],
            self._data(*(file.format(name) for file in files)),
        )

    def _histograms(self, rule: str, function: str) -> Trace:
        """Return links to the code and data behind the histograms of K for the paper's Table 1."""
        return self._trace(
            self._config("scenarios.table1"),
            [rule],
            [f"{_FIGURES}/simulation.py:{function}"],
            self._data("tables/table1.csv"),
        )

    def of_as_printed(self) -> Trace:
        """Return links to the code and data for the histograms of K under two CluStErr variants.

        One variant follows the text of the CluStErr paper. The other uses the settings that we
        inferred from that paper's results.
        """
        return self._histograms("draw_audit", "histograms_by_method")

    def of_table(self, name: str) -> Trace:
        """Return links to the code and data behind our version of one of the paper's tables."""
        scenario, is_drawn = self._scenario(name), name in PAIRED_TABLES
        return self._trace(
            [*self._config(f"scenarios.{name}"), self._published_values(f"tables.{name}")],
            ["simulate", "tabulate", "audit", *["draw_audit"] * is_drawn],
            [
                *_code_of_scenario(scenario),
                _AUDIT,
                *[f"{_FIGURES}/audit.py:paired_bars"] * is_drawn,
            ],
            self._data(f"tables/{name}.csv", f"simulations/{name}.csv", "audit.csv"),
        )

    def of_number(self, row: Config) -> Trace:
        """Return links to the code and data that we used to check one number in the paper."""
        name = row["section"]
        if name in PAPER_TABLES:
            scenario = self._scenario(name)
            method = scenario.methods.get(row["method"]) if scenario else None
            key, rule = f"scenarios.{name}", "simulate"
        else:
            key, rule, method = "applications", "fit", self._fitted_method(name)
        code = _AUDIT if method is None else _code_of_method(method)
        data = [self._row("audit.csv", row["claim"])]
        return self._trace(self._config(key)[-1:], [rule], [code], data)

    def of_statement(self, claim: Config) -> Trace:
        """Return links to the code and data that we used to check one statement in the paper."""
        scenarios = claim["scenarios"]
        tables = self._data(*(f"tables/{name}.csv" for name in scenarios))
        return self._trace(
            self._config(f"claims.{claim['claim']}", *(f"scenarios.{name}" for name in scenarios)),
            ["claims"],
            ["study/report/claim_rules.py"],
            [self._row("claims.csv", claim["claim"]), *tables],
        )

    def of_scenario(self, name: str, section: str) -> Trace:
        """Return links to the code and data behind a simulation experiment.

        `section` is the config section that defines the experiment.
        """
        folders = ("tables", "differences", "simulations")
        return self._trace(
            self._config(f"{section}.{name}"),
            ["simulate", "tabulate", *["draw_scenario"] * (name not in PAPER_TABLES)],
            _code_of_scenario(self._scenario(name)),
            self._data(*(f"{folder}/{name}.csv" for folder in folders)),
        )

    def _fitted_method(self, name: str) -> Method:
        """Return the settings of the method that was fitted to a real data set."""
        summary = read_json(self.results / "applications" / name / "summary.json")
        return summary["method"] | {"kind": "valleys" if "valleys" in summary else "clusterr"}

    def _dataset_config(self, name: str) -> list[Link]:
        if name in APPLICATIONS:
            return self._config("applications", f"sources.{name}")
        return self._config(f"datasets.{name}")

    def of_dataset(self, name: str) -> Trace:
        """Return links to the code and result files for the clustering of a real data set."""
        files = ("summary.json", "labels.csv", "centers.csv", "path.csv")
        config, method = self._dataset_config(name), _code_of_method(self._fitted_method(name))
        data = self._data(*(f"applications/{name}/{file}" for file in files))
        if name not in APPLICATIONS:
            return self._trace(
                config, ["own_data", "fit", "draw_own"], ["io/recipe.py", method], data
            )
        return self._trace(
            [*config, self._published_values(f"applications.{name}")],
            ["application_data", "fit", "first_seeds", "audit"],
            [f"study/data/{name}.py", method, _AUDIT],
            [*data, *self._data(f"first_seeds/{name}.csv", "audit.csv")],
        )

    def of_explained(self, name: str) -> Trace:
        """Return links to the code and data behind a plot of variance explained against K."""
        return self._trace(
            self._dataset_config(name),
            ["explained_curve", "draw_curve"],
            ["sequential/modules/curve.py", f"{_FIGURES}/applications.py:explained"],
            self._data(f"explained/{name}.csv"),
        )

    def of_first_seeds(self, name: str) -> Trace:
        """Return links to the code and results for refitting with different k-means starts."""
        return self._trace(
            self._config("applications.first_seeds"),
            ["first_seeds"],
            ["study/simulation/first_seeds.py", f"{_FIGURES}/applications.py:first_seeds"],
            self._data(f"first_seeds/{name}.csv"),
        )

    def of_koeppen(self) -> Trace:
        """Return links to the code and data that compare our clusters with Köppen climate zones."""
        return self._trace(
            self._dataset_config("temperature"),
            ["koeppen", "draw_temperature"],
            ["study/data/koeppen.py", f"{_FIGURES}/maps.py:beside_koeppen"],
            self._data("koeppen/agreement.json", "koeppen/cells.csv"),
        )

    def of_discrepancies(self) -> Trace:
        """Return links to the code and data for one section of the report.

        That section shows where the CluStErr paper's text conflicts with its tables.
        """
        return self._trace(
            [*self._config("scenarios.settings"), self._published_values("tables")],
            ["discrepancies"],
            ["study/report/discrepancies.py"],
            self._data("discrepancies.json"),
        )

    def of_real_data(self) -> Trace:
        """Return links to the code and results that compare methods on data with known classes."""
        return self._trace(
            self._config("seed"),
            ["labelled_data", "real_data"],
            ["study/data/labelled.py", "study/simulation/real_data.py"],
            self._data("tables/real_data.csv"),
        )


def _code_of_method(method: Method) -> str | Path:
    """Return the path of the source file that implements a clustering method.

    For a built-in method, the path is relative to the clusterr package.
    """
    if is_own(method):
        return own_code.parts(method["function"])[0]
    if "explained" in method:
        return "sequential/modules/search.py"
    return _METHOD_CODE.get(kind_of(method), "study/simulation/methods.py")


def _code_of_scenario(scenario: Scenario | None) -> list[str | Path]:
    """Return the files that generate a scenario's samples and implement its methods."""
    if scenario is None:
        return []
    samplers: list[str | Path] = []
    for cell in scenario.cells:
        if isinstance(cell.design, Generated):
            samplers.append(own_code.parts(cell.design.generator)[0])
        elif isinstance(cell.design, Design):
            samplers.append("study/design.py")
        else:
            samplers.append("study/families/__init__.py")
    return [*samplers, *map(_code_of_method, scenario.methods.values())]


def replay_command(folder: Path, scenario: Scenario) -> str:
    """Return the shell command that reruns the first replicate of a scenario stored in `folder`."""
    command = ["clusterr", "replay", scenario.name, "--cell", "0", "--replicate", "0"]
    command += ["--method", next(iter(scenario.methods))]
    if folder != RESULTS:
        command += ["--results", os.path.relpath(folder)]
    return shlex.join(command)
