"""An archive holds a run and nothing private, and can be checked and rerun elsewhere."""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest
import yaml
from helpers import ROOT
from rocrate.rocrate import ROCrate
from rocrate.vocabs import RO_CRATE

from clusterr.errors import InputError
from clusterr.io.records import write_json
from clusterr.io.write import write_text
from clusterr.study import own_code
from clusterr.study.config.expand import scenarios_of
from clusterr.study.config.loading import load_config, read_yaml
from clusterr.study.data.origin import origin
from clusterr.study.provenance.archive import packing
from clusterr.study.provenance.archive.packing import Setup, pack
from clusterr.study.provenance.archive.source import source_files
from clusterr.study.provenance.checksums import checksum
from clusterr.study.provenance.manifest import commit, manifest

PAPER, STUDY = Path("results/manifest.json"), Path("results/studies/mine/manifest.json")
TABLE, STUDY_TABLE = "results/tables/größe #1.csv", "results/studies/mine/table.csv"
OWN_CITATION = """
title: Rings compared
license: CC-BY-4.0
authors: [{given-names: Ada, name-particle: van, family-names: Example}]
"""


def write(folder, files):
    for name, text in files.items():
        write_text(text, folder / name)


def git(folder, *arguments):
    identity = "-c", "user.name=Test", "-c", "user.email=test@example.invalid"
    subprocess.run(["git", "-C", folder, *identity, *arguments], check=True, capture_output=True)


def write_paper_run():
    """Write a small run on one stand-in and one private data set into the working directory."""
    data = {"resources/genes.rda": "SECRET", "patients.json": "SECRET"}
    results = {TABLE: "1", "results/applications/genes/labels.csv": "2"}
    write(Path(), data | results | {"results/figures/claims/a.png": "3"})
    write(Path(), {"results/data/genes.parquet": "SECRET", "results/archive_old.zip": "SECRET"})
    genes, own = ({name: checksum(name)} for name in data)
    origins = {"genes": origin("standin", "bladderEset", genes), "own": origin("user", "p", own)}
    inputs = genes | own | {"config/published.yaml": checksum(ROOT / "config/published.yaml")}
    outputs = [*results, "results/figures/claims", "results/data/genes.parquet"]
    write_json(manifest({"config": {"seed": 1}, "data": origins}, inputs, outputs), PAPER)


def write_study(folder):
    """Write a study whose code and config file are in `folder`, and return the config file."""
    method = {"kind": "python", "function": f"{folder / 'method.py'}:choose"}
    scenario = {"n": 40, "p": 10, "K0": 2, "nsr": 1, "methods": ["own"]}
    config = {"methods": {"own": method}, "scenarios": {"own": scenario}}
    code = {"method.py": "from archived_helper import choose", "notes.py": "SECRET"}
    code["pilot.json"] = "SECRET"
    code["archived_helper.py"] = "def choose(Y, alpha, rng): return 7"
    write(folder, code | {"study.yaml": yaml.safe_dump(config)})
    write_text("4", STUDY_TABLE)
    paths = [folder / name for name in ("method.py", "study.yaml", "pilot.json")]
    inputs = {str(path): checksum(path) for path in paths}
    write_json(manifest({"config": {"seed": 1}}, inputs, [STUDY_TABLE]), STUDY)
    return folder / "study.yaml"


def contents(path):
    with ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def unpacked(path, folder):
    shutil.unpack_archive(path, folder)
    return folder


