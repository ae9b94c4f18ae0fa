"""The square deflated system of a simple crossing.

In each cone Y = [I; Z], up to the order of its rows, spans ker S, and X = Y W Yᵀ. The equations are
A(X) = b and S Y = 0, and W v = 0 in the one cone where X and S share a null vector. The unknowns are y, ε,
Z, the upper triangle of W, and v without its one entry that is 1. If the rows of S Y beside Z vanish, then
its top rows equal Yᵀ S Y and are symmetric, so only their upper triangle counts. So the system is square.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import arb

from ..numerics.arithmetic import Array, Real, spectrum
from .given import Cone, Given, Pair, echelon


@dataclass(frozen=True)
class _Part:
    """A cone whose first k indices are the top rows of Y, and where its unknowns and equations start."""

    cone: Cone
    k: int
    unknown: int
    equation: int

    @property
    def Z(self) -> Array:
        return self.unknown + np.arange((self.cone.n - self.k) * self.k).reshape(self.cone.n - self.k, self.k)

    @property
    def W(self) -> Array:
        index, upper = np.zeros((self.k, self.k), int), np.triu_indices(self.k)
        index[upper] = index.T[upper] = self.unknown + self.Z.size + np.arange(len(upper[0]))
        return index

    @property
    def counted(self) -> tuple[Array, ...]:
        """The entries of S Y that are equations; there are as many as the cone has unknowns."""
        i, a = np.indices((self.cone.n, self.k))
        return np.nonzero((i >= self.k) | (i <= a))


class Deflated:
    """The system near the `limit` of a solution, with `nullity` = dim ker S in each cone.

    Its methods take doubles or balls. `start` holds the unknowns at the limit, and ε is number m of them.
    """

    def __init__(self, given: Given, limit: Pair, epsilon: float, nullity: Array, shared: int) -> None:
        self.m, self._b = given.m, given.b
        self._parts: list[_Part] = []
        start, count = [limit.y, np.array([epsilon])], self.m + 1
        for cone, X, S, k in zip(given.cones, limit.X, limit.S, nullity.tolist(), strict=True):
            order, Y = echelon(spectrum(S)[1][:, :k])
            W = X[np.ix_(order[:k], order[:k])]
            if len(self._parts) == shared:
                v = spectrum(W)[1][:, 0]
            self._parts.append(_Part(cone.reordered(order), k, count, count - 1))
            start += [Y[k:].ravel(), W[np.triu_indices(k)]]
            count += len(start[-2]) + len(start[-1])
        self._shared, self._unit = self._parts[shared], int(np.abs(v).argmax())
        self._v = slice(count, None)
        self.start: Array = np.concatenate([*start, np.delete(v / v[self._unit], self._unit)])

    def _null_vector(self, z: Array) -> Array:
        return np.insert(z[self._v], self._unit, 1)

    def _polynomial(self, coefficients: Array, powers: Array, z: Array, derivative: int) -> Array:
        """Each term c εᵖ, or its derivative, in the arithmetic of z."""
        epsilon: Real = z[self.m]
        table = [epsilon * 0 + 1]
        for _ in self._b[1:]:
            table.append(table[-1] * epsilon)
        if derivative:
            table = [epsilon * 0, *(x * p for p, x in enumerate(table[:-1], 1))]
        numbers = coefficients if z.dtype == object else coefficients.astype(float)
        terms: Array = np.array(table, dtype=z.dtype)[powers] * numbers
        return terms

    def _zeros(self, z: Array, *shape: int) -> Array:
        return np.full(shape, arb(0) if z.dtype == object else 0.0)

    def _matrices(self, part: _Part, z: Array, derivative: int = 0) -> tuple[Array, Array, Array, Array]:
        """The cone's data at ε and S, or the derivatives of both in ε, and Y and W."""
        cone, weights = part.cone, np.append(-z[: self.m], 1)
        data, S = self._polynomial(cone.value, cone.power, z, derivative), self._zeros(z, cone.n, cone.n)
        np.add.at(S, (cone.i, cone.j), data * weights[cone.row])
        return (
            data,
            S,
            np.vstack([self._zeros(z, part.k, part.k) + np.eye(part.k, dtype=int), z[part.Z]]),
            z[part.W],
        )

    def residual(self, z: Array, derivative: int = 0) -> Array:
        """The equations at z, or their partial derivatives in ε."""
        powers = np.arange(len(self._b))[:, None]
        primal = np.append(-self._polynomial(self._b, powers, z, derivative).sum(axis=0), self._zeros(z, 1))
        dual = []
        for part in self._parts:
            if part.k:
                cone, (data, S, Y, W) = part.cone, self._matrices(part, z, derivative)
                used = cone.row < self.m
                X = ((Y @ W)[cone.i[used]] * Y[cone.j[used]]).sum(axis=1)
                np.add.at(primal, cone.row[used], data[used] * X)
                dual.append((S @ Y)[part.counted])
        null = z[self._shared.W] @ self._null_vector(z) * (1 - derivative)
        return np.concatenate([primal[:-1], *dual, null])

    def jacobian(self, z: Array) -> Array:
        """The derivatives of the equations at z."""
        J = self._zeros(z, len(z), len(z))
        J[:, self.m] = self.residual(z, derivative=1)
        for part in self._parts:
            if part.k:
                self._add_cone(J, part, z)
        shared, v = self._shared, self._null_vector(z)
        null = len(z) - shared.k + np.arange(shared.k)
        J[null[:, None], shared.W] = v
        J[null, self._v] = np.delete(z[shared.W], self._unit, axis=1)
        return J

    def _add_cone(self, J: Array, part: _Part, z: Array) -> None:
        cone, k, (data, S, Y, W) = part.cone, part.k, self._matrices(part, z)
        used = cone.row < self.m
        rows, local = np.unique(cone.row[used], return_inverse=True)
        AY = self._zeros(z, len(rows), cone.n, k)
        np.add.at(AY, (local, cone.i[used]), data[used, None] * Y[cone.j[used]])
        J[rows[:, None, None], part.Z] = 2 * (AY[:, k:] @ W)
        J[rows[:, None, None], part.W] = (Y.T @ AY) * (2 - np.eye(k, dtype=int))
        i, a = part.counted
        equations = part.equation + np.arange(len(i))
        J[equations[:, None], rows] = -AY[:, i, a].T
        J[equations[:, None], part.Z.T[a]] = S[i, k:]

    def cores(self, z: Array) -> Iterator[Array]:
        """At a zero, X and S are congruent to these matrices padded with zeros."""
        for part in self._parts:
            _, S, _, W = self._matrices(part, z)
            yield S[part.k :, part.k :]
            yield np.delete(np.delete(W, self._unit, 0), self._unit, 1) if part is self._shared else W
