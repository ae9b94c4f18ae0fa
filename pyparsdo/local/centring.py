"""The Taylor series of the analytic centre, where the optimal solution is not unique.

The optimality conditions leave each coefficient free up to the kernel. The centre fixes it: there the
gradient of log det is normal to the optimal face, so it is balanced by multipliers of the equations
that define the face. Any fixed slice would instead leave the cone before the face collapses.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..arithmetic import Array, congruence, definite_solver, matmul, transpose, zeros
from ..panels import sum_of_products
from ..system import Matrices
from .freedom import TRACE_WEIGHT, Freedom, apply, flat

if TYPE_CHECKING:
    from .series import Series


def _series_from(first: Matrices, order: int) -> Matrices:
    result = [zeros((order + 1, *a.shape), a) for a in first]
    for series, a in zip(result, first, strict=True):
        series[0] = a
    return result


class DualCentre:
    """Keeps A(S_full⁻¹ + Z Yᵀ) constant, with a multiplier Z of S Y = 0."""

    def __init__(self, series: "Series", freedom: Freedom) -> None:
        at = series.at
        self.series, self.freedom = series, freedom
        self.H = _series_from(at.H, series.order)
        gradient = at.system.apply([H - np.eye(H.shape[-1]) * TRACE_WEIGHT for H in at.H])
        self.Z = _series_from(self._multiplier(gradient), series.order)

    def _multiplier(self, gradient: Array) -> Matrices:
        at = self.series.at
        dY, dW, _ = at.solve(-gradient, [Y * 0 for Y in at.node.Y], steer=False)
        parts = zip(dY, at.node.W, at.node.Y, dW, strict=True)
        return [matmul(a, W) * 2 + matmul(Y, b) for a, W, Y, b in parts]

    def correction(self, k: int) -> Array:
        """The change of y's k-th coefficient that centres it. The lower orders must be done."""
        series, at, system = self.series, self.series.at, self.series.at.system
        packed = []
        for p, (panel, H) in enumerate(zip(system.panels, self.H, strict=True)):
            pushed = panel.times(series.S[p][1 : k + 1], H[k - 1 :: -1]) + matmul(series.C_bar[p], H[k - 1])
            H[k] = -matmul(H[0], pushed)
            packed.append(panel.outer(self.Z[p][:k], series.Y[p][k:0:-1]))
        turned = system.apply_packed(packed)
        dy = -self.freedom.dual_step(system.apply([H[k] for H in self.H]) + turned)
        for H, A in zip(self.H, system.adjoint(dy), strict=True):
            H[k] += congruence(H[0], A)
        for Z, new in zip(
            self.Z, self._multiplier(system.apply([H[k] for H in self.H]) + turned), strict=True
        ):
            Z[k] = new
        return dy


class PrimalCentre:
    """Keeps W_full⁻¹ - Yᵀ (weight · I + Aᵀ(u)) Y - L Vᵀ constant, with multipliers u and, if T ≠ 0, L."""

    def __init__(self, series: "Series", freedom: Freedom) -> None:
        at, order = series.at, series.order
        self.series, self.freedom = series, freedom
        self.inverse = _series_from(at.W_inverse, order)
        self.U = [zeros((order + 1, panel.count, panel.support), at.node.y) for panel in at.system.panels]
        self.E = _series_from([Y * TRACE_WEIGHT for Y in at.node.Y], order)
        self.L = _series_from([V * 0 for V in at.V], order)
        self._leaving = np.hstack([freedom.pinned, freedom.turning])
        self._on_V = [
            matmul(D, V) for D, V in zip(at.coordinates.scatter(self._leaving.T), at.V, strict=True)
        ]
        self._fit = definite_solver(matmul(flat(self._on_V).T, flat(self._on_V)))
        self._balance(0)

    def _gradient(self, k: int) -> Array:
        series = self.series
        return series.at.coordinates.gather(
            [
                inverse[k]
                - sum_of_products(transpose(Y[: k + 1]), E[k::-1])
                - sum_of_products(L[: k + 1], transpose(V[k::-1]))
                for inverse, Y, E, L, V in zip(self.inverse, series.Y, self.E, self.L, series.V, strict=True)
            ]
        )

    def _balance(self, k: int) -> None:
        at, gradient = self.series.at, self._gradient(k)
        if self._leaving.size:
            amounts = self._fit(apply(self._leaving.T, gradient))
            for L, on_V in zip(self.L, self._on_V, strict=True):
                L[k] += np.tensordot(amounts, on_V, 1)
            gradient = self._gradient(k)
        u = at.saddle(np.concatenate([at.node.y * 0, gradient]))[: at.system.m]
        parts = zip(at.system.panels, self.U, self.E, at.node.Y, at.system.adjoint_packed(u), strict=True)
        for panel, U, E, Y, packed in parts:
            U[k] = packed
            E[k] += panel.times(packed[None], Y[None])

    def correction(self, k: int) -> Matrices:
        """The change of W's k-th coefficient that centres it. The lower orders must be done."""
        series, at = self.series, self.series.at
        for p, (panel, inverse, Y) in enumerate(zip(at.system.panels, self.inverse, series.Y, strict=True)):
            inverse[k] = -matmul(inverse[0], sum_of_products(series.W[p][1 : k + 1], inverse[k - 1 :: -1]))
            self.E[p][k] = Y[k] * TRACE_WEIGHT + panel.times(self.U[p][:k], Y[k:0:-1])
        dW = at.coordinates.scatter(self.freedom.primal_step(self._gradient(k)))
        for inverse, D in zip(self.inverse, dW, strict=True):
            inverse[k] -= congruence(inverse[0], D)
        self._balance(k)
        return dW
