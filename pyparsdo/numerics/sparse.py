"""Sparse factorizations in doubles: fresh, updated where columns change, and damped to show a kernel.

Several vectors are the rows of one array.
"""

from copy import copy
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from ..errors import Singular, Unclear
from ..settings import ACCURATE, RELIABLE
from ..settings.conic import DAMPING, IN_KERNEL
from .arithmetic import Array
from .effort import spend

Sparse = Any
"""A SciPy sparse array."""

_DIAGONAL_PIVOT = 0.1
_UPDATES = 48
"""The replaced columns at which a fresh factorization becomes the cheaper one."""
_SWEEPS, _FEW = 4, 3
_SPARE = 6
"""The random vectors beyond the dimension of a kernel that make it unlikely that one of it is missed."""


def assembled(order: int, *parts: tuple[Array, Array, Array]) -> Sparse:
    """The square matrix that is the sum of these entries (rows, columns, values)."""
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    kept = values != 0
    return sparse.csc_array((values[kept], (rows[kept], columns[kept])), shape=(order, order))


def entries(matrix: Sparse) -> tuple[Array, Array, Array]:
    """The rows, columns and values of a matrix that is compressed by rows or by columns."""
    outer = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
    return (
        (outer, matrix.indices, matrix.data)
        if matrix.format == "csr"
        else (matrix.indices, outer, matrix.data)
    )


def diagonal(values: Array) -> tuple[Array, Array, Array]:
    """The entries of a diagonal matrix."""
    return np.arange(len(values)), np.arange(len(values)), values


def runs(starts: Array, lengths: Array) -> Array:
    """The indices from each start on, for its length, one run after another."""
    return np.asarray(np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum()))


def each_times(matrix: Sparse, vectors: Array) -> Array:
    """The product with a vector, or with each of several. SciPy's own loop pays only for many."""
    if vectors.ndim == 2 and 0 < len(vectors) <= _FEW and not isinstance(matrix, np.ndarray):
        return np.array([matrix @ vector for vector in vectors])
    return np.asarray((matrix @ vectors.T).T)


def sums_exactly(a: Sparse, b: Sparse) -> bool:
    """Whether doubles hold a + b and a - b."""
    return not any((a + c - a != c).nnz or (a + c - c != a).nnz for c in (b, -b))


class Factor:
    """SuperLU's factors of a matrix in CSC form. Raises Singular if a pivot is exactly zero."""

    def __init__(self, matrix: Sparse) -> None:
        spend()
        self.order = matrix.shape[0]
        # Divided by its sum, a dense row is the last to be chosen as a pivot, and so causes no fill.
        sums = np.bincount(matrix.indices, np.abs(matrix.data), self.order)
        if not (sums > 0).all():
            raise Singular("an equation is empty")
        self._scales = 1 / sums
        scaled = copy(matrix)
        scaled.data = matrix.data * self._scales[matrix.indices]
        try:
            self._lu = splu(scaled, diag_pivot_thresh=_DIAGONAL_PIVOT, relax=1, panel_size=1)
        except RuntimeError:
            raise Singular("a sparse matrix is singular") from None

    def solve(self, sides: Array) -> Array:
        return np.asarray(self._lu.solve((sides * self._scales).T).T)


class Updated:
    """The factors of a matrix some of whose columns were replaced since, by its Schur complement.

    An update leaves this object as it is, but only the latest of a line of updates may be updated.
    """

    def __init__(self, factor: Factor) -> None:
        self.factor = factor
        self._images = np.empty((_UPDATES + 2, factor.order))
        self._used = 0
        self._slots: dict[int, int] = {}
        """For each replaced column, the row of `_images` with the first matrix's solution for the new one."""

    @property
    def worn(self) -> bool:
        return self._used >= _UPDATES

    @property
    def fresh(self) -> bool:
        return not self._used

    def toggled(self, images: dict[int, Array]) -> Self:
        """With these columns replaced, or restored if they were. The images are from `factor.solve`."""
        other = copy(self)
        other._slots = dict(self._slots)
        for column, image in images.items():
            if other._slots.pop(column, None) is None:
                other._images[other._used], other._slots[column] = image, other._used
                other._used += 1
        if other._slots:
            other._columns, other._rows = np.array(list(other._slots.items())).T
            *other._schur, info = lapack.dgetrf(other._images[other._rows[None], other._columns[:, None]])
            if info:
                raise Singular("a pivot is zero")
        return other

    def adjusted(self, images: Array) -> Array:
        """From solutions with the first matrix to those with this one."""
        if not self._slots:
            return images
        amounts = lapack.dgetrs(*self._schur, images[..., self._columns].T)[0].T
        weights = np.zeros((*images.shape[:-1], self._used))
        weights[..., self._rows] = amounts
        result: Array = images - weights @ self._images[: self._used]
        result[..., self._columns] = amounts
        return result

    def solve(self, sides: Array) -> Array:
        return self.adjusted(self.factor.solve(sides))

    _columns: Array
    _rows: Array
    _schur: list[Array]


