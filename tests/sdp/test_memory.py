"""A problem that cannot fit is refused at once, and one that fits is not."""

import subprocess
import sys
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest

from pyparsdo import InputError, Problem, partition
from pyparsdo.sdp import memory


def max_cut(n, edges=True):
    A = [{"entries": [[i, i, 1]]} for i in range(n)]
    C = {"entries": [[i, i + edges, i + 1] for i in range(n - 1)]}
    return Problem(A=A, b=[1] * n, C=C, C_bar={"entries": [[0, 1, 1]]}, blocks=[n], domain=(0, 1))


def allow(monkeypatch, count):
    monkeypatch.setattr(memory, "_limits", lambda: iter([(count, "the test")]))


def test_a_refusal_gives_the_estimate_and_the_remedy(monkeypatch):
    allow(monkeypatch, 4e8)
    with pytest.raises(InputError, match=r"order 2,000 needs at least 784 MB.*leaves 400 MB.*more memory"):
        partition(max_cut(2000))


def test_a_block_that_splits_is_not_charged_as_a_whole(monkeypatch):
    allow(monkeypatch, 4e8)
    assert memory.check_memory(max_cut(2000, edges=False).data) is None


@pytest.mark.parametrize("edges", [True, False])
def test_the_estimate_is_below_what_a_run_takes(monkeypatch, edges):
    problem = max_cut(60, edges)
    tracemalloc.start()
    try:
        partition(problem, engine="embedded")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    monkeypatch.setattr(memory, "_NEGLIGIBLE", 0)
    allow(monkeypatch, peak)
    memory.check_memory(problem.data)
    allow(monkeypatch, peak / 100)
    with pytest.raises(InputError):
        memory.check_memory(problem.data)


def test_a_model_and_a_dense_matrix_are_refused_before_they_are_converted(monkeypatch):
    allow(monkeypatch, 1e8)
    X, t = cp.Variable((1000, 1000), PSD=True), cp.Parameter()
    with pytest.raises(InputError, match="Casting a model"):
        Problem.from_cvxpy(cp.Problem(cp.Maximize(t * X[0, 1]), [cp.diag(X) == 1]), t)
    with pytest.raises(InputError, match="Reading C"):
        Problem(A=[np.eye(1000)], b=[1], C=np.ones((1000, 1000)), C_bar=np.eye(1000))


@pytest.mark.parametrize(
    ("line", "file"), [("0::/a/b", "a/memory.max"), ("4:cpu,memory:/a/b", "memory/a/b/memory.limit_in_bytes")]
)
def test_the_limit_of_a_control_group_is_found(monkeypatch, tmp_path, line, file):
    for name, text in {"self/cgroup": f"3:pids:/\n{line}", "memory.max": "max", file: "5000\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CGROUP", tmp_path)
    assert list(memory._cgroup_limits()) == [5000]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")
def test_the_command_heeds_a_limit_on_the_address_space(tmp_path):
    max_cut(9000).save(tmp_path / "a.json")
    script = 'ulimit -v 2000000; OPENBLAS_NUM_THREADS=1 exec "$0" -m pyparsdo partition "$1"'
    run = subprocess.run(
        ["sh", "-c", script, sys.executable, tmp_path / "a.json"], capture_output=True, text=True, timeout=60
    )
    assert run.returncode == 2 and "needs at least 15.9 GB" in run.stderr
