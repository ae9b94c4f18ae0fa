"""Storage for Taylor series that are filled in order by order."""

from ..numerics.arithmetic import Array, matmul, zeros
from ..sdp.system import Matrices
from .linearization import Linearization, Step


def series_from(first: Matrices, order: int) -> Matrices:
    """Series of this order with these constant terms, and zeros for the rest."""
    result = [zeros((order + 1, *a.shape), a) for a in first]
    for series, a in zip(result, first, strict=True):
        series[0] = a
    return result


class Coefficients:
    """Series of Y, W, y, of the packed -Aᵀ(y) as `S`, and of the basis V of T with W V = 0."""

    def __init__(self, at: Linearization, order: int, first: Step) -> None:
        self.at = at
        self.Y, self.W, self.V = (series_from(side, order) for side in (first[0], first[1], at.V))
        self.y: Array = series_from([first[2]], order)[0]
        self.S = series_from(at.system.adjoint_packed(-first[2]), order)

    def coefficient(self, k: int) -> Step:
        """The k-th coefficients of Y, W and y."""
        return [Y[k] for Y in self.Y], [W[k] for W in self.W], self.y[k]

    def put(self, k: int, step: Step) -> None:
        """Set the k-th coefficients, apart from that of V."""
        Y, W, y = step
        self.y[k] = y
        for p, packed in enumerate(self.at.system.adjoint_packed(-y)):
            self.Y[p][k], self.W[p][k], self.S[p][k] = Y[p], W[p], packed

    def add(self, k: int, step: Step) -> None:
        """Add a direction of the kernel to the k-th coefficients."""
        Y, W, y = step
        self.y[k] += y
        for p, packed in enumerate(self.at.system.adjoint_packed(-y)):
            self.Y[p][k] += Y[p]
            self.W[p][k] += W[p]
            self.S[p][k] += packed
            if self.V[p].size:
                self.V[p][k] -= matmul(self.at.W_inverse[p], matmul(W[p], self.V[p][0]))
