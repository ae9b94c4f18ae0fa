"""`partition_many`: many partitions on any executor, where one failure does not lose the rest."""

import inspect
import traceback
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from queue import Empty, SimpleQueue
from typing import Any

from .api.interface import Partition
from .api.partitioning import partition
from .errors import EngineError, InputError
from .numerics.journal import LOG
from .problem.definition import Problem

Outcome = Partition | Exception
Arrivals = Generator[tuple[int, Outcome], None, None]

_NAP = 0.2
"""The seconds between two looks at whether the executor is still there."""


def partition_many(
    problems: Iterable[Problem],
    *,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> list[Outcome]:
    """`partition(problem, **options)` for each problem, in order; a failure gives its exception instead.

    `executor` is any `concurrent.futures` executor, such as a process pool or a Dask client's
    `get_executor()`, and is left open. Without one the problems are taken in turn. Threads take turns as
    well, so only processes save time. `progress` is called here with the fraction of the problems that
    are done; workers draw no progress bars.

    A worker that dies takes other problems with it, so each that was lost is tried again alone, and only
    one that fails then is given up. A death breaks a process pool for good: its work is finished on new
    pools like it. After Ctrl-C, or if a Dask client is closed, the finished results are returned, with a
    `CancelledError` for each other. Raises InputError for an unknown option, and whatever an executor raises
    that accepts no work at all.
    """
    _check(problems, executor, options)
    batch = _Batch(list(problems), options)
    outcomes: dict[int, Outcome] = {}
    arrivals = batch.in_turn() if executor is None else batch.on(executor)
    with suppress(KeyboardInterrupt, _Closed), closing(arrivals):
        for index, outcome in arrivals:
            outcomes[index] = outcome
            if progress is not None:
                progress(len(outcomes) / len(batch.problems))
    return [
        outcomes[index] if index in outcomes else CancelledError("the run was interrupted")
        for index in range(len(batch.problems))
    ]


def _check(problems: object, executor: object, options: dict[str, Any]) -> None:
    if isinstance(problems, Problem | str | bytes) or not isinstance(problems, Iterable):
        raise InputError(f"partition_many takes a list of problems, not {type(problems).__name__}")
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(f"executor is {executor!r}; give one such as ProcessPoolExecutor(), or None")
    known = list(inspect.signature(partition).parameters)[1:]
    if unknown := sorted(options.keys() - known):
        raise InputError(f"there is no option {unknown[0]!r}; the options are {', '.join(known)}")


class _Closed(Exception):
    """The executor has gone, and will settle no more futures."""


class _Batch:
    """Ways to run the problems. Each yields an index and its outcome as they become known."""

    def __init__(self, problems: list[Problem], options: dict[str, Any]) -> None:
        self.problems = problems
        self.options = options

    def in_turn(self) -> Arrivals:
        for index, problem in enumerate(self.problems):
            outcome = _attempt(problem, self.options, 1)
            yield index, outcome
            # `partition` absorbs Ctrl-C, which is meant for the whole batch.
            if isinstance(outcome, Partition) and any(i.status == "interrupted" for i in outcome.intervals):
                return

    def on(self, executor: Executor) -> Arrivals:
        lost = yield from self._together(executor, list(range(len(self.problems))))
        if any(isinstance(error, BrokenProcessPool) for error in lost.values()):
            yield from self._on_new_pools(executor, list(lost))
        else:
            for index in lost:
                yield index, self._alone(executor, index)

    def _on_new_pools(self, broken: Executor, indices: list[int]) -> Arrivals:
        """A pool works in order, so what killed it is among the first that were lost, one for each worker."""
        workers = getattr(broken, "_max_workers", 1)
        while indices:
            for index in indices[:workers]:
                with _pool_like(broken, 1) as pool:
                    outcome = self._alone(pool, index)
                yield index, outcome
            with _pool_like(broken, workers) as pool:
                indices = list((yield from self._together(pool, indices[workers:])))

    def _together(
        self, executor: Executor, indices: list[int]
    ) -> Generator[tuple[int, Outcome], None, dict[int, Exception]]:
        """Returns the executor's own errors, in order, for the problems that it lost."""
        waiting: dict[Future[Outcome], int] = {}
        lost: dict[int, Exception] = {}
        try:
            for index in indices:
                try:
                    waiting[executor.submit(_attempt, self.problems[index], self.options, 1)] = index
                except Exception as error:
                    if not waiting and not isinstance(error, BrokenProcessPool):
                        raise
                    lost[index] = error
            for future in _settled(executor, list(waiting)):
                try:
                    outcome = future.result()
                except Exception as error:
                    lost[waiting[future]] = error
                else:
                    yield waiting[future], outcome
        finally:
            # Cancelling through a closed client would wait for it.
            for future in () if _is_closed(executor) else waiting:
                future.cancel()
        return dict(sorted(lost.items()))

    def _alone(self, executor: Executor, index: int) -> Outcome:
        LOG.debug("problem %d was lost by its executor, and is tried again alone", index)
        try:
            future = executor.submit(_attempt, self.problems[index], self.options, 2)
            return next(_settled(executor, [future])).result()
        except Exception as error:
            if _is_closed(executor):
                raise _Closed from error
            return error


def _settled(executor: Executor, futures: list[Future[Outcome]]) -> Iterator[Future[Outcome]]:
    """The futures as they are done. Raises _Closed once there is no hope for the rest."""
    # Unlike `as_completed`, a callback also hears of a future that a shutdown cancels.
    done: SimpleQueue[Future[Outcome]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    left = len(futures)
    while left:
        closed = _is_closed(executor)
        try:
            future = done.get(block=not closed, timeout=_NAP)
        except Empty:
            if closed:
                raise _Closed from None
        else:
            left -= 1
            yield future


def _is_closed(executor: Executor) -> bool:
    """A Dask client that closes may leave its futures pending. Its executor has no public way to ask."""
    return getattr(getattr(executor, "_client", None), "status", None) == "closed"


def _pool_like(pool: Executor, workers: int) -> ProcessPoolExecutor:
    """A pool whose workers start as those of `pool` did. The standard library has no public way to ask."""
    return ProcessPoolExecutor(
        workers,
        getattr(pool, "_mp_context", None),
        getattr(pool, "_initializer", None),
        getattr(pool, "_initargs", ()),
    )


def _attempt(problem: Problem, options: dict[str, Any], number: int) -> Outcome:
    """Errors are returned, so that those which a future raises are known to be the executor's.

    The `number` of the attempt keeps Dask from answering a second one with the remembered first.
    """
    try:
        return partition(problem, progress=lambda fraction: None, **options)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as caught:
        # A panic in a Rust library is not an Exception, and cannot be pickled.
        error = caught if isinstance(caught, Exception) else EngineError(repr(caught))
        # Pickling drops the traceback but keeps the notes.
        error.add_note(f"In attempt {number}:\n" + "".join(traceback.format_tb(caught.__traceback__)))
        return error
