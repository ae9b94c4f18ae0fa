"""The ways in which a computed partition departs from the true one."""

import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from typing import Any

from .algebra import Real, mp, real
from .case import Case, Ranks, Transition, between, real_end

ROUNDOFF = 2.0**-52
VALUE_TOLERANCE = 1e-9
"""Relative to the value, or to the natural size of the objective if that is larger."""
ROUNDING_ROOM = 10
"""Rounding moves a root of multiplicity k by about ROUNDOFF ** (1 / k); this allows for the constant."""
_SAMPLED = 0.03, 0.41, 0.98
_BESIDE = 3e-7, 1e-5, 1e-3
"""Distances from each point at which the value is sampled too, since a path is hardest to store there."""


def differences(case: Case, result: Any, digits: int = 12) -> Iterator[str]:
    """Each false claim of a `Partition` computed to `digits` digits. Unresolved parts claim nothing."""
    ends, pieces, transitions = case.expected()
    for got, want in zip(result.domain, (ends[0], ends[-1]), strict=True):
        if not close(case, got, want, digits):
            yield f"the domain ends at {got}, expected {float(want)}"
    if result.resolved:
        if (len(result.intervals), len(result.transition_points)) != (len(pieces), len(transitions)):
            found = [point.epsilon for point in result.transition_points]
            wanted = [float(end) for end in ends[1:-1]]
            yield f"{len(result.intervals)} intervals with transitions {found}, expected {wanted}"
            return
        spans, matches = list(range(len(pieces))), transitions
    else:
        middles = [between(real(i.lo), real(i.hi), 0.5, case.unit) for i in result.intervals]
        spans = [sum(end < middle for end in ends[1:-1]) for middle in middles]
        matches = [
            min(transitions, key=lambda t: _distance(real(t.position), point), default=None)
            for point in result.transition_points
        ]
    if any(left.hi != right.lo for left, right in pairwise(result.intervals)):
        yield "the intervals do not tile the domain"
    for interval, k in zip(result.intervals, spans, strict=True):
        if interval.kind == "unresolved":
            continue
        label = f"({interval.lo}, {interval.hi})"
        if (interval.kind, _ranks(interval)) != pieces[k]:
            yield f"{label} is {interval.kind} {_ranks(interval)}, expected {tuple(pieces[k])}"
        for got, want, side in ((interval.lo, ends[k], 1), (interval.hi, ends[k + 1], -1)):
            # Beside an unresolved part, an interval may stop short of its true end.
            if not close(case, got, want, digits) and (result.resolved or side * (got - want) < 0):
                yield f"{label} should end at {float(want)}"
        yield from _totals(label, interval)
        yield from _values(case, result, interval)
    for point, transition in zip(result.transition_points, matches, strict=True):
        yield from _transition(case, point, transition, digits)
    for point in result.singular_points:
        if _ranks(point) != (ranks := case.truth.piece_at(real(point.epsilon)).ranks):
            yield f"the singular point {point.epsilon} has ranks {_ranks(point)}, expected {ranks}"
        yield from _value(case, point.epsilon, point.value)


def expectation(case: Case) -> dict[str, Any]:
    """The true partition in the shape of a result file."""
    ends, pieces, transitions = case.expected()

    def ranks(blocks: Ranks) -> dict[str, int]:
        return {"rank_X": sum(x for x, _ in blocks), "rank_S": sum(s for _, s in blocks)}

    def sample(eps: Real) -> dict[str, float]:
        return {"epsilon": float(eps), "value": float(case.truth.value(eps))}

    finite = [None if mp.isinf(end) else float(end) for end in ends]
    return {
        "recipe": list(case.recipe),
        "intervals": [
            {"kind": piece.kind, "lo": lo, "hi": hi, **ranks(piece.ranks)}
            for piece, (lo, hi) in zip(pieces, pairwise(finite), strict=True)
        ],
        "points": [
            {"kind": "transition", **sample(at), **ranks(t.ranks)}
            | ({} if case.rounded else {"digits": mp.nstr(at, 60)})
            for t, at in zip(transitions, ends[1:-1], strict=True)
        ],
        "samples": [sample(real(float(between(lo, hi, 0.41, case.unit)))) for lo, hi in pairwise(ends)],
    } | ({"tolerance": _rounded_tolerance(case)} if case.rounded else {})


