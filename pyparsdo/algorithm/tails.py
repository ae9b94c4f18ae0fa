"""Polynomial data on an infinite tail, as polynomials in t = -1/ε.

Each constraint, b and C are divided by their own power of |ε|, which changes no subspace. What is left of
the constraints at t = 0 is their leading coefficients, so these are first made independent.
"""

from typing import NamedTuple

from flint import fmpq_poly

from ..numerics.arithmetic import Array, double
from ..numerics.rational import largest, times, unit
from ..presolve.flat import Layout
from ..presolve.span import Span, relations
from ..sdp.data import Data
from ..sdp.polynomials import Polynomials, assembled, split

_ZERO = fmpq_poly([])


class Degrees(NamedTuple):
    """A_i was multiplied by |t|**rows[i], X by |t|**primal and S by |t|**dual.

    Before that, for each row (k, i, power, weight) of `mixing` in turn, the constraint k gained weight ·
    ε**power times the constraint i.
    """

    rows: tuple[int, ...] = ()
    primal: int = 0
    dual: int = 0
    mixing: Array = double([]).reshape(0, 4)


def _degree(matrix: Polynomials) -> int:
    return max((p.degree() for p in matrix.values()), default=0)


def _reduce_rows(A: list[Polynomials], b: list[fmpq_poly], layout: Layout) -> Array:
    """Lower degrees, in place, until the nonzero constraints have independent leading coefficients.

    Each step can be undone for every ε, so nothing changes but y. Returns the steps.
    """
    steps: list[list[object]] = []
    while True:
        used = [k for k, matrix in enumerate(A) if matrix]
        degrees = [_degree(A[k]) for k in used]
        leading = [{key: p[d] for key, p in A[k].items() if p[d]} for k, d in zip(used, degrees, strict=True)]
        scales = [unit(largest(entries.values())) for entries in leading]
        found = relations(Span(list(map(times, scales, leading)), layout), 0.0).vanishing
        if not found:
            return double(steps).reshape(-1, 4)
        weights = next(iter(found.values()))
        top = max(weights, key=degrees.__getitem__)
        for other in weights.keys() - {top}:
            k, i, power = used[top], used[other], degrees[top] - degrees[other]
            weight = weights[other] * scales[other] / (weights[top] * scales[top])
            factor = fmpq_poly([weight]).left_shift(power)
            summed = A[k] | {key: A[k].get(key, _ZERO) + factor * p for key, p in A[i].items()}
            A[k], b[k] = {key: p for key, p in summed.items() if p}, b[k] + factor * b[i]
            steps.append([k, i, power, weight])


def on_tail(data: Data, tail: int) -> tuple[Data, Degrees]:
    """The data on the right (1) or the left (-1) tail. Rounded constraints are not mixed."""
    A, b, C = split(data)
    mixing = _reduce_rows(A, b, Layout(data.cones)) if data.moves_A and not data.noise else Degrees().mixing
    dual, *rows = map(_degree, (C, *A))
    primal = max((p.degree() - row for p, row in zip(b, rows, strict=True) if p), default=0)

    def turned(p: fmpq_poly, degree: int) -> fmpq_poly:
        return fmpq_poly([p[k] * (-1) ** k * (-tail) ** degree for k in range(degree, -1, -1)])

    def matrix(entries: Polynomials, degree: int) -> Polynomials:
        return {key: turned(p, degree) for key, p in entries.items()}

    sides = [turned(p, row + primal) for p, row in zip(b, rows, strict=True)]
    found = assembled(data.blocks, list(map(matrix, A, rows)), sides, matrix(C, dual), data.noise)
    return found, Degrees(tuple(rows), primal, dual, mixing)
