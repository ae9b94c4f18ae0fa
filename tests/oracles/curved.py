"""Problems with polynomial data and known answers, made from affine ones.

A polynomial takes the place of ε, the constraints are mixed by a matrix that depends on ε, and so is X.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from random import Random
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from . import algebra as al
from . import catalogue, comparison
from . import transformations as tr
from .algebra import ZERO, Matrix, Real, mp, real
from .case import Case, Ends, Piece, Transition, Truth, Unsuitable, between, distinct, real_end

FAMILIES = (
    *("box", "lp", "crossing", "elliptope", "lp-moving-b", "box-multiple", "lp-degenerate", "moving-b"),
    *("box", "lp", "crossing", "elliptope", "lp-narrow", "open-end", "not-strict", "doubled"),
)
LARGEST = 6
_T = fmpq_poly([0, 1])
_polynomials = np.frompyfunc(lambda x: fmpq_poly([x]), 1, 1)


class Hole(NamedTuple):
    kind: str
    lo: Real
    hi: Real


@dataclass(frozen=True)
class Curved:
    """Data whose entries are polynomials. Each of the `parts` holds the truth between two `holes`."""

    blocks: tuple[int, ...]
    A: list[Matrix]
    b: Matrix
    C: Matrix
    domain: Ends
    parts: list[Case]
    holes: list[Hole]
    recipe: tuple[str, ...]

    def arguments(self) -> dict[str, Any]:
        """The fields of a problem file, which are also the arguments of `Problem`."""
        rounded, arrays = self.parts[0].rounded, {"A": np.array(self.A), "b": self.b, "C": self.C}

        def power(k: int) -> dict[str, Any]:
            written = np.frompyfunc(lambda p: int(p[k].p) / int(p[k].q) if rounded else str(p[k]), 1, 1)
            return {name: written(array).tolist() for name, array in arrays.items()}

        degree = max(p.degree() for array in arrays.values() for p in array.flat)
        return {
            "blocks": list(self.blocks),
            **power(0),
            **{f"{name}_bar": value for name, value in power(1).items()},
            "higher": list(map(power, range(2, degree + 1))),
            "domain": [None if end is None else str(end) for end in self.domain],
        }


def _times(p: fmpq_poly, array: Matrix) -> Matrix:
    """NumPy would take the polynomial for a list."""
    return np.frompyfunc(p.__mul__, 1, 1)(array)


def _value(p: fmpq_poly, t: Real) -> Real:
    return mp.polyval([real(c) for c in reversed(p.coeffs())], t)


def _preimages(p: fmpq_poly, position: Any) -> list[Any]:
    if isinstance(position, fmpq):
        return al.real_roots(p - position)
    mantissa, exponent = abs(position).man_exp
    return al.real_roots(p - fmpq(int(mp.sign(position)) * int(mantissa)) * fmpq(2) ** int(exponent))


def substituted(case: Case, p: fmpq_poly, domain: Ends) -> Curved:
    """The problem at p(ε). It has a hole wherever that leaves the range in which the value is finite."""
    truth, known = case.truth, [end for end in case.truth.known if end is not None]
    if any((p - end).gcd(p.derivative()).degree() > 0 for end in known):
        raise Unsuitable
    cuts = map(real, distinct([t for end in known for t in _preimages(p, end)], domain))
    marks = [(t, one.ranks) for one in truth.transitions for t in _preimages(p, one.position)]
    parts, holes = [], []
    for lo, hi in pairwise([real_end(domain[0], -1), *cuts, real_end(domain[1], 1)]):
        inside = _value(p, between(lo, hi, 0.4183))
        if not real_end(truth.known[0], -1) < inside < real_end(truth.known[1], 1):
            holes.append(Hole("infeasible" if any(case.b_bar) else "unbounded", lo, hi))
            continue
        own = sorted((m for m in marks if lo + ZERO < real(m[0]) < hi - ZERO), key=lambda m: real(m[0]))
        ends = [lo, *(real(t) for t, _ in own), hi]
        first, *rest = (truth.piece_at(_value(p, between(a, b, 0.4183))) for a, b in pairwise(ends))
        pieces, transitions = [first], []
        for (t, ranks), piece in zip(own, rest, strict=True):
            if not ranks == piece.ranks == pieces[-1].ranks:
                pieces.append(piece)
                transitions.append(Transition(t, ranks))
        part = Truth(pieces, transitions, lambda t: truth.value(_value(p, t)))
        parts.append(replace(case, truth=part, domain=(lo, hi), size=10 * case.size))
    if not parts:
        raise Unsuitable
    holes = [hole for hole in holes if parts[0].domain[0] < hole.lo < parts[-1].domain[0]]
    line = np.frompyfunc(lambda fixed, rate: fixed + rate * p, 2, 1)
    A, recipe = list(map(_polynomials, case.A)), (*case.recipe, f"ε → {p}")
    return Curved(
        case.blocks, A, line(case.b, case.b_bar), line(case.C, case.C_bar), domain, parts, holes, recipe
    )


def mixed(case: Curved, rng: Random) -> Curved:
    """Each constraint gains multiples of the earlier ones, by polynomials, and sometimes one is redundant."""
    m = len(case.A)
    T = _polynomials(al.identity(m))
    for j, i in combinations(range(m), 2):
        if i == j + 1 or rng.random() < 0.2:
            T[i, j] = fmpq_poly([rng.randint(-1, 1), fmpq(rng.randint(-2, 2), 2)])
    T[0] = _times(1 + _T * _T / 2, T[0])
    if redundant := rng.random() < 0.15:
        T = np.vstack([T, T[0] + _times(_T, T[-1])])
    A = [sum(_times(t, A) for t, A in zip(row, case.A, strict=True)) for row in T]
    step = "constraints mixed by ε" + ", one redundant" * redundant
    return replace(case, A=A, b=T @ case.b, recipe=(*case.recipe, step))


def turned(case: Curved, rng: Random) -> Curved:
    """X = P X' Pᵀ with P = I + ε K for a generic skew K, which turns every proper subspace of a block."""
    P, start = _polynomials(al.identity(len(case.C))), 0
    for n in case.blocks:
        pairs = list(combinations(range(start, start + n), 2))
        for (i, j), k in zip(pairs, rng.sample(range(17, 64, 2), len(pairs)), strict=True):
            P[i, j] = _T * fmpq(rng.choice([-k, k]), 128)
            P[j, i] = -P[i, j]
        start += abs(n)

    def moved(piece: Piece) -> Piece:
        turns = any(0 < rank < n for n, ranks in zip(case.blocks, piece.ranks, strict=True) for rank in ranks)
        return piece._replace(kind="nonlinearity") if turns else piece

    parts = [replace(p, truth=replace(p.truth, pieces=list(map(moved, p.truth.pieces)))) for p in case.parts]
    C, *A = (P.T @ M @ P for M in (case.C, *case.A))
    return replace(case, A=A, C=C, parts=parts, recipe=(*case.recipe, "congruence by ε"))


