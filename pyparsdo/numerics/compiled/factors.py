"""Gaussian elimination on stacks of compiled matrices, and products with a sparse one."""

import math
from typing import Any

import numpy as np

from ...errors import Indefinite, Singular
from ..effort import spend
from . import plans
from .array import Wide, raw_in
from .formats import Raw
from .plans import PADDING

_LOWER, _BOTH = np.array([0], dtype=np.int64), np.array([1], dtype=np.int64)


class Factors:
    """P A = L U for each matrix of a stack. Raises NumericalError if one is singular."""

    def __init__(self, a: Wide, *, pivoting: bool = True) -> None:
        self.format, self._stack, self._n = a.format, a.shape[:-2], a.shape[-1]
        spend(a.size * self._n * self.format.cost / 2)
        self._columns = self._padded(a.raw, self._n)
        self._pivots = np.empty(self._columns.shape[:2], dtype=np.int64)
        self._pivots[:] = self._n - 1 if pivoting else np.arange(self._n)
        if self.format.kernels.factor(self._columns, self._pivots):
            raise Singular("a matrix is singular at the working precision")

    def _padded(self, raw: Raw, width: int) -> Raw:
        columns = np.zeros((math.prod(self._stack), width, self._n + 2 * PADDING), self.format.dtype)
        self._matrices(columns)[...] = raw
        return columns

    def _matrices(self, columns: Raw) -> Raw:
        return columns.reshape(*self._stack, *columns.shape[1:])[..., PADDING:-PADDING].swapaxes(-1, -2)

    def solve(self, sides: Any, *, upper: bool = True) -> Wide:
        """A⁻¹ times a stack of matrices, or only L⁻¹ P times it unless `upper`."""
        columns = self._padded(raw_in(self.format, sides), sides.shape[-1])
        spend(columns.size * self._n * self.format.cost)
        self.format.kernels.substitute(self._columns, self._pivots, columns, _BOTH if upper else _LOWER)
        return Wide(self._matrices(columns), self.format)

    @property
    def reciprocals(self) -> Wide:
        """The reciprocals of the pivots."""
        return Wide(self._matrices(self._columns).diagonal(0, -2, -1), self.format)


def whitening(a: Wide) -> Wide:
    """The inverse of each matrix's upper Cholesky factor. Raises NumericalError unless `a` is definite."""
    try:
        factors = Factors(a, pivoting=False)
    except Singular as error:
        raise Indefinite("a matrix is not positive definite") from error
    if not (factors.reciprocals.leading > 0).all():
        raise Indefinite("a matrix is not positive definite")
    lower = factors.solve(np.eye(a.shape[-1]), upper=False)
    scaled: Wide = lower * np.sqrt(factors.reciprocals)[..., None]
    return scaled.swapaxes(-1, -2)


class Sparse:
    """A matrix with these entries, which are sorted by row."""

    def __init__(self, rows: Raw, columns: Raw, values: Wide, shape: tuple[int, int]) -> None:
        self.format, self._shape = values.format, shape
        self._starts = np.searchsorted(rows, np.arange(shape[0] + 1)).astype(np.int64)
        self._columns = np.append(columns, 0).astype(np.int64)
        self._values = np.concatenate([values.raw, np.zeros(1, self.format.dtype)])

    def __matmul__(self, x: Any) -> Wide:
        raw, format = raw_in(self.format, x), self.format
        plan = plans.sparse(self._shape, raw.shape, raw.strides)
        spend(len(self._values) * math.prod(raw.shape[1:]) * format.cost)
        result = np.empty(plan.shape, format.dtype)
        arguments = plan.table, self._starts, raw, result, self._columns, self._values
        if plan.room:
            format.kernels.sparse_packed(*arguments, np.empty(plan.room, format.dtype))
        else:
            format.kernels.sparse_product(*arguments)
        return Wide(result, format)
