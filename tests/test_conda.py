"""What can be checked of the conda route without conda."""

import os
import re
import subprocess

import yaml
from helpers import ROOT
from packaging.requirements import Requirement


def test_the_rules_environment_is_the_users_without_what_the_tests_need():
    users, rules = (
        yaml.safe_load((ROOT / name).read_text())
        for name in ("environment.yml", "workflow/envs/clusterr.yaml")
    )
    assert rules["channels"] == users["channels"]
    assert rules["dependencies"] == users["dependencies"][: users["dependencies"].index("r-dslabs")]


def test_the_environment_has_the_r_packages_that_check_installs_with_apt():
    wanted = re.findall(r"\b(cran|bioc)-(\w+)", (ROOT / "check").read_text())
    names = {
        f"{'r' if source == 'cran' else 'bioconductor'}-{name.lower()}" for source, name in wanted
    }
    assert len(names) > 5
    assert names <= set(re.findall(r"- ([\w-]+)", (ROOT / "environment.yml").read_text()))


def test_post_deploy_finds_the_lock_file_from_any_folder(tmp_path):
    (tmp_path / "python").write_text(
        '#!/bin/sh\nshift 4; cat "$1"\n'
    )  # the file after --constraint
    (tmp_path / "python").chmod(0o755)
    variables = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "CLUSTERR_CHECKOUT": str(ROOT)}
    script = ROOT / "workflow/envs/clusterr.post-deploy.sh"
    printed = subprocess.check_output(["bash", script], cwd=tmp_path, env=variables, text=True)
    assert printed == (ROOT / "requirements.lock").read_text()


def test_the_lock_leaves_condas_packages_alone_on_a_mac():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    free = {p.name for p in pins if p.marker and not p.marker.evaluate({"sys_platform": "darwin"})}
    assert free == {"numba", "llvmlite", "numpy", "netCDF4"}
