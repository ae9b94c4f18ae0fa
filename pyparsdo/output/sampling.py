"""Where to evaluate a partition in order to draw or export it."""

import math
import sys

import numpy as np

from ..errors import InputError
from ..problem.definition import parse_domain
from ..result.partition import Result
from ..result.solution import Floats


def finite_window(result: Result, window: tuple[float, float] | None = None) -> tuple[float, float]:
    """The part of the domain within `window`, with an infinite end cut a little beyond the last point."""
    lo, hi = result.domain
    start, stop = parse_domain(window)
    lo = lo if start is None else max(lo, float(start))
    hi = hi if stop is None else min(hi, float(stop))
    if lo >= hi:
        raise InputError(f"The window {window} does not overlap the domain {result.domain}.")
    marks = [lo, hi, *(interval.hi for interval in result.intervals), *(p.epsilon for p in result.points)]
    marks = [mark for mark in marks if math.isfinite(mark) and lo <= mark <= hi] or [0.0]
    first, last = min(marks), max(marks)
    margin = (last - first) / 2 or 2 * abs(last) or 1.0
    left, right = max(first - margin, -sys.float_info.max), min(last + margin, sys.float_info.max)
    return (lo if math.isfinite(lo) else left), (hi if math.isfinite(hi) else right)


def grid(result: Result, samples: int, window: tuple[float, float] | None = None) -> Floats:
    """Equally spaced numbers over the window, with every point, and one inside each narrow interval."""
    if samples < 2:
        raise InputError(f"At least 2 samples are needed, not {samples}.")
    lo, hi = finite_window(result, window)
    even = np.linspace(lo / 2, hi / 2, samples) * 2  # hi - lo may overflow
    marks = [point.epsilon for point in result.points]
    ends = np.array([(interval.lo, interval.hi) for interval in result.intervals])
    missed = np.searchsorted(even, ends[:, 0], "right") >= np.searchsorted(even, ends[:, 1], "left")
    marks += (ends[missed, 0] / 2 + ends[missed, 1] / 2).tolist()
    return np.union1d(even, [mark for mark in marks if lo < mark < hi])
