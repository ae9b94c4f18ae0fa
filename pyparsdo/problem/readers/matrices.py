"""Symmetric block matrices as users give them, turned into exact entries."""

import reprlib
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from flint import fmpq

from ...errors import InputError
from ...sdp.data import Entries
from ...sdp.memory import check_matrix
from .numbers import NumberReader, to_float

MAX_ORDER = 100_000
MAX_CONSTRAINTS = 100_000
MAX_DENSE_ORDER = 10_000
"""The size limits. All semidefinite blocks together may hold as many entries as one of MAX_DENSE_ORDER."""

ASYMMETRY = fmpq(1, 2**42)
"""The asymmetry, relative to the largest entry, that products of doubles such as Q D Qᵀ may leave."""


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
        elif isinstance(matrix, np.ndarray) and matrix.dtype.kind in "iuf" and matrix.ndim == 2:
            entries = self._real_array(np.asarray(matrix), name)
        else:
            entries = self._general(matrix, name)
        for i, j in entries:
            if j >= self._ends[i]:
                raise InputError(
                    f"{name} has a nonzero entry at ({i}, {j}), outside the blocks "
                    f"{reprlib.repr(self._blocks)}; remove it or correct the blocks."
                )
        return entries

    def _general(self, matrix: Any, name: str) -> Entries:
        cells = self._cells(matrix, name)
        full = {(i, j): self._number(value, name) for i, j, value in cells}
        doubles = any(isinstance(value, float | np.floating | complex) for _, _, value in cells)
        return self.symmetric(full, name, doubles=doubles)

    def _real_array(self, matrix: Any, name: str) -> Entries:
        """The common case of an exactly symmetric array, where only one triangle need be converted."""
        self._check_shape(matrix.shape, name)
        check_matrix(name, int(np.count_nonzero(matrix)) // 2)
        rows, columns = np.divmod(np.flatnonzero(matrix != 0), self._order)
        values = matrix[rows, columns]
        if not np.array_equal(values, matrix[columns, rows]):
            return self._general(matrix, name)
        cells = zip(*(array[rows <= columns].tolist() for array in (rows, columns, values)), strict=True)
        return {(i, j): self._number(value, name) for i, j, value in cells}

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

    def _cells(self, matrix: Any, name: str) -> list[tuple[int, int, Any]]:
        """Row, column and value of each cell, in both triangles, that is not plainly zero."""
        if hasattr(matrix, "tocoo"):
            self._check_shape(matrix.shape, name)
            check_matrix(name, matrix.nnz // 2)
            sparse = matrix.tocoo(copy=True)
            sparse.sum_duplicates()
            rows, columns, values = sparse.coords[0], sparse.coords[-1], sparse.data
        elif isinstance(matrix, np.ndarray) and matrix.dtype.kind in "biufc":
            self._check_shape(matrix.shape, name)
            check_matrix(name, int(np.count_nonzero(matrix)) // 2)
            flat = np.asarray(matrix).ravel()
            places = np.flatnonzero(flat != 0)
            columns, values = places % self._order, flat[places]
            rows = places // self._order if matrix.ndim == 2 else columns
        else:
            return self._nested(matrix.tolist() if isinstance(matrix, np.ndarray) else matrix, name)
        if values.dtype.kind == "b":
            values = values.astype(int)
        return list(zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True))

    def _nested(self, matrix: Any, name: str) -> list[tuple[int, int, Any]]:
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
                    allowed = ASYMMETRY * max(map(abs, full.values())) if doubles else 0
                if abs(value - mirror) > allowed:
                    raise InputError(
                        f"{name} is not symmetric: ({i}, {j}) is {to_float(value)} but ({j}, {i}) is "
                        f"{to_float(fmpq(mirror))}. Give the whole matrix, or use (M + M.T) / 2."
                    )
                self._number.rounded = True
                value = self._number(to_float((value + mirror) / 2), name)
            if value:
                entries[(i, j) if i <= j else (j, i)] = value
        return entries
