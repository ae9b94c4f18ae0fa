"""Symmetric block matrices as users give them, turned into exact entries."""

import reprlib
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from flint import fmpq

from ...errors import InputError
from ...numerics.rational import largest
from ...sdp.data import Entries
from ...sdp.memory import check_matrix
from ...settings.presolve import CANCELLATION
from .numbers import NumberReader

MAX_ORDER = 100_000
MAX_CONSTRAINTS = 100_000
MAX_DENSE_ORDER = 10_000
"""The size limits. All semidefinite blocks together may hold as many entries as one of MAX_DENSE_ORDER."""


def check_size(blocks: Sequence[int], constraints: int) -> None:
    """Refuse an invalid block structure, or a problem beyond the size limits."""
    if not blocks or not all(blocks):
        raise InputError("blocks must list one or more nonzero sizes (negative for a diagonal block).")
    if sum(map(abs, blocks)) > MAX_ORDER or sum(n * n for n in blocks if n > 0) > MAX_DENSE_ORDER**2:
        raise InputError(
            f"The blocks are too large: the limit is a total order of {MAX_ORDER:,}, and as many entries "
            f"in all semidefinite blocks as in one of order {MAX_DENSE_ORDER:,}."
        )
    if constraints > MAX_CONSTRAINTS:
        raise InputError(f"The problem has more constraints than the limit of {MAX_CONSTRAINTS:,}.")


