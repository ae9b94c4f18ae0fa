"""A primal-dual interior-point method with a Schur complement, in double or multiple precision.

It supplies starting points. For one large block it is orders of magnitude quicker than Clarabel, whose
linear systems have one unknown for each entry of X, and it can go on past double precision.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import NoConvergence, NumericalError
from ..numerics.arithmetic import (
    Array,
    Real,
    cast,
    congruence,
    definite_solver,
    double,
    inverse,
    is_wide,
    least_eigenvalue,
    like,
    matmul,
    mid,
    roundoff,
    size,
    symmetric,
    transpose,
    whitening,
    zeros,
)
from ..numerics.effort import spend
from ..settings import COARSE, SAFETY
from ..settings.algorithm import START
from .system import Matrices, System, inner

_TO_BOUNDARY = 0.9
"""The least fraction of the way to the boundary that a step takes; it rises to 0.99 for full steps."""
_REFINEMENTS, _FEASIBLE = 3, 1e-3
"""A direction is refined so often, unless its primal residual is below this multiple of μ."""


@dataclass(frozen=True)
class Iterate:
    """X ≻ 0 and S ≻ 0 with <X, S> = nμ; `infeasibility` is the largest residual of a linear equation."""

    X: Matrices
    y: Array
    S: Matrices
    mu: Real
    infeasibility: Real


def central_path(system: System, epsilon: Real, start: Iterate | None = None) -> Iterator[Iterate]:
    """Yield the iterates of Mehrotra's method with the HKM direction, until it can make no more progress.

    The caller decides when μ and the infeasibility are small enough. If both sides have interior points,
    the iterates approach a maximally complementary solution. If one side is infeasible, the other's
    iterates grow along a ray that proves it. A multiple-precision system needs its `precision` set;
    `start` may be an iterate of a lower precision.
    """
    system = system.here(epsilon)
    C, b = system.objective(epsilon), system.rhs(epsilon)
    if start is None:
        X = [I * (START * max(1.0, float(size(b)))) for I in system.identity()]
        S = [I * (START * max(1.0, float(size(*C)))) for I in system.identity()]
        y = zeros(b.shape, b)
    else:
        X, S = ([cast(a, system.bits) for a in side] for side in (start.X, start.S))
        y = cast(start.y, system.bits)
    for _ in range(50 + system.bits):
        spend()
        primal = b - system.apply(X)
        dual = [c - a - s for c, a, s in zip(C, system.adjoint(y), S, strict=True)]
        point = Iterate(X, y, S, mid(inner(X, S) / system.n), size(primal, *dual))
        yield point
        if not size(y, *X, *S) * roundoff(y) < 1 / SAFETY:
            return
        try:
            X, y, S = _step(system, point, b, dual)
        except NumericalError:
            return


def _step(system: System, point: Iterate, b: Array, dual: Matrices) -> tuple[Matrices, Array, Matrices]:
    X, S = point.X, point.S
    root_X, root_S = [whitening(x) for x in X], [whitening(s) for s in S]
    H = [inverse(s) if is_wide(s) else r @ transpose(r) for s, r in zip(S, root_S, strict=True)]
    solve = definite_solver(system.schur(H, X))
    drift = system.apply([matmul(h, matmul(d, x)) for h, d, x in zip(H, dual, X, strict=True)])

    def completed(dy: Array, target: Matrices) -> tuple[Matrices, Matrices]:
        dS = [d - a for d, a in zip(dual, system.adjoint(dy), strict=True)]
        parts = zip(target, H, dS, X, strict=True)
        return [symmetric(t - matmul(h, matmul(ds, x))) - x for t, h, ds, x in parts], dS

    def direction(target: Matrices, refinements: int = 0) -> tuple[Matrices, Array, Matrices, float, float]:
        dy = solve(b + drift - system.apply(target))
        dX, dS = completed(dy, target)
        for _ in range(refinements):
            # The Schur complement's condition grows like 1/μ², and what it costs shows in A(X) = b.
            left = b - system.apply(_moved(X, dX, 1.0))
            if not size(left) > point.mu * _FEASIBLE:
                break
            fix = solve(left)
            changes = system.adjoint(fix)
            dy, dS = dy + fix, _moved(dS, changes, -1.0)
            dX = [
                d + symmetric(matmul(h, matmul(a, x))) for d, h, a, x in zip(dX, H, changes, X, strict=True)
            ]
        return dX, dy, dS, _longest_step(root_X, dX), _longest_step(root_S, dS)

    dX, dy, dS, primal_step, dual_step = direction([x * 0 for x in X])
    primal_step, dual_step = min(1.0, primal_step), min(1.0, dual_step)
    reached = inner(_moved(X, dX, primal_step), _moved(S, dS, dual_step)) / system.n
    # Reducing μ by more than the step's margin to the boundary only costs centrality.
    centring = min(1.0, max(float(reached / point.mu), 0.1) ** 2)
    target = [
        h * (point.mu * centring) - matmul(h, matmul(ds, dx)) for h, ds, dx in zip(H, dS, dX, strict=True)
    ]
    dX, dy, dS, primal_step, dual_step = direction(target, _REFINEMENTS)
    fraction = _TO_BOUNDARY + 0.09 * min(1.0, primal_step, dual_step) ** 2
    primal_step, dual_step = min(1.0, fraction * primal_step), min(1.0, fraction * dual_step)
    if max(primal_step, dual_step) < COARSE:
        raise NoConvergence("the interior-point method stalled")
    return _moved(X, dX, primal_step), like(point.y + dy * dual_step, b), _moved(S, dS, dual_step)


def _moved(X: Matrices, dX: Matrices, step: float) -> Matrices:
    return [like(x + dx * step, x) for x, dx in zip(X, dX, strict=True)]


def _longest_step(roots: Matrices, direction: Matrices) -> float:
    lowest = min(least_eigenvalue(double(congruence(R, d))) for R, d in zip(roots, direction, strict=True))
    return float(-1 / lowest) if lowest < 0 else np.inf
