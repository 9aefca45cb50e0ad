"""Tests of the R package: R CMD check, its installation, and the manual's R examples."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import fork_server
import pytest
import warm_command
from helpers import ROOT, copy_checkout

pytestmark = pytest.mark.xdist_group("R package")


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Yield environment variables under which R calls a command that has already started up."""
    command = warm_command.command_in(tmp_path_factory.mktemp("command"))
    with fork_server.running(sys.executable, warm_command.__file__) as variables:
        # Other tests use the other cores, so worker processes would only add their start-up.
        yield variables | {"CLUSTERR": str(command), "OMP_NUM_THREADS": "1"}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """Return the path of an R library in which the package is installed."""
    folder = tmp_path_factory.mktemp("library")
    assert install(folder).returncode == 0
    return str(folder)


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
    """R CMD build runs the vignette, and R CMD check the package's tests, without the network."""
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (profile := tmp_path / "profile.R").write_text(f'options(repos = "{tmp_path.as_uri()}")')
    settings = {
        "cwd": tmp_path,
        "env": environment | {"R_PROFILE_USER": str(profile)},
        "text": True,
    }
    subprocess.check_output(["R", "CMD", "build", ROOT / "r"], **settings)
    command = [
        "R",
        "CMD",
        "check",
        "--no-manual",
        "--no-vignettes",
        next(tmp_path.glob("*.tar.gz")),
    ]
    printed = subprocess.run(command, capture_output=True, check=False, **settings).stdout
    assert "Status: OK" in printed, printed
    vignette = (tmp_path / "clusterr.Rcheck/clusterr/doc/clusterr.html").read_text()
    assert "Valleys: 3 clusters" in vignette and vignette.count("<img") == 2


def test_the_manuals_example_runs_with_the_real_command(tmp_path, library):
    code = re.findall(r"```r\n(library.*?)```", (ROOT / "docs/own-data.md").read_text(), re.S)[0]
    code = code.replace("broom::", "generics::")  # which broom passes on
    settings = {"cwd": tmp_path, "env": os.environ | {"R_LIBS": library}, "text": True}
    printed = subprocess.check_output(["Rscript", "-e", code], **settings)
    assert "Valleys: 2 clusters" in printed and (tmp_path / "Rplots.pdf").exists()


def test_the_tutorials_r_code_runs_and_draws(tmp_path, environment, library):
    """The tutorial runs with only two subsamples here, because the vignette already runs many."""
    code = re.findall(r"```r\n(library.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)[0]
    code = 'data(ALL, package = "ALL"); save(ALL, file = "ALL.rda"); ' + code.replace("100)", "2)")
    settings = {"cwd": tmp_path, "env": environment | {"R_LIBS": library}}
    subprocess.run(["Rscript", "-e", code], check=True, **settings)
    assert (tmp_path / "Rplots.pdf").stat().st_size > 20_000


@pytest.mark.parametrize("release", ["3987959", "7e0f8d8", "cb190ed"])
def test_the_fits_of_earlier_releases_open(release, tmp_path, environment, library):
    """All can be printed and plotted, but only the latest stored what `predict` needs."""
    code = """library(clusterr)
    x <- read.csv(file.path(commandArgs(TRUE), "../cb190ed/data.csv"), row.names = 1)[1:4]
    for (fit in readRDS(file.path(commandArgs(TRUE), "fits.rds"))) {
      print(fit); print(summary(fit)); plot(fit, "centers")
      found <- tryCatch(predict(fit, x[names(fit$cluster), ]), error = conditionMessage)
      cat(if (is.character(found)) found else all(found == fit$cluster), "\\n")
    }"""
    settings = {"cwd": tmp_path, "env": environment | {"R_LIBS": library}, "text": True}
    (tmp_path / "open.R").write_text(code)
    command = ["Rscript", "open.R", ROOT / "tests/released" / release]
    printed = subprocess.check_output(command, **settings)
    expected = {"3987959": ("Fit it again", 1), "7e0f8d8": ("Fit it again", 2)}
    answer, count = expected.get(release, ("\nTRUE \n", 3))
    assert printed.count(answer) == count


def test_install_clusterr_installs_the_python_package(tmp_path, library):
    """Install from a git URL, with no command on the PATH, and check the errors on the way.

    The dependencies are linked from this environment instead of installed, to save time.
    """
    source = copy_checkout(tmp_path / "source")
    shutil.rmtree(source / "results")
    author = ["-c", "user.name=test", "-c", "user.email=test@clusterr.invalid"]
    for arguments in (["init"], ["add", "."], [*author, "commit", "-m", "A copy"]):
        subprocess.run(["git", *arguments], cwd=source, check=True, capture_output=True)
    (dependencies := tmp_path / "lent").mkdir()
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if "clusterr" not in path.name:
            (dependencies / path.name).symlink_to(path)
    (tmp_path / "setup.R").write_text("""library(clusterr)
    said <- function(call) cat(tryCatch(call, error = conditionMessage), "\\n")
    said(clusterr(iris[1:4]))
    said(install_clusterr("clusterr"))
    command <- install_clusterr(commandArgs(TRUE))
    said(install_clusterr(paste0(commandArgs(TRUE), "-absent")))
    home <- dirname(dirname(dirname(command)))
    cat(startsWith(home, Sys.getenv("R_USER_DATA_DIR")), length(dir(home)), "\\n")
    said(clusterr(iris[1:4], alpha = 7))""")
    folders = [folder for folder in os.get_exec_path() if not Path(folder, "clusterr").exists()]
    (tmp_path / "python3").symlink_to(Path(sys.executable).resolve())
    env = {name: value for name, value in os.environ.items() if name != "CLUSTERR"}
    env |= {"PATH": os.pathsep.join([str(tmp_path), *folders]), "PYTHONPATH": str(dependencies)}
    env |= {"R_LIBS": library, "R_USER_DATA_DIR": str(tmp_path.resolve() / "data")}
    # Despite the variable's name, the value 0 turns pip's build isolation off.
    env |= {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    command = [shutil.which("Rscript"), "setup.R", source.as_uri()]
    printed = subprocess.check_output(command, cwd=tmp_path, env=env, text=True)
    assert f'Run clusterr::install_clusterr("{ROOT}")' in printed
    assert "never installed by name" in printed
    assert "pip failed, and nothing was changed" in printed and "TRUE 2" in printed
    assert "alpha must be" in printed  # This message shows that the new command ran.


def test_installing_does_not_replace_the_cran_package_of_nearly_the_same_name(tmp_path):
    """Imitate a file system that ignores case, where ClusterR's files are found under our name."""
    (theirs := tmp_path / "clusterr").mkdir()
    (theirs / "DESCRIPTION").write_text(description := "Package: ClusterR\nVersion: 1.3.3\n")
    process = install(tmp_path)
    assert process.returncode and "would replace the CRAN package ClusterR" in process.stderr
    assert (theirs / "DESCRIPTION").read_text() == description
    (theirs / "DESCRIPTION").write_text("Package: clusterr\nVersion: 0.1.0\n")
    assert install(tmp_path).returncode == 0
