"""Watching for an ε at which S has more directions to move in than it has on either side.

The changes of y that keep S X = 0 are the kernel of dy ↦ Aᵀ(dy) B. A new one that acts on T may let S grow
there, yet leaves the saddle system regular, because that also asks S to vanish on T. The Gram matrix M of
the map shows it: with its lasting kernel filled in, M⁻¹ v has a pole at such an ε.
"""

import numpy as np

from ...numerics.arithmetic import (
    Array,
    Real,
    like,
    matmul,
    mid,
    power,
    roundoff,
    size,
    solver,
    spectrum,
    transpose,
    zeros,
)
from ...numerics.products import sum_of_products
from ...settings.tracking import TOL
from ..coefficients import Coefficients, series_from
from ..linearization import dual_gram


def nullity(values: Array, error: Real) -> int:
    """How many eigenvalues of a Gram matrix are zero, if its factor has this relative error."""
    floor = max(TOL.clear * roundoff(values), (TOL.clear * error) ** 2) * max(1.0, size(values))
    return int(np.asarray(values < floor, dtype=bool).sum())


class DualRank:
    """The series of M(t)⁻¹ v along a solution, for a fixed random v.

    It uses the basis Y (I - V(0) Vᵀ) of B, where W V = 0. Unlike X, this keeps its rank at a crossing.
    """

    def __init__(self, series: Coefficients) -> None:
        at, order = series.at, len(series.y) - 1
        self._series, self._order, system = series, 0, at.system
        # V is orthonormal only to double precision, so the projection takes its dual basis.
        self._T = [matmul(Y, matmul(H, V)) for Y, H, V in zip(series.Y, at.W_inverse, at.V, strict=True)]
        B = [Y[0] - matmul(T[0], transpose(V)) for Y, T, V in zip(series.Y, self._T, at.V, strict=True)]
        gram = dual_gram(system, B)
        values, vectors = spectrum(gram)
        kernel = vectors[:, : nullity(values, max(at.node.error, system.noise))]
        self._solve = solver(gram + matmul(kernel, kernel.T))
        self._w = zeros((order + 1, system.m), gram)
        w = self._solve(like(np.random.default_rng(4).normal(size=system.m), gram))
        # A large probe of the Jacobian must not hide this one. Nor may the two stay of one size near a
        # common pole, where their sum would have zeros that keep its ratios from settling.
        self._w[0] = like(w * max(1.0, mid(power(at.condition, 1 / 2) / size(w))), gram)
        self._V, self._B = series_from(at.V, order), series_from(B, order)
        self._A = series_from(system.adjoint_packed(self._w[0]), order)
        self._AB = series_from(
            [panel.times(A[:1], b[None]) for panel, A, b in zip(system.panels, self._A, B, strict=True)],
            order,
        )

    def up_to(self, order: int) -> Array:
        """The coefficients (order + 1, m)."""
        for k in range(self._order + 1, order + 1):
            self._extend(k)
        return self._w[: order + 1]

    def _extend(self, k: int) -> None:
        series, at, packed = self._series, self._series.at, []
        for p, panel in enumerate(at.system.panels):
            V, B, AB = self._V[p], self._B[p], self._AB[p]
            B[k] = series.Y[p][k]
            if V.size:
                V[k] = -matmul(at.W_inverse[p], sum_of_products(series.W[p][1 : k + 1], V[k - 1 :: -1]))
                B[k] -= sum_of_products(self._T[p][: k + 1], transpose(V[k::-1]))
            AB[k] = panel.times(self._A[p][:k], B[k:0:-1])
            packed.append(panel.outer(AB[: k + 1], B[k::-1]))
        self._w[k] = self._solve(-at.system.apply_packed(packed))
        for p, A in enumerate(at.system.adjoint_packed(self._w[k])):
            self._A[p][k] = A
            self._AB[p][k] += at.system.panels[p].times(A[None], self._B[p][:1])
        self._order = k
