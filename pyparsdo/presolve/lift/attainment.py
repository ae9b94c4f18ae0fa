"""A solution of the largest rank on the side that facial reduction enlarged, if that side has one.

Call its matrix M. The steps removed a flag of subspaces U₀ ⊂ U₁ ⊂ …, and on U₀ every optimal M solves the
reduced problem. So M is optimal exactly if it is feasible and annihilates K, the kernel of the reduced
solution of the largest rank. With a last scalar cone τ that multiplies the data, these linear conditions
define a subspace. Level by level it has a member that is definite on Uⱼ outside K, or else K grows and the
search starts again. The optimum is not attained if τ joins K.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import block_diag

from ...errors import Inconsistent, TooLarge
from ...numerics.arithmetic import Array, size, solver, spectrum
from ...numerics.journal import using
from ...numerics.rank import decomposed
from ...settings import ACCURATE, SLACK
from ..flat import Layout, join
from .completion import Corners, DualFace, Face
from .definite import definite_or_kernel
from .stages import Scaling, Stage
from .subspace import Compression, Gauge, Subspace, least_eigenvalue

_KERNEL = -1
"""The level of a vector in K."""
_MOST_ENTRIES = 6e7
"""The largest dense array that is formed."""
_DENSE_ENTRIES = 1e5
"""The size of the constraints up to which a dense array is quicker than a sparse one."""


@dataclass(frozen=True)
class Completion:
    """X, or y, of an optimal solution before the outermost face, and the rank of X, or S, in each cone."""

    solution: Array
    ranks: Array


@using("completion")
def complete(
    stages: Sequence[Stage], epsilon: float, X: Array, y: Array, ranks: tuple[Array, Array], error: float
) -> Completion | None:
    """Complete the side that the face `stages[0]` enlarged; None if that side has no optimal solution.

    X and y are a maximally complementary solution after the stages, with these ranks and this relative
    error. Raises NumericalError if the answer cannot be established.
    """
    face = stages[0]
    assert isinstance(face, Face)
    vectors, levels, X, y, residual = _flag(stages, epsilon, X, y, ranks)
    scalings = [stage for stage in stages if isinstance(stage, Scaling)]
    factor = np.prod([stage.primal if isinstance(face, DualFace) else stage.dual for stage in scalings])
    error = max(error, residual, ACCURATE)
    return _Search(face, epsilon, X, y, vectors * np.sqrt(factor), levels, error).run()


def _flag(
    stages: Sequence[Stage], epsilon: float, X: Array, y: Array, ranks: tuple[Array, Array]
) -> tuple[Array, Array, Array, Array, float]:
    """A basis with the level of each column, X and y before the stages but not completed, and their error."""
    primal = isinstance(stages[0], DualFace)
    last, face = [(k, stage) for k, stage in enumerate(stages) if isinstance(stage, Face)][-1]
    layout = Layout(face.corners.remaining[face.corners.remaining > 0])
    units = np.ones((layout.n or 1, 1))
    for stage in reversed(stages[last + 1 :]):
        (X, y), ranks = stage.solution(epsilon, X, y), stage.ranks(*ranks)
        units = stage.vectors(units, primal=False)
    S = face.problem.slack(epsilon, y)[face.corners.inside]
    units = units[: layout.n]
    scale = (units[layout.indices[0]] * units[layout.indices[1]]).ravel()
    X_unit, S_unit = (
        a / np.abs(a).max() if rank.any() else 0 * a
        for a, rank in zip((X / scale, S * scale), ranks, strict=True)
    )
    pairs = list(zip(layout.matrices(X_unit), layout.matrices(S_unit), strict=True))
    # The difference keeps the two ranges apart even where one side has a small eigenvalue.
    vectors = block_diag(np.zeros((0, 0)), *(spectrum(s - x if primal else x - s)[1] for x, s in pairs))
    places = np.arange(layout.n) - layout.starts[layout.cone_of]
    levels = np.where(places < ranks[not primal][layout.cone_of], 0, _KERNEL)
    residual = float(size(*(x @ s for x, s in pairs)))
    level, vectors = 0, vectors / units if primal else vectors * units
    for stage in reversed(stages[: last + 1]):
        vectors = stage.vectors(vectors, primal)
        if isinstance(stage, Face):
            own = isinstance(stage, DualFace) == primal
            level += own
            levels = np.append(levels, np.full(len(vectors) - len(levels), level if own else _KERNEL))
            X = stage.padded(X)
        else:
            X, y = stage.solution(epsilon, X, y)
    return vectors, levels, X, y, residual


class _Search:
    """The search, in units in which the solution is of order one, with τ as the last cone.

    `frames` holds an orthonormal basis of each cone, ordered by the `levels` of its columns. `rows` are
    the equations of (X, τ), or the matrices that span (S, τ).
    """

    def __init__(
        self, face: Face, epsilon: float, X: Array, y: Array, vectors: Array, levels: Array, error: float
    ) -> None:
        problem, self.primal = face.problem, isinstance(face, DualFace)
        layout, A = problem.layout, problem.A
        M = X if self.primal else problem.slack(epsilon, y)
        owners = layout.cone_of[np.abs(vectors).argmax(0)]
        parts, self.levels = [], []
        for cone, (start, n) in enumerate(zip(layout.starts, layout.cones, strict=True)):
            columns = np.flatnonzero(owners == cone)
            columns = columns[np.argsort(levels[columns], kind="stable")]
            parts.append(vectors[start : start + n, columns])
            self.levels.append(levels[columns])
        frames = [np.linalg.qr(part)[0] for part in parts]
        known = [
            np.isclose((Q[:, at <= 0] ** 2).sum(1), 1) for Q, at in zip(frames, self.levels, strict=True)
        ]
        lengths = np.linalg.norm(vectors[:, levels <= 0], axis=1)
        natural = 1 / np.where(np.concatenate(known), lengths, np.nan)
        units = _units(face, epsilon, M[layout.diagonal], natural)
        self.frames = [
            np.linalg.qr(part * units[start : start + len(part), None])[0]
            for part, start in zip(parts, layout.starts, strict=True)
        ]
        self.frames.append(np.ones((1, 1)))
        self.levels.append(np.zeros(1, np.int64))
        self.layout, self.top, self.y = Layout([*layout.cones, 1]), int(levels.max()), y
        self.scale = units[layout.indices[0]] * units[layout.indices[1]]
        self.start = np.append(M / self.scale, 1.0)
        self.guess, self.direction = self.start, np.append(face.direction / self.scale, 0.0)
        seen = (units / natural)[np.concatenate(known)]
        self.error = error * float(seen.max() / seen.min()) if len(seen) else error
        weights = self.scale[A.columns] if self.primal else 1 / self.scale[A.columns]
        # The equations gain the column of τ, and the matrices that span S gain the start as a last row.
        border = -(problem.b + epsilon * problem.b_bar) if self.primal else self.start
        held = np.flatnonzero(border)
        places = (held, 0 * held + A.width) if self.primal else (0 * held + A.height, held)
        i, j = np.append(A.rows, places[0]), np.append(A.columns, places[1])
        values = np.append(A.values * weights, border[held])
        shape = A.height + (not self.primal), A.width + 1
        self.norms = np.sqrt(np.bincount(i, values**2, shape[0]))
        rows = scipy.sparse.coo_array((values / self.norms[i], (i, j)), shape)
        self.rows: Any = rows.toarray() if np.prod(shape) < _DENSE_ENTRIES else rows.tocsc()

    def run(self) -> Completion | None:
        while self.levels[-1][0] != _KERNEL:
            gauge = Gauge(self.error)
            space = self._space(gauge)
            tau = np.zeros(space.layout.size)
            tau[-1] = 1
            if not gauge.nonzero(float(np.linalg.norm(space.project(tau)))):
                return None
            member = self._definite_member(space, gauge)
            if member is not None:
                return self._witness(space.layout, member, gauge)
        return None

    def _columns(self, kernel: bool = False) -> list[Array]:
        return [Q[:, (at == _KERNEL) == kernel] for Q, at in zip(self.frames, self.levels, strict=True)]

    def _products(self, rows: Any, left: list[Array], right: list[Array]) -> Array:
        """Lᵀ M R in each cone for each flat matrix M, flat again."""
        m = rows.shape[0]
        if m * sum(R.size for R in right) > _MOST_ENTRIES:
            raise TooLarge("the problem is too large")
        parts = []
        for offset, L, R in zip(self.layout.offsets, left, right, strict=True):
            n, k = R.shape
            if k:
                half = rows[:, offset : offset + n * n].reshape((m * n, n)) @ R
                parts.append((L.T @ half.reshape(m, n, k)).reshape(m, L.shape[1] * k))
        return np.hstack([np.zeros((m, 0)), *parts])

    def _space(self, gauge: Gauge) -> Subspace:
        """The matrices that satisfy the equations and annihilate K, in the basis outside K."""
        Q, rows = self._columns(), self.rows
        if not self.primal:
            combinations = gauge.split(self._products(rows, self.frames, self._columns(True))).cokernel.T
            if len(combinations) * self.layout.size > _MOST_ENTRIES:
                raise TooLarge("the problem is too large")
            rows = combinations @ rows
        basis = gauge.split(self._products(rows, Q, Q)).right
        return Subspace(Layout([part.shape[1] for part in Q]), basis, not self.primal)

    def _whole(self, layout: Layout, member: Array) -> Array:
        return join([Q @ M @ Q.T for Q, M in zip(self._columns(), layout.matrices(member), strict=True)])

    def _definite_member(self, space: Subspace, gauge: Gauge) -> Array | None:
        """A member that is definite on every level but the last, or None after K has grown."""
        Q, levels = self._columns(), np.concatenate([at[at != _KERNEL] for at in self.levels])
        member, least = self._products(self.guess[None], Q, Q)[0], 0.0
        for level in np.unique(levels[levels < self.top]).tolist():
            part = space.compressed(levels <= level, gauge)
            guess, push = member[part.inside], np.zeros(part.layout.size)
            if level:
                push[part.layout.diagonal[levels[levels <= level] == level]] = np.abs(guess).max()
            else:
                least = least_eigenvalue(part.layout, guess)
            found = _examine(part, [guess, guess + push], least / SLACK, gauge)
            if isinstance(found, list):
                self._grow(level, found)
                return None
            least, member = least_eigenvalue(part.layout, found), part.extended(found / found[-1])
            self.guess = self._whole(space.layout, member)
        return np.asarray(member)

    def _grow(self, level: int, kernels: list[Array]) -> None:
        """Add to K these vectors, whose entries refer to the levels from 0 to `level`."""
        if kernels[-1].size:
            self.levels[-1][0] = _KERNEL
            return
        for cone, N in enumerate(kernels):
            if not N.size:
                continue
            Q, at, count = self.frames[cone], self.levels[cone], N.shape[1]
            used = (at != _KERNEL) & (at <= level)
            if count > (at == level).sum():
                raise Inconsistent("the ranks of two steps contradict each other")
            rest = Q[:, at == level] @ decomposed(N[at[used] == level], -1.0).cokernel
            columns = [Q[:, at == _KERNEL], Q[:, used] @ N, Q[:, used & (at < level)], rest, Q[:, at > level]]
            self.frames[cone] = np.linalg.qr(np.hstack(columns))[0]
            at[np.flatnonzero(at == level)[:count]] = _KERNEL
            at.sort()

    def _witness(self, layout: Layout, member: Array, gauge: Gauge) -> Completion:
        """Fill the last level with the certificate, which no equation sees, and check the result."""
        Q, levels = self._columns(), np.concatenate([at[at != _KERNEL] for at in self.levels])
        direction = self._products(self.direction[None], Q, Q)[0]
        member = member + Corners(layout, levels < self.top).multiple(member, direction) * direction
        M = self._whole(layout, member)
        if self.primal:
            solution, residual = M[:-1] * self.scale, self.rows @ M
        else:
            rows, residual = self.rows[:-1], M - self.start
            gram = rows @ rows.T
            solve, change = solver(gram.toarray() if scipy.sparse.issparse(gram) else gram), 0 * self.y
            for _ in range(2):  # the second solve wins back what the Gram matrix loses
                change += solve(rows @ residual)
                residual = M - self.start - change @ rows
            solution = self.y - change / self.norms[:-1]
        if not (size(residual) <= gauge.zero * size(M) < np.inf and layout.exceeds(member, 0)):
            raise Inconsistent("the solution that was found is not feasible")
        return Completion(solution, layout.cones[:-1])


def _examine(space: Compression, guesses: list[Array], wanted: float, gauge: Gauge) -> Array | list[Array]:
    """A definite member, or null vectors of all semidefinite ones, by linear algebra if that suffices."""
    for guess in map(space.project, guesses):
        if least_eigenvalue(space.layout, guess) > max(wanted, gauge.zero):
            return guess
    kernels = space.common_kernel(gauge)
    return kernels if any(N.size for N in kernels) else definite_or_kernel(space, gauge)


def _units(face: Face, epsilon: float, diagonal: Array, natural: Array) -> Array:
    """The size of each row of M. `natural` is its unit in the reduced problem, and NaN for the other rows.

    Each of those gets the size at which its largest term matches the terms that are sized already. So its
    given unit does not matter, and moments that grow on the face are expected to go on doing so.
    """
    problem, A, primal = face.problem, face.problem.A, isinstance(face, DualFace)
    rows, columns, values = A.rows, A.columns, np.abs(A.values)
    if primal:
        data = constants = np.abs(problem.b) + np.abs(epsilon * problem.b_bar)
    else:
        C = problem.objective
        data, constants = np.abs(C.values) * np.where(C.rows, abs(epsilon), 1.0), np.zeros(A.height + 1)
        rows, constants[-1] = np.append(rows, np.full(len(data), A.height)), 1
        columns, values = np.append(columns, C.columns), np.append(values, data)
    i, j = (index[columns] for index in problem.layout.indices)
    bulk, power = float(data.max(initial=0)) or 1.0, 0.5 if primal else -0.5
    # An entry of the data is multiplied by the factors of its row and of its column.
    factors = np.maximum(diagonal, bulk * natural**2) ** power
    while (unsized := np.isnan(factors)).any():
        terms = constants.copy()
        np.fmax.at(terms, rows, values * factors[i] * factors[j])
        used = (terms[rows] > 0) & (values > 0) & unsized[i] & (~unsized[j] | (i == j))
        if not used.any():
            break
        ratios = terms[rows[used]] / values[used]
        np.fmin.at(factors, i[used], np.where((i == j)[used], np.sqrt(ratios), ratios / factors[j[used]]))
    return np.asarray(np.nan_to_num(factors, nan=bulk**power) ** (2 * power))
