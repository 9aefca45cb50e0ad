"""The docs' examples run, their links lead somewhere, and an install works away from here."""

import json
import os
import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest
import yaml
from helpers import ROOT, copy_checkout, r

from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config, read_yaml
from clusterr.study.data import packages

PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES.append(ROOT / "results/reference/README.md")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


def follow(page, shell):
    """Run a page's commands, then its Python. A comment below a command is what it must print."""
    commands = re.findall(r"^clusterr (.*)\n(?:# (.*))?", "".join(blocks(page, "sh")), re.M)
    for command, expected in commands:
        status, printed = shell(*shlex.split(command, comments=True))
        assert status == (2 if expected.startswith("Error") else 0), printed
        assert expected in printed
    exec("".join(blocks(page, "python")), names := {})
    return names


@pytest.mark.parametrize("page", ["README.md", "docs/own-data.md"])
def test_examples(page, shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = follow(page, shell)
    assert names["fit"].n_clusters_ == 4
    if page == "README.md":
        check = names["check_clusters"](names["data"], names["halves"])
        assert (len(check.merged_), check.n_clusters_) == (8, 4)


def test_questions(shell):
    assert follow("docs/questions.md", shell)["X"].shape == (12, 500)


def test_confirming(shell):
    assert follow("docs/valleys.md", shell)["found"].valleys_.confirmed.all()


@pytest.mark.parametrize("page", ["clusters", "cohorts"])
def test_tables_and_cohorts(page, shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(f"docs/{page}.md", shell)["fit"].n_clusters_ == 3


def test_every_warning_is_explained():
    source = "".join(file.read_text() for file in ROOT.glob("src/clusterr/**/*.py"))
    codes = set(re.findall(r'Diagnostic\(\s*"(\w+)"', source))
    assert len(codes) > 20
    assert {c for c in codes if f"`{c}`" not in (ROOT / "docs/questions.md").read_text()} == set()


def test_modules(shell):
    assert follow("docs/modules.md", shell)["fit"].explained_ == pytest.approx(0.875, abs=0.02)


def test_study_designs(shell):
    assert follow("docs/study-designs.md", shell)["fit"].batch_table_.shape == (3, 3)


def test_tutorial(shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wanted = ("cran", "dslabs"), ("bioc", "NOISeq"), ("cran", "kohonen"), ("bioc", "ALL")
    libraries = (str(packages.r_library(*one, ROOT / "resources")) for one in wanted)
    monkeypatch.setenv("R_LIBS", os.pathsep.join(libraries))
    subprocess.run(["Rscript", "-e", blocks("docs/tutorial.md", "r")[0]], check=True)
    names = follow("docs/tutorial.md", shell)
    assert list(pd.read_csv("all/labels.csv")["cluster"]) == list(names["fit"].labels_)
    agreement = pd.read_csv("all/labels.csv").agreement
    assert list(agreement) == pytest.approx(list(names["stable"].rows_.agreement), abs=1e-6)


@pytest.mark.xdist_group("scanpy")
def test_single_cells(shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = follow("docs/single-cell.md", shell)
    check, adata = names["check"], names["adata"]
    assert list(map(str, check.labels_)) == list(adata.obs["leiden_checked"])
    assert 3 < check.n_clusters_ < len(check.merged_)
    assert {"CD3D", "CD79A", "FCER1A"} <= set(names["markers"].column)


def test_example_scenarios():
    *lines, ring = blocks("config/README.md", "yaml")
    assert ring == (ROOT / "examples/ring.yaml").read_text()
    added = yaml.safe_load("".join(lines))
    found = scenarios_of(load_config(ROOT, {"scenarios": added}))
    assert [len(found[name].cells) for name in added] == [4, 2, 1, 2]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [link for link in links if "://" not in link and not (page.parent / link).exists()] == []


def test_every_config_key_is_documented():
    def keys(rule):
        if isinstance(rule, dict):
            yield from rule.get("properties", ())
            for value in rule.values():
                yield from keys(value)

    text = (ROOT / "docs/configuration.md").read_text()
    schema = read_yaml(ROOT / "workflow/schemas/config.schema.yaml")
    assert {key for key in keys(schema) if not re.search(rf"[`.]{key}`", text)} == set()


def test_an_installed_copy_fits_an_r_file_without_r(tmp_path):
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "-q"]
    source, site = copy_checkout(tmp_path / "source"), tmp_path / "site"
    subprocess.run([*install, "--no-index", "--target", site, source], check=True)
    (site / "rpy2.py").write_text("raise ImportError")
    r(
        "function(f) { set.seed(1); saveRDS(matrix(rnorm(1200), 100) + c(0, 9), f) }",
        str(tmp_path / "x.rds"),
    )
    environment = os.environ | {"PYTHONPATH": str(site), "PATH": ""}
    command = [sys.executable, site / "bin/clusterr", "fit", "x.rds", "--out", "out"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert json.loads((tmp_path / "out/summary.json").read_text())["sizes"] == [50, 50]
    assert (site / "clusterr/templates/fit.html").exists()
