"""The parts of an interval on which the solution is analytic."""

import math
from itertools import pairwise

from .partition import Result
from .records import Interval

_REACH = 4
"""An infinite part ends this many times as far from its finite end as that is from 0, or as 1 is."""


def windows(result: Result, interval: Interval) -> list[tuple[float, float]]:
    """The interval, cut at its singular points and made bounded, without parts that hold no double."""
    ends = [
        interval.lo,
        *(p.epsilon for p in result.points if interval.lo < p.epsilon < interval.hi),
        interval.hi,
    ]
    finite = [end for end in ends if math.isfinite(end)] or [0.0]
    for k, side in ((0, -1), (-1, 1)):
        if math.isinf(ends[k]):
            ends[k] = finite[k] + side * _REACH * max(1.0, abs(finite[k]))
    return [(lo, hi) for lo, hi in pairwise(ends) if lo < (lo + hi) / 2 < hi]
