"""The optimality system of linear rows, once it is said of each row whether s or z is zero.

It is then a square linear system K y = -(q, b). Changing a row's side replaces one column of K.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ...errors import IllConditioned
from ...numerics.arithmetic import Array
from ...numerics.sparse import Factor, Updated, assembled, diagonal, each_times, entries
from ...settings import ROUNDOFF, SAFETY
from ...settings.conic import STALE
from .program import PROBES, Program


class Measured(NamedTuple):
    """Solutions, an estimate of the error of each entry, and the size of the terms of each equation."""

    y: Array
    error: Array
    terms: Array

    def cleared(self) -> Array:
        """The solutions, with zeros for what is within its error of zero."""
        return np.where(np.abs(self.y) > SAFETY * self.error, self.y, 0.0)


class Column(NamedTuple):
    """The column that a row would have on its other side, and what is needed to swap it in."""

    row: int
    side: Array
    solution: Array
    image: Array
    factor: Factor


def jacobian(program: Program, rates: Array, added: Array | float = 0.0) -> list[tuple[Array, Array, Array]]:
    """The entries of K for these `Program.rates`, with something added to its diagonal."""
    rows, columns, values = entries(program.coupling)
    return [(rows, columns, values * rates[0, columns]), diagonal(added - rates[1])]


class Basis:
    """K, factored. A row's `sign` is 1 if its unknown w is s, and -1 if it is -z. The weights p are fixed."""

    def __init__(self, program: Program, signs: Array) -> None:
        self.program, self.signs, self.rates = program, signs, program.rates(0.0, signs > 0)
        self._factor()

    def _factor(self) -> None:
        self._factors = Updated(Factor(assembled(self.program.order, *jacobian(self.program, self.rates))))

    def solve(self, sides: Array) -> Array:
        return self._factors.solve(sides)

    def pair(self, y: Array) -> Array:
        """(x, -z) and (0, s)."""
        return np.array([self.rates[0] * y, self.rates[1] * y])

    def times(self, y: Array) -> Array:
        return np.asarray(each_times(self.program.coupling, self.rates[0] * y) - self.rates[1] * y)

    def measured(self, sides: Array, given: Array, y: Array | None = None) -> Measured:
        """The solutions for several sides whose terms have the size `given`, refined from the guess y."""
        program, count = self.program, len(sides)
        y = self.solve(sides) if y is None else y
        for _ in range(3):
            terms = program.terms(given, self.pair(y))
            shaken = (program.shakes[:, None] * terms).reshape(-1, program.order)
            found = self.solve(np.concatenate([sides - self.times(y), shaken]))
            y, change = y + found[:count], np.abs(found[:count]).max(1)
            if (change <= STALE * np.maximum(np.abs(y).max(1), terms.max(1))).all():
                error = np.abs(found[count:]).reshape(PROBES, count, -1).max(0)
                return Measured(y, error + ROUNDOFF * np.abs(y), terms)
            if not self._factors.fresh:
                self._factor()
                y = self.solve(sides)
        raise IllConditioned("a basis is nearly singular")

    def entering(self, rows: Array, amounts: Array) -> tuple[Array, Array]:
        """What the equations gain if the zero side of these rows takes these amounts, and its terms' size."""
        program, w = self.program, np.zeros((*amounts.shape[:-1], self.program.order))
        w[..., program.first + rows] = -self.signs[rows] * amounts
        on_s, on_z = self.pair(w)
        return (program.coupling @ on_z.T).T - on_s, (program.bulk @ np.abs(on_z).T).T + np.abs(on_s)

    def column(self, row: int) -> Column:
        place, coupling, side = self.program.first + row, self.program.coupling, np.zeros(self.program.order)
        if self.signs[row] > 0:
            stored = slice(coupling.indptr[place], coupling.indptr[place + 1])
            side[coupling.indices[stored]] = coupling.data[stored]
        else:
            side[place] = -1
        image = self._factors.factor.solve(side)
        return Column(row, side, self._factors.adjusted(image), image, self._factors.factor)

    def flipped(self, *columns: Column) -> Self:
        """The basis with these rows on their other side. This one stays valid, but is not flipped again."""
        other, first = copy(self), self.program.first
        other.signs, other.rates = self.signs.copy(), self.rates.copy()
        for column in columns:
            other.signs[column.row] *= -1
            other.rates[:, first + column.row] = self.rates[::-1, first + column.row]
        # A column that was found before a fresh factorization has its image under the old one.
        if self._factors.worn or any(column.factor is not self._factors.factor for column in columns):
            other._factor()
        else:
            other._factors = self._factors.toggled({first + column.row: column.image for column in columns})
        return other
