"""What linear algebra on the faces of a stored solution shows about its ranks, without solving anything.

Every matrix is flat, and divided by the size of its side.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ..numerics.effort import spend, timed
from .balance import Floats
from .equilibrated import Model, norm
from .readings import Ranks, Reader, Reading, null_space, product, spectrum
from .thresholds import CLEAR, SEPARATED, SOLVER

Map = Callable[[Floats], Floats]

_SWEEPS = 10
"""In exact arithmetic LSQR ends within one iteration for each constraint; rounding delays it."""


class Face:
    """The matrices whose range is orthogonal to the claimed null space of the matrix M."""

    def __init__(self, reader: Reader, M: Floats, ranks: tuple[int, ...]) -> None:
        self._split = reader.model.split
        nulls = map(null_space, timed(self._split(M)), ranks)
        self._blocks = [1 - Q if Q.ndim == 1 else np.eye(len(Q)) - Q @ Q.T for Q in nulls]
        self.projector = np.concatenate([P.ravel() for P in self._blocks])

    def inside(self, M: Floats) -> Floats:
        """The orthogonal projection of M on the span of the face."""
        pairs = zip(self._blocks, self._split(M), strict=True)
        return np.concatenate([product(product(P, block), P).ravel() for P, block in pairs])

    def outside(self, M: Floats) -> Floats:
        return M - self.inside(M)


def survives(reader: Reader, reading: Reading, ranks: Ranks, side: int) -> bool:
    """Whether the eigenvalues that are claimed positive remain when the matrix is made feasible on its face.

    An eigenvalue that the constraints see only weakly can be far above the residual, and still be its cause.
    The correction is damped by the root of the error: a direction that is seen less than that may be truly
    free. So it is shorter than that root, and cannot remove a larger eigenvalue.
    """
    model, eps, damping = reader.model.at(reading.epsilon), reading.epsilon, math.sqrt(reading.error)
    if reading.margins[side] > damping:
        return True
    V = reader.solution(eps).V
    size = model.sizes(eps, V)[side]
    face = Face(reader, (V.X, V.S)[side] / size, ranks[side])
    if side:
        S = (model.C.at(eps) - model.A_transposed @ V.y) / size
        step = _multipliers(model, face.outside, face.outside(S), damping)
        corrected = face.inside(S - model.A_transposed @ step)
    else:
        X = face.inside(V.X / size)
        corrected = X + _matrix(model, face.inside, model.b.at(eps) / size - model.A @ X, damping)
    pairs = zip(model.split(corrected), ranks[side], strict=True)
    # The zeros off the face lie above an eigenvalue that has turned negative, and fail in its place.
    least = min((spectrum(block)[-rank] for block, rank in pairs if rank), default=1.0)
    return bool(least > reading.margins[side] / CLEAR)


def is_maximal(reader: Reader, reading: Reading, ranks: Ranks) -> bool:
    """Whether a certificate shows that every optimal X and S vanishes on T. If not, nothing is known.

    Every optimal X lies on the face B + T. If some Aᵀy equals the projector on T there, then all of them
    have the same trace on T, which is zero. Likewise every optimal S lies on the face N + T, and has the
    trace zero on T if some D with A(D) = 0 equals that projector there. Where T = 0 both are trivial.
    """
    model, eps = reader.model.at(reading.epsilon), reading.epsilon
    if not reading.margin > math.sqrt(reading.error):
        return False
    if sum(map(sum, ranks)) == sum(map(abs, model.blocks)):
        return True
    V = reader.solution(eps).V
    (size_X, size_S), (rank_X, rank_S), orders = model.sizes(eps, V), ranks, np.abs(model.blocks)
    # X - S has B, T and N as its positive, zero and negative eigenspaces.
    difference = V.X / size_X - V.S / size_S
    primal = Face(reader, difference, tuple(orders - rank_S))
    dual = Face(reader, -difference, tuple(orders - rank_X))
    T = primal.inside(dual.projector)
    # The faces are as accurate as the solution, divided by the gap between the eigenvalues.
    tilt = reading.floor / reading.margin
    y = _multipliers(model, primal.inside, T)
    if not norm(primal.inside(model.A_transposed @ y) - T) + tilt * norm(y) <= SEPARATED:
        return False
    D = T - _matrix(model, dual.outside, model.A @ T)
    return norm(model.A @ D) * max(1.0, norm(V.y) / size_S) + tilt * norm(D) <= SEPARATED


def _operator(model: Model, project: Map) -> LinearOperator:
    """The constraints on the range of an orthogonal projection."""

    def apply(M: Floats) -> Floats:
        spend()
        return np.asarray(model.A @ project(M))

    return LinearOperator(model.A.shape, apply, lambda y: project(model.A_transposed @ y), dtype=float)


def _matrix(model: Model, project: Map, target: Floats, damping: float = 0.0) -> Floats:
    """The least M in the range of the projection with A(M) = target."""
    return _least_squares(_operator(model, project), target, damping)


def _multipliers(model: Model, project: Map, target: Floats, damping: float = 0.0) -> Floats:
    """The least y for which the projection of Aᵀy is the target."""
    return _least_squares(_operator(model, project).T, target, damping)


def _least_squares(operator: LinearOperator, target: Floats, damping: float) -> Floats:
    """An approximate solution, whose effect the caller measures."""
    if not (length := norm(target)):
        return np.zeros(operator.shape[1])
    limit = _SWEEPS * min(operator.shape)
    found = lsqr(operator, target / length, damp=damping, atol=SOLVER, btol=SOLVER, iter_lim=limit)[0]
    return np.asarray(found * length)
