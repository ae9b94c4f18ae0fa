"""Watching for an ε at which S has more directions to move in than it has on either side.

The changes of y that keep S X = 0 are the kernel of dy ↦ Aᵀ(dy) B. A new one that acts on T may let S grow
there, yet leaves the saddle system regular, because that also asks S to vanish on T. The Gram matrix M of
the map shows it: with its lasting kernel filled in, M⁻¹ v has a pole at such an ε.
"""

import numpy as np

from ...numerics.arithmetic import Array, Real, like, matmul, mid, power, roundoff, size, solver, transpose
from ...numerics.products import sum_of_products
from ...numerics.rank import gram_split, rank
from ...settings import SAFETY
from ..coefficients import Coefficients, series_from
from ..linearization import dual_basis, dual_gram
from ..motion import Image, Motion


def _zero(model: Array, error: Real) -> Real:
    return max(SAFETY * roundoff(model), (SAFETY * error) ** 2)


def nullity(values: Array, error: Real) -> int:
    """How many eigenvalues of a Gram matrix are zero, if its factor has this relative error."""
    return len(values) - int(rank(values, _zero(values, error) * max(1.0, size(values))))


class DualRank:
    """The series of M(t)⁻¹ v along a solution, for a fixed random v.

    It uses the basis Y (I - V(0) Vᵀ) of B, where W V = 0. Unlike X, this keeps its rank at a crossing.
    """

    def __init__(self, series: Coefficients, motion: Motion) -> None:
        at, order = series.at, series.order
        self._series, self._order, system = series, 0, at.system
        self._T = [matmul(Y, U) for Y, U in zip(series.Y, dual_basis(at.node, at.V), strict=True)]
        B = [Y[0] - matmul(T[0], transpose(V)) for Y, T, V in zip(series.Y, self._T, at.V, strict=True)]
        gram = dual_gram(system, B)
        kernel, _ = gram_split(gram, _zero(gram, max(at.node.error, system.noise)), relative=True)
        self._solve = solver(gram + matmul(kernel, kernel.T))
        w = self._solve(like(np.random.default_rng(4).normal(size=system.m), gram))
        # A large probe of the Jacobian must not hide this one. Nor may the two stay of one size near a
        # common pole, where their sum would have zeros that keep its ratios from settling.
        w = like(w * max(1.0, mid(power(at.condition, 1 / 2) / size(w))), gram)
        (self._w,), self._B = series_from([w], order), series_from(B, order)
        self._A = series_from(system.adjoint_packed(w), order)
        parts = zip(system.panels, self._A, B, strict=True)
        self._AB = series_from([panel.times(A[:1], b[None]) for panel, A, b in parts], order)

        self._image, self._moving = Image(system, motion, order), motion if system.moves_A else None

    def up_to(self, order: int) -> Array:
        """The coefficients (order + 1, m)."""
        for k in range(self._order + 1, order + 1):
            self._extend(k)
        return self._w[: order + 1]

    def _extend(self, k: int) -> None:
        series, at, packed = self._series, self._series.at, []
        if self._moving:
            last = zip(at.system.panels, self._AB, self._B, strict=True)
            self._image.keep(k - 1, [panel.outer(AB[:k], B[k - 1 :: -1]) for panel, AB, B in last])
            for A, carried in zip(self._A, self._moving.adjoint(self._w, k), strict=True):
                A[k] = carried
        begun = k + bool(self._moving)
        for p, panel in enumerate(at.system.panels):
            V, B, AB = series.V[p], self._B[p], self._AB[p]
            B[k] = series.Y[p][k]
            if V.size:
                B[k] -= sum_of_products(self._T[p][: k + 1], transpose(V[k::-1]))
            AB[k] = panel.times(self._A[p][:begun], B[k::-1][:begun])
            packed.append(panel.outer(AB[: k + 1], B[k::-1]))
        self._w[k] = self._solve(-self._image(k, packed))
        for p, A in enumerate(at.system.adjoint_packed(self._w[k])):
            self._A[p][k] += A
            self._AB[p][k] += at.system.panels[p].times(A[None], self._B[p][:1])
        self._order = k