def _ranks(part: Any) -> Ranks:
    return tuple(zip(part.block_ranks_X, part.block_ranks_S, strict=True))


def _totals(label: str, part: Any) -> Iterator[str]:
    if (part.rank_X, part.rank_S) != (sum(part.block_ranks_X), sum(part.block_ranks_S)):
        yield f"{label} has ranks that are not the sums over its blocks"


def _rounded_tolerance(case: Case) -> float:
    return float(ROUNDING_ROOM * ROUNDOFF ** (1 / case.order))


def close(case: Case, got: float | str, want: Real, digits: int) -> bool:
    """Whether a double or a string of digits agrees with the true position as far as it must."""
    if mp.isinf(want):
        return bool(got == want)
    error = abs(mp.mpf(got) - want)
    if case.rounded and error <= _rounded_tolerance(case) * max(abs(want), case.unit):
        return True
    relative = max(mp.mpf(10) ** (1 - digits), 2 * ROUNDOFF if isinstance(got, float) else 0)
    return bool(error <= relative * max(abs(want), min(case.unit, 1)))


def _distance(position: Any, point: Any) -> tuple[float, Any]:
    """The double tells apart what a few digits do not, and many digits what the double does not."""
    return abs(float(position) - point.epsilon), abs(position - mp.mpf(point.digits))


def _transition(case: Case, point: Any, transition: Transition | None, digits: int) -> Iterator[str]:
    label = f"the transition {point.digits}"
    if transition is None:
        yield f"{label} does not exist"
        return
    want = real(transition.position)
    # Rounded data may support few digits, and then only those are given.
    last_place = mp.mpf(10) ** Decimal(point.digits).as_tuple().exponent
    shortened = case.rounded and abs(mp.mpf(point.digits) - want) <= last_place
    if not (
        close(case, point.epsilon, want, digits) and (shortened or close(case, point.digits, want, digits))
    ):
        yield f"{label} ({point.epsilon}) should be at {mp.nstr(want, digits + 3)}"
    elif not case.rounded and abs(point.epsilon - want) > point.error + math.ulp(point.epsilon):
        yield f"{label} is {float(abs(point.epsilon - want)):.1e} off, with the error bound {point.error:.1e}"
    if _ranks(point) != transition.ranks:
        yield f"{label} has ranks {_ranks(point)}, expected {transition.ranks}"
    yield from _totals(label, point)
    yield from _value(case, point.epsilon, point.value)


def places(case: Case, lo: float, hi: float, points: list[float]) -> list[float]:
    """Where the value is compared on an interval: across it, and beside the points."""
    ends = [real(end) - case.origin for end in (lo, hi)]
    across = [float(case.origin + between(*ends, fraction, case.unit)) for fraction in _SAMPLED]
    beside = [point + side * step * case.unit for point in points for step in _BESIDE for side in (-1, 1)]
    return [eps for eps in case.samples or across + beside if lo < eps < hi]


def _values(case: Case, result: Any, interval: Any) -> Iterator[str]:
    for eps in places(case, interval.lo, interval.hi, [point.epsilon for point in result.points]):
        yield from _value(case, eps, result.value(eps))


def _value(case: Case, eps: float, got: float) -> Iterator[str]:
    if not real_end(case.truth.known[0], -1) < eps < real_end(case.truth.known[1], 1):
        yield f"there is a value at {eps}, outside the range where it is finite"
        return
    want = float(case.truth.value(real(eps)))
    size = max(abs(want), case.size * (1 + abs(eps - case.origin) / case.unit))
    if not abs(got - want) <= VALUE_TOLERANCE * size:
        yield f"the value at {eps} is {got}, expected {want}"