def kernel(
    damped: Factor, part: slice, most: float = np.inf, damping: float = DAMPING, first: int = 0
) -> Array:
    """Rows that span the null space of a matrix, or `most` of it, as far as it shows in these unknowns.

    `damped` factors the matrix with ±`damping` added to its diagonal, so that a damped solve leaves a null
    vector as it is, and shrinks any other direction by the damping over its singular value. The dimension is
    `first` guessed to be this.
    """
    random, width = np.random.default_rng(0), len(range(damped.order)[part])
    found, count = np.zeros((0, damped.order)), first + (2 * _SPARE if first else 2)
    while width:
        vectors = np.zeros((count, damped.order))
        vectors[:, part] = random.standard_normal((count, width))
        for _ in range(2):
            sides = np.zeros_like(vectors)
            sides[:, part] = damping * vectors[:, part]
            vectors = damped.solve(sides)
        found = np.vstack([found, vectors])
        if not np.isfinite(found).all():
            raise Singular("a damped matrix is singular")
        squares, mixes = np.linalg.eigh(found[:, part] @ found[:, part].T)
        kept = squares > IN_KERNEL**2
        if not kept.any() or kept.sum() + _SPARE <= len(found) or kept.sum() >= most:
            return np.asarray((mixes[:, kept] / np.sqrt(squares[kept])).T @ found)
        count = max(len(found) - first * 3 // 4, 2 * _SPARE)
    return found


class LeastSquares:
    """A sparse matrix M in balanced units, with the factors of [[δ I, Mᵀ], [M, -I]] for a tiny δ."""

    def __init__(self, matrix: Sparse) -> None:
        (m, self._n), (i, j, values) = matrix.shape, entries(matrix)
        self._matrix, self._units = matrix, (np.ones(m), np.ones(self._n))
        for side in (0, 1) * _SWEEPS:
            places, units = (i, j)[side], self._units[side]
            norms = np.sqrt(np.bincount(places, values**2, len(units)))
            units /= np.where(norms, norms, 1)
            values = values / norms[places]
        added = diagonal(np.concatenate([np.full(self._n, ACCURATE), -np.ones(m)]))
        self._factor = Factor(
            assembled(self._n + m, (i + self._n, j, values), (j, i + self._n, values), added)
        )

    def solve(self, target: Array) -> Array:
        """An x with M x = target, if there is one."""
        x = np.zeros(self._n)
        for _ in range(_SWEEPS):
            missing = self._units[0] * (target - self._matrix @ x)
            x += self._units[1] * self._factor.solve(np.concatenate([np.zeros(self._n), missing]))[: self._n]
        return x

    def dependent(self) -> Array:
        """Columns without which the others are independent and have the same range."""
        null = kernel(self._factor, slice(self._n), damping=ACCURATE)
        if len(null) and np.abs(null[:, self._n :]).max(initial=0.0) > RELIABLE:
            raise Unclear("the rows are neither clearly independent nor clearly not")
        return leading_columns(null[:, : self._n])


def leading_columns(vectors: Array) -> Array:
    """As many columns as there are vectors, on which those are as independent as pivoting finds."""
    if not len(vectors):
        return np.zeros(0, int)
    order = np.arange(vectors.shape[1])
    for k, swap in enumerate(lapack.dgetrf(vectors.T)[1]):
        order[[k, swap]] = order[[swap, k]]
    return order[: len(vectors)]
