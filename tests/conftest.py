import gc
import math
import os
import sys
from pathlib import Path

import pytest

from clusterr.cli import main
from clusterr.kernels import processes
from clusterr.valleys import constants

# Commands that the tests start come from the environment that runs the tests.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: "test_workflow" not in item.nodeid)  # the longest starts first
    gc.freeze()  # The garbage collector need not examine the imported libraries again and again.


@pytest.fixture(autouse=True, scope="session")
def no_worker_processes():
    """Keep runs in this process, where a test's patches apply. Other tests use the other cores."""
    processes.START_AFTER_SECONDS = math.inf


@pytest.fixture(autouse=True, scope="module")
def one_run(request):
    """Save two thirds of the time of each fit, in the files that have the mark `one_run`."""
    with pytest.MonkeyPatch.context() as patch:
        if request.node.get_closest_marker("one_run"):
            patch.setattr(constants, "MAX_RUNS", 1)
        yield


@pytest.fixture
def shell(capsys):
    """Runs the command line; returns its exit status and all that it printed."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run
