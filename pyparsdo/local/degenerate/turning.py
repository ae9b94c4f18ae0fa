"""Fixing the directions of the kernel that turn T, where strict complementarity fails throughout.

Such a direction keeps the equations to first order and leaves the cone at second order, so the solution
is a double root in it. The deflation is a certificate that X, or S, cannot grow on T: a linear equation
that can be solved only at the root, and whose defect is linear in the distance from it. Each class
has the `newton_step` towards the root, and keeps a series on it.
"""

import numpy as np

from ...numerics.arithmetic import Array, like, matmul, solver, transpose
from ...numerics.products import sum_of_products
from ...sdp.system import Matrices
from ..coefficients import Coefficients, Multiplier, series_from
from ..linearization import Step
from ..motion import Image
from .freedom import Freedom, apply, dual_on_T, flat


class PrimalTurn:
    """Keeps V c Vᵀ = Yᵀ Aᵀ(u) Y solvable for the certificate (c, u)."""

    def __init__(self, series: Coefficients, freedom: Freedom) -> None:
        at = self.at = series.at
        self.freedom, self.turning = freedom, freedom.primal.turning
        identity = np.concatenate([matmul(transpose(V), V).ravel() for V in at.V])
        on_pinned = apply(freedom.within_T(freedom.primal.pinned).T, identity)
        c = self._on_T(identity - apply(freedom.pin.T, on_pinned))
        self.c, self.Vc = series_from(c, series.order), series_from(at.V, series.order)
        self.u = Multiplier(series, 0)
        turned = freedom.primal_on_T(self.turning)
        weighted = [matmul(matmul(H, a), b) for H, a, b in zip(at.W_inverse, turned, c, strict=True)]
        self._solve = solver(matmul(flat(turned).T, flat(weighted)) * 2)
        self.newton_step = self._step(defect := self._defect(series, 0))
        self.u.balance(0, defect)

    def _on_T(self, entries: Array) -> Matrices:
        shapes = [(len(V), V.shape[2], V.shape[2]) for V in self.at.V]
        parts = np.split(entries, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def _step(self, defect: Array) -> Step:
        at, w = self.at, apply(self.turning, self._solve(apply(self.turning.T, defect)))
        return [Y * 0 for Y in at.node.Y], at.coordinates.scatter(w), at.node.y * 0

    def _defect(self, series: Coefficients, k: int) -> Array:
        wanted = []
        for V, c, Vc in zip(series.V, self.c, self.Vc, strict=True):
            Vc[k] = sum_of_products(V[: k + 1], c[k::-1])
            wanted.append(sum_of_products(Vc[: k + 1], transpose(V[k::-1])))
        return self.u.excess(wanted, series, k)

    def correct(self, series: Coefficients, k: int) -> None:
        """Turn the k-th coefficient so that the certificate's has a solution."""
        self.u.carry(series, k)
        series.add(k, self._step(self._defect(series, k)))
        on_pinned = apply(self.freedom.primal.pinned.T, self._defect(series, k))
        for c, new in zip(self.c, self._on_T(-apply(self.freedom.pin.T, on_pinned)), strict=True):
            c[k] = new
        self.u.balance(k, self._defect(series, k))


class DualTurn:
    """Keeps A(2 Z W Yᵀ + Y Ω Yᵀ) = 0 solvable for the certificate (Z, Ω), where Ω is regular on T."""

    def __init__(self, series: Coefficients, freedom: Freedom) -> None:
        at = self.at = series.at
        self.turning, self._image = freedom.dual.turning, Image(at.system, series.moving, series.order)
        on_T = [matmul(matmul(Y, V), transpose(V)) for Y, V in zip(at.node.Y, at.V, strict=True)]
        Z, omega, _ = at.solve(at.node.y * 0, on_T, steer=False)
        if freedom.primal.pinned.size:
            # These solve the equation by themselves, and keep Ω regular on a part of T that the above misses.
            mixture = like(np.random.default_rng(3).normal(size=freedom.primal.pinned.shape[1]), at.node.y)
            extra = at.coordinates.scatter(apply(freedom.primal.pinned, mixture))
            omega = [a + b for a, b in zip(omega, extra, strict=True)]
        self.Z, self.omega, self.U = (series_from(a, series.order) for a in (Z, omega, at.node.Y))
        turned = dual_on_T(at.system, at.node, self.turning)
        weighted = [matmul(matmul(H, a), o) for H, a, o in zip(at.H, turned, omega, strict=True)]
        self._solve = solver(matmul(flat(turned).T, flat(weighted)) * 2)
        self.newton_step = self._step(self._defect(series, 0))

    def _step(self, defect: Array) -> Step:
        at, dy = self.at, -apply(self.turning, self._solve(apply(self.turning.T, defect)))
        dY = [matmul(H, matmul(A, Y)) for H, A, Y in zip(at.H, at.system.adjoint(dy), at.node.Y, strict=True)]
        return dY, [W * 0 for W in at.node.W], dy

    def _defect(self, series: Coefficients, k: int) -> Array:
        packed, panels = [], self.at.system.panels
        for panel, U, Z, omega, Y, W in zip(
            panels, self.U, self.Z, self.omega, series.Y, series.W, strict=True
        ):
            U[k] = sum_of_products(Z[: k + 1], W[k::-1]) * 2 + sum_of_products(Y[: k + 1], omega[k::-1])
            packed.append(panel.outer(U[: k + 1], Y[k::-1]))
        return self._image(k, packed)

    def correct(self, series: Coefficients, k: int) -> None:
        """Turn the k-th coefficient so that the certificate's has a solution."""
        series.add(k, self._step(self._defect(series, k)))

    def balance(self, series: Coefficients, k: int) -> None:
        """Solve for the certificate's k-th coefficient, once the solution's is final."""
        Z, omega, _ = self.at.solve(-self._defect(series, k), [Y * 0 for Y in self.at.node.Y], steer=False)
        for p, (z, o) in enumerate(zip(Z, omega, strict=True)):
            self.Z[p][k], self.omega[p][k] = z, o
        self._defect(series, k)


def turns(series: Coefficients, freedom: Freedom) -> list[DualTurn | PrimalTurn]:
    """The certificates that the series needs, in the order in which they correct it."""
    dual = [DualTurn(series, freedom)] if freedom.dual.turning.size else []
    return [*dual, PrimalTurn(series, freedom)] if freedom.primal.turning.size else [*dual]
