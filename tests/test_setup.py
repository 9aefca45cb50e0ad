"""The set-up waits for apt's locks, and the container recipe has what the workflow needs."""

import fcntl
import os
import re
import shutil
import subprocess
from pathlib import PurePosixPath

import pytest
from helpers import ROOT

from clusterr.study.provenance.archive.source import NEEDED

pytestmark = pytest.mark.skipif(not shutil.which("apt-get"), reason="needs apt")
LOCKS = ["state/lists/lock", "dpkg/lock-frontend", "cache/archives/lock"]


@pytest.fixture
def install(tmp_path):
    """Starts `apt_install` with the real apt, confined to a folder that has no package sources."""
    for folder in ("state/lists/partial", "cache/archives/partial", "dpkg", "etc", "bin", "log"):
        (tmp_path / folder).mkdir(parents=True)
    for folder in ("apt.conf.d", "preferences.d", "sources.list.d"):
        (tmp_path / "etc" / folder).mkdir()
    (tmp_path / "dpkg/status").write_text(
        "Package: present\nStatus: install ok installed\nVersion: 1\nArchitecture: all\n"
    )
    folders = {"Etc": "etc", "State": "state", "State::status": "dpkg/status"}
    folders |= {"Cache": "cache", "Log": "log"}
    (tmp_path / "apt.conf").write_text(
        "".join(f'Dir::{key} "{tmp_path / name}";\n' for key, name in folders.items())
    )
    (tmp_path / "bin/id").write_text("#!/bin/sh\necho 0\n")  # This folder needs no sudo.
    (tmp_path / "bin/clusterr").touch()  # With CONDA_PREFIX, this skips the rest of the set-up.
    for program in (tmp_path / "bin").iterdir():
        program.chmod(0o755)
    variables = {"APT_CONFIG": str(tmp_path / "apt.conf"), "CONDA_PREFIX": str(tmp_path)}
    variables |= {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}

    def start(package, limit="60"):
        script = f"set -euo pipefail; source workflow/setup.sh; apt_install {package}"
        environment = os.environ | variables | {"CLUSTERR_APT_WAIT": limit}
        return subprocess.Popen(
            ["bash", "-c", script], cwd=ROOT, env=environment, stderr=subprocess.PIPE, text=True
        )

    return start


@pytest.mark.parametrize("lock", LOCKS[:2])
def test_the_setup_waits_until_apts_lock_is_released(install, tmp_path, lock):
    with (tmp_path / lock).open("w") as file:
        fcntl.lockf(file, fcntl.LOCK_EX)
        process = install("present")
        assert any("Waiting up to 60 seconds" in line for line in process.stderr)
        assert lock in process.stderr.readline()
        assert process.poll() is None
    process.communicate()
    assert process.returncode == 0


@pytest.mark.parametrize("lock", LOCKS)
def test_the_wait_for_apt_ends_with_an_error(install, tmp_path, lock):
    with (tmp_path / lock).open("w") as file:
        fcntl.lockf(file, fcntl.LOCK_EX)
        process = install("present", limit="0")
        printed = process.communicate()[1]
    assert process.returncode == 1
    assert "Error: another program still holds apt's lock" in printed and lock in printed


@pytest.mark.parametrize(
    ("limit", "message"), [("60", "Unable to locate package absent"), ("1h", "whole number")]
)
def test_other_errors_end_the_setup_without_waiting(install, limit, message):
    process = install("absent", limit)
    printed = process.communicate()[1]
    assert process.returncode == 1
    assert message in printed and "Waiting" not in printed


def test_the_image_gets_every_file_that_the_workflow_needs():
    admitted = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)
    assert [n for n in NEEDED if not any(map(PurePosixPath(n).is_relative_to, admitted))] == []


def test_the_image_pins_every_r_package_that_the_setup_installs():
    wanted = re.findall(r"\b(?:cran|bioc)-(?!NAME)\w+", (ROOT / "workflow/setup.sh").read_text())
    pinned = re.findall(r"^r-(.*)=\d.*-\*$", (ROOT / "r-packages.lock").read_text(), re.M)
    assert wanted and {name.lower() for name in wanted} <= set(pinned)
