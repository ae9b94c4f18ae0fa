"""Locating a real singular point from the Taylor series of a vector that blows up there.

If g behaves like (1 - t/d)**-p, then g'/g has a simple pole at d with residue p, whatever p is, and the
ratios of its coefficients tend to d. They converge geometrically unless d is a branch point; there the
substitution t = d (1 - (1 - u)**q) restores that. A complex or split pair leaves the ratios unsettled.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from flint import fmpz_poly

from ..numerics.arithmetic import (
    Array,
    Real,
    bits_of,
    cast,
    is_wide,
    like,
    matmul,
    mid,
    objects,
    powers,
    roundoff,
    size,
)
from ..settings import SLACK
from ..settings.tracking import SETTLED, SPREAD

_FEWEST_TERMS = 8
_SECANT_STEPS = 12


@dataclass(frozen=True)
class Pole:
    """A real singular point at t, of this `order`; `root` is the cycle number if it is a branch point."""

    t: Real
    error: Real
    order: float
    root: int = 1
    spread: Real = 0.0
    """How far the poles of several series lie apart, where `error` is that of each."""

    @property
    def doubt(self) -> Real:
        return max(self.error, self.spread)


def split_by_noise(noise: float, order: float) -> float:
    """Rounding splits a root of order p by the p-th root of the noise."""
    return float(SPREAD * noise ** (1 / max(1, round(order))))


def _projected(series: Array) -> Array:
    """The component along the direction that grows fastest, which is that of the nearest singularity."""
    scale = size(series[-1])
    return _scalars(matmul(series, (series[-1] / scale)[:, None])[:, 0]) if scale > 0 else series[:0, 0]


def _scalars(g: Array) -> Array:
    return objects(g) if is_wide(g) else g


def _ratios(g: Array) -> Pole | None:
    if not len(g) or not abs(g[0]) > 0:
        return None
    g = g / g[0]
    phi = g[1:] * np.arange(1, len(g))
    for k in range(1, len(phi)):
        phi[k] = mid(phi[k] - np.dot(g[1 : k + 1], phi[k - 1 :: -1]))
    last = _settled_at(phi) if all(abs(x) > 0 for x in phi[-3:]) else None
    if last is None or is_wide(g) or not last.error < SETTLED * last.t:
        return last
    # Rounding errors grow with the order at a multiple pole, so an earlier ratio may be the best.
    earlier = (_settled_at(phi[:k]) for k in range(_FEWEST_TERMS, len(phi), 3))
    agreeing = [pole for pole in earlier if pole and abs(pole.t - last.t) <= last.error]
    return min([last, *agreeing], key=lambda pole: pole.error)


def _settled_at(phi: Array) -> Pole | None:
    *others, t = like(phi[-4:-1] / phi[-3:], phi)
    error = (max(abs(mid(other - t)) for other in others) + abs(t) * roundoff(phi)) * (len(phi) + 1)
    return Pole(t, mid(error), float(phi[-1] * t ** len(phi))) if t > 0 else None


def nearest_pole(series: Array) -> Pole | None:
    """The nearest singularity of a vector series (terms, ·), if it is real, ahead and a pole."""
    if not series.size:
        return None
    with np.errstate(over="ignore", invalid="ignore", divide="ignore", under="ignore"):
        pole = _ratios(_projected(series))
    return pole if pole and pole.error < SETTLED * pole.t and 1 / SLACK < pole.order < np.inf else None


@cache
def _substitution(terms: int, root: int, bits: int) -> Array:
    inner = 1 - fmpz_poly([1, -1]) ** root
    return cast([[int((inner**j)[k]) for j in range(terms)] for k in range(terms)], bits)


def uniformized(series: Array, t: Real, root: int, pole: int = 0) -> Array:
    """The series in u of (1 - u)**pole · f(t (1 - (1 - u)**root)), in multiple precision."""
    terms = len(series)
    result = series.reshape(terms, -1) * powers(t, terms, series)[:, None]
    if root > 1:
        result = matmul(_substitution(terms, root, bits_of(series)), result)
    for _ in range(pole):
        result[1:] = result[1:] - result[:-1]
    return result.reshape(series.shape)


def branch_point(series: Array, near: Pole, root: int) -> Pole | None:
    """Refine a pole of a multiple-precision series, on the assumption that its cycle number is `root`.

    The ratios give no derivative, so this is the secant method, and not `numerics.newton`.
    """
    g = like(_projected(series), series)
    t, before, last = near.t, None, None
    for _ in range(_SECANT_STEPS):
        found = _ratios(objects(uniformized(g, t, root)))
        if found is None:
            return None
        miss = mid(found.t - 1)
        if before is None:
            change, gain = mid(near.error / len(g) ** 2), None
        elif abs(miss - before) > 0:
            gain = mid(change / mid(miss - before))
            change = mid(-miss * gain)
            last = Pole(mid(t + change), mid(abs(found.error * gain) + abs(change)), found.order / root, root)
            if abs(miss) < found.error / len(g) ** 2:
                break
        else:
            break
        t, before = mid(t + change), miss
    return last if last and abs(last.t - near.t) < SETTLED * near.t else None
