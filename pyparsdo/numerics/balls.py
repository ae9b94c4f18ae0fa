"""Matrices of `arb` objects, at any precision, through python-flint. Only the midpoints are meant."""

from typing import Any

import numpy as np
from flint import arb, arb_mat
from numpy.typing import NDArray

from ..errors import Singular
from .effort import spend

Objects = NDArray[Any]

_FLINT_PAYS = 1.5
"""Multiplications per converted entry above which a product is quicker in FLINT than in NumPy."""
_CONVERSION = 10
"""The multiplications in FLINT that take as long as handling one entry in Python."""

_to_arb = np.frompyfunc(arb, 1, 1)
midpoints = np.frompyfunc(lambda x: arb(x).mid(), 1, 1)


def to_flint(a: Objects) -> arb_mat:
    """The matrix `a` as a FLINT matrix of midpoints."""
    spend(_CONVERSION * a.size)
    return arb_mat(*a.shape, a.ravel().tolist()).mid()


def from_flint(a: arb_mat) -> Objects:
    """The midpoints of a FLINT matrix."""
    count = a.nrows() * a.ncols()
    return np.fromiter(a.mid().entries(), dtype=object, count=count).reshape(a.nrows(), a.ncols())


def matmul(a: Objects, b: Objects) -> Objects:
    """The product of two matrices, or of two stacks that broadcast."""
    (rows, inner), columns = a.shape[-2:], b.shape[-1]
    spend(a.size * columns)
    if rows * inner * columns <= _FLINT_PAYS * (rows * inner + inner * columns + rows * columns):
        product: Objects = a @ b
        return product if inner else _to_arb(product)
    if a.ndim == b.ndim and a.size == rows * inner and b.size == inner * columns:
        single = from_flint(to_flint(a.reshape(rows, inner)) * to_flint(b.reshape(inner, columns)))
        return single.reshape(*a.shape[:-2], rows, columns)
    batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    a, b = np.broadcast_to(a, (*batch, rows, inner)), np.broadcast_to(b, (*batch, inner, columns))
    product = np.empty((*batch, rows, columns), dtype=object)
    for index in np.ndindex(batch):
        product[index] = from_flint(to_flint(a[index]) * to_flint(b[index]))
    return product


def inverse(a: Objects) -> Objects:
    """The inverse of each matrix of the stack. Raises NumericalError if one is singular."""
    result = np.empty_like(a)
    spend(2 * a.size * a.shape[-1])
    identity = to_flint(np.eye(a.shape[-1]))
    try:
        for index in np.ndindex(a.shape[:-2]):
            result[index] = from_flint(to_flint(a[index]).solve(identity, algorithm="approx"))
    except ZeroDivisionError as error:
        raise Singular("a matrix is singular at the working precision") from error
    return result
