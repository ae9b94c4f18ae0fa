"""The time that an audit may take."""

import math
from numbers import Real
from time import monotonic

from ..errors import InputError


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
