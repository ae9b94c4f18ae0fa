"""Many solutions of a standard form as combinations of a few.

Unless presolve's faces enlarge it, the given X is an affine function of ε and the reduced X, and likewise y.
So a combination that holds for the reduced solutions, which are polynomials, holds for the given ones.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular

from ..numerics.arithmetic import Array, transpose
from ..presolve.lift.completion import DualFace, PrimalFace
from ..settings import ACCURATE
from .path import Path

_ENTRIES = 4_000_000
"""The most numbers that are worth a factorization."""


def combinations(path: Path, at: Array, *, dual: bool) -> tuple[Array, Array] | None:
    """Some of these ε, and a row of weights on them for each, that hold for y if `dual` and else for X.

    Each ε must lie inside a resolved interval of affine data. None if the weights would not hold.
    """
    if any(isinstance(stage, PrimalFace if dual else DualFace) for stage in path.lift.reduction):
        return None
    index = path._table.locate(at, 1)
    first = path.segments[index[0]].piece
    assert first is not None
    size = first.y.shape[1] if dual else sum(Y.shape[1] * Y.shape[2] ** 2 for Y in first.Y)
    if size * len(at) > _ENTRIES:
        return None
    with np.errstate(all="ignore"):
        reduced = _reduced(path, at, index, size, dual)
        table = np.column_stack([np.ones(len(at)), at / (np.abs(at).max() or 1.0), reduced])
    if not np.isfinite(table).all():
        return None
    sizes = np.abs(table).max(1)
    R, order = qr(table.T / sizes, mode="r", pivoting=True)
    count = int((np.abs(np.diag(R)) > ACCURATE).sum())
    weights = np.empty((len(at), count))
    weights[order] = solve_triangular(R[:count, :count], R[:count]).T
    return at[order[:count]], weights * sizes[:, None] / sizes[order[:count]]


def _reduced(path: Path, at: Array, index: Array, size: int, dual: bool) -> Array:
    """The reduced y, or all entries of the reduced X, at each ε, in the units of the first frame."""
    (t, s), found = path._table.variables(index, at), np.empty((len(at), size))
    for k in np.unique(index):
        own, segment = index == k, path.segments[k]
        piece, frame, x = segment.piece, path.frames[segment.frame], s[own, None]
        assert piece is not None
        if dual:
            found[own] = _values(piece.y, x) / x**piece.pole_y
        else:
            pairs = ((_values(Y, x), _values(W, x)) for Y, W in zip(piece.Y, piece.W, strict=True))
            found[own] = np.hstack([(Y @ W @ transpose(Y)).reshape(len(x), -1) for Y, W in pairs])
            found[own] /= x**piece.pole_W
        if frame.moves_b != dual:
            found[own] *= frame.size / path.frames[0].size / (np.abs(t[own, None]) if frame.tail else 1)
    return found


def _values(coefficients: Array, column: Array) -> Array:
    return np.tensordot(column ** np.arange(len(coefficients)), coefficients, 1)
