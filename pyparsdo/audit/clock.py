"""The time that an audit may take."""

import math
from collections.abc import Iterable, Iterator
from numbers import Real
from time import monotonic
from typing import TypeVar

from ..errors import InputError

Item = TypeVar("Item")


class OutOfTimeError(Exception):
    """Abandons the check in hand. It never leaves the audit."""


class Clock:
    """Counts down from `limit` seconds, or never runs out if that is None."""

    def __init__(self, limit: float | None = None) -> None:
        if limit is not None and not (isinstance(limit, Real) and float(limit) > 0):
            raise InputError(f"time_limit is {limit!r}; give a positive number of seconds, or None")
        self._end = math.inf if limit is None else monotonic() + limit

    def left(self) -> float:
        """The seconds that remain. Raises `OutOfTimeError` if there are none."""
        if (seconds := self._end - monotonic()) <= 0:
            raise OutOfTimeError
        return seconds

    def each(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, with a look at the time before each."""
        for item in items:
            self.left()
            yield item
