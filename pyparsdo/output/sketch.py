"""The value across unresolved intervals, well enough to draw, from few direct solves.

The value is concave or convex, so between two solves it lies in the triangle of their chord and tangents.
The tallest triangle is split first, and the curve is the parabola in each.
"""

import math
import time
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..result.partition import Result
from ..result.solution import Floats

MAX_SOLVES = 24
SECONDS = 10.0
"""The solves stop at this count or after this time, whichever comes first."""

INVISIBLE = 2e-3
"""A width or a height below this share of the figure's is not worth a solve."""

INSET = 1e-3
"""A solve keeps this share of its interval from an end, where there may be no solution."""

_ARC = np.linspace(0, 1, 17)[:, None]


class _Knot(NamedTuple):
    """A value and a slope. Both are NaN where a solve failed or is yet to be made."""

    epsilon: float
    value: float = math.nan
    slope: float = math.nan


def sketch(result: Result, lo: float, hi: float) -> tuple[Floats, Floats]:
    """Rows (ε, value) within (lo, hi): of the curve, with NaN between its parts, and of the solves."""
    deadline = time.monotonic() + SECONDS
    gaps = [(max(lo, i.lo), min(hi, i.hi)) for i in result.intervals if i.kind == "unresolved"]
    runs = [[_border(result, a, True), _border(result, b, False)] for a, b in gaps if a < b]
    solved: list[_Knot] = []

    def solve(epsilon: float) -> _Knot:
        solved.append(_Knot(epsilon, *result._sketch(epsilon, deadline)))
        return solved[-1]

    def affordable() -> bool:
        return len(solved) < MAX_SOLVES and time.monotonic() < deadline

    for run in sorted(runs, key=lambda run: run[0].epsilon - run[1].epsilon):
        inset = INSET * (run[1].epsilon - run[0].epsilon)
        for k, step in enumerate((inset, -inset)):
            if math.isnan(run[k].value) and affordable():
                run[k] = solve(run[k].epsilon + step)
    while affordable():
        values = [knot.value for run in runs for knot in run if math.isfinite(knot.value)] or [0.0]
        height = max(values) - min(values) or abs(values[0]) or 1.0
        pieces = [(run, k) for run in runs for k in range(1, len(run))]
        doubts = [_doubt(run[k - 1], run[k], hi - lo, height) for run, k in pieces]
        if max(doubts, default=0) <= INVISIBLE:
            break
        run, k = pieces[int(np.argmax(doubts))]
        a, b = run[k - 1].epsilon, run[k].epsilon
        # The apex is where a single kink would be; staying off the ends makes both parts shrink.
        apex = np.clip(_apex(run[k - 1], run[k])[0], a + (b - a) / 8, b - (b - a) / 8)
        run.insert(k, solve(float(apex)))
    arcs = [part for run in runs for part in (*(_arc(a, b) for a, b in pairwise(run)), [[math.nan] * 2])]
    curve = np.concatenate([np.empty((0, 2)), *arcs])
    dots = np.array([knot[:2] for knot in solved]).reshape(-1, 2)
    return curve, dots


def _border(result: Result, epsilon: float, lower: bool) -> _Knot:
    """What the resolved neighbour, if there is one, says of an end."""
    value = result.value(epsilon)
    if not math.isfinite(value):
        return _Knot(epsilon)
    return _Knot(epsilon, value, result.slope(epsilon, "left" if lower else "right"))


def _apex(a: _Knot, b: _Knot) -> tuple[float, float]:
    """Where the tangents meet, or the middle of the chord if they do not meet between the knots."""
    width = b.epsilon - a.epsilon
    if width > 0 and a.slope != b.slope:
        share = ((b.value - a.value) / width - b.slope) / (a.slope - b.slope)
        if 0 <= share <= 1:
            return a.epsilon + share * width, a.value + a.slope * share * width
    return a.epsilon + width / 2, (a.value + b.value) / 2


def _doubt(a: _Knot, b: _Knot, width: float, height: float) -> float:
    """The share of the figure by which the curve between two knots may be wrong or missing."""
    share = (b.epsilon - a.epsilon) / width
    if share <= INVISIBLE or not all(map(math.isfinite, (*a, *b))):
        return share
    epsilon, value = _apex(a, b)
    return abs(value - float(np.interp(epsilon, (a.epsilon, b.epsilon), (a.value, b.value)))) / height


def _arc(a: _Knot, b: _Knot) -> Floats:
    start, apex, stop = np.array([a[:2], _apex(a, b), b[:2]])
    return np.asarray((1 - _ARC) ** 2 * start + 2 * _ARC * (1 - _ARC) * apex + _ARC**2 * stop)
