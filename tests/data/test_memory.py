"""The checks of free memory respect the limits that are set for the process."""

import subprocess
import sys

import pytest
from scipy import sparse

from clusterr import InputError, Valleys
from clusterr.numerics import memory


@pytest.mark.parametrize(
    ("line", "folder", "files"),
    [
        ("0::/job/step", "job", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:memory:/job/step",
            "memory/job",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_free_memory_respects_the_limit_of_a_parent_cgroup(
    line, folder, files, monkeypatch, tmp_path
):
    (tmp_path / folder / "step").mkdir(parents=True)
    (tmp_path / folder / "step" / files[0]).write_text("max\n")
    (tmp_path / folder / files[0]).write_text("500000000\n")
    (tmp_path / folder / files[1]).write_text("300000000\n")
    (tmp_path / folder / "memory.stat").write_text(f"anon 5\n{files[2]} 100000000\n")
    (tmp_path / "own").write_text(f"1:cpu:/\n{line}\n")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    assert memory.free_memory() == 300_000_000
    with pytest.raises(InputError, match=r"0\.3 GB of memory are free for this process"):
        Valleys(missing="impute").fit(sparse.eye(2000, 4000))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_matrix_beyond_the_ulimit_is_refused():
    code = """import resource, scipy.sparse, clusterr
resource.setrlimit(resource.RLIMIT_AS, (5 * 10**9, 5 * 10**9))
clusterr.Valleys(missing="impute").fit(scipy.sparse.eye(10_000, 20_000))"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "InputError: This needs the 10,000 × 20,000 matrix" in done.stderr
