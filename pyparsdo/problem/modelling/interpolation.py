"""One polynomial through samples: of a low degree and exact if it can be, or by Chebyshev's points."""

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.polynomial.polynomial import polyval

from ...numerics.arithmetic import Array
from ...sdp.conic.data import is_short
from ...settings import ROUNDOFF, SAFETY, SLACK
from ...settings.algorithm import PLACES
from ...settings.fitting import CONVERGED, FRESH_ERROR, MONOMIAL_GROWTH, NODES, PLATEAU, PROMISING
from .samples import Fit, Samples, aligned

FRESH = np.array([p / q for p, q in PLACES])
"""The fractions of a piece at which a fit is checked."""
_NEAR = 4
"""A domain within so many widths of 0 keeps ε itself as its variable."""


def window(lo: float, hi: float) -> tuple[float, float]:
    """A bounded part of the domain."""
    if math.isinf(lo) and math.isinf(hi):
        return -_NEAR / 2, _NEAR / 2
    return (hi - _NEAR * max(1, abs(hi)) if math.isinf(lo) else lo), (
        lo + _NEAR * max(1, abs(lo)) if math.isinf(hi) else hi
    )


def _short_nodes(lo: float, hi: float, count: int) -> list[float]:
    """Short binary fractions across the range: the nearest to 0, then each far from the earlier ones."""
    grain = 2.0 ** math.floor(math.log2((hi - lo) / (2 * count)))
    grid = np.arange(math.ceil(lo / grain), math.floor(hi / grain) + 1) * grain
    nodes = [float(grid[np.abs(grid).argmin()])]
    while len(nodes) < count:
        nodes.append(float(grid[np.abs((grid[:, None] - nodes) / grain).prod(1).argmax()]))
    return nodes


def _through(nodes: list[float], values: Array, errors: Array, origin: float) -> Array:
    """The coefficients in ε - origin, by divided differences. One that is within its error is zero."""
    x, table, doubt = np.array(nodes)[:, None] - origin, values.copy(), np.tile(errors, (len(nodes), 1))
    for k in range(1, len(nodes)):
        table[k:] = (table[k:] - table[k - 1 : -1]) / (x[k:] - x[:-k])
        doubt[k:] = (doubt[k:] + doubt[k - 1 : -1]) / np.abs(x[k:] - x[:-k])
    table[1:][np.abs(table[1:]) <= doubt[1:]] = 0
    doubt[table == 0] = 0
    for k in reversed(range(len(nodes) - 1)):
        table[k:-1] -= x[k] * table[k + 1 :]
        doubt[k:-1] += abs(x[k]) * doubt[k + 1 :]
    table[(np.abs(table) <= doubt) & table[1:].any(0)] = 0
    return table[: 1 + np.flatnonzero(table.any(1)).max(initial=0)]


def of_low_degree(samples: Samples, lo: float, hi: float, degree: int, fresh: Array) -> Fit | None:
    """The polynomial of at most this degree, if it holds at the ends and at these fractions of the domain.

    Its nodes are so short that exact data stay exact in doubles.
    """
    a, b = window(lo, hi)
    nodes = _short_nodes(a, b, degree + 1)
    keys, values, scales = samples.table(nodes)
    origin, coefficients = 0.0, _through(nodes, values, 2 * ROUNDOFF * scales, 0.0)
    exact = is_short(coefficients[:, keys != (samples.shape[0] - 1) * samples.shape[1]])
    if not exact and len(coefficients) > 2 and max(abs(a), abs(b)) > _NEAR * (b - a):
        origin, coefficients = nodes[0], _through(nodes, values, 2 * ROUNDOFF * scales, nodes[0])
    far = [
        side * (b - a) * SAFETY**k * FRESH[0]
        for side, end in ((-1, lo), (1, hi))
        if math.isinf(end)
        for k in (1, 2)
    ]
    worst = 0.0
    for place in (*(a + (b - a) * fresh).tolist(), a, b, *far):
        terms = np.maximum(scales, polyval(abs(place - origin), np.abs(coefficients)))
        found = [(keys, np.asarray(polyval(place - origin, coefficients))), samples(place), (keys, terms)]
        ours, theirs, sizes = aligned(found)[1]
        worst = max(
            worst, (np.abs(ours - theirs) / np.where(sizes > 0, sizes, scales.min(initial=1))).max(initial=0)
        )
        if not worst <= PLATEAU[0]:
            return None
    noise = 0.0 if exact and worst <= FRESH_ERROR * ROUNDOFF else max(ROUNDOFF, float(worst) / 2)
    return Fit(lo, hi, origin, 1.0, keys, coefficients, scales, noise)


def by_chebyshev(samples: Samples, lo: float, hi: float) -> Fit | None:
    """The fit to rounding error on a bounded range, if one of moderate degree converges and holds."""
    origin, unit = lo / 2 + hi / 2, hi / 2 - lo / 2
    finest = np.clip(origin + unit * np.sin(np.linspace(-np.pi / 2, np.pi / 2, NODES[-1])), lo, hi)
    finest[[0, -1]] = lo, hi
    if not (np.diff(finest) > 0).all():
        return None
    plateau = min(PLATEAU[1], PLATEAU[0] * max(1.0, abs(origin) / unit / SLACK))
    for count in NODES:
        nodes = finest[:: (NODES[-1] - 1) // (count - 1)]
        keys, values, scales = samples.table(nodes)
        # A constant entry then has no rounding error in its other coefficients.
        series = np.linalg.solve(chebyshev.chebvander((nodes - origin) / unit, count - 1), values - values[0])
        series[0] += values[0]
        sizes = (np.abs(series) / scales).max(1, initial=0.0)
        tail, before = sizes[-4:].max(), sizes[-12:-8].max(initial=0.0)
        if tail <= CONVERGED or (count == NODES[-1] and before / SLACK <= tail <= plateau):
            break
        if count > NODES[0] and tail > PROMISING:
            return None
    else:
        return None
    noise = max(CONVERGED / 2, 2 * float(tail))
    series[(np.abs(series) <= noise * scales) & (values != values[0]).any(0)] = 0
    terms = 1 + np.flatnonzero(series.any(1)).max(initial=0)
    to_powers = np.array([np.pad(chebyshev.cheb2poly(row), (0, terms))[:terms] for row in np.eye(terms)]).T
    coefficients = to_powers @ series[:terms]
    if not (np.abs(coefficients).sum(0) <= MONOMIAL_GROWTH * scales).all():
        return None
    fit = Fit(lo, hi, origin, unit, keys, coefficients, scales, noise)
    return fit if all(fit.misfit(x, samples(x)) <= 1 for x in (lo + (hi - lo) * FRESH[:3]).tolist()) else None
