"""The R package: its own checks, its installation, and the manual's examples."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import warm_command
from helpers import ROOT

pytestmark = pytest.mark.xdist_group("R package")


@pytest.fixture(scope="module")
def environment():
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        address = f"{folder}/socket"
        with subprocess.Popen([sys.executable, warm_command.__file__, address]) as server:
            yield os.environ | {"CLUSTERR": str(warm_command.command_in(Path(folder), address))}
            server.kill()


def install(library, source=ROOT / "r"):
    command = [
        "R",
        "CMD",
        "INSTALL",
        f"--library={library}",
        "--no-byte-compile",
        "--no-docs",
        source,
    ]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_r_cmd_check_ends_with_no_note(tmp_path, environment):
    """It runs the package's tests too. An empty repository keeps it off the network."""
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (profile := tmp_path / "profile.R").write_text(f'options(repos = "{tmp_path.as_uri()}")')
    how = {"cwd": tmp_path, "env": environment | {"R_PROFILE_USER": str(profile)}, "text": True}
    subprocess.check_output(["R", "CMD", "build", ROOT / "r"], **how)
    command = ["R", "CMD", "check", "--no-manual", next(tmp_path.glob("*.tar.gz"))]
    printed = subprocess.run(command, capture_output=True, check=False, **how).stdout
    assert "Status: OK" in printed, printed


def test_the_manuals_example_runs_with_the_real_command(tmp_path):
    assert install(tmp_path).returncode == 0
    code = re.findall(r"```r\n(library.*?)```", (ROOT / "docs/own-data.md").read_text(), re.S)[0]
    code = code.replace("broom::", "generics::")  # which broom passes on
    how = {"cwd": tmp_path, "env": os.environ | {"R_LIBS": str(tmp_path)}, "text": True}
    printed = subprocess.check_output(["Rscript", "-e", code], **how)
    assert "Valleys: 2 clusters" in printed and (tmp_path / "Rplots.pdf").exists()


@pytest.mark.parametrize("release", ["3987959", "7e0f8d8", "cb190ed"])
def test_the_fits_of_earlier_releases_open(release, tmp_path, environment):
    """Only the last of them stored what `predict` needs."""
    assert install(tmp_path).returncode == 0
    code = """library(clusterr)
    x <- read.csv(file.path(commandArgs(TRUE), "../cb190ed/data.csv"), row.names = 1)[1:4]
    for (fit in readRDS(file.path(commandArgs(TRUE), "fits.rds"))) {
      print(fit); print(summary(fit)); plot(fit, "centers")
      found <- tryCatch(predict(fit, x[names(fit$cluster), ]), error = conditionMessage)
      cat(if (is.character(found)) found else all(found == fit$cluster), "\\n")
    }"""
    how = {"cwd": tmp_path, "env": environment | {"R_LIBS": str(tmp_path)}, "text": True}
    (tmp_path / "open.R").write_text(code)
    command = ["Rscript", "open.R", ROOT / "tests/released" / release]
    printed = subprocess.check_output(command, **how)
    expected = {"3987959": ("Fit it again", 1), "7e0f8d8": ("Fit it again", 2)}
    answer, count = expected.get(release, ("\nTRUE \n", 3))
    assert printed.count(answer) == count


def test_it_does_not_replace_crans_package_of_nearly_the_same_name(tmp_path):
    """Where case is ignored, R finds ClusterR's files under our name, as it does here."""
    (theirs := tmp_path / "clusterr").mkdir()
    (theirs / "DESCRIPTION").write_text(description := "Package: ClusterR\nVersion: 1.3.3\n")
    done = install(tmp_path)
    assert done.returncode and "would replace the CRAN package ClusterR" in done.stderr
    assert (theirs / "DESCRIPTION").read_text() == description
    (theirs / "DESCRIPTION").write_text("Package: clusterr\nVersion: 0.1.0\n")
    assert install(tmp_path).returncode == 0
