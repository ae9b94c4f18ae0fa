"""A rough solution by Clarabel, and from it a basis of linear rows. It only suggests; nothing rests on it."""

import clarabel
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank

from ...errors import NoConvergence, Singular
from ...numerics.arithmetic import Array
from ...numerics.journal import using
from ...numerics.sparse import Factor, assembled, diagonal, entries, kernel, leading_columns
from ...sdp.conic.algebra import Cones
from ...sdp.conic.basis import Basis, jacobian
from ...sdp.conic.program import Program
from ...sdp.pencils import by_clarabel
from ...settings.conic import DAMPING, SHAKE, SOLVED

_AT_ONCE = 32
"""The rows that change sides in one round of making a basis regular."""


def _isometry(program: Program) -> sparse.csr_array:
    """The map from the rows of s to Clarabel's coordinates."""
    scales = np.sqrt(program.metric[program.n :])
    a = program.first - program.n + program.cones.corners
    scales[a], scales[a + 1], across = 0.5**0.5, -(0.5**0.5), np.full(len(a), 0.5**0.5)
    return assembled(len(scales), diagonal(scales), (a, a + 1, across), (a + 1, a, across))


def _named(equalities: int, cones: Cones) -> list[object]:
    return [
        clarabel.ZeroConeT(equalities),
        clarabel.NonnegativeConeT(cones.rows),
        *map(clarabel.SecondOrderConeT, cones.spins.tolist()),
        *map(clarabel.PSDTriangleConeT, cones.matrices.tolist()),
    ]


def _solved(
    P: Array, q: Array, A: sparse.csc_array, b: Array, cones: list[object]
) -> tuple[Array, Array, Array]:
    squares = assembled(len(P), diagonal(P))
    found = by_clarabel(q, -A, b, cones, SOLVED, P=squares, direct_solve_method="qdldl", max_threads=1)
    solution = np.array(found.x), np.array(found.s), np.array(found.z)
    statuses = clarabel.SolverStatus
    if found.status in (statuses.PrimalInfeasible, statuses.DualInfeasible):
        raise NoConvergence("the value does not seem to be finite here")
    if not all(np.isfinite(part).all() for part in solution):
        raise NoConvergence("the interior-point method does not converge")
    return solution


def _lifted(program: Program, extra: Array) -> tuple[sparse.csr_array, sparse.csc_array]:
    """Clarabel's coordinates, and its rows: each square has an unknown, and `extra` is a last column."""
    isometry, count = _isometry(program), program.p.shape[1]
    rows, columns, values = entries(isometry @ program.A)
    own, moved = np.arange(count), np.flatnonzero(extra)
    values = np.concatenate([values, -np.ones(count), (isometry @ extra)[moved] if len(moved) else []])
    rows = np.concatenate([rows, program.equalities + own, moved])
    columns = np.concatenate([columns, program.n + own, np.full(len(moved), program.n + count)])
    return isometry, sparse.csc_array(
        (values, (rows, columns)), (len(extra), program.n + count + extra.any())
    )


@using("rough solve")
def rough_solution(program: Program, epsilon: float, shake: Array | None = None) -> Array:
    """y near the centre of the optimal set, for data whose `sides` are moved by `shake`."""
    n, first = program.n, program.first
    data = -(program.sides[0] + epsilon * program.sides[1]) + (0.0 if shake is None else shake)
    isometry, A = _lifted(program, np.zeros(program.order - n))
    P = np.concatenate([np.zeros(n), program.p[0] + epsilon * program.p[1]])
    q = np.concatenate([data[:n], np.zeros(len(P) - n)])
    x, s, z = _solved(P, q, A, isometry @ data[n:], _named(first - n, program.cones))
    y = np.concatenate([x[:n], isometry.T @ (s - z) / program.metric[n:]])
    y[program.squares] = x[n:]
    return y


@using("rough solve")
def feasible_place(program: Program, lo: float, hi: float) -> float:
    """An ε between lo and hi well inside those at which the linear rows can be met."""
    A = _lifted(program, program.b[1] * program.unit)[1]
    ends = np.array([[1.0, -lo / program.unit], [-1.0, hi / program.unit]])[np.isfinite([lo, hi])]
    bounds = sparse.csc_array(np.outer(ends[:, 0], np.arange(A.shape[1]) == A.shape[1] - 1))
    cones = [*_named(program.first - program.n, program.cones), clarabel.NonnegativeConeT(len(ends))]
    nothing, b = np.zeros(A.shape[1]), np.concatenate([program.b[0], ends[:, 1]])
    return float(_solved(nothing, nothing, sparse.vstack([A, bounds], "csc"), b, cones)[0][-1] * program.unit)


def damping(program: Program, amount: float = DAMPING) -> Array:
    """What makes the Jacobian regular if it is added to its diagonal."""
    return np.where(np.arange(program.order) < program.n, amount, -amount)


@using("first basis")
def rough_basis(program: Program, epsilon: float) -> Basis:
    """A regular basis that is optimal at ε, or a few pivots from it."""
    first, random = program.first, np.random.default_rng(0)
    w = rough_solution(program, epsilon)[first:]
    signs = np.where(w > 0, 1, -1).astype(np.int8)
    if (
        program.order - structural_rank(assembled(program.order, *jacobian(program, program.rates(0, w > 0))))
        > _AT_ONCE
    ):
        # Among so many solutions, one whose rows are slightly moved is a vertex.
        moves = np.zeros((2, program.order))
        for move, side in zip(moves, (w, -w), strict=True):
            move[first:] = (
                SHAKE * random.uniform(1, 2, len(w)) * (np.median(side[side > 0]) if (side > 0).any() else 1)
            )
        w = rough_solution(program, epsilon, moves[0] + program.coupling @ moves[1])[first:]
        signs = np.where(w > 0, 1, -1).astype(np.int8)
    for _ in range(program.order):
        rates = program.rates(0, signs > 0)
        damped = Factor(assembled(program.order, *jacobian(program, rates, damping(program))))
        parts = slice(program.n), slice(program.n, None)
        null = [
            kernel(damped, part, _AT_ONCE)[:, first:] * (signs == side)
            for part, side in zip(parts, (1, -1), strict=True)
        ]
        if not any(map(len, null)):
            return Basis(program, signs)
        # The rows that are nearest to their other side go first.
        for vectors in null:
            signs[leading_columns(vectors / (np.abs(w) + SHAKE * np.abs(w).max(initial=1.0)))] *= -1
    raise Singular("no regular basis was found")
