"""Tests that concurrent threads can safely use BLAS and R, whose state belongs to the process."""

import subprocess
import sys
import threading

from helpers import blobs
from threadpoolctl import threadpool_info, threadpool_limits

from clusterr import CluStErr


def blas_threads():
    return [
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    ]


def test_overlapping_fits_give_blas_its_threads_back():
    """Check that BLAS keeps one thread until the later of two overlapping fits has ended."""
    Y, second_began, first_ended = blobs()[0], threading.Event(), threading.Event()
    CluStErr().fit(Y)
    meanwhile = []

    def hold(step):
        second_began.set()
        first_ended.wait(30)
        meanwhile.append(max(blas_threads()))

    second = threading.Thread(target=lambda: CluStErr().fit(Y, on_step=hold))

    def begin_second(step):
        if step.K == 1:
            second.start()
            second_began.wait(30)

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        CluStErr().fit(Y, on_step=begin_second)
        first_ended.set()
        second.join()
        assert (blas_threads(), set(meanwhile)) == (before, {1})


def test_r_starts_and_runs_from_several_threads():
    """Check that six threads can call R at once in a process that has not yet started R."""
    code = """
from concurrent.futures import ThreadPoolExecutor
from clusterr.io.rbridge import call
with ThreadPoolExecutor(6) as pool:
    sums = pool.map(lambda n: call("function(n) sum(sapply(1:n, identity))", n)[0], range(1, 61))
assert list(sums) == [n * (n + 1) // 2 for n in range(1, 61)]
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


def test_workers_run_the_same_python_after_r_has_started():
    code = """
import os, sys
from joblib import Parallel, delayed
from clusterr.io.rbridge import call
def state():
    return sys.version, os.environ.get("LD_LIBRARY_PATH")
before = state()
call("function() 1")
assert Parallel(2)([delayed(state)()]) == [before]
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)