def is_list(value: object) -> bool:
    """Whether `value` is a list, a tuple or an array with at least one axis."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def order_of(matrix: Any) -> int | None:
    """The number of rows of a matrix, or None if the way it is spelled does not tell."""
    if hasattr(matrix, "tocoo"):
        return int(matrix.shape[0])
    return len(matrix) if is_list(matrix) else None


class MatrixReader:
    """Reads the matrices of one problem, which share a block structure."""

    def __init__(self, blocks: Sequence[int], number: NumberReader) -> None:
        self._blocks = list(blocks)
        self._number = number
        self._diagonal = all(size < 0 for size in blocks)
        # For each row, the first column to the right of its cone.
        self._ends: list[int] = []
        for size in blocks:
            start = len(self._ends)
            self._ends += [start + size] * size if size > 0 else range(start + 1, start + 1 - size)
        self._order = len(self._ends)

    def __call__(self, matrix: Any, name: str) -> Entries:
        """The nonzero upper triangle of `matrix`, which must be symmetric and lie within the blocks."""
        if matrix is None:
            return {}
        if isinstance(matrix, Mapping):
            entries = self._listed(matrix, name)
        elif hasattr(matrix, "tocoo") or (isinstance(matrix, np.ndarray) and matrix.dtype.kind in "biufc"):
            entries = self._array(matrix, name)
        else:
            entries = self._general(self._nested(matrix, name), name)
        for i, j in entries:
            if j >= self._ends[i]:
                raise InputError(
                    f"{name} has a nonzero entry at ({i}, {j}), outside the blocks "
                    f"{reprlib.repr(self._blocks)}; remove it or correct the blocks."
                )
        return entries

    def _general(self, cells: list[tuple[int, int, Any]], name: str) -> Entries:
        """From the row, column and value of each cell, in both triangles, that is not plainly zero."""
        full = {(i, j): self._number(value, name) for i, j, value in cells}
        doubles = any(isinstance(value, float | np.floating | complex) for _, _, value in cells)
        return self.symmetric(full, name, doubles=doubles)

    def _array(self, matrix: Any, name: str) -> Entries:
        """A sparse or dense array. Commonly it is exactly symmetric, and only one triangle is converted."""
        self._check_shape(matrix.shape, name)
        check_matrix(name, int(matrix.nnz if hasattr(matrix, "tocoo") else np.count_nonzero(matrix)) // 2)
        if hasattr(matrix, "tocoo"):
            sparse = matrix.tocoo(copy=True)
            sparse.sum_duplicates()
            places, values, mirrored = sparse.coords, sparse.data, False
        else:
            matrix = np.asarray(matrix)
            places = np.unravel_index(np.flatnonzero(matrix != 0), matrix.shape)
            values = matrix[places]
            mirrored = np.array_equal(values, matrix[places[::-1]])
        kept = places[0] <= places[-1] if mirrored else slice(None)
        arrays = places[0], places[-1], values.astype(int) if values.dtype.kind == "b" else values
        cells = zip(*(array[kept].tolist() for array in arrays), strict=True)
        if mirrored:
            return {(i, j): self._number(value, name) for i, j, value in cells}
        return self._general(list(cells), name)

    def _listed(self, matrix: Mapping[Any, Any], name: str) -> Entries:
        if set(matrix) != {"entries"} or not is_list(matrix["entries"]):
            raise InputError(f'{name} must be nested rows or {{"entries": [[i, j, value], ...]}}.')
        given: Entries = {}
        for entry in matrix["entries"]:
            if not (is_list(entry) and len(entry) == 3):
                raise InputError(f"{name} has the entry {reprlib.repr(entry)}; write [i, j, value].")
            i, j = self._index(entry[0], name), self._index(entry[1], name)
            value = self._number(entry[2], name)
            if (i, j) in given or given.get((j, i), value) != value:
                raise InputError(
                    f"{name} sets the entry ({i}, {j}) twice; one entry sets both (i, j) and (j, i) "
                    "of the symmetric matrix."
                )
            given[i, j] = value
        return {(min(i, j), max(i, j)): value for (i, j), value in given.items() if value}

    def _index(self, index: Any, name: str) -> int:
        whole = isinstance(index, Integral) or (isinstance(index, float) and index.is_integer())
        if not whole or isinstance(index, bool) or not 0 <= index < self._order:
            raise InputError(
                f"{name} has the index {reprlib.repr(index)}; "
                f"indices are whole numbers from 0 to {self._order - 1}."
            )
        return int(index)

    def _nested(self, matrix: Any, name: str) -> list[tuple[int, int, Any]]:
        matrix = matrix.tolist() if isinstance(matrix, np.ndarray) else matrix
        if not is_list(matrix):
            raise InputError(f"{name} must be a matrix, not {reprlib.repr(matrix)}.")
        if not any(map(is_list, matrix)):
            self._check_shape((len(matrix),), name)
            return [(i, i, value) for i, value in enumerate(matrix)]
        for row in matrix:
            self._check_shape((len(matrix), len(row) if is_list(row) else 1), name)
        return [
            (i, j, value)
            for i, row in enumerate(matrix)
            for j, value in enumerate(row)
            if type(value) not in (int, float) or value
        ]

    def _check_shape(self, shape: tuple[int, ...], name: str) -> None:
        n = self._order
        if shape != (n, n) and not (self._diagonal and shape == (n,)):
            raise InputError(f"{name} has shape {shape}, but every matrix of this problem must be {n}×{n}.")

    def symmetric(self, full: Entries, name: str, *, doubles: bool) -> Entries:
        """The upper triangle, given both. A matrix of `doubles` may be asymmetric by rounding."""
        entries: Entries = {}
        allowed = None
        for (i, j), value in full.items():
            mirror = full.get((j, i), 0)
            if value != mirror:
                if allowed is None:
                    allowed = CANCELLATION * largest(full.values()) if doubles else 0
                if abs(value - mirror) > allowed:
                    raise InputError(
                        f"{name} is not symmetric: ({i}, {j}) is {float(value)} but ({j}, {i}) is "
                        f"{float(fmpq(mirror))}. Give the whole matrix, or use (M + M.T) / 2."
                    )
                self._number.rounded = True
                value = self._number(float((value + mirror) / 2), name)
            if value:
                entries[(i, j) if i <= j else (j, i)] = value
        return entries
