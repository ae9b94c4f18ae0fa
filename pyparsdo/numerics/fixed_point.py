"""Vectors of Python integers that stand for multiples of 2**-bits, for residuals of any accuracy.

A product with doubles is exact before it is cut to that grid, and costs a tenth of one of `arb` numbers.
"""

import numpy as np

from ..settings import DOUBLE
from .arithmetic import Array
from .effort import spend
from .sparse import Sparse, entries

_KEPT = 60
"""The leading bits of a vector that pass between doubles and integers."""


def to_fixed(vector: Array, bits: int) -> Array:
    """The vector times 2**bits, to the accuracy of doubles in its largest entry."""
    shift = _KEPT - int(np.frexp(np.abs(vector).max(initial=0.0))[1])
    whole: Array = np.ldexp(vector, shift).astype(np.int64).astype(object)
    return whole << (bits - shift) if bits >= shift else whole >> (shift - bits)


def to_doubles(vector: Array) -> tuple[Array, int]:
    """Doubles of at most 1, and the power of two by which the integers are larger."""
    top = int(np.abs(vector).max(initial=0)).bit_length()
    dropped = max(top - 2 * _KEPT, 0)
    return np.ldexp((vector >> dropped).astype(float), dropped - top), top


class Multiplier:
    """Doubles, held exactly, by which integers are multiplied."""

    def __init__(self, values: Array) -> None:
        mantissas, exponents = np.frexp(values)
        self.shift = DOUBLE - int(exponents.min(initial=0))
        whole = np.ldexp(mantissas, DOUBLE).astype(np.int64).astype(object)
        self.whole: Array = whole << (exponents + (self.shift - DOUBLE)).astype(object)

    def line(self, epsilon: int, bits: int) -> Array:
        """The first row plus ε times the second."""
        return np.asarray(((self.whole[0] << bits) + self.whole[1] * epsilon) >> self.shift)


class FixedMatrix(Multiplier):
    """A sparse matrix of doubles, for products with integers."""

    def __init__(self, matrix: Sparse) -> None:
        self._rows, self._columns, values = entries(matrix)
        super().__init__(values)

    def times(self, vector: Array, wanted: Array) -> Array:
        """The product in the rows that are wanted, and zero in the others."""
        spend()
        kept = (wanted[self._rows] & (vector != 0)[self._columns]).nonzero()[0]
        result = np.zeros(len(wanted), object)
        np.add.at(result, self._rows[kept], self.whole[kept] * vector[self._columns[kept]])
        return np.asarray(result >> self.shift)
