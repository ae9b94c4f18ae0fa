"""Solves from scratch: Clarabel for small cones, and a short Schur-complement method for large ones."""

from contextlib import suppress

import clarabel
import numpy as np
from scipy import linalg, sparse

from ..numerics.effort import seconds_left, spend
from .balance import Floats
from .equilibrated import Model, Triple, norm
from .layout import Layout, joined
from .thresholds import ROUNDOFF, SOLVER

SMALL_CONE = 16
"""Clarabel factors a dense matrix with a row for each entry of a cone, so its cost grows as n⁶."""
_SMALL_WORK = 1e9
"""Clarabel looks at the time only between iterations, so one may take at most this many operations."""
_ITERATIONS = 60
_STEP = 0.95
"""The share of the way to the boundary that a step takes."""
_START = 10.0
"""The first X and S are this multiple of I, for b and C of length at most 1."""


def solve(model: Model, eps: float) -> Triple:
    """An approximate solution inside the cone. It may be poor: the caller measures its residuals."""
    size_b, size_C = model.b.size(eps), model.C.size(eps)
    m, entries = model.A.shape
    small = max(model.blocks) <= SMALL_CONE and m * m * entries <= _SMALL_WORK
    method = _clarabel if small else _path_following
    X, y, S = method(model, model.b.at(eps) / size_b, model.C.at(eps) / size_C)
    return Triple(X * size_b, y * size_C, S * size_C)


def _packing(layout: Layout) -> sparse.csr_array:
    """The isometry from a flat matrix to Clarabel's triangles."""
    places = np.arange(layout.size, dtype=float)
    lower, upper = (
        joined(stack[:, *np.tril_indices(stack.shape[1])] for stack in layout.stacks(side)).astype(int)
        for side in (places, layout.transposed(places))
    )
    rows, weights = np.tile(np.arange(len(lower)), 2), np.where(lower == upper, 0.5, np.sqrt(0.5))
    return sparse.csr_array((np.tile(weights, 2), (rows, np.append(lower, upper))), (len(lower), layout.size))


def _clarabel(model: Model, b: Floats, C: Floats) -> Triple:
    """Clarabel's primal problem is our dual: max bᵀy subject to Aᵀy + S = C."""
    pack, orders = _packing(model.layout), model.layout.orders
    cones = [clarabel.NonnegativeConeT(int((orders == 1).sum()))]
    cones += [clarabel.PSDTriangleConeT(n) for n in orders[orders > 1].tolist()]
    y, S, X = by_clarabel(-b, pack @ model.A_transposed, pack @ C, cones)
    return Triple(pack.T @ X, y, pack.T @ S)


def by_clarabel(
    q: Floats, A: sparse.sparray, b: Floats, cones: list[object]
) -> tuple[Floats, Floats, Floats]:
    """x, s and z for min q · x with A x + s = b. They are zero if Clarabel breaks down."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    # A chordal decomposition would complete X in its own way, which need not have the largest rank.
    settings.chordal_decomposition_enable = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = SOLVER
    settings.time_limit = max(0.0, seconds_left())
    P = sparse.csc_matrix((len(q), len(q)))
    try:
        found = clarabel.DefaultSolver(P, q, sparse.csc_matrix(A), b, cones, settings).solve()
    except BaseException as error:
        # A panic in Rust is not an Exception, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return np.zeros(len(q)), np.zeros(len(b)), np.zeros(len(b))
    spend()
    return np.array(found.x), np.array(found.s), np.array(found.z)


def _path_following(model: Model, b: Floats, C: Floats) -> Triple:
    """Mehrotra's predictor and corrector in the HKM direction. Returns the best iterate."""
    identity = model.layout.identity()
    V = best = Triple(_START * identity, np.zeros(len(b)), _START * identity)
    least = np.inf
    # Near a degenerate solution a factorization fails in the end, and then the iterates so far must do.
    with suppress(np.linalg.LinAlgError):
        for _ in range(_ITERATIONS):
            primal, dual = b - model.A @ V.X, C - model.A_transposed @ V.y - V.S
            error = max(norm(primal), norm(dual), float(V.X @ V.S))
            if error < least:
                best, least = V, error
            if not SOLVER < error < 1 / ROUNDOFF:
                break
            V = _step(model, V, primal, dual)
    return best


def _step(model: Model, V: Triple, primal: Floats, dual: Floats) -> Triple:
    layout, product = model.layout, model.layout.product
    whiten_X, whiten_S = (joined(map(_whitening, layout.stacks(M))) for M in (V.X, V.S))
    inverse = product(layout.transposed(whiten_S), whiten_S)
    solved = model.schur.solver(V.X, inverse)

    def sandwich(left: Floats, middle: Floats) -> Floats:
        M = product(product(left, middle), inverse)
        return (M + layout.transposed(M)) / 2

    def towards(target: Floats) -> Triple:
        dy = solved(primal - model.A @ (target - drift))
        dS = dual - model.A_transposed @ dy
        return Triple(target - sandwich(V.X, dS), dy, dS)

    def reach(W: Floats, change: Floats) -> float:
        """The length of a step, at most 1, that keeps the whitened matrix inside the cone."""
        least = layout.eigenvalues(product(product(W, change), layout.transposed(W))).min()
        return _STEP / max(_STEP, -float(least))

    def advanced(d: Triple) -> Triple:
        p, q = reach(whiten_X, d.X), reach(whiten_S, d.S)
        return Triple(V.X + p * d.X, V.y + q * d.y, V.S + q * d.S)

    drift = sandwich(V.X, dual)
    predictor = towards(-V.X)
    trial, gap = advanced(predictor), float(V.X @ V.S)
    mu = min(1.0, float(trial.X @ trial.S) / gap) ** 2 * gap / layout.rows.sum()
    return advanced(towards(mu * inverse - V.X - sandwich(predictor.X, predictor.S)))


def _whitening(stack: Floats) -> Floats:
    """For each matrix M of the stack, W with W M Wᵀ = I."""
    factors = np.linalg.cholesky(stack)
    return np.asarray(
        linalg.lapack.dtrtri(factors[0], lower=True)[0] if len(stack) == 1 else np.linalg.inv(factors)
    )
