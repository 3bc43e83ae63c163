"""The limits on memory and on LAPACK's workspace."""

import subprocess
import sys

import pytest
from scipy.linalg import lapack

from hogsvd_learn._linalg import memory


@pytest.mark.skipif(sys.platform != "linux", reason="Linux's limits")
@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "12345"}),
        ("3:cpu:/x\n4:memory:/docker/1", {"memory/memory.limit_in_bytes": "12345"}),
    ],
)
def test_cgroup_caps(membership, files, tmp_path, monkeypatch):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.memory_limit() == 12345


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Linux's limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_rlimit_caps(limit):
    code = f"""
import resource
from hogsvd_learn._linalg.memory import memory_limit
resource.setrlimit(resource.{limit}, (2**31, resource.getrlimit(resource.{limit})[1]))
print(memory_limit())"""
    assert float(subprocess.check_output([sys.executable, "-c", code])) < 2**31


@pytest.mark.parametrize(
    "shape", [(5000, 5000), (5000, 9000), (5000, 9200), (20_000, 5000)]
)
def test_the_workspace_is_what_lapack_asks_for(shape):
    asked = lapack.dgesdd_lwork(*shape, compute_uv=1, full_matrices=0)[0]
    assert memory.svd_workspace(shape) == pytest.approx(asked, rel=0.01)
