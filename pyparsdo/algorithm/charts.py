"""Coordinates t for ε in which the domain is bounded and the data are of order one.

Near its origin a chart is affine. Far from it the moving data are nearly their direction alone, and
dividing them by |ε| changes no subspace, so a tail of the domain becomes a short interval of t = -1/ε.
"""

import math
from dataclasses import dataclass, replace

from flint import fmpq

from ..numerics.arithmetic import log2
from ..numerics.rational import add, largest, times
from ..sdp.data import Data, Entries
from ..settings import SAFETY, SLACK
from ..settings.algorithm import JUNCTION

_GRAIN = 2**12
"""The origin is rounded to this fraction of the unit, to keep the rationals short."""


@dataclass(frozen=True)
class Chart:
    """ε = origin + unit · t, or origin - unit / t on the right (`tail` = 1) or left (-1) tail.

    The moving data are `size` times those of the chart, and on a tail also 1/|t| times.
    """

    origin: fmpq
    unit: fmpq
    size: fmpq
    tail: int = 0
    vanishes: bool = False
    """Whether the moving data are zero at the origin, up to their rounding."""

    def epsilon(self, t: fmpq) -> fmpq | None:
        """The ε at t; None at the infinite end of a tail."""
        if not self.tail:
            return self.origin + self.unit * t
        return self.origin - self.unit / t if t else None

    def position(self, epsilon: fmpq | None) -> fmpq:
        """The inverse of `epsilon`."""
        if epsilon is None:
            return fmpq(0)
        return self.unit / (self.origin - epsilon) if self.tail else (epsilon - self.origin) / self.unit

    def stretch(self, t: fmpq) -> fmpq:
        """dε/dt."""
        return self.unit / (t * t) if self.tail else self.unit

    def factor(self, t: fmpq) -> fmpq:
        """The moving data at ε, as a multiple of the chart's at t."""
        return self.size / abs(t) if self.tail else self.size

    def data(self, data: Data) -> Data:
        """The problem with t as its parameter."""
        fixed, moving = _pencil(data)
        constant = {} if self.vanishes else times(1 / self.size, add(fixed, self.origin, moving))
        direction = times(self.unit / self.size, moving)
        if self.tail:
            constant, direction = times(fmpq(self.tail), direction), times(fmpq(-self.tail), constant)
        noise = data.noise * max(1.0, float(abs(self.origin) / self.unit))
        if not data.moves_b:
            return replace(data, C=constant, C_bar=direction, noise=noise)
        b, b_bar = (tuple(v.get((i, i), fmpq(0)) for i in range(len(data.b))) for v in (constant, direction))
        return replace(data, b=b, b_bar=b_bar, noise=noise)


def _pencil(data: Data) -> tuple[Entries, Entries]:
    """The data that move, at ε = 0, and their direction."""
    if not data.moves_b:
        return data.C, data.C_bar
    fixed, moving = ({(i, i): x for i, x in enumerate(v) if x} for v in (data.b, data.b_bar))
    return fixed, moving


def _power_of_two(x: fmpq) -> fmpq:
    return fmpq(2) ** round(log2(x)) if x else fmpq(1)


def _least(fixed: Entries, moving: Entries) -> fmpq:
    """The ε at which the moving data are least."""
    overlap = sum((x * fixed.get(key, 0) for key, x in moving.items()), fmpq(0))
    return -overlap / sum(x * x for x in moving.values()) if overlap else fmpq(0)


def centred_chart(data: Data) -> Chart:
    """The chart whose origin is exactly where the moving data are least, whatever the domain."""
    return replace(_central(data, None, None), origin=_least(*_pencil(data)))


def _central(data: Data, lo: fmpq | None, hi: fmpq | None) -> Chart:
    """The chart around the point of the domain where the moving data are least."""
    fixed, moving = _pencil(data)
    width = hi - lo if lo is not None and hi is not None else fmpq(1)
    origin = _least(fixed, moving)
    origin = origin if lo is None else max(origin, lo)
    origin = origin if hi is None else min(origin, hi)
    there, speed = largest(add(fixed, origin, moving).values()), largest(moving.values())
    if not moving:
        return Chart(origin, _power_of_two(width), _power_of_two(there))
    if float(there / speed) <= SLACK**2 * data.noise * float(abs(origin)):
        unit = _power_of_two(max(width, abs(origin)) if data.noise else width)
        return Chart(origin, unit, _power_of_two(unit * speed), vanishes=True)
    unit = _power_of_two(there / speed)
    grain = min(unit, _power_of_two(width)) / _GRAIN
    return Chart(fmpq((origin / grain).floor()) * grain, unit, _power_of_two(there))


def cover(data: Data, lo: fmpq | None, hi: fmpq | None) -> list[tuple[Chart, fmpq, fmpq]]:
    """Charts that tile the domain from left to right, each with the ends of its part, in t."""
    chart = _central(data, lo, hi)
    near = [chart.origin + side * fmpq(*JUNCTION) * chart.unit for side in (-1, 1)]
    far = [chart.origin + side * 2 * fmpq(*JUNCTION) * chart.unit for side in (-1, 1)]
    left, right = lo is None or lo < far[0], hi is None or hi > far[1]
    parts = [(chart, near[0] if left else lo, near[1] if right else hi)]
    if left:
        parts.insert(0, (replace(chart, tail=-1), lo, near[0]))
    if right:
        parts.append((replace(chart, tail=1), near[1], hi))
    return [(chart, chart.position(a), chart.position(b)) for chart, a, b in parts]


def digits_in_chart(chart: Chart, t: fmpq, digits: int) -> int:
    """The decimals of t that give `digits` significant digits of ε, or as many decimals near zero."""
    epsilon = chart.epsilon(t)
    if epsilon is None:
        return digits
    magnitude = max(log2(epsilon), min(0.0, log2(chart.unit)) - log2(SAFETY))
    return max(
        1, digits + math.ceil(log2(2 * chart.stretch(t)) / log2(10) - math.floor(magnitude / log2(10)) - 1)
    )
