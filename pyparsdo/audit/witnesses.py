"""What linear algebra on the faces of a stored solution shows about its ranks, without solving anything.

Every matrix is flat, and divided by the size of its side.
"""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .balance import Floats
from .equilibrated import Model, norm
from .readings import Ranks, Reader, Reading
from .thresholds import CLEAR, ROUNDOFF, SEPARATED, SOLVER

_ITERATIONS = 40
"""Those of the conjugate gradients, which have only the directions left that the factorization blurs."""


class Subspace:
    """The span of the face that has this projector, or with `outside` its orthogonal complement.

    Its least-squares problems are solved approximately, and the caller measures the effect.
    """

    def __init__(self, model: Model, projector: Floats, *, outside: bool = False) -> None:
        self._model, self._projector, self._outside = model, projector, outside

    def part(self, M: Floats) -> Floats:
        """The orthogonal projection of M."""
        product = self._model.layout.product
        inside = product(product(self._projector, M), self._projector)
        return M - inside if self._outside else inside

    def matrix(self, target: Floats, error: float = ROUNDOFF) -> Floats:
        """The least M in the subspace with A(M) = target."""
        return self.part(self._model.A_transposed @ self._normal(target, error))

    def multipliers(self, target: Floats, error: float = ROUNDOFF) -> Floats:
        """The least y for which the part of Aᵀy is that of the target."""
        return self._normal(self._model.A @ self.part(target), error)

    def _normal(self, side: Floats, error: float) -> Floats:
        """Solves the normal equations, damped by the root of the error."""
        model, P, shape = self._model, self._projector, (len(side),) * 2
        if not (length := norm(side)):
            return side
        identity = model.layout.identity()
        # M - P M P is the symmetric part of (I - P) M (I + P).
        X, Z = (identity - P, identity + P) if self._outside else (P, P)
        # Of a constraint that misses the subspace, rounding errors of this size remain.
        shift = CLEAR * max(error, ROUNDOFF * model.layout.orders.max())
        rough = LinearOperator(shape, model.schur.solver(X, Z, shift), dtype=float)
        normal = LinearOperator(shape, lambda y: model.A @ self.part(model.A_transposed @ y) + error * y)
        return np.asarray(
            cg(normal, side / length, rtol=SOLVER / 1e3, maxiter=_ITERATIONS, M=rough)[0] * length
        )


def survives(reader: Reader, reading: Reading, ranks: Ranks, side: int) -> bool:
    """Whether the eigenvalues that are claimed positive remain when the matrix is made feasible on its face.

    An eigenvalue that the constraints see only weakly can be far above the residual, and still be its cause.
    The correction is damped by the root of the error: a direction that is seen less than that may be truly
    free. So it is shorter than that root, and cannot remove a larger eigenvalue.
    """
    model, eps, error = reader.model.at(reading.epsilon), reading.epsilon, reading.error
    if reading.margins[side] > math.sqrt(error):
        return True
    V, layout = reader.solution(eps).V, model.layout
    size = model.sizes(eps, V)[side]
    (projector,) = layout.projectors((V.X, V.S)[side] / size, ranks[side])
    face = Subspace(model, projector)
    if side:
        S = (model.C.at(eps) - model.A_transposed @ V.y) / size
        step = Subspace(model, projector, outside=True).multipliers(S, error)
        corrected = face.part(S - model.A_transposed @ step)
    else:
        X = face.part(V.X / size)
        corrected = X + face.matrix(model.b.at(eps) / size - model.A @ X, error)
    values = layout.eigenvalues(corrected)
    # The zeros off the face lie above an eigenvalue that has turned negative, and fail in its place.
    return bool(values[layout.largest(values, ranks[side])].min(initial=1.0) > reading.margins[side] / CLEAR)


def uncertified(reader: Reader, reading: Reading, ranks: Ranks) -> str:
    """Those of X and S of which no certificate shows that every optimal one vanishes on T.

    Every optimal X lies on the face B + T. If some Aᵀy equals the projector on T there, then all of them
    have the same trace on T, which is zero. Likewise every optimal S lies on the face N + T, and has the
    trace zero on T if some D with A(D) = 0 equals that projector there. Where T = 0 both are trivial.
    """
    model, eps = reader.model.at(reading.epsilon), reading.epsilon
    if sum(map(sum, ranks)) == model.layout.rows.sum():
        return ""
    if not reading.margin > math.sqrt(reading.error):
        return "XS"
    V, layout = reader.solution(eps).V, model.layout
    size_X, size_S = model.sizes(eps, V)
    # X - S has B, T and N as its positive, zero and negative eigenspaces.
    B, B_and_T = layout.projectors(V.X / size_X - V.S / size_S, ranks[0], layout.rows - ranks[1])
    T, primal = B_and_T - B, Subspace(model, B_and_T)
    # The faces are as accurate as the solution, divided by the gap between the eigenvalues.
    tilt = reading.floor / reading.margin
    y = primal.multipliers(T)
    D = T - Subspace(model, layout.identity() - B, outside=True).matrix(model.A @ T)
    traces = (
        norm(primal.part(model.A_transposed @ y) - T) + tilt * norm(y),
        norm(model.A @ D) * max(1.0, norm(V.y) / size_S) + tilt * norm(D),
    )
    return "".join(name for name, bound in zip("XS", traces, strict=True) if not bound <= SEPARATED)
