"""The Taylor series of the analytic centre, where the optimal solution is not unique.

The optimality conditions leave each coefficient free up to the kernel. The centre fixes it: there the
gradient of log det is normal to the optimal face, so it is balanced by multipliers of the equations
that define the face. Any fixed slice would instead leave the cone before the face collapses.
"""

from typing import TYPE_CHECKING

import numpy as np

from ...numerics.arithmetic import Array, congruence, definite_solver, matmul, transpose, zeros
from ...numerics.products import sum_of_products
from ...sdp.system import Matrices
from ..coefficients import series_from
from .freedom import TRACE_WEIGHT, Freedom, apply, flat

if TYPE_CHECKING:
    from ..series import Series


class DualCentre:
    """Keeps A(S_full⁻¹ + Z Yᵀ) constant, with a multiplier Z of S Y = 0."""

    def __init__(self, series: "Series", freedom: Freedom) -> None:
        at = series.at
        self.at, self.freedom = at, freedom
        self.H = series_from(at.H, series.order)
        gradient = at.system.apply([H - np.eye(H.shape[-1]) * TRACE_WEIGHT for H in at.H])
        self._turned = freedom.dual_on_T(freedom.dual.turning)
        self._fit = definite_solver(matmul(flat(self._turned).T, flat(self._turned)))
        self.Z = series_from(self._multiplier(gradient), series.order)

    def _multiplier(self, gradient: Array) -> Matrices:
        at = self.at
        Z = [Y * 0 for Y in at.node.Y]
        if self.freedom.dual.turning.size:
            amounts = -self._fit(apply(self.freedom.dual.turning.T, gradient))
            Z = [np.tensordot(amounts, a, 1) for a in self._turned]
            gradient = gradient + at.system.apply(
                [matmul(z, transpose(Y)) for z, Y in zip(Z, at.node.Y, strict=True)]
            )
        dY, dW, _ = at.solve(-gradient, [Y * 0 for Y in at.node.Y], steer=False)
        parts = zip(Z, dY, at.node.W, at.node.Y, dW, strict=True)
        return [z + matmul(a, W) * 2 + matmul(Y, b) for z, a, W, Y, b in parts]

    def correct(self, series: "Series", k: int) -> None:
        """Centre the k-th coefficient of y. The lower orders must be done."""
        at, system = self.at, self.at.system
        packed = []
        for p, (panel, H) in enumerate(zip(system.panels, self.H, strict=True)):
            pushed = panel.times(series.S[p][1 : k + 1], H[k - 1 :: -1]) + matmul(series.C_bar[p], H[k - 1])
            H[k] = -matmul(H[0], pushed)
            packed.append(panel.outer(self.Z[p][:k], series.Y[p][k:0:-1]))
        turned = system.apply_packed(packed)
        dy = -self.freedom.dual.step(system.apply([H[k] for H in self.H]) + turned)
        for H, A in zip(self.H, system.adjoint(dy), strict=True):
            H[k] += congruence(H[0], A)
        for Z, new in zip(
            self.Z, self._multiplier(system.apply([H[k] for H in self.H]) + turned), strict=True
        ):
            Z[k] = new
        series.add(k, ([Y * 0 for Y in at.node.Y], [W * 0 for W in at.node.W], dy))


class PrimalCentre:
    """Keeps W_full⁻¹ - Yᵀ (weight · I + Aᵀ(u)) Y - L Vᵀ constant, with multipliers u and, if T ≠ 0, L."""

    def __init__(self, series: "Series", freedom: Freedom) -> None:
        at, order = series.at, series.order
        self.at, self.freedom = at, freedom
        self.inverse = series_from(at.W_inverse, order)
        self.U = [zeros((order + 1, panel.count, panel.support), at.node.y) for panel in at.system.panels]
        self.E = series_from([Y * TRACE_WEIGHT for Y in at.node.Y], order)
        self.L = series_from([V * 0 for V in at.V], order)
        self._leaving = np.hstack([freedom.primal.pinned, freedom.primal.turning])
        self._on_V = freedom.primal_on_T(self._leaving)
        self._fit = definite_solver(matmul(flat(self._on_V).T, flat(self._on_V)))
        self._balance(series, 0)

    def _gradient(self, series: "Series", k: int) -> Array:
        return series.at.coordinates.gather(
            [
                inverse[k]
                - sum_of_products(transpose(Y[: k + 1]), E[k::-1])
                - sum_of_products(L[: k + 1], transpose(V[k::-1]))
                for inverse, Y, E, L, V in zip(self.inverse, series.Y, self.E, self.L, series.V, strict=True)
            ]
        )

    def _balance(self, series: "Series", k: int) -> None:
        at, gradient = self.at, self._gradient(series, k)
        if self._leaving.size:
            amounts = self._fit(apply(self._leaving.T, gradient))
            for L, on_V in zip(self.L, self._on_V, strict=True):
                L[k] += np.tensordot(amounts, on_V, 1)
            gradient = self._gradient(series, k)
        u = at.saddle(np.concatenate([at.node.y * 0, gradient]))[: at.system.m]
        parts = zip(at.system.panels, self.U, self.E, at.node.Y, at.system.adjoint_packed(u), strict=True)
        for panel, U, E, Y, packed in parts:
            U[k] = packed
            E[k] += panel.times(packed[None], Y[None])

    def correct(self, series: "Series", k: int) -> None:
        """Centre the k-th coefficient of W. The lower orders must be done."""
        at = self.at
        for p, (panel, inverse, Y) in enumerate(zip(at.system.panels, self.inverse, series.Y, strict=True)):
            inverse[k] = -matmul(inverse[0], sum_of_products(series.W[p][1 : k + 1], inverse[k - 1 :: -1]))
            self.E[p][k] = Y[k] * TRACE_WEIGHT + panel.times(self.U[p][:k], Y[k:0:-1])
        dW = at.coordinates.scatter(self.freedom.primal.step(self._gradient(series, k)))
        for inverse, D in zip(self.inverse, dW, strict=True):
            inverse[k] -= congruence(inverse[0], D)
        series.add(k, ([Y * 0 for Y in at.node.Y], dW, at.node.y * 0))
        self._balance(series, k)
