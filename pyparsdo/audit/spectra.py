"""What matters of the eigenvalues of a large matrix whose claimed rank is low, or nearly full."""

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from ..numerics.effort import timed
from .balance import Floats
from .equilibrated import norm
from .layout import Layout, eigenvalues, joined
from .thresholds import CLEAR, DIP, RESIDUAL, ROUNDOFF, SEPARATED

_FEW, _SPARE = 1 / 4, 4
"""The share of the order up to which a subspace is small, and the random vectors beyond its dimension."""
_LOW_PAYS, _FULL_PAYS = 64, 300
"""The orders from which each of the two beats computing all eigenvalues."""
_SHIFT = RESIDUAL / CLEAR**2


def by_rank(layout: Layout, M: Floats, ranks: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The eigenvalues that are claimed to be zero, and the others. Only their extremes are meant."""
    found = []
    for stack, own in zip(layout.stacks(M), layout.cone_ranks(ranks), strict=True):
        if stack.shape[1] < _LOW_PAYS:
            found.append(eigenvalues(stack))
            continue
        for cone, rank in timed(zip(stack, own.tolist(), strict=True)):
            found.append(np.linalg.eigvalsh(cone) if (values := stand_in(cone, rank)) is None else values)
    marks = layout.largest(values := joined(found), ranks)
    return values[~marks], values[marks]


def stand_in(M: Floats, rank: int) -> Floats | None:
    """Values with the least of M, and with its two on either side of the rank. M has a norm of at most 1.

    None if that is no quicker than all eigenvalues, or if M is not clearly semidefinite of that rank.
    """
    n = len(M)
    if n >= _LOW_PAYS and rank <= _FEW * n:
        return _low_rank(M, rank)
    return _high_rank(M, n - rank) if n >= _FULL_PAYS and n - rank <= _FEW * n else None


def _random(n: int, count: int) -> Floats:
    return np.random.default_rng(0).normal(size=(n, count))


def _low_rank(M: Floats, rank: int) -> Floats | None:
    """M is its compression to a sample of its range, plus a rest whose norm bounds the other eigenvalues."""
    Q = np.linalg.qr(M @ _random(len(M), rank + _SPARE))[0]
    small = Q.T @ M @ Q
    if not (rest := norm(M - Q @ small @ Q.T)) <= CLEAR * ROUNDOFF:
        return None
    return np.concatenate([np.full(len(M) - len(small), -rest), np.linalg.eigvalsh(small)])


def _high_rank(M: Floats, nullity: int) -> Floats | None:
    """Inverse iteration finds the null space, and Lanczos's method the least eigenvalue beside it."""
    n = len(M)
    root, failed = lapack.dpotrf((M + _SHIFT * np.eye(n)).T, lower=1, overwrite_a=1)
    if failed:
        return None
    start, Q = np.split(_random(n, nullity + 1), [1], axis=1)
    for _ in range(3 if nullity else 0):
        Q = np.linalg.qr(lapack.dpotrs(root, Q, lower=1)[0])[0]

    def beside(v: Floats) -> Floats:
        v = blas.dtrsv(root, blas.dtrsv(root, v - Q @ (v @ Q), lower=1), lower=1, trans=1)
        return np.asarray(v - Q @ (v @ Q))

    try:
        inverse = LinearOperator(M.shape, beside, dtype=float)
        (largest,) = eigsh(
            inverse, 1, v0=start[:, 0], tol=DIP / CLEAR**3, maxiter=n, return_eigenvectors=False
        )
    except ArpackError:
        return None
    if not _SHIFT * largest < SEPARATED:
        return None
    return np.append(np.linalg.eigvalsh(Q.T @ M @ Q), np.full(n - nullity, 1 / largest - _SHIFT))
