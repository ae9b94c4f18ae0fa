"""Facial reduction in reverse: complete a solution on a face to a solution in the whole cone.

The face consists of the matrices that vanish outside the rows and columns `kept`. The reduced side is
padded with zeros. On the other side only the kept block M of [[M, B], [Bᵀ, D]] is known to be
semidefinite. B is brought as near to the range of M as the equations allow, and then a multiple of the
certificate, which is definite in the place of D and zero elsewhere, is added. If B cannot reach that
range, the multiple is large and the matrix only nearly semidefinite. So one step at a time gives a
solution only where every step is `attained`; elsewhere `attainment` looks for one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...numerics.arithmetic import Array, congruence, eigenvalues, spectrum, whitening
from ...numerics.rank import decomposed
from ...settings import ACCURATE, RELIABLE, SLACK
from ...settings.presolve import SHORTFALL
from ..flat import Layout, Rounded, Sparse, least_squares
from .stages import Stage


class Corners:
    """The flat positions of M, B and D in each cone."""

    def __init__(self, layout: Layout, kept: Array) -> None:
        i, j = layout.indices
        self.inside, self.outside = np.flatnonzero(kept[i] & kept[j]), np.flatnonzero(~kept[i] & ~kept[j])
        self.remaining = np.bincount(layout.cone_of[kept], minlength=len(layout.cones))
        self.lost = layout.cones - self.remaining
        self.scalars = layout.offsets[(layout.cones == 1) & (self.lost == 1)]
        self.cut: list[tuple[Array, Array, Array]] = []
        for cone in np.flatnonzero((layout.cones > 1) & (self.lost > 0)):
            indices = layout.starts[cone] + np.arange(layout.cones[cone])
            on, off = indices[kept[indices]], indices[~kept[indices]]
            M, B, D = (layout.position(a[:, None], b) for a, b in ((on, on), (on, off), (off, off)))
            self.cut.append((M, B, D))
        self.cross = np.concatenate([np.zeros(0, np.int64), *(B.ravel() for _, B, _ in self.cut)])
        self.mirror = layout.position(j[self.cross], i[self.cross])

    def weighted(self, flat: Array, exponent: float, rows: Array) -> Array:
        """Each row, read as the entries of B in all cones, multiplied by that power of M."""
        size, start, parts = max(1.0, float(np.abs(flat[self.inside]).max(initial=0))), 0, []
        for M, B, _ in self.cut:
            values, vectors = spectrum(flat[M] / size)
            power = vectors * np.maximum(values, SLACK * ACCURATE) ** exponent @ vectors.T
            part = rows[:, start : start + B.size].reshape(len(rows), *B.shape)
            parts.append((power @ part).reshape(len(rows), B.size))
            start += B.size
        return np.hstack(parts)

    def multiple(self, flat: Array, certificate: Array) -> float:
        """A multiple of the certificate that makes the Schur complement of M comfortably definite."""
        size = max(1.0, float(np.abs(flat[self.inside]).max(initial=0)))
        needed = float((-flat[self.scalars] / certificate[self.scalars]).max(initial=0))
        for M, B, D in self.cut:
            values, vectors = spectrum(flat[M])
            coupling = vectors.T @ flat[B] / np.sqrt(np.maximum(values, SHORTFALL * size))[:, None]
            deficit = coupling.T @ coupling - flat[D]
            needed = max(needed, float(eigenvalues(congruence(whitening(certificate[D]), deficit))[-1]))
        return 2 * needed + size / float(np.abs(certificate).max())


@dataclass(frozen=True, eq=False)
class Face(Stage):
    """One side of `problem` was restricted to the indices `kept`, which `enlarges` X (0) or S (1)."""

    enlarges: ClassVar[int]
    problem: Rounded
    kept: Array

    @cached_property
    def corners(self) -> Corners:
        return Corners(self.problem.layout, self.kept.astype(bool))

    @property
    def attained(self) -> bool:
        """Whether every solution on the face can be completed, with full rank off the face."""
        raise NotImplementedError

    @property
    def direction(self) -> Array:
        """The certificate as a flat matrix, which can be added to every solution of the other side."""
        raise NotImplementedError

    def vectors(self, V: Array, primal: bool) -> Array:
        """The columns padded with zeros, and then the unit vectors off the face."""
        whole, kept = np.zeros((len(self.kept),) * 2), self.kept.astype(bool)
        whole[kept, : len(V)], whole[~kept, len(V) :] = V, np.eye(len(kept) - len(V))
        return whole

    def padded(self, X: Array) -> Array:
        """The flat matrix that is X on the face and zero elsewhere."""
        whole = np.zeros((*X.shape[:-1], self.problem.layout.size))
        whole[..., self.corners.inside] = X
        return whole

    def ranks(self, rank_X: Array, rank_S: Array) -> tuple[Array, Array]:
        whole = np.zeros((2, len(self.problem.cones)), np.int64)
        whole[:, self.corners.remaining > 0] = rank_X, rank_S
        whole[self.enlarges] += self.corners.lost
        return whole[0], whole[1]

    def keeps_unique(self, rank_X: Array, rank_S: Array) -> tuple[bool, bool]:
        return self.enlarges != 0, self.enlarges != 1


@dataclass(frozen=True, eq=False)
class PrimalFace(Face):
    """X was restricted. y can move along the `relations`, and Σ certificate_i A_i is the certificate."""

    enlarges = 1
    relations: Sparse
    certificate: Array

    @cached_property
    def _freedom(self) -> tuple[Array, Array]:
        """Orthonormal changes of B, and the changes of y that cause them."""
        relations = self.relations.dense
        effect = relations @ self.problem.A.submatrix(self.corners.cross)
        left, values, right, *_ = decomposed(effect, RELIABLE, full=False)
        return right, (left / values).T @ relations

    @property
    def direction(self) -> Array:
        return self.problem.A.T @ self.certificate

    @property
    def attained(self) -> bool:
        """Whether B can always be made zero, so that the dual attains its optimum."""
        changes = self._freedom[0]
        for matrix in (self.problem.A, self.problem.objective):
            cross = matrix.submatrix(self.corners.cross)
            sizes = np.abs(cross).max(1, initial=0, keepdims=True)
            if not (np.abs(cross - cross @ changes.T @ changes) <= RELIABLE * sizes).all():
                return False
        return True

    def primal_before(self, epsilon: Any, X: Array) -> Array:
        return self.padded(X)

    def dual_before(self, epsilon: float, y: Array) -> Array:
        S = self.problem.slack(epsilon, y)
        changes, causes = self._freedom
        if len(changes):
            rows = self.corners.weighted(S, -0.5, np.vstack([changes, S[self.corners.cross]]))
            y = y + least_squares(rows[:-1].T, rows[-1]) @ causes
            S = self.problem.slack(epsilon, y)
        multiple = self.corners.multiple(S, self.direction)
        return y - multiple * self.certificate


@dataclass(frozen=True, eq=False)
class DualFace(Face):
    """S was restricted. The `eliminated` combinations of the constraints determine B and D of X.

    `certificate` holds the entries of the certificate in the place of D.
    """

    enlarges = 0
    eliminated: Sparse
    certificate: Array

    @cached_property
    def _equations(self) -> tuple[Array, Array, Array]:
        """The map from residuals to D, and the equations that are left for B with their map."""
        combinations = self.eliminated.dense
        effect = combinations @ self.problem.A.submatrix(self.corners.outside)
        left, values, right, _, cokernel = decomposed(effect, RELIABLE, full=len(effect) > effect.shape[1])
        inverse, others = right.T / values @ left.T @ combinations, cokernel.T @ combinations
        return inverse, 2 * others @ self.problem.A.submatrix(self.corners.cross), others

    @property
    def direction(self) -> Array:
        whole = np.zeros(self.problem.layout.size)
        whole[self.corners.outside] = self.certificate
        return whole

    @property
    def attained(self) -> bool:
        """Whether B can always be left zero, so that the primal attains its optimum."""
        return not len(self._equations[1])

    def primal_before(self, epsilon: float, X: Array) -> Array:
        corners, A, b = self.corners, self.problem.A, self.problem.b + epsilon * self.problem.b_bar
        inverse, equations, others = self._equations
        X = self.padded(X)
        if len(equations):
            weighted = corners.weighted(X, 0.5, equations)
            for _ in range(2):  # the weights make the first solve inaccurate
                step = least_squares(weighted, others @ (b - A @ X))
                X[corners.cross] += corners.weighted(X, 0.5, step[None])[0]
                X[corners.mirror] = X[corners.cross]
        X[corners.outside] = inverse @ (b - A @ X)
        return X + corners.multiple(X, self.direction) * self.direction
