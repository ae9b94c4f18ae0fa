"""Where the value reaches a level.

Between two points the value is analytic, but need not be concave, nor continuous at a point. Each stored
piece is cut at its extrema, which are roots of a polynomial. Each monotone part holds at most one crossing.
"""

import math
from collections.abc import Callable
from itertools import groupby

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from ..settings import ACCURATE, ROUNDOFF
from .partition import Result
from .solution import Floats

_NODES = chebyshev.chebpts1(33)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)).T
_FAR = 1e300


def where(result: Result, level: float) -> list[float]:
    """The sorted ε at which the value is `level`, with only the two ends of each stretch of them."""
    kinks, borders = np.unique([result.domain[0], *result._kinks]), np.unique(result._borders)
    finite = kinks[np.isfinite(kinks)]
    unit = float(np.abs(finite).max(initial=0.0)) or 1.0
    ends = kinks.copy()
    for k, side in ((0, -1), (-1, 1)):
        ends[k] = ends[k] if math.isfinite(ends[k]) else side * min(2 * unit, _FAR)
    cuts = np.union1d(ends, borders[(ends[0] < borders) & (borders < ends[-1])])
    near = (cuts[:-1] / 2 + cuts[1:] / 2)[:, None] + (cuts[1:] / 2 - cuts[:-1] / 2)[:, None] * _NODES
    misses = result.value(near) - level
    firsts = np.searchsorted(cuts, ends[:-1])
    # A value that is constant is so up to the rounding of its neighbours.
    sizes = np.pad(np.nan_to_num(np.abs(result.value(ends[:-1] / 2 + ends[1:] / 2)), posinf=0.0), 1)
    errors = ACCURATE * np.max([sizes[:-2], sizes[1:-1], sizes[2:]], 0)
    flat = np.maximum.reduceat(np.abs(misses).max(1), firsts) <= errors
    with np.errstate(all="ignore"):
        series = misses @ _TO_SERIES
        gaps = np.abs(series[:, 0]) - 2 * np.abs(series[:, 1:]).sum(1)
    open_ended = np.isinf(result.value(np.clip(kinks, ends[0], ends[-1]))) | np.isinf(kinks)
    close = (np.fmin.reduceat(gaps, firsts) <= errors) | open_ended[:-1] | open_ended[1:]
    spans = [(x, x) for x in finite[np.abs(result.value(finite) - level) <= ACCURATE * abs(level)].tolist()]
    spans += [(kinks[k], kinks[k + 1]) for k in np.flatnonzero(flat)]
    for k in np.flatnonzero(close & ~flat).tolist():
        own = slice(firsts[k], np.searchsorted(cuts, ends[k + 1]))
        places = [cuts[own], ends[k : k + 2], near[own].ravel()]
        places += [
            _extrema(result, *piece) for piece in zip(cuts[own], cuts[1:][own], series[own], strict=True)
        ]
        places += [
            _tail(result, end)
            for end, kink in zip(ends[k : k + 2], kinks[k : k + 2], strict=True)
            if end != kink
        ]
        spans += [
            (x, x)
            for x in _roots(result, level, np.unique(np.concatenate(places)), kinks[k : k + 2], errors[k])
        ]
    merged: list[list[float]] = []
    for lo, hi in sorted(spans):
        if merged and lo <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], hi)
        else:
            merged.append([lo, hi])
    return [float(end) for span in merged for end in dict.fromkeys(span)]


def _root(function: Callable[[float], float], lo: float, hi: float) -> float:
    return float(
        brentq(function, lo, hi, xtol=ROUNDOFF**2 * (hi - lo) or 5e-324, rtol=8 * ROUNDOFF, maxiter=2000)
    )


def _extrema(result: Result, lo: float, hi: float, series: Floats) -> Floats:
    """Where the slope vanishes on a piece, and a few more places."""
    if not np.isfinite(series).all():
        return np.zeros(0)
    roots = chebyshev.chebroots(
        chebyshev.chebder(chebyshev.chebtrim(series, ACCURATE * np.abs(series).max()))
    )
    return np.asarray(lo / 2 + hi / 2 + (hi / 2 - lo / 2) * roots.real[np.abs(roots) < 1])


def _tail(result: Result, start: float) -> Floats:
    """Places towards an infinite end, as far as the path tells the value from its limit."""
    count = int(math.log2(_FAR) - math.log2(abs(start)))
    places = np.ldexp(start, np.arange(count + 1))
    told = places[: int(-math.log2(ACCURATE))]
    values = np.abs(result.value(told))
    return places if values[-1] > 2 * values[: len(values) // 2 + 1].max() else told


def _roots(result: Result, level: float, places: Floats, ends: Floats, error: float) -> list[float]:
    """Those on an interval, on which the value is monotone between these places."""
    inner = np.clip(places, np.nextafter(ends[0], ends[1]), np.nextafter(ends[1], ends[0]))
    misses = result.value(inner) - level
    places, inner, misses = (a[~np.isnan(misses)] for a in (places, inner, misses))
    signs, found = np.sign(misses) * (np.abs(misses) > error), []

    def crossing(a: int, b: int) -> float:
        return _root(lambda x: np.clip(result.value(x) - level, -_FAR, _FAR), inner[a], inner[b])

    found += [crossing(k, k + 1) for k in np.flatnonzero(signs[:-1] * signs[1:] < 0).tolist()]
    for sign, group in groupby(range(len(signs)), key=signs.__getitem__):
        run = list(group)
        if sign:
            continue
        a, b, best = max(run[0] - 1, 0), min(run[-1] + 1, len(signs) - 1), run[np.abs(misses[run]).argmin()]
        reached = [end for k, end in zip((0, len(signs) - 1), ends, strict=True) if k in run]
        across = misses[a] * np.sign(misses[b]) < 0
        if reached and math.isinf(reached[0]):
            continue  # the level is the value's limit
        if reached:
            # It is the end itself, unless the level is so small that it is within the error of any value.
            miss = abs(result.value(reached[0]) - level)
            if miss <= error and not (across and 0 < abs(level) < 2 * miss):
                found.append(float(reached[0]))
                continue
        if across:
            found.append(crossing(a, b))
        elif not reached:
            turns = result.slope(inner[a]) * np.sign(result.slope(inner[b])) < 0
            found.append(_root(result.slope, inner[a], inner[b]) if turns else float(places[best]))
    return found
