"""Products with a sparse matrix, and sums of products, in any arithmetic."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .arithmetic import Array, compiled, is_wide, matmul, zeros
from .balls import from_flint, to_flint
from .compiled import array
from .compiled.factors import Sparse
from .effort import spend

_SMALL_OPERATOR = 20_000
"""Entries below which a dense product beats the overhead of a sparse one."""
_DENSE_FILL = 0.2
"""The fill above which an operator is applied as a dense matrix."""
_MANY = 6
"""The number of cones from which one wide product for each beats many small ones."""


class Operator:
    """A sparse matrix in either arithmetic."""

    def __init__(self, rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> None:
        order = np.argsort(rows, kind="stable")
        self.rows, self.columns, self.values, self.shape = rows[order], columns[order], values[order], shape
        self._in_flint = is_wide(values) and not compiled(values)
        self._filled = len(values) > _DENSE_FILL * shape[0] * shape[1]

    @cached_property
    def T(self) -> "Operator":
        return Operator(self.columns, self.rows, self.values, self.shape[::-1])

    @cached_property
    def dense(self) -> Array:
        matrix = zeros(self.shape, self.values)
        matrix[self.rows, self.columns] = self.values
        return matrix

    @cached_property
    def _fast(self) -> Any:
        if compiled(self.values):
            return self.dense if self._filled else Sparse(self.rows, self.columns, self.values, self.shape)
        if is_wide(self.values):
            return to_flint(self.dense)
        if self._filled or self.shape[0] * self.shape[1] < _SMALL_OPERATOR:
            return self.dense
        return scipy.sparse.csr_array((self.values, (self.rows, self.columns)), self.shape)

    @cached_property
    def _runs(self) -> tuple[Array, Array]:
        return np.unique(self.rows, return_index=True)

    def times(self, x: Array) -> Array:
        if not self._in_flint:
            product: Array = self._fast @ x
            return product
        shape = (self.shape[0], *x.shape[1:])
        if self._filled and x.size:
            return from_flint(self._fast * to_flint(x.reshape(len(x), -1))).reshape(shape)
        product = zeros(shape, self.values)
        if len(self.values) and x.size:
            spend(len(self.values) * x[0:1].size)
            rows, starts = self._runs
            terms = x[self.columns] * self.values.reshape(-1, *[1] * (x.ndim - 1))
            product[rows] = np.add.reduceat(terms, starts)
        return product

    __matmul__ = times


class Pattern:
    """The places, sorted by row, of the entries of symmetric matrices of order n in one arithmetic."""

    def __init__(self, rows: Array, columns: Array, n: int) -> None:
        self._rows, self._columns, self._n = rows, columns, n
        self._indices, self._starts = np.zeros(0, np.int32), np.zeros(1, np.int32)
        """Those of as many matrices side by side, in compressed columns, as have been asked for."""
        self._sums: Operator | None = None

    def row_sums(self, values: Array) -> Array:
        """For each row, the sum of `values` (places, ·) over its places."""
        if self._sums is None:
            count = len(self._rows)
            self._sums = Operator(self._rows, np.arange(count), zeros((count,), values) + 1, (self._n, count))
        return self._sums @ values

    def times(self, values: Array, Y: Array) -> Array:
        """Σ_i M[i] Y[i], for the matrices with these `values` (terms, places) and Y (terms, n, r)."""
        if is_wide(values):
            return self.row_sums(einsum("ip,ipr->pr", values, Y.take(self._columns, 1)))
        terms, n = len(values), self._n
        if len(self._indices) < values.size:
            counts = np.tile(np.bincount(self._rows, minlength=n), terms)
            self._indices = np.tile(self._columns, terms).astype(np.int32)
            self._starts = np.append(0, np.cumsum(counts)).astype(np.int32)
        entries = values.ravel(), self._indices[: values.size], self._starts[: terms * n + 1]
        matrix = scipy.sparse.csc_array(entries, (n, terms * n))
        product: Array = matrix @ Y.reshape(terms * n, Y.shape[-1])
        return product

    def outer(self, P: Array, Y: Array) -> Array:
        """The entries of Σ_i P[i] Y[i]ᵀ at the places, for stacks (terms, n, r)."""
        P, Y = (a.swapaxes(0, 1).reshape(self._n, len(a) * a.shape[-1]) for a in (P, Y))
        return einsum("pq,pq->p", P.take(self._rows, 0), Y.take(self._columns, 0))


def einsum(rule: str, a: Array, b: Array) -> Array:
    """`np.einsum` of two arrays."""
    result: Array = array.einsum(rule, a, b) if compiled(a) else np.einsum(rule, a, b)
    return result


def sum_of_products(a: Array, b: Array) -> Array:
    """Σ_i a[i] b[i] for stacks of shape (terms, count, ·, ·)."""
    terms, count, rows, inner = a.shape
    if terms == 1:
        return matmul(a[0], b[0])
    if compiled(a) or (rows == 1 and not is_wide(a)):
        return einsum("ikab,ikbc->kac", a, b)
    # Columns that follow each other in memory lie side by side already.
    if count < _MANY and not is_wide(a) and a.strides[0] != inner * a.strides[3]:
        total: Array = np.add.reduce(a @ b)
        return total
    side_by_side = a.transpose(1, 2, 0, 3).reshape(count, rows, terms * inner)
    return matmul(side_by_side, b.transpose(1, 0, 2, 3).reshape(count, terms * inner, b.shape[-1]))
