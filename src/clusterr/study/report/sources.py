"""Link each result in the report to its data files, its config entry and its source code."""

import os
import shlex
from pathlib import Path
from typing import Any
from urllib.parse import quote

from clusterr.study import own_code
from clusterr.study.config.applications import APPLICATIONS
from clusterr.study.config.methods import Method, is_own, kind_of
from clusterr.study.config.scenario import Scenario
from clusterr.study.design import Design
from clusterr.study.generated import Generated
from clusterr.study.report.paths import RESULTS

_PACKAGE = Path(__file__).parents[2]
_CODE = {
    "clusterr": "sequential/method.py",
    "valleys": "valleys/pipeline.py",
    "gap": "competitors/gap_statistic.py",
    "silhouette": "competitors/silhouette_width.py",
    "hartigan": "competitors/hartigan_rule.py",
    "mixture": "competitors/mixture_bic.py",
    "gmeans": "competitors/gmeans_splits.py",
    "sigclust": "study/simulation/sigclust.py",
}


def link(path: Path | str) -> dict[str, str]:
    """Return the text of a link to a file, and the file's address relative to the report."""
    return {"text": os.path.relpath(path), "href": quote(os.path.relpath(path, RESULTS))}


def _code_of(method: Method) -> Path:
    if is_own(method):
        return own_code.parts(method["function"])[0]
    if "explained" in method:
        return _PACKAGE / "sequential/modules/search.py"
    return _PACKAGE / _CODE.get(kind_of(method), "study/simulation/methods.py")


def _sampler_of(design: Any) -> Path:
    if isinstance(design, Generated):
        return own_code.parts(design.generator)[0]
    return _PACKAGE / (
        "study/design.py" if isinstance(design, Design) else "study/families/__init__.py"
    )


def of_scenario(folder: Path, scenario: Scenario) -> dict[str, Any]:
    """Return links to a scenario's result files and code, and a command that reruns a replicate."""
    files = (
        folder / part / f"{scenario.name}.csv" for part in ("tables", "differences", "simulations")
    )
    code = [
        *(_sampler_of(cell.design) for cell in scenario.cells),
        *map(_code_of, scenario.methods.values()),
    ]
    replay = ["clusterr", "replay", scenario.name, "--cell", "0", "--replicate", "0"]
    replay += ["--method", next(iter(scenario.methods))]
    if folder != RESULTS:
        replay += ["--results", os.path.relpath(folder)]
    return {
        "files": [link(path) for path in files if path.is_file()],
        "code": [link(path) for path in dict.fromkeys(code)],
        "replay": shlex.join(replay),
    }


def of_dataset(name: str, summary: dict[str, Any]) -> dict[str, Any]:
    """Return links to a data set's result files and code, and the name of its config entry."""
    fitted = RESULTS / "applications" / name
    files = [fitted / f"{stem}.csv" for stem in ("labels", "centers", "path")]
    files += [RESULTS / part / f"{name}.csv" for part in ("first_seeds", "explained")]
    method = summary["method"] | {"kind": "valleys" if "valleys" in summary else "clusterr"}
    is_own_data = name not in APPLICATIONS
    reader = _PACKAGE / ("io/recipe.py" if is_own_data else f"study/data/{name}.py")
    return {
        "files": [link(path) for path in files if path.is_file()],
        "entry": f"datasets.{name}" if is_own_data else f"applications, sources.{name}",
        "code": [link(reader), link(_code_of(method))],
    }
