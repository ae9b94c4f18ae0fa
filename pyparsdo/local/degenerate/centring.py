"""The Taylor series of the analytic centre, where the optimal solution is not unique.

The optimality conditions leave each coefficient free up to the kernel. The centre fixes it: there the
gradient of log det is normal to the optimal face, so it is balanced by multipliers of the equations
that define the face. Any fixed slice would instead leave the cone before the face collapses.
"""

import numpy as np

from ...numerics.arithmetic import (
    Array,
    congruence,
    definite_solver,
    inverse,
    is_wide,
    matmul,
    power,
    roundoff,
    size,
    transpose,
)
from ...numerics.journal import using
from ...numerics.products import sum_of_products
from ...sdp.system import Matrices
from ...settings.tracking import CENTRED, TRACE_WEIGHT
from ..coefficients import Coefficients, Multiplier, series_from
from ..linearization import Linearization, Step
from ..motion import Image, Motion
from .freedom import Freedom, apply, dual_on_T, flat


def _weighted(H: Matrices) -> Matrices:
    return [h - np.eye(h.shape[-1]) * TRACE_WEIGHT for h in H]


def to_centre(at: Linearization) -> Step | None:
    """The step to the analytic centre of the optimal face, unless the node is there."""
    freedom, system, coordinates = at.freedom, at.system, at.coordinates
    if freedom is None:
        return None
    # What is left of the gradient stays constant along a series. It is up to the decrement over the
    # margin, and takes over where small eigenvectors turn or the face blows up.
    tolerance = power(roundoff(at.node.y), 1 / 2) if is_wide(at.node.y) else CENTRED * min(1.0, at.margin)
    with using("centring"):
        dy = freedom.dual.to_centre(
            lambda dy: [inverse(S - A) for S, A in zip(at.S_full, system.adjoint(dy), strict=True)],
            lambda H: -system.apply(_weighted(H)),
            tolerance,
        )
        w = freedom.primal.to_centre(
            lambda w: [inverse(W + D) for W, D in zip(at.W_full, coordinates.scatter(w), strict=True)],
            lambda H: coordinates.gather(_weighted(H)),
            tolerance,
        )
    return ([Y * 0 for Y in at.node.Y], coordinates.scatter(w), dy) if size(dy, w) > 0 else None


class DualCentre:
    """Keeps A(S_full⁻¹ + Z Yᵀ) constant, with a multiplier Z of S Y = 0."""

    def __init__(self, series: Coefficients, freedom: Freedom, motion: Motion) -> None:
        at = self.at = series.at
        self.turning, self._dual, self._motion = freedom.dual.turning, freedom.dual, motion
        self._image = Image(at.system, motion, series.order)
        self.H = series_from(at.H, series.order)
        self._turned = dual_on_T(at.system, at.node, self.turning)
        self._fit = definite_solver(matmul(flat(self._turned).T, flat(self._turned)))
        self.Z = series_from(self._multiplier(at.system.apply(_weighted(at.H))), series.order)

    def _multiplier(self, gradient: Array) -> Matrices:
        at = self.at
        Z = [Y * 0 for Y in at.node.Y]
        if self.turning.size:
            amounts = -self._fit(apply(self.turning.T, gradient))
            Z = [np.tensordot(amounts, a, 1) for a in self._turned]
            pairs = zip(Z, at.node.Y, strict=True)
            gradient = gradient + at.system.apply([matmul(z, transpose(Y)) for z, Y in pairs])
        dY, dW, _ = at.solve(-gradient, [Y * 0 for Y in at.node.Y], steer=False)
        parts = zip(Z, dY, at.node.W, at.node.Y, dW, strict=True)
        return [z + matmul(a, W) * 2 + matmul(Y, b) for z, a, W, Y, b in parts]

    def correct(self, series: Coefficients, k: int) -> None:
        """Centre the k-th coefficient of y. The lower orders must be done."""
        at, system = self.at, self.at.system
        if self._image.remembers:
            H_last = [H[k - 1] for H in self.H] if k > 1 else _weighted(at.H)
            last = zip(system.panels, H_last, self.Z, series.Y, strict=True)
            self._image.keep(k - 1, [p.pack(H) + p.outer(Z[:k], Y[k - 1 :: -1]) for p, H, Z, Y in last])
        packed = []
        for p, (panel, H) in enumerate(zip(system.panels, self.H, strict=True)):
            pushed = panel.times(series.S[p][1 : k + 1], H[k - 1 :: -1]) + self._motion.pushed(p, H, k)
            H[k] = -matmul(H[0], pushed)
            packed.append(panel.outer(self.Z[p][:k], series.Y[p][k:0:-1]))
        turned = self._image(k, packed)
        dy = -self._dual.step(system.apply([H[k] for H in self.H]) + turned)
        for H, A in zip(self.H, system.adjoint(dy), strict=True):
            H[k] += congruence(H[0], A)
        gradient = system.apply([H[k] for H in self.H]) + turned
        for Z, new in zip(self.Z, self._multiplier(gradient), strict=True):
            Z[k] = new
        series.add(k, ([Y * 0 for Y in at.node.Y], [W * 0 for W in at.node.W], dy))


class PrimalCentre:
    """Keeps W_full⁻¹ - Yᵀ (weight · I + Aᵀ(u)) Y - L Vᵀ constant, with multipliers u and, if T ≠ 0, L."""

    def __init__(self, series: Coefficients, freedom: Freedom) -> None:
        at, order, self.freedom = series.at, series.order, freedom
        self.inverse = series_from(at.W_inverse, order)
        self.u = Multiplier(series, TRACE_WEIGHT)
        self.L = series_from([V * 0 for V in at.V], order)
        self._leaving = np.hstack([freedom.primal.pinned, freedom.primal.turning])
        self._on_V = freedom.primal_on_T(self._leaving)
        self._fit = definite_solver(matmul(flat(self._on_V).T, flat(self._on_V)))
        self._balance(series, 0)

    def _gradient(self, series: Coefficients, k: int) -> Array:
        parts = zip(self.inverse, self.L, series.V, strict=True)
        wanted = [H[k] - sum_of_products(L[: k + 1], transpose(V[k::-1])) for H, L, V in parts]
        return self.u.excess(wanted, series, k)

    def _balance(self, series: Coefficients, k: int) -> None:
        gradient = self._gradient(series, k)
        if self._leaving.size:
            amounts = self._fit(apply(self._leaving.T, gradient))
            for L, on_V in zip(self.L, self._on_V, strict=True):
                L[k] += np.tensordot(amounts, on_V, 1)
            gradient = self._gradient(series, k)
        self.u.balance(k, gradient)

    def correct(self, series: Coefficients, k: int) -> None:
        """Centre the k-th coefficient of W. The lower orders must be done."""
        at = series.at
        for H, W in zip(self.inverse, series.W, strict=True):
            H[k] = -matmul(H[0], sum_of_products(W[1 : k + 1], H[k - 1 :: -1]))
        self.u.carry(series, k)
        dW = at.coordinates.scatter(self.freedom.primal.step(self._gradient(series, k)))
        for H, D in zip(self.inverse, dW, strict=True):
            H[k] -= congruence(H[0], D)
        series.add(k, ([Y * 0 for Y in at.node.Y], dW, at.node.y * 0))
        self._balance(series, k)
