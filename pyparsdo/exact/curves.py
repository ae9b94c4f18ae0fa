"""Recognizing the curve P(ε, v) = 0 of the value on an interval.

At a simple fraction ε the value is an algebraic number of modest height. P(ε, ·) is a multiple of its
minimal polynomial, which is a linear condition on P. So P comes from small lattices and an exact null space,
and a value of too high a degree is given up at the first place.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence

from flint import acb, arb, fmpq, fmpq_mat, fmpq_poly, fmpz_mpoly_ctx, fmpz_poly

from ..errors import NumericalError, Unclear
from ..numerics.arithmetic import DOUBLE, exact, precision
from ..numerics.journal import gave_way
from ..settings.exact import CURVE_DEGREE, FRESH, POINT_DEGREE, SKIPPED_PLACES
from .numbers import Approximation, relation

Curve = list[list[int]]
"""P[j][i] multiplies vʲ εⁱ."""

Value = Callable[[fmpq, int], Approximation]
"""The value at an ε, to so many digits. Raises NumericalError if they cannot be had."""

Window = tuple[float, float]
"""A bounded part of an interval with no singular point inside."""

_PLANE = fmpz_mpoly_ctx.get(("v", "epsilon"), "lex")


def value_polynomial(value: Value, windows: Sequence[Window], digits: int, extra: int) -> Curve | None:
    """The irreducible P that values of `digits` digits show, or None.

    It holds at fresh places of every window too, at twice as many digits and `extra` more: the value may
    pass to another curve at a singular point.
    """
    if not windows:
        raise Unclear("no place is sure to lie in the interval")
    fresh = [exact(lo + share * (hi - lo)) for lo, hi in windows for share in FRESH]
    known: list[tuple[fmpq, fmpz_poly]] = []
    for place, v in _values(value, max(windows, key=lambda window: window[1] - window[0]), digits):
        if (found := relation(v, CURVE_DEGREE)) is None:
            break
        known.append((place, found))
        degrees = [polynomial.degree() for _, polynomial in known]
        # With more conditions than coefficients, a solution is no accident.
        width = min((sum(degrees) - 1) // (max(degrees) + 1), CURVE_DEGREE + 1)
        for curve in _through(known, max(degrees) + 1, width) if width else ():
            if all(value(eps, 2 * digits + extra).holds_root(section(curve, eps)) for eps in fresh):
                return curve
        if width > CURVE_DEGREE:
            break
    return None


def section(curve: Curve, epsilon: fmpq) -> fmpq_poly:
    """P(ε, ·)."""
    return fmpq_poly([fmpq_poly(row)(epsilon) for row in curve])


def meeting(left: Curve, right: Curve, point: Approximation) -> fmpz_poly | None:
    """The minimal polynomial of a point at which a continuous value passes from one curve to the other.

    It divides their resultant. None if the curves are the same, if more than one factor may have a root
    at the point, or if the degree is beyond the search.
    """
    first, second = (
        _PLANE.from_dict({(j, i): c for j, row in enumerate(curve) for i, c in enumerate(row)})
        for curve in (left, right)
    )
    terms = first.resultant(second, "v").to_dict()
    resultant = fmpz_poly([terms.get((0, i), 0) for i in range(1 + max((i for _, i in terms), default=0))])
    with precision(DOUBLE + point.error.height_bits()):
        ball = arb(point.centre, point.error)
        near = [
            factor
            for factor, _ in resultant.factor()[1]
            if any(root.overlaps(acb(ball)) for root, _ in factor.complex_roots())
        ]
    return near[0] if len(near) == 1 and near[0].degree() <= POINT_DEGREE else None


def _values(value: Value, window: Window, digits: int) -> Iterator[tuple[fmpq, Approximation]]:
    """Simple fractions that keep away from the window's ends, and the value at each."""
    lo, hi = window
    margins = [min(hi - lo, max(1.0, abs(end))) * FRESH[0] for end in window]
    failures = 0
    for place in simple_fractions(exact(lo) + exact(margins[0]), exact(hi) - exact(margins[1])):
        try:
            yield place, value(place, digits)
        except NumericalError as error:
            if (failures := failures + 1) > SKIPPED_PLACES:
                raise
            gave_way("value at a simple fraction", error)


def simple_fractions(lo: fmpq, hi: fmpq) -> Iterator[fmpq]:
    """All fractions strictly between lo < hi, those with the fewest digits first."""

    def entry(a: fmpq, b: fmpq) -> tuple[int, fmpq, fmpq, fmpq]:
        x = _simplest_between(a, b)
        return int(abs(x.p) + x.q), x, a, b

    heap = [entry(lo, hi)]
    while True:
        _, x, a, b = heapq.heappop(heap)
        yield x
        heapq.heappush(heap, entry(a, x))
        heapq.heappush(heap, entry(x, b))


def _simplest_between(lo: fmpq, hi: fmpq) -> fmpq:
    if lo < 0:
        return fmpq(0) if hi > 0 else -_simplest_between(-hi, -lo)
    whole = lo.floor()
    if whole + 1 < hi:
        return fmpq(whole + 1)
    least = 1 / (hi - whole)
    return whole + 1 / _simplest_between(least, least + 2 if lo == whole else 1 / (lo - whole))


def _through(known: list[tuple[fmpq, fmpz_poly]], height: int, width: int) -> Iterator[Curve]:
    """The irreducible factors of a P with so many rows and columns that has all the known roots."""
    conditions = []
    for place, polynomial in known:
        remainders = [fmpq_poly([0] * j + [1]) % fmpq_poly(polynomial) for j in range(height)]
        powers = [place**i for i in range(width)]
        conditions += [[r[k] * x for r in remainders for x in powers] for k in range(polynomial.degree())]
    basis, nullity = fmpq_mat(conditions).numer_denom()[0].nullspace()
    if not nullity:
        return
    terms = {divmod(k, width): basis[k, 0] for k in range(height * width)}
    for factor, _ in _PLANE.from_dict(terms).factor()[1]:
        (rows, columns), found = map(int, factor.degrees()), factor.to_dict()
        sign = 1 if found[max(found)] > 0 else -1
        if rows:
            yield [[sign * int(found.get((j, i), 0)) for i in range(columns + 1)] for j in range(rows + 1)]
