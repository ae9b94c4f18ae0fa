"""An optimal solution in the factored form X = Y W Yᵀ in which it is tracked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..numerics.arithmetic import (
    Array,
    Real,
    bits_of,
    cast,
    congruence,
    matmul,
    number,
    size,
    spectrum,
    symmetric,
    transpose,
)
from .coordinates import Coordinates
from .system import Matrices, System


@dataclass(frozen=True)
class Structure:
    """What stays constant along a stretch of optimal solutions.

    For each panel, `nullity` holds each cone's dim ker S = dim B + dim T, and `slack` its dim T.
    `free_y` and `free_W` count the directions of y and of W that keep the equations to first order.
    `free_S` and `free_X` are the dimensions of the two optimal sets, which are smaller only if T ≠ 0.
    """

    nullity: Matrices
    slack: Matrices
    free_y: int = 0
    free_W: int = 0
    free_S: int = 0
    free_X: int = 0

    @cached_property
    def coordinates(self) -> Coordinates:
        """The coordinates of W."""
        return Coordinates([used_columns(r) for r in self.nullity])

    @cached_property
    def strictly_complementary(self) -> bool:
        return not any(t.any() for t in self.slack)

    @property
    def regular(self) -> bool:
        """Whether the Jacobian of F is nonsingular."""
        return self.strictly_complementary and self.unique

    @property
    def unique(self) -> bool:
        """Whether the equations of the factored form have an isolated solution."""
        return not (self.free_y or self.free_W)

    def ranks(self, system: System) -> tuple[Array, Array]:
        """The rank of X and of S in each cone."""
        nullity = system.per_cone(self.nullity)
        return nullity - system.per_cone(self.slack), system.sizes - nullity


@dataclass(frozen=True)
class Node:
    """A maximally complementary solution at `epsilon`, accurate to about `error`.

    The columns of Y span ker S and are nearly orthonormal. Cones of one panel differ in nullity, so Y
    (count, n, r) and W (count, r, r) are padded with zeros after each cone's own columns.
    """

    epsilon: Real
    Y: Matrices
    W: Matrices
    y: Array
    structure: Structure
    error: Real = 0.0

    @property
    def bits(self) -> int:
        return bits_of(self.y)

    @property
    def X(self) -> Matrices:
        return [matmul(matmul(Y, W), transpose(Y)) for Y, W in zip(self.Y, self.W, strict=True)]

    @property
    def magnitude(self) -> Real:
        """The factor between a relative and an absolute error of the solution."""
        return max(1.0, size(*self.W, self.y))

    def at(self, bits: int) -> "Node":
        """The same numbers in another arithmetic."""
        Y, W = ([cast(a, bits) for a in side] for side in (self.Y, self.W))
        W = [symmetric(a) for a in W]  # no Newton step would remove the skew part of a rounding error
        return replace(self, epsilon=number(self.epsilon, bits), Y=Y, W=W, y=cast(self.y, bits))


def used_columns(counts: Array) -> Array:
    """The mask (count, r) of the columns that are not padding."""
    mask: Array = np.arange(counts.max()) < counts[:, None]
    return mask


def leading(vectors: Array, counts: Array) -> Array:
    """The first counts[k] columns of vectors[k], padded with zeros."""
    mask = used_columns(counts)
    padded: Array = vectors[:, :, : mask.shape[1]] * mask[:, None, :].astype(float)
    return padded


def factored(epsilon: Real, X: Matrices, y: Array, S: Matrices, structure: Structure) -> Node:
    """The node with this structure that lies nearest to an approximate solution."""
    Y = [leading(spectrum(s - x)[1], r) for x, s, r in zip(X, S, structure.nullity, strict=True)]
    return Node(epsilon, Y, [congruence(basis, x) for basis, x in zip(Y, X, strict=True)], y, structure)


def work(system: System, node: Node | None = None) -> float:
    """The multiplications of one factorization, roughly."""
    unknowns = system.m + (node.structure.coordinates.size if node else 0)
    return float(unknowns**3 + 10 * (system.sizes.astype(float) ** 3).sum())