def family_of(index: int) -> str:
    return FAMILIES[index % len(FAMILIES)]


def draw(seed: int, index: int) -> Curved:
    """A small problem of `family_of(index)` with polynomial data; the same for the same arguments."""
    rng = Random(f"curved {seed}/{index}")
    while True:
        with suppress(Unsuitable):
            return _bent(catalogue.plain(family_of(index), rng), rng)


def _bent(case: Case, rng: Random) -> Curved:
    if case.n > LARGEST + (case.blocks[0] < 0):
        raise Unsuitable
    middle, marks = fmpq((2 * sum(case.domain)).round(), 4), tr.rational_transitions(case)
    x, sign = _T - al.rational(rng, 1), rng.choice([-1, 1])
    if fold := bool(marks) and case.order == 2 and rng.random() < 0.12:
        p = rng.choice(marks) + sign * x * x
    else:
        p = middle + sign * rng.choice([x, x * x - fmpq(rng.randint(1, 7), 5), x**3 / 2 - x])
    domain: Ends = -fmpq(rng.randint(10, 24), 13) - fmpq(1, 11), fmpq(rng.randint(10, 24), 13) + fmpq(1, 11)
    if endless := rng.random() < 0.03:
        domain = domain[0], None
    found = substituted(case, p, domain)
    changes = [change for chance, change in ((0.35, mixed), (0.35, turned)) if rng.random() < chance]
    for change in changes or [mixed] * (p.degree() == 1):
        found = change(found, rng)
    ends = [[*part.expected()[0]] for part in found.parts]
    levels = [*case.truth.known, *(t.position for t in case.truth.transitions)]
    flat = [_value(p, real(t)) for t in al.real_roots(p.derivative())]
    clear = all(b - a > catalogue.CLEAR_GAP for own in ends for a, b in pairwise(own)) and all(
        abs(top - real(level)) > catalogue.CLEAR_GAP for top in flat for level in levels if level is not None
    )
    if clear and case.gap == 1 and not (fold or endless) and rng.random() < 0.4:
        parts = [replace(part, rounded=True) for part in found.parts]
        return replace(found, parts=parts, recipe=(*found.recipe, "rounded"))
    return found


def differences(case: Curved, result: Any, digits: int = 12) -> Iterator[str]:
    """Each false claim of a `Partition`. Unresolved parts claim nothing."""
    model, holes = case.parts[0], [i for i in result.intervals if i.kind in ("infeasible", "unbounded")]
    if result.resolved and len(holes) != len(case.holes):
        yield f"{len(holes)} holes, expected {len(case.holes)}"
        return
    for hole in holes if case.holes else ():
        want = min(case.holes, key=lambda other: abs(other.lo + other.hi - hole.lo - hole.hi))
        ends = zip((hole.lo, hole.hi), want[1:], (1, -1), strict=True)
        if hole.kind != want.kind or not all(
            comparison.close(model, got, end, digits) or (not result.resolved and side * (got - end) > 0)
            for got, end, side in ends
        ):
            yield f"({hole.lo}, {hole.hi}) is {hole.kind}, expected {want.kind} from {float(want.lo)}"

    def holder(lo: float, hi: float) -> Case | None:
        middle = between(real(lo), real(hi), 0.5)
        return next((part for part in case.parts if part.domain[0] <= middle <= part.domain[1]), None)

    for interval in result.intervals:
        if interval.kind != "unresolved" and (interval in holes) == bool(holder(interval.lo, interval.hi)):
            yield f"({interval.lo}, {interval.hi}) is not {interval.kind}"
    for part in case.parts:
        own = [i for i in result.intervals if i not in holes and holder(i.lo, i.hi) is part]
        points = [point for point in result.points if holder(point.epsilon, point.epsilon) is part]
        view = SimpleNamespace(
            domain=(own[0].lo, own[-1].hi) if own and result.resolved else tuple(map(float, part.domain)),
            resolved=result.resolved,
            intervals=own,
            points=points,
            transition_points=[point for point in points if point.kind == "transition"],
            singular_points=[point for point in points if point.kind == "singular"],
            value=result.value,
        )
        yield from comparison.differences(part, view, digits)


def expectation(case: Curved) -> dict[str, Any]:
    """The true partition of each part, and the holes."""
    holes = [{"kind": hole.kind, "lo": float(hole.lo), "hi": float(hole.hi)} for hole in case.holes]
    return {
        "recipe": list(case.recipe),
        "parts": list(map(comparison.expectation, case.parts)),
        "holes": holes,
    }
