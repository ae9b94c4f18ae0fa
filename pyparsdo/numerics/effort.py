"""Limits on the work in progress: the user's deadline, and an allowance of arithmetic beyond doubles.

Every loop that can run long calls `spend`, so a limit holds however deep the work is. The allowance is
counted in multiplications and not in seconds, so that a result does not depend on the machine's load.
"""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import Literal, Self, TypeVar

from ..errors import InputError

Item = TypeVar("Item")

_DEADLINE = ContextVar("deadline", default=math.inf)
_ALLOWANCE = ContextVar("allowance", default=math.inf)
_GRANTED = ContextVar("granted", default=math.inf)


class Interrupted(Exception):
    """The time limit was reached."""


class Deferred(Exception):
    """The allowance is used up. The work can be taken up again with a larger one."""


class Stop:
    """A block that may be cut short by the time limit, the memory or Ctrl-C, and what cut it, if anything."""

    status: Literal["time_limit", "memory", "interrupted"] | None = None
    reason = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, Interrupted):
            self.status, self.reason = "time_limit", str(error)
        elif isinstance(error, MemoryError):
            self.status, self.reason = "memory", "there was not enough memory"
        elif isinstance(error, KeyboardInterrupt):
            self.status, self.reason = "interrupted", "the run was interrupted"
        return isinstance(error, Interrupted | MemoryError | KeyboardInterrupt)


def spend(multiplications: float = 0) -> None:
    """Charge multiplications beyond double precision. Raises Interrupted or Deferred at a limit."""
    if time.monotonic() >= _DEADLINE.get():
        raise Interrupted("the time limit was reached")
    if multiplications:
        left = _ALLOWANCE.get() - multiplications
        _ALLOWANCE.set(left)
        if left < 0:
            raise Deferred


def timed(items: Iterable[Item]) -> Iterator[Item]:
    """The items, with a look at the time before each."""
    for item in items:
        spend()
        yield item


def deadline(time_limit: object) -> float:
    """When the user's limit, which starts now, runs out. Raises InputError if it is no limit."""
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) > 0):
        raise InputError(f"time_limit is {time_limit!r}; give a positive number of seconds, or None")
    return math.inf if time_limit is None else time.monotonic() + float(time_limit)


def seconds_left() -> float:
    """The time to the deadline, for work that is handed to another library."""
    return _DEADLINE.get() - time.monotonic()


@contextmanager
def _holding(limit: ContextVar[float], value: float) -> Iterator[None]:
    token = limit.set(value)
    try:
        yield
    finally:
        limit.reset(token)


def until(deadline: float) -> AbstractContextManager[None]:
    """Within the block, `spend` interrupts after this value of `time.monotonic`."""
    return _holding(_DEADLINE, deadline)


@contextmanager
def allowing(multiplications: float) -> Iterator[None]:
    """Within the block, `spend` defers after so many multiplications."""
    with _holding(_GRANTED, multiplications), _holding(_ALLOWANCE, multiplications):
        yield


def renew() -> None:
    """The work so far has paid off, so the allowance starts afresh."""
    _ALLOWANCE.set(_GRANTED.get())
