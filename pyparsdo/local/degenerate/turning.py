"""Fixing the directions of the kernel that turn T, where strict complementarity fails throughout.

Such a direction keeps the equations to first order and leaves the cone at second order, so the solution
is a double root in it. The deflation is a certificate that X, or S, cannot grow on T: a linear equation
that can be solved only at the root, and whose defect is linear in the distance from it.
"""

import numpy as np

from ...numerics.arithmetic import Array, like, matmul, solver, transpose, zeros
from ...numerics.products import sum_of_products
from ...sdp.system import Matrices
from ..coefficients import Coefficients, series_from
from ..linearization import Step
from .freedom import Freedom, apply, flat


class PrimalTurn:
    """Keeps V c Vᵀ = Yᵀ Aᵀ(u) Y solvable for the certificate (c, u)."""

    def __init__(self, freedom: Freedom, order: int) -> None:
        at = self.at = freedom.at
        self.freedom, self.turning = freedom, freedom.primal.turning
        identity = np.concatenate([matmul(transpose(V), V).ravel() for V in at.V])
        on_pinned = apply(freedom.within_T(freedom.primal.pinned).T, identity)
        c = self._on_T(identity - apply(freedom.pin.T, on_pinned))
        self.c = series_from(c, order)
        self.Vc = series_from([matmul(V, a) for V, a in zip(at.V, c, strict=True)], order)
        self.E = series_from([Y * 0 for Y in at.node.Y], order)
        self.U = [zeros((order + 1, panel.count, panel.support), at.node.y) for panel in at.system.panels]
        turned = freedom.primal_on_T(self.turning)
        weighted = [matmul(matmul(H, a), b) for H, a, b in zip(at.W_inverse, turned, c, strict=True)]
        self._solve = solver(matmul(flat(turned).T, flat(weighted)) * 2)
        self._first = at.coordinates.gather(
            [matmul(a[0], transpose(V)) for a, V in zip(self.Vc, at.V, strict=True)]
        )
        self._balance(0, self._first)

    def _on_T(self, entries: Array) -> Matrices:
        shapes = [(len(V), V.shape[2], V.shape[2]) for V in self.at.V]
        parts = np.split(entries, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def _step(self, defect: Array) -> Step:
        at, w = self.at, apply(self.turning, self._solve(apply(self.turning.T, defect)))
        return [Y * 0 for Y in at.node.Y], at.coordinates.scatter(w), at.node.y * 0

    def _balance(self, k: int, defect: Array) -> None:
        at = self.at
        u = at.saddle(np.concatenate([at.node.y * 0, defect]))[: at.system.m]
        for panel, U, E, Y, packed in zip(
            at.system.panels, self.U, self.E, at.node.Y, at.system.adjoint_packed(u), strict=True
        ):
            U[k] = packed
            E[k] += panel.times(packed[None], Y[None])

    def _defect(self, series: Coefficients, k: int) -> Array:
        parts = []
        for Y, V, c, Vc, E in zip(series.Y, series.V, self.c, self.Vc, self.E, strict=True):
            Vc[k] = sum_of_products(V[: k + 1], c[k::-1])
            parts.append(
                sum_of_products(Vc[: k + 1], transpose(V[k::-1]))
                - sum_of_products(transpose(Y[: k + 1]), E[k::-1])
            )
        return self.at.coordinates.gather(parts)

    def newton_step(self) -> Step:
        """The step towards the root."""
        return self._step(self._first)

    def correct(self, series: Coefficients, k: int) -> None:
        """Turn the k-th coefficient so that the certificate's has a solution."""
        for panel, E, U, Y in zip(self.at.system.panels, self.E, self.U, series.Y, strict=True):
            E[k] = panel.times(U[:k], Y[k:0:-1])
        series.add(k, self._step(self._defect(series, k)))
        on_pinned = apply(self.freedom.primal.pinned.T, self._defect(series, k))
        for c, new in zip(self.c, self._on_T(-apply(self.freedom.pin.T, on_pinned)), strict=True):
            c[k] = new
        self._balance(k, self._defect(series, k))


class DualTurn:
    """Keeps A(2 Z W Yᵀ + Y Ω Yᵀ) = 0 solvable for the certificate (Z, Ω), where Ω is regular on T."""

    def __init__(self, freedom: Freedom, order: int) -> None:
        at = self.at = freedom.at
        self.turning = freedom.dual.turning
        Z, omega, _ = at.solve(
            at.node.y * 0,
            [matmul(matmul(Y, V), transpose(V)) for Y, V in zip(at.node.Y, at.V, strict=True)],
            steer=False,
        )
        if freedom.primal.pinned.size:
            # These solve the equation by themselves, and keep Ω regular on a part of T that the above misses.
            mixture = like(np.random.default_rng(3).normal(size=freedom.primal.pinned.shape[1]), at.node.y)
            omega = [
                a + b
                for a, b in zip(
                    omega, at.coordinates.scatter(apply(freedom.primal.pinned, mixture)), strict=True
                )
            ]
        self.Z, self.omega = series_from(Z, order), series_from(omega, order)
        parts = zip(Z, at.node.W, at.node.Y, omega, strict=True)
        self.U = series_from([matmul(z, W) * 2 + matmul(Y, o) for z, W, Y, o in parts], order)
        turned = freedom.dual_on_T(self.turning)
        weighted = [matmul(matmul(H, a), o) for H, a, o in zip(at.H, turned, omega, strict=True)]
        self._solve = solver(matmul(flat(turned).T, flat(weighted)) * 2)

    def _step(self, defect: Array) -> Step:
        at, dy = self.at, -apply(self.turning, self._solve(apply(self.turning.T, defect)))
        dY = [matmul(H, matmul(A, Y)) for H, A, Y in zip(at.H, at.system.adjoint(dy), at.node.Y, strict=True)]
        return dY, [W * 0 for W in at.node.W], dy

    def _defect(self, series: Coefficients, k: int) -> Array:
        packed = []
        for panel, U, Z, omega, Y, W in zip(
            self.at.system.panels, self.U, self.Z, self.omega, series.Y, series.W, strict=True
        ):
            U[k] = sum_of_products(Z[: k + 1], W[k::-1]) * 2 + sum_of_products(Y[: k + 1], omega[k::-1])
            packed.append(panel.outer(U[: k + 1], Y[k::-1]))
        return self.at.system.apply_packed(packed)

    def newton_step(self) -> Step:
        """The step towards the root."""
        at = self.at
        packed = [
            panel.outer(U[:1], Y[None])
            for panel, U, Y in zip(at.system.panels, self.U, at.node.Y, strict=True)
        ]
        return self._step(at.system.apply_packed(packed))

    def correct(self, series: Coefficients, k: int) -> None:
        """Turn the k-th coefficient so that the certificate's has a solution."""
        series.add(k, self._step(self._defect(series, k)))

    def balance(self, series: Coefficients, k: int) -> None:
        """Solve for the certificate's k-th coefficient, once the solution's is final."""
        Z, omega, _ = self.at.solve(-self._defect(series, k), [Y * 0 for Y in self.at.node.Y], steer=False)
        for p, (z, o) in enumerate(zip(Z, omega, strict=True)):
            self.Z[p][k], self.omega[p][k] = z, o
        self._defect(series, k)


def turns(freedom: Freedom | None, order: int) -> tuple[PrimalTurn | None, DualTurn | None]:
    """The certificates that a node needs, with room for series of this order."""
    if freedom is None:
        return None, None
    primal = PrimalTurn(freedom, order) if freedom.primal.turning.size else None
    return primal, DualTurn(freedom, order) if freedom.dual.turning.size else None
