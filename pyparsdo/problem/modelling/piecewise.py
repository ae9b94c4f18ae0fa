"""Polynomials that cover a bounded domain, with a joint at each kink and each jump of the data."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...settings import ACCURATE, ROUNDOFF, SLACK
from ...settings.fitting import GRADING, SLIVER, SMOOTH_FALL
from ..patches import Joint
from .interpolation import FRESH, by_chebyshev
from .samples import Fit, Samples


class Unfitted(NamedTuple):
    """A sliver of the domain on which no polynomial fits."""

    lo: float
    hi: float


def covering(samples: Samples, lo: float, hi: float) -> list[Fit | Unfitted]:
    """From left to right."""
    parts: list[Fit | Unfitted] = []
    for part in _cover(samples, lo, hi, SLIVER * (hi - lo)):
        match [*parts[-2:], part]:
            case [*_, Unfitted() as gap, Unfitted()]:
                parts[-1] = Unfitted(gap.lo, part.hi)
            case [Fit() as left, Unfitted() as gap, Fit() as right]:
                parts[-2:] = _joined(samples, left, gap, right, ROUNDOFF * (hi - lo) / SLACK)
            case _:
                parts.append(part)
    return parts


def _cover(samples: Samples, lo: float, hi: float, sliver: float) -> list[Fit | Unfitted]:
    if fit := by_chebyshev(samples, lo, hi):
        return [fit]
    if hi - lo <= sliver:
        return [Unfitted(lo, hi)]
    a, b, rough = _roughest(samples, lo, hi, sliver)
    if rough:
        before, after = (_cover(samples, x, y, sliver) if x < y else [] for x, y in ((lo, a), (b, hi)))
        return [*before, Unfitted(a, b), *after]
    # The data are smooth, but the nearer to this place the more quickly they change.
    place, cuts = lo if a == lo else hi if b == hi else (a + b) / 2, []
    for end in (lo, hi):
        distance = (end - place) * GRADING
        while abs(distance) > b - a:
            cuts.append(place + distance)
            distance *= GRADING
    cuts = sorted(cuts) or [lo + float(FRESH[0]) * (hi - lo)]
    return [part for x, y in pairwise([lo, *cuts, hi]) for part in _cover(samples, x, y, sliver)]


def _roughest(samples: Samples, lo: float, hi: float, sliver: float) -> tuple[float, float, bool]:
    """Halve the range around its largest fourth difference, and say if that never falls as a smooth one's."""
    grid, history = np.linspace(lo, hi, 9), []
    keys, _, scales = samples.table(grid)
    while True:
        own, values, sizes = samples.table(grid)
        known = np.isin(own, keys)
        sizes[known] = scales[np.searchsorted(keys, own[known])]
        differences = (np.abs(np.diff(values, 4, axis=0)) / sizes).max(1, initial=0.0)
        history.append(differences.max())
        smooth = len(history) > 2 and history[-3] > SMOOTH_FALL * history[-1]
        if smooth or history[-1] <= ACCURATE or grid[-1] - grid[0] <= sliver:
            return float(grid[0]), float(grid[-1]), not smooth and len(history) > 2
        kept = grid[differences.argmax() :][:5]
        grid = np.sort(np.concatenate([kept, kept[:-1] / 2 + kept[1:] / 2]))


def _shortest(lo: float, hi: float) -> float:
    """A double with few decimal digits in a closed range."""
    spelled = (float(f"{x:.{digits}e}") for digits in range(17) for x in (lo / 2 + hi / 2, lo, hi))
    return 0.0 if lo <= 0 <= hi else next(x for x in spelled if lo <= x <= hi)


def _joined(samples: Samples, left: Fit, gap: Unfitted, right: Fit, finest: float) -> list[Fit | Unfitted]:
    """The two fits, continued into the sliver between them for as far as they hold."""
    a, b = gap
    while b - a > finest and a < (middle := a / 2 + b / 2) < b:
        misses = [fit.misfit(middle, samples(middle)) for fit in (left, right)]
        if min(misses) > 1:
            return [replace(left, hi=a), Unfitted(a, b), replace(right, lo=b)]
        a, b = (middle, b) if misses[0] < misses[1] else (a, middle)

    def apart(x: float) -> bool:
        return left.misfit(x, right.at(x)) > 1 and right.misfit(x, left.at(x)) > 1

    error, jumps = max(b - a, math.ulp(a)), apart(a) and apart(b)
    while not jumps and error < gap.hi - gap.lo and not (apart(a - error) and apart(b + error)):
        error *= 2
    place = _shortest(a, b) if jumps else _shortest(max(gap.lo, a - error), min(gap.hi, b + error))
    on_left, on_right = (fit.misfit(place, samples(place)) <= 1 for fit in (left, right))
    if not (on_left or on_right):
        a, b = min(a, math.nextafter(place, -math.inf)), max(b, math.nextafter(place, math.inf))
        return [replace(left, hi=a), Unfitted(a, b), replace(right, lo=b)]
    joint: Joint = "kink" if not jumps else "jump" if on_right else "jump after"
    return [replace(left, hi=place), replace(right, lo=place, joint=joint, error=2 * error)]
