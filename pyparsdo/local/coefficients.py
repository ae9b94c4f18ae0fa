"""Storage for Taylor series that are filled in order by order."""

import numpy as np

from ..numerics.arithmetic import Array, matmul, transpose, zeros
from ..numerics.products import sum_of_products
from ..sdp.system import Matrices
from .linearization import Linearization, Step
from .motion import Motion

_TALL = 6


def _room(a: Array, terms: int) -> Array:
    """Tall matrices are held column by column, so that sums over the terms run along long vectors."""
    if a.ndim == 3 and a.shape[1] > _TALL * max(1, a.shape[2]):
        return transpose(zeros((terms, *transpose(a).shape), a))
    return zeros((terms, *a.shape), a)


def series_from(first: Matrices, order: int) -> Matrices:
    """Series of this order with these constant terms, and zeros for the rest."""
    result = [_room(a, order + 1) for a in first]
    for series, a in zip(result, first, strict=True):
        series[0] = a
    return result


class Coefficients:
    """Series of Y, W, y, of the packed -Aᵀ(y) as `S`, and of the basis V of T with W V = 0.

    Their constant terms are those of `first`, or else of the node.
    """

    def __init__(
        self, at: Linearization, order: int, first: Step | None = None, motion: Motion | None = None
    ) -> None:
        self.moving = motion if at.system.moves_A else None
        """The motion of the data, if A has a part in it."""
        Y, W, y = first or (at.node.Y, at.node.W, at.node.y)
        self.at, self.order, self.y = at, order, series_from([y], order)[0]
        self.Y, self.W, self.V = (series_from(side, order) for side in (Y, W, at.V))
        self.S = series_from(at.system.adjoint_packed(-y), order)

    def coefficient(self, k: int) -> Step:
        """The k-th coefficients of Y, W and y."""
        return [Y[k] for Y in self.Y], [W[k] for W in self.W], self.y[k]

    def carry(self, k: int) -> int:
        """Start the k-th coefficient of `S` with what a moving A adds. Returns how many are then begun."""
        if not self.moving:
            return k
        for S, packed in zip(self.S, self.moving.adjoint(self.y, k), strict=True):
            S[k] = -packed
        return k + 1

    def put(self, k: int, step: Step) -> None:
        """Set the k-th coefficients, apart from that of V."""
        Y, W, y = step
        self.y[k] = y
        for p, packed in enumerate(self.at.system.adjoint_packed(-y)):
            self.Y[p][k], self.W[p][k], self.S[p][k] = (
                Y[p],
                W[p],
                self.S[p][k] + packed if self.moving else packed,
            )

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


class Multiplier:
    """The series of (weight · I + Aᵀ(u)) Y, for a multiplier u of A(X) = b."""

    def __init__(self, series: Coefficients, weight: float) -> None:
        at, order = series.at, series.order
        self._at, self._weight = at, weight
        self._U = [zeros((order + 1, panel.count, panel.support), at.node.y) for panel in at.system.panels]
        self._u, self._moving = zeros((order + 1, at.system.m), at.node.y), series.moving
        self._E = series_from([Y * weight for Y in at.node.Y], order)

    def carry(self, series: Coefficients, k: int) -> None:
        """Start the k-th coefficient with what the lower orders of u contribute."""
        for U, packed in zip(self._U, self._moving.adjoint(self._u, k), strict=True) if self._moving else ():
            U[k] = packed
        begun = k + bool(self._moving)
        for panel, E, U, Y in zip(self._at.system.panels, self._E, self._U, series.Y, strict=True):
            E[k] = Y[k] * self._weight + panel.times(U[:begun], Y[k::-1][:begun])

    def excess(self, wanted: Matrices, series: Coefficients, k: int) -> Array:
        """By how much `wanted` exceeds the k-th coefficient of Yᵀ (weight · I + Aᵀ(u)) Y."""
        parts = zip(wanted, series.Y, self._E, strict=True)
        left = [a - sum_of_products(transpose(Y[: k + 1]), E[k::-1]) for a, Y, E in parts]
        return self._at.coordinates.gather(left)

    def balance(self, k: int, excess: Array) -> None:
        """Choose the k-th coefficient of u that removes the excess."""
        at, system = self._at, self._at.system
        self._u[k] = u = at.saddle(np.concatenate([at.node.y * 0, excess]))[: system.m]
        for p, packed in enumerate(system.adjoint_packed(u)):
            self._U[p][k] += packed
            self._E[p][k] += system.panels[p].times(packed[None], at.node.Y[p][None])
