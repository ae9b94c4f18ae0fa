"""Block-diagonal matrices in doubles as flat vectors: the cones one after another, each row by row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..errors import NoConvergence, Overflow
from ..numerics.arithmetic import Array, definite, double, size, spectrum, symmetric, transpose
from ..numerics.effort import spend
from ..numerics.products import Operator
from ..sdp.data import Entries


def triplets(matrices: Sequence[Entries]) -> tuple[Array, Array, Array, Array]:
    """For each entry of an upper triangle: its matrix, its row, its column and its value."""
    spend()
    counts = [len(entries) for entries in matrices]
    total = sum(counts)
    keys = np.fromiter(chain.from_iterable(chain.from_iterable(matrices)), np.int64, 2 * total)
    try:
        values = np.fromiter(map(float, chain.from_iterable(a.values() for a in matrices)), float, total)
    except OverflowError as error:
        raise Overflow("the data leave the range of doubles") from error
    return np.repeat(np.arange(len(counts)), counts), keys[::2], keys[1::2], values


@dataclass(eq=False)
class Sparse(Operator):
    """An operator in doubles, in the form in which a result file holds it."""

    rows: Array
    columns: Array
    values: Array
    height: int
    width: int

    def __post_init__(self) -> None:
        super().__init__(self.rows, self.columns, self.values, (self.height, self.width))

    @classmethod
    def of(cls, rows: Sequence[Mapping[int, Any]], width: int) -> "Sparse":
        """The matrix with these rows, in doubles."""
        which = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        columns = np.array([k for row in rows for k in row], dtype=np.int64)
        return cls(which, columns, double([x for row in rows for x in row.values()]), len(rows), width)

    def csr(self) -> csr_array:
        return csr_array((self.values, (self.rows, self.columns)), self.shape)

    def submatrix(self, columns: Array) -> Array:
        """The given distinct columns, as a dense matrix."""
        return np.asarray(self.csr()[:, columns].toarray())


class Layout:
    """Where the entries of a matrix with these cones lie in its flat vector."""

    def __init__(self, cones: Sequence[int] | Array) -> None:
        self.cones = np.asarray(cones, dtype=np.int64)
        areas = self.cones**2
        self.starts, self.offsets = np.cumsum(self.cones) - self.cones, np.cumsum(areas) - areas
        self.n, self.size = int(self.cones.sum()), int(areas.sum())
        self.cone_of = np.repeat(np.arange(len(self.cones)), self.cones)
        start = self.starts[self.cone_of]
        within = np.arange(self.n) - start
        self._base = self.offsets[self.cone_of] + within * self.cones[self.cone_of] - start
        self.diagonal = self._base + np.arange(self.n)

    def position(self, i: Array, j: Array) -> Array:
        """The flat positions of the entries (i, j), which must lie inside cones."""
        return np.asarray(self._base[i] + j)

    @cached_property
    def indices(self) -> tuple[Array, Array]:
        """The row and the column of each flat position."""
        i = np.repeat(np.arange(self.n), self.cones[self.cone_of])
        return i, np.arange(self.size) - self._base[i]

    def operator(self, matrices: Sequence[Entries]) -> Sparse:
        """The matrix whose rows are the flat vectors of these symmetric matrices."""
        return self.assembled(*triplets(matrices), len(matrices))

    def assembled(self, which: Array, i: Array, j: Array, values: Array, count: int) -> Sparse:
        """`operator` from the `triplets` of `count` matrices."""
        off = i != j
        places = np.append(self.position(i, j), self.position(j[off], i[off]))
        return Sparse(np.append(which, which[off]), places, np.append(values, values[off]), count, self.size)

    def flatten(self, entries: Entries) -> Array:
        """The flat vector of one symmetric matrix."""
        _, i, j, values = triplets([entries])
        flat = np.zeros(self.size)
        flat[self.position(i, j)] = flat[self.position(j, i)] = values
        return flat

    def identity(self) -> Array:
        """The flat vector of the identity."""
        return double(np.bincount(self.diagonal, minlength=self.size))

    def matrices(self, flat: Array) -> list[Array]:
        """A view of each cone's matrix."""
        places = zip(self.offsets.tolist(), self.cones.tolist(), strict=True)
        return [flat[offset : offset + n * n].reshape(n, n) for offset, n in places]

    @cached_property
    def stacks(self) -> list[Array]:
        """For each size of cone, the flat positions of all cones of that size, shaped (count, n, n)."""
        return [
            self.offsets[self.cones == n][:, None, None] + np.arange(n * n).reshape(n, n)
            for n in sorted(set(self.cones.tolist()))
        ]

    def shortfall(self, flat: Array, floor: float) -> Array:
        """The least matrix whose addition lifts every eigenvalue to `floor`."""
        spend()
        result = np.maximum(floor - flat, 0)
        for stack in (stack for stack in self.stacks if stack.shape[1] > 1):
            values, vectors = spectrum(flat[stack])
            result[stack] = symmetric(vectors * np.maximum(floor - values, 0)[:, None] @ transpose(vectors))
        return double(result)

    def exceeds(self, flat: Array, margin: float) -> bool:
        """Whether every eigenvalue of the matrix is above `margin`."""
        if not ((flat[self.diagonal] > margin).all() and size(flat) < np.inf):
            return False
        stacks = (stack for stack in self.stacks if stack.shape[1] > 1)
        return all(definite(flat[stack] - margin * np.eye(stack.shape[1])) for stack in stacks)


def join(matrices: Sequence[Array]) -> Array:
    """The flat vector of one matrix for each cone."""
    return double(np.concatenate(matrices, axis=None)) if len(matrices) else np.zeros(0)


def by_block(blocks: Sequence[int], flat: Array) -> list[Array]:
    """An array for each block, which is a vector for a diagonal one."""
    parts = np.split(flat, np.cumsum([n * n if n > 0 else -n for n in blocks])[:-1])
    return [part.reshape(n, n) if n > 0 else part for n, part in zip(blocks, parts, strict=True)]


def least_squares(matrix: Array, rhs: Array, cut: float | None = None) -> Array:
    """The least solution, ignoring singular values below this share. It forms no singular vectors."""
    try:
        return np.linalg.lstsq(matrix, rhs, rcond=cut)[0]
    except np.linalg.LinAlgError as error:
        raise NoConvergence("a least-squares problem could not be solved") from error


@dataclass(frozen=True, eq=False)
class Rounded:
    """A problem in doubles. The two rows of `objective` are C and C_bar.

    Polynomial data have in `terms` one more problem for each power of ε from 1 up, and no b_bar or C_bar.
    """

    cones: Array
    A: Sparse
    b: Array
    b_bar: Array
    objective: Sparse
    terms: tuple["Rounded", ...] = ()

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.cones)

    def slack(self, epsilon: float, y: Array) -> Array:
        """S = C + ε C_bar - Σ y_i A_i."""
        S = double(self.objective.T @ np.array([1.0, epsilon]) - self.A.T @ y)
        for k, term in enumerate(self.terms, 1):
            S = S + epsilon**k * term.slack(0.0, y)
        return S

    def slope(self, epsilon: float, X: Array, y: Array) -> float:
        """The derivative of the Lagrangian in ε, for polynomial data."""
        shares = (term.b @ y + term.slack(0.0, y) @ X for term in self.terms)
        return float(sum(k * epsilon ** (k - 1) * share for k, share in enumerate(shares, 1)))
