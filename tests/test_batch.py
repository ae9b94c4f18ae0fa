"""`partition_many` keeps the order, and keeps every result that a failure did not itself concern."""

import multiprocessing
import os
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from fractions import Fraction

import pytest

from pyparsdo import EngineError, InputError, Partition, Problem, partition_many
from pyparsdo.api import runs

SPAWN = multiprocessing.get_context("spawn")
OPTIONS = {"domain": (0, 10), "engine": "embedded"}
ON_LOOPBACK = {
    "host": "127.0.0.1",
    "n_workers": 1,
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


def corner(k, kind=Problem, total=1):
    """The value is min(k, ε), with a transition at k. A negative `total` makes it infeasible."""
    return kind(blocks=[-2], A=[[1, 1]], b=[total], C=[k, 0], C_bar=[0, 1])


class Fatal(Problem):
    """Ends the worker that starts on it, as a crash or a lack of memory would."""

    def __getattribute__(self, name):
        if name == "data" and multiprocessing.parent_process() is not None:
            os._exit(1)
        return super().__getattribute__(name)


def assert_corners(outcomes, corners):
    assert [[point.epsilon for point in result.transition_points] for result in outcomes] == [
        [pytest.approx(k, abs=1e-12)] for k in corners
    ]
    assert [result.value(9.5) for result in outcomes] == pytest.approx(corners, abs=1e-12)


def assert_survives_bad_problems(executor):
    fractions = []
    problems = iter([corner(3), corner(1, total=-1), corner(1), "no problem", corner(3)])
    outcomes = partition_many(problems, executor=executor, progress=fractions.append, **OPTIONS)
    assert_corners(outcomes[::2], [3, 1, 3])
    assert all(isinstance(outcome, InputError) for outcome in outcomes[1::2])
    assert "infeasible" in str(outcomes[1])
    assert "partitioning.py" in outcomes[1].__notes__[-1]
    assert fractions == [0.2, 0.4, 0.6, 0.8, 1.0]


def test_without_an_executor():
    assert_survives_bad_problems(None)
    assert partition_many([]) == []


def test_thread_pool():
    with ThreadPoolExecutor(2) as pool:
        assert_survives_bad_problems(pool)
        assert partition_many([], executor=pool) == []


def test_process_pool_with_a_worker_that_dies():
    with ProcessPoolExecutor(1, SPAWN) as pool:
        assert_survives_bad_problems(pool)
        problems = [corner(1), corner(5, Fatal), corner(2), lambda: "cannot be pickled", corner(3)]
        outcomes = partition_many(problems, executor=pool, **OPTIONS)
    assert_corners(outcomes[::2], [1, 2, 3])
    assert isinstance(outcomes[1], BrokenProcessPool)
    assert "pickle" in str(outcomes[3]) or "local object" in str(outcomes[3])


def test_dask_cluster_with_a_worker_that_dies():
    dask = pytest.importorskip("dask")
    distributed = pytest.importorskip("distributed")
    # With no failure allowed, Dask gives up on everything that was queued on the dead worker.
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(threads_per_worker=1, **ON_LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
        client.get_executor() as executor,
    ):
        assert_survives_bad_problems(executor)
        outcomes = partition_many([corner(1), corner(5, Fatal), corner(2)], executor=executor, **OPTIONS)
        # This also waits for the new worker: Dask gives one that is still starting only seconds to close.
        assert_corners(partition_many([corner(4)], executor=executor, **OPTIONS), [4])
    assert_corners(outcomes[::2], [1, 2])
    assert isinstance(outcomes[1], distributed.KilledWorker)


def test_closing_a_dask_client_keeps_what_is_finished():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(processes=False, protocol="tcp://", **ON_LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor()
        problems = [first := corner(1), corner(2), corner(3)]
        submit, never = executor.submit, [Future(), Future()]
        # Whether a closing client settles its futures is a race; these have lost it.
        executor.submit = lambda *task: submit(*task) if task[1] is first else never.pop()
        outcomes = partition_many(problems, executor=executor, progress=lambda _: client.close(), **OPTIONS)
    assert_corners(outcomes[:1], [1])
    assert [type(outcome) for outcome in outcomes[1:]] == [CancelledError] * 2


def test_work_that_an_executor_drops_is_tried_again():
    class Forgetful(ThreadPoolExecutor):
        dropped = False

        def submit(self, *task):
            if self.dropped:
                return super().submit(*task)
            self.dropped = True
            future = Future()
            future.cancel()
            return future

    with Forgetful(1) as pool:
        assert_corners(partition_many([corner(1), corner(2)], executor=pool, **OPTIONS), [1, 2])


def test_options_reach_each_partition():
    (result,) = partition_many([corner(Fraction(1, 3))], digits=30, **OPTIONS)
    assert result.domain == (0, 10)
    assert result.transition_points[0].digits == "0." + "3" * 30


def test_workers_draw_no_progress_bar(monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("tqdm.tqdm", None)
    assert_corners(partition_many([corner(1)], **OPTIONS), [1])


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_ctrl_c_inside_a_partition_ends_the_batch(monkeypatch):
    def after_the_first(fraction):
        monkeypatch.setattr("pyparsdo.algorithm.forms.semidefinite.seed_at", raising(KeyboardInterrupt()))

    first, second, third = partition_many(map(corner, [1, 2, 3]), progress=after_the_first, **OPTIONS)
    assert_corners([first], [1])
    assert not second.resolved
    assert isinstance(third, CancelledError)


def test_ctrl_c_while_waiting_keeps_what_is_finished():
    with ThreadPoolExecutor(1) as pool:
        outcomes = partition_many(
            map(corner, [1, 2, 3]), executor=pool, progress=raising(KeyboardInterrupt()), **OPTIONS
        )
    assert [type(outcome) for outcome in outcomes] == [Partition, CancelledError, CancelledError]


def test_a_panic_is_one_failure(monkeypatch):
    monkeypatch.setattr(runs, "algorithm_1", raising(BaseException("panic")))
    assert [type(outcome) for outcome in partition_many([corner(1)] * 2, **OPTIONS)] == [EngineError] * 2


@pytest.mark.parametrize(
    ("problems", "arguments", "message"),
    [
        (corner(1), {}, "list of problems"),
        ([corner(1)], {"executor": 4}, "executor is 4"),
        ([corner(1)], {"executor": ThreadPoolExecutor}, "executor is"),
        ([corner(1)], {"digit": 20}, "no option 'digit'.*digits"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(problems, arguments, message):
    with pytest.raises(InputError, match=message):
        partition_many(problems, **arguments)


def test_a_closed_executor_is_an_error():
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    with pytest.raises(RuntimeError, match="shutdown"):
        partition_many([corner(1)], executor=pool)
