"""Julia's process under threads, forks, limits and crashes, and what `auto` makes of them, without Julia."""

import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

from pyparsdo import EngineError, Problem, partition, partition_many
from pyparsdo.engines.julia.runtime import runtime
from pyparsdo.numerics.effort import Interrupted, until

ELLIPTOPE = Problem(
    A=[np.diag(row) for row in np.eye(3, dtype=int)],
    b=[1, 1, 1],
    C=[[0, -1, 1], [-1, 0, -1], [1, -1, 0]],
    C_bar=[[0, 2, -2], [2, 0, 0], [-2, 0, 0]],
    domain=(Fraction(3, 4), 2),
)


@pytest.fixture
def julia(user, juliacall):
    user(located=True, juliacall=juliacall)
    return lambda code: runtime().call("evaluate", code)


@pytest.fixture
def set_up(monkeypatch):
    monkeypatch.setattr("pyparsdo.engines.choice.julia_is_set_up", lambda: True)


def assert_elliptope(result, engine, note):
    assert [point.epsilon for point in result.transition_points] == [pytest.approx(1.5, abs=1e-12)]
    assert result.resolved and result.engine == engine
    assert any(note in said for said in result.notes), result.notes


def process_of_julia():
    return runtime().call("evaluate", "os.getpid()")


def test_threads_share_one_julia(julia):
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(julia, [f"{k}, os.getpid()" for k in range(20)]))
    assert answers == [f"({k}, {process_of_julia()})" for k in range(20)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_starts_a_julia_of_its_own(julia):
    ours = process_of_julia()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert pool.submit(process_of_julia).result() != ours
        (result,) = partition_many([ELLIPTOPE], executor=pool, engine="julia")
    assert_elliptope(result, "julia", "it is a stand-in")
    assert process_of_julia() == ours


def test_a_batch_runs_on_the_threads_of_a_dask_worker(julia):
    distributed = pytest.importorskip("distributed")
    where = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    where["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(processes=False, n_workers=1, threads_per_worker=3, **where) as cluster,
        distributed.Client(cluster) as client,
    ):
        results = partition_many([ELLIPTOPE] * 3, executor=client.get_executor(pure=False), engine="julia")
    for result in results:
        assert_elliptope(result, "julia", "it is a stand-in")


@pytest.mark.skipif(os.name != "posix", reason="changes a POSIX flag")
def test_what_julia_does_to_its_standard_streams_does_not_reach_the_exchange(julia):
    first = process_of_julia()
    assert julia("os.write(1, b'noise\\n'), os.set_blocking(0, False), os.read(0, 1)") == "(6, None, b'')"
    assert process_of_julia() == first


def test_an_exception_leaves_julia_running_and_a_crash_starts_another(julia):
    first = process_of_julia()
    with pytest.raises(EngineError, match="Julia failed in evaluate: division by zero"):
        julia("1 / 0")
    assert process_of_julia() == first
    with pytest.raises(EngineError, match="status 9"):
        julia("os._exit(9)")
    assert process_of_julia() != first


def test_the_poll_reports_the_deadline(julia, monkeypatch):
    monkeypatch.setattr("pyparsdo.engines.julia.runtime._GRACE", 600)
    assert julia("poll()") == "0"
    with until(time.monotonic()):
        assert julia("poll()") == "1"


def test_a_late_answer_is_not_waited_for_nor_taken_for_the_next(julia, tmp_path):
    first, flag = process_of_julia(), tmp_path / "flag"
    with until(time.monotonic()), pytest.raises(Interrupted):
        julia(f"any(time.sleep(0.01) or os.path.exists({str(flag)!r}) for _ in range(60_000))")
    flag.touch()
    assert process_of_julia() == first


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_ends_julia_at_once(julia):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            julia(f"os.kill(os.getppid(), {int(signal.SIGINT)}), time.sleep(600)")
    finally:
        signal.signal(signal.SIGINT, before)
    assert not runtime().is_running
    assert julia("1 + 1") == "2"


def test_auto_takes_julia_for_a_small_problem(julia, set_up):
    assert_elliptope(partition(ELLIPTOPE), "julia", "it is a stand-in")
    assert partition(ELLIPTOPE, time_limit=600).engine == "julia"


def test_auto_does_not_start_julia_for_a_large_problem(julia, set_up, monkeypatch):
    monkeypatch.setattr("pyparsdo.engines.choice.QUICK_UNKNOWNS", 8)
    assert_elliptope(partition(ELLIPTOPE), "embedded", "9 unknowns")
    assert not runtime().is_running


def test_auto_does_not_spend_a_time_limit_on_starting_julia(julia, set_up):
    assert_elliptope(partition(ELLIPTOPE, time_limit=600), "embedded", "time limit")


def test_auto_goes_on_where_julia_does_not_start(user, set_up):
    assert_elliptope(partition(ELLIPTOPE), "embedded", "pyparsdo setup-julia")
    with pytest.raises(EngineError):
        partition(ELLIPTOPE, engine="julia")


@pytest.mark.parametrize("job", ["track", "sharpen", "component"])
def test_auto_goes_on_where_julia_crashes(user, juliacall, set_up, job):
    user(located=True, juliacall=juliacall + f"Bridge.{job} = lambda *_: os._exit(5)")
    assert_elliptope(partition(ELLIPTOPE), "embedded", f"Julia failed in {job}")
