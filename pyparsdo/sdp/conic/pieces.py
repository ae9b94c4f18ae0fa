"""The solution on a part of a stretch, as it is stored."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...numerics.arithmetic import Array, horner
from ...numerics.ledger import Entry
from .basis import Basis
from .program import Program

_NO_ROWS = np.zeros(0, int)


@dataclass(frozen=True, slots=True)
class Knot:
    """A solution of linear rows, as the signs of a basis, and the `amounts` of `rows` that it leaves zero.

    At an infinite ε it stands for the direction of the basis. It may keep the `watched` entries of y.
    """

    epsilon: float
    signs: Entry
    rows: Array = field(default_factory=lambda: _NO_ROWS)
    amounts: Array = field(default_factory=lambda: _NO_ROWS)
    watched: Array | None = None

    def solved(self, basis: Basis) -> Array:
        """y, from the basis with these signs."""
        program = basis.program
        powers = np.array([[0.0, 1.0] if math.isinf(self.epsilon) else [1.0, self.epsilon]])
        moved, size = basis.entering(self.rows, self.amounts)
        given = np.abs(powers) @ np.abs(program.sides) + size
        y: Array = basis.measured(powers @ program.sides - moved, given).cleared()[0]
        y[program.first + self.rows] = -basis.signs[self.rows] * self.amounts
        return y


@dataclass(frozen=True, slots=True)
class Piece:
    """The solution from `start` up to `stop`: the line through two `knots`, or else the polynomial `y`.

    `y` and the optimal `value` are polynomials in (ε - centre) / scale. A piece of no length is a point,
    whose solution is the middle of its knots.
    """

    start: float
    stop: float
    centre: float
    scale: float
    value: Array
    knots: tuple[Knot, ...] = ()
    y: Array | None = None

    def ends(self, program: Program) -> list[Array]:
        """The solutions at the knots."""
        bases = {signs: Basis(program, signs.array()) for signs in {knot.signs for knot in self.knots}}
        return [knot.solved(bases[knot.signs]) for knot in self.knots]

    def at(self, epsilon: float, ends: list[Array]) -> Array:
        if self.y is not None:
            return np.asarray(horner(self.y, (epsilon - self.centre) / self.scale))
        a, b = self.knots[0].epsilon, self.knots[-1].epsilon
        if math.isinf(b):
            return np.asarray(ends[0] + (epsilon - a) * ends[-1])
        shares = ((b - epsilon) / (b - a), (epsilon - a) / (b - a)) if a != b else (0.5, 0.5)
        return np.asarray(shares[0] * ends[0] + shares[1] * ends[-1])


def spot(epsilon: float, knots: tuple[Knot, ...] = (), y: Array | None = None) -> Piece:
    """The solution at one ε."""
    return Piece(epsilon, epsilon, epsilon, 1.0, np.zeros(0), knots, None if y is None else y[None])