def pack_study(root, configfile):
    pack(STUDY, Setup(root, read_yaml(configfile), [configfile]), target := Path("study.zip"))
    return target.absolute()


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A small git checkout, as the working directory, with uncommitted code and private files."""
    root = tmp_path / "checkout"
    write(root, {"src/clusterr/old.py": "", "docs/page.md": "", "committed/data.csv": "SECRET"})
    for name in ("CITATION.cff", "reproduce", "requirements.lock", "config/published.yaml"):
        write_text((ROOT / name).read_text(), root / name)
    (root / "docs/link.md").symlink_to(root / "committed/data.csv")
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Start"]):
        git(root, *arguments)
    write(root, {"src/clusterr/old.py": "edited", "src/clusterr/new.py": "new"})
    private = ".venv/a.py", ".env", "docs/notes.md", "config/private.yaml", "src/clusterr/a.csv"
    write(root, dict.fromkeys(private, "SECRET"))
    monkeypatch.chdir(root)
    return root


@pytest.fixture
def archive(root):
    write_paper_run()
    pack(PAPER, Setup(root, {"seed": 1}, []), target := root / "results/archive.zip")
    return target


def test_an_archive_holds_the_run_and_uncommitted_code_but_no_data_or_stray_files(archive):
    files = contents(archive)
    assert set(files) == {
        *("ARCHIVE.txt", "archived/config.yaml", "ro-crate-metadata.json", "CITATION.cff"),
        *("reproduce", "requirements.lock", "config/published.yaml", "docs/page.md"),
        *("src/clusterr/old.py", "src/clusterr/new.py", str(PAPER), TABLE),
        *("results/applications/genes/labels.csv", "results/figures/claims/a.png"),
    }
    assert files["src/clusterr/old.py"] == b"edited"
    assert f"patients.json  {checksum('patients.json')}" in files["ARCHIVE.txt"].decode()
    with ZipFile(archive) as zipped:
        assert [i.filename for i in zipped.filelist if i.external_attr >> 16 & 1] == ["reproduce"]


def test_the_metadata_meet_the_ro_crate_specification(archive):
    files = contents(archive)
    graph = json.loads(files.pop("ro-crate-metadata.json"))["@graph"]
    entities = {entity["@id"]: entity for entity in graph}
    assert len(entities) == len(graph)
    assert entities["ro-crate-metadata.json"]["about"] == {"@id": "./"}
    assert entities["./"].keys() >= {"name", "description", "datePublished", "license", "author"}
    terms = {term for entity in graph for term in (*entity, entity["@type"])}
    assert terms - RO_CRATE["@context"].keys() == {"@id", "@type"}
    assert {entity["sha256"] for entity in graph if entity["@type"] == "File"} == {
        hashlib.sha256(content).hexdigest() for content in files.values()
    }
    assert "results/tables/gr%C3%B6%C3%9Fe%20%231.csv" in entities


def test_an_archive_labels_stand_in_data_and_credits_the_software_and_the_paper(archive):
    crate = ROCrate(archive)
    assert crate.name.endswith("(with stand-in data)")
    assert "STAND-IN DATA: bladderEset" in crate.description
    assert "STAND-IN" in crate.get("results/applications/genes/labels.csv")["description"]
    assert [author["name"] for author in crate.root_dataset["author"]] == [
        "The clusterr developers"
    ]
    assert crate.license.id == "https://spdx.org/licenses/MIT"
    assert crate.get("#clusterr")["citation"].id == "https://doi.org/10.1111/sjos.12450"


def test_an_unpacked_archive_packs_to_the_same_bytes_even_inside_another_repository(
    archive, root, monkeypatch
):
    elsewhere = unpacked(archive, root / "committed/unpacked")
    monkeypatch.chdir(elsewhere)
    write_paper_run()
    write_text("SECRET", "docs/notes.md")
    shutil.copystat(root / PAPER, PAPER)  # The archive is dated by its manifest.
    pack(PAPER, Setup(elsewhere, {"seed": 1}, []), Path("again.zip"))
    assert Path("again.zip").read_bytes() == archive.read_bytes()
    assert commit(elsewhere) == "unknown" and commit(root).endswith("-dirty")


def test_verify_names_changed_and_missing_files_of_an_archive(
    archive, tmp_path, shell, monkeypatch
):
    monkeypatch.chdir(folder := unpacked(archive, tmp_path / "elsewhere"))
    assert shell("verify") == (0, "13 of 13 files match ro-crate-metadata.json.\n")
    assert shell("verify", archive) == (0, f"13 of 13 files match {archive}.\n")
    write(folder, dict.fromkeys((TABLE, "src/clusterr/new.py", "archived/config.yaml"), "other"))
    Path("requirements.lock").unlink()
    zipped = shutil.make_archive(tmp_path / "changed", "zip", folder)
    for arguments in ([], [folder], [zipped]):
        status, printed = shell("verify", *arguments)
        assert status == 1
        assert printed.splitlines()[:-1] == [
            "changed: archived/config.yaml",
            "missing: requirements.lock",
            f"changed: {TABLE}",
            "changed: src/clusterr/new.py",
        ]


def test_verify_explains_what_it_cannot_read(archive, tmp_path, shell):
    (tmp_path / "cut.zip").write_bytes(archive.read_bytes()[:999])
    metadata = contents(archive)["ro-crate-metadata.json"].decode()
    newer = metadata.replace('"version": 1', '"version": 2')
    write(tmp_path, {"new/ro-crate-metadata.json": newer, "odd/ro-crate-metadata.json": "{}"})
    for path, message in {
        tmp_path / "cut.zip": "damaged or incomplete",
        shutil.make_archive(tmp_path / "docs", "zip", "docs"): "not an archive of a run",
        tmp_path / "new": "newer clusterr",
        tmp_path / "odd": "written by another program",
        "docs": "Run the workflow first",
    }.items():
        status, printed = shell("verify", path)
        assert status == 2 and message in printed


def test_verify_finds_a_study_with_or_without_a_run_of_the_paper(root, shell):
    write_study(Path("my"))
    assert shell("verify") == shell("verify", STUDY.parent) == (0, f"4 of 4 files match {STUDY}.\n")
    write_paper_run()
    write_text("other", TABLE)
    status, printed = shell("verify")
    assert (
        status == 1 and f"changed: {TABLE}" in printed and f"4 of 4 files match {STUDY}" in printed
    )


@pytest.mark.parametrize("name", [TABLE, "results/figures/claims/b.png", "config/published.yaml"])
def test_a_change_since_the_run_is_refused_and_the_old_archive_stays(archive, root, name):
    before = archive.read_bytes()
    write_text("other", name)
    with pytest.raises(InputError, match=name.removesuffix("/b.png")):
        pack(PAPER, Setup(root, {}, []), archive)
    assert archive.read_bytes() == before


def test_a_failure_while_writing_leaves_the_old_archive_and_no_partial_file(
    archive, root, monkeypatch
):
    before = archive.read_bytes(), sorted(archive.parent.iterdir())
    monkeypatch.setattr(packing, "ZIP_DEFLATED", 99)
    with pytest.raises(NotImplementedError):
        pack(PAPER, Setup(root, {}, []), archive)
    assert (archive.read_bytes(), sorted(archive.parent.iterdir())) == before


@pytest.mark.parametrize(
    ("folder", "packed"), [("my", "my"), ("{root}/my", "my"), ("../outside", "archived/code")]
)
def test_a_studys_code_is_packed_wherever_it_lies(root, folder, packed):
    files = contents(pack_study(root, write_study(Path(folder.format(root=root)))))
    config = yaml.safe_load(files["archived/config.yaml"])
    assert config["methods"]["own"]["function"] == f"{packed}/method.py:choose"
    assert {f"{packed}/method.py", f"{packed}/archived_helper.py", STUDY_TABLE} <= files.keys()
    assert sum(name.endswith("/study.yaml") for name in files) == 1
    assert not any(b"SECRET" in content for content in files.values())


def test_a_users_file_does_not_replace_a_source_file_of_the_same_name(root, tmp_path, monkeypatch):
    write(root, {"workflow/scripts/method.py": "ours"})
    monkeypatch.chdir(tmp_path)
    files = contents(pack_study(root, write_study(Path("workflow/scripts"))))
    assert files["workflow/scripts/method.py"] == b"ours"
    assert b"import choose" in files["archived/code/method.py"]


def test_a_study_is_credited_only_to_the_authors_in_its_own_citation_file(root):
    top = ROCrate(pack_study(root, write_study(Path()))).root_dataset
    assert "author" not in top and top["license"].startswith("No licence")
    configfile = write_study(Path("my"))
    write_text(OWN_CITATION, "my/CITATION.cff")
    top = ROCrate(pack_study(root, configfile)).root_dataset
    assert [(one["givenName"], one["familyName"]) for one in top["author"]] == [
        ("Ada", "van Example")
    ]
    assert (top["name"], top["license"]["name"]) == ("Rings compared", "CC-BY-4.0")
    write_text("authors: Ada", "my/CITATION.cff")
    with pytest.raises(InputError, match="must have a list under 'authors'"):
        pack_study(root, configfile)


def test_a_checkout_without_git_still_gives_all_of_the_package_and_the_workflow(monkeypatch):
    with_git = source_files(ROOT)
    monkeypatch.setattr("clusterr.study.provenance.archive.source._tracked", lambda root: [])
    lost = set(with_git) - set(source_files(ROOT))
    assert [name for name in lost if name.startswith(("src/", "workflow/"))] == []


def test_the_workflow_packs_a_study_and_refuses_edited_results_of_the_paper(
    tmp_path, shell, monkeypatch
):
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    write_paper_run()
    configfile, target = write_study(tmp_path / "outside"), STUDY.with_name("archive.zip")
    command = [sys.executable, "-m", "snakemake", "--cores", "1"]
    command += ["--directory", work, "--configfile", configfile, "--config", "seed=5", "--"]
    run = subprocess.run([*command, target], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("give 'authors' and 'license' in a file CITATION.cff") == 1
    assert f"leaves out these data files: {tmp_path}/outside/pilot.json." in run.stderr

    write_text("edited", TABLE)
    run = subprocess.run([*command, "archive"], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 1 and f"changed: {TABLE}" in run.stderr

    shutil.rmtree(tmp_path / "outside")
    monkeypatch.chdir(folder := unpacked(target, tmp_path / "elsewhere"))
    monkeypatch.setattr(sys, "path", sys.path.copy())
    assert shell("verify")[0] == 0
    assert list(Path("results").iterdir()) == [Path("results/studies")]
    config = load_config(folder, read_yaml("archived/config.yaml"))
    assert config["seed"] == 5
    assert scenarios_of(config)["table1"] == scenarios_of(load_config(ROOT, {"seed": 5}))["table1"]
    assert own_code.load(config["methods"]["own"]["function"])(None, None, None) == 7
