"""Laying out the work: the charts that cover the domain, in units that suit the solution."""

from fractions import Fraction

import numpy as np
from flint import fmpq

from ..arithmetic import DOUBLE, Array, exact, log2, size
from ..data import Data
from ..interior_point import Iterate, central_path
from ..presolve import End, Presolved, rescale
from ..system import System
from ..tolerances import TOL
from .charts import Chart, cover
from .tiling import FRACTIONS, Edge, Tiling

_ROUNDED_END = 2**43
"""An end of the domain that is a double, with a denominator beyond this, is taken to be rounded."""
_ROUGH = 1e-2
"""At this μ the central path shows the size of the solution, and not yet its ranks."""
_OUTSIZE = 200.0
"""An entry of X or S beyond this, for data of order one, calls for other units."""
_UNDERSIZE = 64
"""A row of X that is smaller than the others by this factor does so too."""


def lay_out(presolved: Presolved, lo: End, hi: End) -> tuple[Presolved, list[Tiling]]:
    """Empty tilings from left to right, and the problem that they are charts of.

    Data that are in balance can still have a solution that is not, so one rough solve checks that. If
    nothing needs to change, the first seed goes on from it.
    """
    exponents = _unconstrained_exponents(presolved.reduced, lo.position, hi.position)
    if exponents.any():
        presolved = rescale(presolved, exponents)
    tilings = _tilings(presolved.reduced, lo, hi)
    central = next(tiling for tiling in tilings if not tiling.chart.tail)
    system, place = (
        central.system,
        central.lo.position + FRACTIONS[0] * (central.hi.position - central.lo.position),
    )
    path = central_path(system, float(place))
    rough = next((it for it in path if it.mu < _ROUGH and it.infeasibility < _ROUGH), None)
    if rough is None or size(*rough.X, *rough.S) < _OUTSIZE:
        central.first_iterate = rough
        return presolved, tilings
    presolved = rescale(presolved, _balancing_exponents(system, rough))
    return presolved, _tilings(presolved.reduced, lo, hi)


def _unconstrained_exponents(data: Data, lo: fmpq | None, hi: fmpq | None) -> Array:
    """Units for the rows of X that are in no constraint, whose size only the objective on the domain tells.

    Such a row has X_ii ≈ (C_ij / C_ii)² X_jj. If that is tiny, so is its share of the value.
    """
    exponents = np.zeros(sum(data.cones), np.int64)
    if lo is None or hi is None:
        return exponents
    constrained = {i for entries in data.A for key in entries for i in key}
    if len(constrained) == len(exponents):
        return exponents
    own: dict[int, fmpq] = {}
    coupling: dict[int, fmpq] = {}
    for key in data.C.keys() | data.C_bar.keys():
        largest = max(abs(data.C.get(key, 0) + end * data.C_bar.get(key, 0)) for end in (lo, hi))
        for i, j in (key, key[::-1]):
            if i not in constrained and (i == j or j in constrained):
                sizes = own if i == j else coupling
                sizes[i] = max(largest, sizes.get(i, largest))
    for i in own.keys() & coupling.keys():
        if 0 < coupling[i] * _UNDERSIZE < own[i]:
            exponents[i] = round(log2(coupling[i] / own[i]))
    return exponents


def _balancing_exponents(system: System, iterate: Iterate) -> Array:
    """The diagonal congruence that gives X and S the same diagonal, in powers of two."""
    X, S = (np.concatenate([M.diagonal() for M in system.unstack(side)]) for side in (iterate.X, iterate.S))
    return np.asarray(np.round(np.log2(X / S) / 4), dtype=np.int64)


def _tilings(data: Data, lo: End, hi: End) -> list[Tiling]:
    tilings = [
        Tiling(chart, System(chart.data(data)), Edge("end", a, given=True), Edge("end", b, given=True))
        for chart, a, b in cover(data, lo.position, hi.position)
    ]
    for tiling, edge, end in ((tilings[0], tilings[0].lo, lo), (tilings[-1], tilings[-1].hi, hi)):
        blur = exact(TOL.clear * tiling.system.noise)
        edge.given, edge.error = not end.cuts, blur + _end_error(tiling.chart, edge.position, end)
    return tilings


def _end_error(chart: Chart, t: fmpq, end: End) -> fmpq:
    """How far from an end of the domain, in t, a singular point may be and still be that end."""
    if end.position is None:
        return fmpq(0)
    given = Fraction(int(end.position.p), int(end.position.q))
    rounded = given.denominator > _ROUNDED_END and given in (Fraction(repr(float(given))), float(given))
    rounding = abs(end.position) / 2 ** (DOUBLE - 1) if rounded else 0
    return (end.error + rounding) / chart.stretch(t)
