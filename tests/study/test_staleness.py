"""The name of a batch of replicates changes exactly when its results might change."""

import shutil

import pytest
from helpers import ROOT

import clusterr
from clusterr.study.design import Cell, Design
from clusterr.study.provenance import fingerprint as module
from clusterr.study.simulation.batches import Task

METHODS = {
    "ours": {},
    "gap": {"kind": "gap"},
    "in R": {"kind": "gap", "backend": "R"},
    "mixture": {"kind": "mixture"},
}


def forget():
    for cached in (module.fingerprint, module.script_fingerprint, module._parsed):
        cached.cache_clear()


def names():
    forget()
    cell = Cell(Design.make(100, 10, nsr=1))
    task_names = {name: Task(cell, {name: method}, 0).name for name, method in METHODS.items()}
    return task_names | {
        "fit": module.script_fingerprint(ROOT / "workflow/scripts/fit.py", ("rpy2",))
    }


@pytest.fixture(scope="module")
def before():
    return names()


@pytest.fixture
def stale(before, monkeypatch, tmp_path):
    """Yield a function that returns the jobs whose fingerprints changed since the test began.

    The package is read from a copy in tmp_path, which the test may edit.
    """
    shutil.copytree(ROOT / "src/clusterr", tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(module, "_PACKAGE", tmp_path)
    yield lambda: {name for name, value in names().items() if value != before[name]}
    forget()


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("kmeans.py", '"""', '"""An edited docstring. ', set()),
        ("kmeans.py", "import numpy as np", "import numpy as np  # a new comment", set()),
        ("kmeans.py", "MAX_PASSES = 10_000", "MAX_PASSES = 9", {*METHODS, "fit"}),
        ("mixture_bic.py", "RIDGE = 1e-6", "RIDGE = 1e-5", {"mixture"}),
        ("sequential/fit.py", "UNWIELDY = 20", "UNWIELDY = 9", {"fit"}),
    ],
)
def test_an_edit_reruns_only_the_jobs_whose_code_changed(file, old, new, expected, stale, tmp_path):
    path = next(tmp_path.rglob(file))
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    assert stale() == expected


@pytest.mark.parametrize(
    ("library", "expected"),
    [("scikit-learn", {"mixture", "fit"}), ("numpy", {*METHODS, "fit"}), ("tqdm", set())],
)
def test_a_new_library_version_reruns_only_the_jobs_that_use_it(
    library, expected, stale, monkeypatch
):
    real = module.package_version
    monkeypatch.setattr(module, "package_version", lambda p: "new" if p == library else real(p))
    assert stale() == expected


def test_a_new_r_version_reruns_only_the_jobs_in_r(stale, monkeypatch):
    monkeypatch.setattr(module, "r_versions", lambda: {"R": "new"})
    assert stale() == {"in R"}


def test_a_version_bump_reruns_only_what_records_the_version(stale, monkeypatch, tmp_path):
    top = tmp_path / "__init__.py"
    top.write_text(top.read_text().replace(clusterr.__version__, "99"))
    monkeypatch.setattr(clusterr, "__version__", "99")
    assert stale() == {"fit"}


@pytest.mark.parametrize(
    ("code", "runs"),
    [
        ("if TYPE_CHECKING:\n    import helper", False),
        ("if TYPE_CHECKING:\n    pass\nelse:\n    import helper", True),
        ("try:\n    pass\nexcept OSError:\n    import helper", True),
        ("try:\n    pass\nfinally:\n    from helper import x", True),
        ("def f(x):\n    match x:\n        case 1:\n            import helper", True),
    ],
)
def test_an_import_counts_wherever_it_can_run(code, runs, tmp_path):
    (tmp_path / "own.py").write_text(code)
    hashes = set()
    for value in (1, 2):
        (tmp_path / "helper.py").write_text(f"x = {value}")
        hashes.add(module.own_fingerprint(tmp_path / "own.py"))
    assert len(hashes) == 1 + runs


@pytest.mark.parametrize("arguments", [("nowhere", ()), ("errors", ("nowhere",))])
def test_an_unknown_name_is_an_error(arguments):
    with pytest.raises(ValueError, match=r"no module clusterr\.nowhere"):
        module.fingerprint(arguments[0], without=arguments[1])


def test_a_damaged_or_unwritable_cache_changes_no_fingerprint(monkeypatch, tmp_path):
    (own := tmp_path / "own.py").write_text("import numpy")
    monkeypatch.setattr(module, "user_cache_dir", lambda _: tmp_path / "cache")
    expected = module.own_fingerprint(own)
    [stored] = tmp_path.glob("cache/*/*.json")
    assert module.own_fingerprint(own) == expected
    stored.write_text(stored.read_text()[:20])
    assert module.own_fingerprint(own) == expected
    monkeypatch.setattr(module, "user_cache_dir", lambda _: own / "not a folder")
    assert module.own_fingerprint(own) == expected
