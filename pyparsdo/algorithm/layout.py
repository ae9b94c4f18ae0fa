"""Laying out the work: the charts that cover the domain, in units that suit the solution."""

from fractions import Fraction

from flint import fmpq

from ..numerics.arithmetic import DOUBLE, exact
from ..presolve import End, Presolved, rescale
from ..sdp.data import Data
from ..sdp.system import System
from ..settings import ACCURATE, SAFETY
from .charts import Chart, cover
from .tiling import FRACTIONS, Edge, Tiling
from .units import domain_exponents, solution_exponents

ROUNDS = 3
"""In poor units a rough solution shows only a part of what is wrong with them, so it is asked again."""


def lay_out(presolved: Presolved, lo: End, hi: End) -> tuple[Presolved, list[Tiling]]:
    """Empty tilings from left to right, and the problem that they are charts of.

    Data that are in balance can still have a solution that is not, so a rough solve inside the domain
    checks that. If nothing needs to change, the first seed goes on from it.
    """
    exponents = domain_exponents(presolved.reduced, lo.position, hi.position)
    for _ in range(ROUNDS):
        presolved = rescale(presolved, exponents) if exponents.any() else presolved
        tilings = _tilings(presolved.reduced, lo, hi)
        tiling, place = _typical_place(tilings, lo.position, hi.position)
        exponents, rough = solution_exponents(tiling.system, float(place))
        if not exponents.any():
            break
    tiling.first_iterate = rough if place == _first_seed(tiling) else None
    return presolved, tilings


def _first_seed(tiling: Tiling) -> fmpq:
    return tiling.lo.position + FRACTIONS[0] * (tiling.hi.position - tiling.lo.position)


def _typical_place(tilings: list[Tiling], lo: fmpq | None, hi: fmpq | None) -> tuple[Tiling, fmpq]:
    """The first seed of the central chart, unless the middle of a bounded domain lies in a tail."""
    if lo is not None and hi is not None:
        middle = lo + FRACTIONS[0] * (hi - lo)
        for tiling in tilings:
            if tiling.chart.tail * (middle - tiling.chart.origin) > 0:
                t = tiling.chart.position(middle)
                if tiling.lo.position < t < tiling.hi.position:
                    return tiling, t
    central = next(tiling for tiling in tilings if not tiling.chart.tail)
    return central, _first_seed(central)


def _tilings(data: Data, lo: End, hi: End) -> list[Tiling]:
    tilings = [
        Tiling(chart, System(chart.data(data)), Edge("end", a, given=True), Edge("end", b, given=True))
        for chart, a, b in cover(data, lo.position, hi.position)
    ]
    for tiling, edge, end in ((tilings[0], tilings[0].lo, lo), (tilings[-1], tilings[-1].hi, hi)):
        blur = exact(SAFETY * tiling.system.noise)
        edge.given, edge.error = not end.cuts, blur + end_error(tiling.chart, edge.position, end)
    return tilings


def end_error(chart: Chart, t: fmpq, end: End) -> fmpq:
    """How far from an end of the domain, in t, a singular point may be and still be that end."""
    if end.position is None:
        return fmpq(0)
    given = Fraction(int(end.position.p), int(end.position.q))
    # A double with so long a denominator is taken to be rounded.
    rounded = given.denominator > 1 / ACCURATE and given in (Fraction(repr(float(given))), float(given))
    rounding = abs(end.position) / 2 ** (DOUBLE - 1) if rounded else 0
    return (end.error + rounding) / chart.stretch(t)
