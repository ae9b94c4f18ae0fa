"""Charts for polynomial data, each with a presolve of its own.

A bounded chart is centred on its part of the domain, which keeps its powers of t apart. A domain that is far
wider than the distance over which the data change is cut into parts of growing width.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from flint import fmpq

from ..numerics.arithmetic import exact, log2
from ..numerics.rational import ONE, ZERO
from ..presolve import End
from ..presolve.polynomial import Prepared, presolve_polynomial, scaled
from ..sdp.data import Data
from ..sdp.polynomials import shifted, sizes
from ..sdp.system import System
from ..settings import COARSE, SAFETY
from ..settings.algorithm import JUNCTION
from .charts import Chart
from .layout import ROUNDS, end_error
from .tails import Degrees, on_tail
from .tiling import FRACTIONS, Edge, Tiling
from .units import solution_exponents

_GRAIN = 64
"""The origin is rounded to this fraction of the width, to keep the rationals short."""


@dataclass(kw_only=True)
class Charted(Tiling):
    """A tiling with the problem that it is a chart of. `dual` says that the user's is the problem in y."""

    prepared: Prepared
    degrees: Degrees
    dual: bool
    certificates: dict[str, System] = field(default_factory=dict)


class Local(NamedTuple):
    """`data` in the variable (ε - origin) / unit."""

    data: Data
    origin: fmpq
    unit: fmpq

    def about(self, origin: fmpq, unit: fmpq) -> Data:
        """The same data in another such variable."""
        return shifted(self.data, (origin - self.origin) / self.unit, unit / self.unit)

    def reaches(self, epsilon: fmpq) -> list[float]:
        """For each of the A_i, b and C that moves, log₂ of the distance in which it changes by its size."""
        groups = zip(*map(sizes, self.about(epsilon, ONE).powers), strict=True)
        return [
            min(log2(first / size) / k for k, size in enumerate(rest, 1) if size)
            for first, *rest in groups
            if first and any(rest)
        ]


def polynomial_charts(
    given: Local, lo: fmpq | None, hi: fmpq | None
) -> list[tuple[Chart, fmpq | None, fmpq | None]]:
    """Charts that tile the domain from left to right, each with the ends of its part, in ε."""
    centre = given.origin if lo is None else max(given.origin, lo)
    centre = centre if hi is None else min(centre, hi)
    width = hi - lo if lo is not None and hi is not None else max(ONE, abs(centre))
    unit, ratio = fmpq(2) ** round(max(given.reaches(centre), default=log2(width))), fmpq(*JUNCTION)
    cuts = []
    for side, end in ((-1, lo), (1, hi)):
        distance = ratio * unit / (4 if end is None else 1)
        while end is None or 2 * distance < abs(end - centre):
            cuts.append(centre + side * distance)
            distance *= ratio
            if end is None:
                break
    return [
        (_bounded(given, a, b) if a is not None and b is not None else _tail(centre, unit, a), a, b)
        for a, b in pairwise([lo, *sorted(cuts), hi])
    ]


def _tail(centre: fmpq, unit: fmpq, lo: fmpq | None) -> Chart:
    return Chart(centre, unit / 4, ONE, -1 if lo is None else 1)


def _bounded(given: Local, lo: fmpq, hi: fmpq) -> Chart:
    grain = fmpq(2) ** math.floor(log2(hi - lo)) / _GRAIN
    origin = ((lo + hi) / 2 / grain).round() * grain
    exponent = max(log2((hi - lo) / 2), min(given.reaches(origin), default=-math.inf))
    return Chart(origin, fmpq(2) ** round(exponent), ONE)


def charted(given: Local, chart: Chart, lo: fmpq | None, hi: fmpq | None, dual: bool) -> Charted:
    """An empty tiling, in units that suit the solution at its first seed."""
    data, degrees = given.about(chart.origin, chart.unit), Degrees()
    if chart.tail:
        data, degrees = on_tail(data, chart.tail)
    first, last = chart.position(lo), chart.position(hi)
    place = first + FRACTIONS[0] * (last - first)
    prepared = presolve_polynomial(data, place)
    system = System(prepared.reduced)
    for remaining in reversed(range(ROUNDS)):
        exponents, rough = solution_exponents(system, float(place))
        if not (exponents.any() and remaining):
            break
        # Without an interior the iterates grow for ever, and their units would only merge the constraints.
        other = System((rescaled := scaled(prepared, exponents)).reduced)
        if other.independence(float(place)) < min(COARSE, system.independence(float(place))):
            break
        prepared, system = rescaled, other
    blur = exact(SAFETY * system.noise) if system.noise else ZERO
    left, right = (
        Edge("end", t, blur + end_error(chart, t, End(end)), given=True)
        for t, end in ((first, lo), (last, hi))
    )
    return Charted(
        chart, system, left, right, first_iterate=rough, prepared=prepared, degrees=degrees, dual=dual
    )
