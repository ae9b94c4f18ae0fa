"""The steps of presolve in reverse: each takes a solution of its output to a solution of its input.

A stage holds only numbers and arrays. Matrices are flat vectors, and ranks are given for each cone.
Each side also takes a row for each of several ε, unless the stage has to complete it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...numerics.arithmetic import Array, solver, symmetric
from ..flat import Layout, Sparse


@dataclass(frozen=True, eq=False)
class Stage:
    """A step that changes nothing; the others override what they change."""

    def solution(self, epsilon: float, X: Array, y: Array) -> tuple[Array, Array]:
        """X and y before the step, from X and y after it."""
        return self.primal_before(epsilon, X), self.dual_before(epsilon, y)

    def primal_before(self, epsilon: Any, X: Array) -> Array:
        return X

    def dual_before(self, epsilon: Any, y: Array) -> Array:
        return y

    def vectors(self, V: Array, primal: bool) -> Array:
        """The columns on which X, or else S, acts before the step as it does on those of V after it."""
        return V

    def ranks(self, rank_X: Array, rank_S: Array) -> tuple[Array, Array]:
        """The ranks of a maximally complementary solution before the step, from those after it."""
        return rank_X, rank_S

    def keeps_unique(self, rank_X: Array, rank_S: Array) -> tuple[bool, bool]:
        """Whether a unique X, and a unique S, with these ranks after the step were unique before it."""
        return True, True


@dataclass(frozen=True, eq=False)
class Scaling(Stage):
    """A_i became rows_i D A_i D, b_i became primal rows_i b_i and C became dual D C D; D = diag(columns)."""

    cones: Array
    rows: Array
    columns: Array
    primal: float
    dual: float

    @cached_property
    def _congruence(self) -> Array | float:
        if (self.columns == 1).all():
            return 1.0
        i, j = Layout(self.cones).indices
        return np.asarray(self.columns[i] * self.columns[j])

    def primal_before(self, epsilon: Any, X: Array) -> Array:
        return X * (self._congruence / self.primal)

    def dual_before(self, epsilon: Any, y: Array) -> Array:
        return y * (self.rows / self.dual)

    def vectors(self, V: Array, primal: bool) -> Array:
        return V / self.columns[:, None] if primal else V * self.columns[:, None]

    def slack(self, S: Array) -> Array:
        """S before the step, from S after it."""
        return S / (self._congruence * self.dual)


@dataclass(frozen=True, eq=False)
class Recombination(Stage):
    """The constraints became the `combinations`; the two `shifts` were taken out of C and of C_bar."""

    combinations: Sparse
    shifts: Sparse

    def dual_before(self, epsilon: Any, y: Array) -> Array:
        return (self.combinations.T @ y.T + self.shifts.T @ np.array([np.ones_like(epsilon), epsilon])).T


@dataclass(frozen=True, eq=False)
class Splitting(Stage):
    """`cones` were split into `parts`, whose index k was the index origin[k].

    Between two parts of one cone, the constraints force X to zero if the two are a row of `forced`, and
    otherwise the data are all zero.
    """

    cones: Array
    parts: Array
    origin: Array
    forced: Array

    @cached_property
    def _places(self) -> tuple[int, Array, Array]:
        whole, split = Layout(self.cones), Layout(self.parts)
        i, j = split.indices
        parents = whole.cone_of[self.origin[split.starts]]
        return whole.size, whole.position(self.origin[i], self.origin[j]), parents

    def primal_before(self, epsilon: Any, X: Array) -> Array:
        size, positions, _ = self._places
        whole = np.zeros((*X.shape[:-1], size))
        whole[..., positions] = X
        return whole

    def vectors(self, V: Array, primal: bool) -> Array:
        return V[np.argsort(self.origin)]

    def _sum(self, per_part: Array) -> Array:
        return np.bincount(self._places[2], per_part, len(self.cones)).astype(np.int64)

    def ranks(self, rank_X: Array, rank_S: Array) -> tuple[Array, Array]:
        return self._sum(rank_X), self._sum(rank_S)

    def keeps_unique(self, rank_X: Array, rank_S: Array) -> tuple[bool, bool]:
        # The entries between two nonzero parts can move on the side on which nothing fixes them.
        nonzero = self._sum(rank_X > 0)
        pairs = int((nonzero * (nonzero - 1)).sum()) // 2
        forced_X, forced_S = (int((rank[self.forced] > 0).all(1).sum()) for rank in (rank_X, rank_S))
        return pairs == forced_X, forced_S == 0


@dataclass(frozen=True, eq=False)
class Shearing(Stage):
    """Every matrix M of the data became Tᵀ M T, with T = I + shear."""

    cones: Array
    shear: Sparse

    @cached_property
    def _bases(self) -> tuple[Layout, dict[int, Array]]:
        layout = Layout(self.cones)
        T = layout.identity()
        T[layout.position(self.shear.rows, self.shear.columns)] = self.shear.values
        bases = layout.matrices(T)
        return layout, {c: bases[c] for c in np.unique(layout.cone_of[self.shear.rows]).tolist()}

    def primal_before(self, epsilon: Any, X: Array) -> Array:
        (layout, bases), X = self._bases, X.copy()
        for cone, T in bases.items():
            own = X[..., layout.offsets[cone] :][..., : T.size]
            own[:] = symmetric(T @ own.reshape(*X.shape[:-1], *T.shape) @ T.T).reshape(own.shape)
        return X

    def vectors(self, V: Array, primal: bool) -> Array:
        layout, bases = self._bases
        V = V.copy()
        for cone, T in bases.items():
            rows = layout.cone_of == cone
            V[rows] = solver(T.T)(V[rows]) if primal else T @ V[rows]
        return V


@dataclass(frozen=True, eq=False)
class Placeholder(Stage):
    """No cone was left, and the problem x = 1 with no objective stands in."""

    def primal_before(self, epsilon: Any, X: Array) -> Array:
        return X[..., :0]

    def dual_before(self, epsilon: Any, y: Array) -> Array:
        return y[..., :0]

    def ranks(self, rank_X: Array, rank_S: Array) -> tuple[Array, Array]:
        return rank_X[:0], rank_S[:0]
