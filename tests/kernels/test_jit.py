"""Compilation, and its cache."""

import os
import subprocess
import sys


def test_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    code = """import numpy
from clusterr.partition.kmeans import from_labels
print(from_labels(numpy.eye(2), numpy.zeros(2, int), 1).rss)"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"1.0\n"
