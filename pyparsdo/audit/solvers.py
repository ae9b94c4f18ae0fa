"""Solves from scratch: Clarabel for small cones, and a short Schur-complement method for large ones."""

from collections.abc import Iterator
from contextlib import suppress

import clarabel
import numpy as np
from scipy import linalg, sparse

from ..numerics.effort import seconds_left, spend, timed
from .balance import Floats, Indices
from .equilibrated import Model, Triple, norm
from .readings import product
from .thresholds import CLEAR, ROUNDOFF, SOLVER

SMALL_CONE = 16
"""Clarabel factors a dense matrix with a row for each entry of a cone, so its cost grows as n⁶."""
_SMALL_WORK = 1e9
"""Clarabel looks at the time only between iterations, so one may take at most this many operations."""
_SLICE = 256
"""The number of rows of the Schur matrix that are formed or factored between two looks at the time."""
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


def _packing(n: int) -> sparse.csr_array:
    """The isometry from a flat block to Clarabel's triangle."""
    if n < 0:
        return sparse.csr_array(sparse.eye_array(-n))
    i, j = np.tril_indices(n)
    rows, weights = np.arange(len(i)), np.where(i == j, 0.5, np.sqrt(0.5))
    places = np.tile(rows, 2), np.concatenate([i * n + j, j * n + i])
    return sparse.csr_array((np.tile(weights, 2), places), shape=(len(i), n * n))


def _clarabel(model: Model, b: Floats, C: Floats) -> Triple:
    """Clarabel's primal problem is our dual: max bᵀy subject to Aᵀy + S = C."""
    pack = sparse.block_diag([_packing(n) for n in model.blocks], format="csr")
    cones = [clarabel.PSDTriangleConeT(n) if n > 0 else clarabel.NonnegativeConeT(-n) for n in model.blocks]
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


def _flat(blocks: Iterator[Floats]) -> Floats:
    return np.concatenate([((block + block.T) / 2).ravel() for block in blocks])


def _path_following(model: Model, b: Floats, C: Floats) -> Triple:
    """Mehrotra's predictor and corrector in the HKM direction. Returns the best iterate."""
    identity = _flat(np.eye(n) if n > 0 else np.ones(-n) for n in model.blocks)
    V = best = Triple(_START * identity, np.zeros(len(b)), _START * identity)
    schur, least = _Schur(model), np.inf
    # Near a degenerate solution a factorization fails in the end, and then the iterates so far must do.
    with suppress(np.linalg.LinAlgError):
        for _ in range(_ITERATIONS):
            primal, dual = b - model.A @ V.X, C - model.A_transposed @ V.y - V.S
            error = max(norm(primal), norm(dual), float(V.X @ V.S))
            if error < least:
                best, least = V, error
            if not SOLVER < error < 1 / ROUNDOFF:
                break
            V = _step(model, schur, V, primal, dual)
    return best


def _step(model: Model, schur: "_Schur", V: Triple, primal: Floats, dual: Floats) -> Triple:
    X, S = model.split(V.X), model.split(V.S)
    whiten_X, whiten_S = list(map(_whitening, timed(X))), list(map(_whitening, timed(S)))
    inverse = [product(W.T, W) for W in timed(whiten_S)]
    factor = _cholesky(schur.matrix(X, inverse)).T, False

    def sandwich(left: Floats, middle: Floats) -> Floats:
        return _flat(map(product, map(product, model.split(left), model.split(middle)), timed(inverse)))

    def towards(target: Floats) -> Triple:
        dy = linalg.cho_solve(factor, primal - model.A @ (target - sandwich(V.X, dual)), check_finite=False)
        dS = dual - model.A_transposed @ dy
        return Triple(target - sandwich(V.X, dS), dy, dS)

    def advanced(d: Triple) -> Triple:
        p, q = (min(map(_reach, timed(W), model.split(dM))) for W, dM in ((whiten_X, d.X), (whiten_S, d.S)))
        return Triple(V.X + p * d.X, V.y + q * d.y, V.S + q * d.S)

    predictor = towards(-V.X)
    trial, gap = advanced(predictor), float(V.X @ V.S)
    mu = min(1.0, float(trial.X @ trial.S) / gap) ** 2 * gap / sum(map(abs, model.blocks))
    return advanced(towards(mu * _flat(iter(inverse)) - V.X - sandwich(predictor.X, predictor.S)))


def _cholesky(M: Floats) -> Floats:
    """Overwrites the lower triangle of M with its Cholesky factor, a slice of columns at a time."""
    for lo in timed(range(0, len(M), _SLICE)):
        hi = lo + _SLICE
        M[lo:, lo:hi] -= M[lo:, :lo] @ M[lo:hi, :lo].T
        M[lo:hi, lo:hi] = corner = np.linalg.cholesky(M[lo:hi, lo:hi])
        if hi < len(M):
            M[hi:, lo:hi] = linalg.solve_triangular(corner, M[hi:, lo:hi].T, lower=True, check_finite=False).T
    return M


def _whitening(block: Floats) -> Floats:
    """W with W block Wᵀ = I."""
    if block.ndim == 1:
        return 1 / np.sqrt(block)
    return np.asarray(linalg.lapack.dtrtri(np.linalg.cholesky(block), lower=True)[0])


def _reach(W: Floats, change: Floats) -> float:
    """The length of a step, at most 1, that keeps the whitened block inside the cone."""
    relative = product(product(W, change), W.T)
    least = relative.min() if W.ndim == 1 else np.linalg.eigvalsh(relative)[0]
    return _STEP / max(_STEP, -float(least))


class _Schur:
    """The matrix <A_i, X A_j S⁻¹>, from only the rows of each A_j that are not zero."""

    def __init__(self, model: Model) -> None:
        self.m = model.A.shape[0]
        spans = model.split(np.arange(model.A.shape[1], dtype=float))
        self.columns = [model.A[:, int(span.flat[0]) : int(span.flat[-1]) + 1] for span in spans]
        self.supports = [list(_supports(A, n)) for A, n in zip(self.columns, model.blocks, strict=True)]

    def matrix(self, X: list[Floats], inverse: list[Floats]) -> Floats:
        M = np.zeros((self.m, self.m))
        for A, supports, x, z in zip(self.columns, self.supports, X, inverse, strict=True):
            for lo in timed(range(0, self.m, _SLICE) if x.ndim == 1 else ()):
                M[:, lo : lo + _SLICE] += A @ (A[lo : lo + _SLICE].toarray() * (x * z)).T
            for j, rows, part in timed(supports):
                M[j] += A @ np.dot(x[:, rows] @ part, z[rows]).ravel()
        # Dependent constraints make the matrix singular.
        M[np.diag_indices(self.m)] += CLEAR * ROUNDOFF * self.m * np.where(M.diagonal() > 0, M.diagonal(), 1)
        return M


def _supports(A: sparse.csr_array, n: int) -> Iterator[tuple[int, Indices, Floats]]:
    """Each constraint that touches a semidefinite block, the rows that it touches, and its entries there."""
    for j in timed(np.flatnonzero(np.diff(A.indptr)).tolist() if n > 0 else ()):
        stored = slice(A.indptr[j], A.indptr[j + 1])
        rows, local = np.unique(np.concatenate(np.divmod(A.indices[stored], n)), return_inverse=True)
        part = np.zeros((len(rows), len(rows)))
        part[tuple(local.reshape(2, -1))] = A.data[stored]
        yield j, rows, part
