"""The R package: its own checks, its installation, and the manual's examples."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest
import warm_command
from helpers import ROOT, copy_checkout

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
    """It runs the package's tests too, and the build its vignette. It stays off the network."""
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (profile := tmp_path / "profile.R").write_text(f'options(repos = "{tmp_path.as_uri()}")')
    how = {"cwd": tmp_path, "env": environment | {"R_PROFILE_USER": str(profile)}, "text": True}
    subprocess.check_output(["R", "CMD", "build", ROOT / "r"], **how)
    command = [
        "R",
        "CMD",
        "check",
        "--no-manual",
        "--no-vignettes",
        next(tmp_path.glob("*.tar.gz")),
    ]
    printed = subprocess.run(command, capture_output=True, check=False, **how).stdout
    assert "Status: OK" in printed, printed
    vignette = (tmp_path / "clusterr.Rcheck/clusterr/doc/clusterr.html").read_text()
    assert "Valleys: 3 clusters" in vignette and vignette.count("<img") == 2


def test_the_manuals_example_runs_with_the_real_command(tmp_path):
    assert install(tmp_path).returncode == 0
    code = re.findall(r"```r\n(library.*?)```", (ROOT / "docs/own-data.md").read_text(), re.S)[0]
    code = code.replace("broom::", "generics::")  # which broom passes on
    how = {"cwd": tmp_path, "env": os.environ | {"R_LIBS": str(tmp_path)}, "text": True}
    printed = subprocess.check_output(["Rscript", "-e", code], **how)
    assert "Valleys: 2 clusters" in printed and (tmp_path / "Rplots.pdf").exists()


def test_the_tutorial_in_r(tmp_path, environment):
    """With few subsamples, as the vignette has run many."""
    assert install(tmp_path).returncode == 0
    code = re.findall(r"```r\n(library.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)[0]
    code = 'data(ALL, package = "ALL"); save(ALL, file = "ALL.rda"); ' + code.replace("100)", "2)")
    how = {"cwd": tmp_path, "env": environment | {"R_LIBS": str(tmp_path)}}
    subprocess.run(["Rscript", "-e", code], check=True, **how)
    assert (tmp_path / "Rplots.pdf").stat().st_size > 20_000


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


def test_one_call_sets_up_the_python_side(tmp_path):
    """From a git URL, with no command on the PATH. The libraries are lent, to save time."""
    source = copy_checkout(tmp_path / "source")
    shutil.rmtree(source / "results")
    who = ["-c", "user.name=test", "-c", "user.email=test@clusterr.invalid"]
    for arguments in (["init"], ["add", "."], [*who, "commit", "-m", "A copy"]):
        subprocess.run(["git", *arguments], cwd=source, check=True, capture_output=True)
    (lent := tmp_path / "lent").mkdir()
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if "clusterr" not in path.name:
            (lent / path.name).symlink_to(path)
    (tmp_path / "setup.R").write_text("""library(clusterr)
    said <- function(call) cat(tryCatch(call, error = conditionMessage), "\\n")
    said(clusterr(iris[1:4]))
    said(install_clusterr("clusterr"))
    command <- install_clusterr(commandArgs(TRUE))
    said(install_clusterr(paste0(commandArgs(TRUE), "-absent")))
    home <- dirname(dirname(dirname(command)))
    cat(startsWith(home, Sys.getenv("R_USER_DATA_DIR")), length(dir(home)), "\\n")
    said(clusterr(iris[1:4], alpha = 7))""")
    assert install(tmp_path).returncode == 0
    folders = [own for own in os.get_exec_path() if not Path(own, "clusterr").exists()]
    (tmp_path / "python3").symlink_to(Path(sys.executable).resolve())
    env = {name: value for name, value in os.environ.items() if name != "CLUSTERR"}
    env |= {"PATH": os.pathsep.join([str(tmp_path), *folders]), "PYTHONPATH": str(lent)}
    env |= {"R_LIBS": str(tmp_path), "R_USER_DATA_DIR": str(tmp_path.resolve() / "data")}
    env |= {
        "PIP_NO_INDEX": "1",
        "PIP_NO_DEPS": "1",
        "PIP_NO_BUILD_ISOLATION": "0",
    }  # 0 turns it off
    command = [shutil.which("Rscript"), "setup.R", source.as_uri()]
    printed = subprocess.check_output(command, cwd=tmp_path, env=env, text=True)
    assert f'Run clusterr::install_clusterr("{ROOT}")' in printed
    assert "never installed by name" in printed
    assert "pip failed, and nothing was changed" in printed and "TRUE 2" in printed
    assert "alpha must be" in printed  # which only the command can have said


def test_it_does_not_replace_crans_package_of_nearly_the_same_name(tmp_path):
    """Where case is ignored, R finds ClusterR's files under our name, as it does here."""
    (theirs := tmp_path / "clusterr").mkdir()
    (theirs / "DESCRIPTION").write_text(description := "Package: ClusterR\nVersion: 1.3.3\n")
    done = install(tmp_path)
    assert done.returncode and "would replace the CRAN package ClusterR" in done.stderr
    assert (theirs / "DESCRIPTION").read_text() == description
    (theirs / "DESCRIPTION").write_text("Package: clusterr\nVersion: 0.1.0\n")
    assert install(tmp_path).returncode == 0
