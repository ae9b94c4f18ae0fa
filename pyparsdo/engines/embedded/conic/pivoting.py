"""Following a basic solution of linear rows: a ratio test to the next event, and pivots across it.

Whether an entry is zero is judged against an estimate of its own error, so neither units nor a few
ill-conditioned entries make a tie. True ties are broken as if the data were moved at random by an
infinitesimal amount, so that every pivot is that of a problem without ties, and none can cycle.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from ....errors import Inconsistent, NoConvergence, Singular, Unclear
from ....numerics.arithmetic import Array
from ....numerics.effort import spend
from ....sdp.conic.basis import Basis, Column, Measured
from ....settings import ROUNDOFF, SAFETY, SLACK
from ....settings.conic import CLEAR_ENTRY
from ....settings.tracking import NOISE_MARGIN, SPREAD

_CANCELLATION = 16
"""An event that is this much nearer to zero than the cursor is found from the solution at zero."""


class Event(NamedTuple):
    """The first place where a `row` turns negative, to about `error`, and the rows that are `zero` there."""

    t: float
    error: float
    row: int
    zero: Array


class Cursor:
    """The solution of K y = sides[0] + t sides[1] at `t`, on its way in the `direction` ±1.

    `margins` holds the free side of each row, and `rates` its change on the way. What is within its error of
    zero is exactly zero in both. Raises NumericalError if the basis is not optimal at t.

    Up to its move number `apart`, it takes a smaller multiple of an error for zero.
    """

    def __init__(
        self, basis: Basis, sides: Array, given: Array, t: float, direction: int, apart: int = 0
    ) -> None:
        self.basis, self.t, self.direction, self._blur = basis, t, direction, 0.0
        self._sides, self._given, self._first = sides, given, basis.program.first
        self._shake: Array | None = None
        self._apart = apart
        self._measure(None)

    @property
    def _safety(self) -> float:
        return NOISE_MARGIN if self._apart > 0 else SAFETY

    def parted(self, t: float) -> "Cursor | None":
        """A cursor back at t that tells apart the two events which this one has reached as a tie, if it can.

        Among thousands of events, two fall within the safety of each other by chance. Pivots show that.
        """
        zero = self.margins == 0
        if self._apart > 0 or np.count_nonzero(zero) != 2 or not (self.rates[zero] < 0).all():
            return None
        return Cursor(
            Basis(self.basis.program, self.basis.signs), self._sides, self._given, t, self.direction, 3
        )

    def _line(self, t: float, guess: Array | None) -> Measured:
        powers = np.array([[1.0, t], [0.0, self.direction]])
        return self.basis.measured(powers @ self._sides, np.abs(powers) @ self._given, guess)

    def _measure(self, guess: Array | None) -> None:
        self.line = self._line(self.t, guess)
        values, self._errors = (
            self.line.y[:, self._first :] * self.basis.signs,
            self.line.error[:, self._first :],
        )
        self._errors[0] += self._blur * np.abs(values[1])
        self.margins, self.rates = np.where(np.abs(values) > self._safety * self._errors, values, 0.0)
        if self.margins.min(initial=0.0) < 0:
            raise Inconsistent("a pivot has left the cone")

    def copy(self) -> Self:
        """The cursor as it is now, which may be read but not moved."""
        return copy(self)

    @property
    def inside(self) -> Array:
        """The signs just ahead."""
        return np.asarray(self.basis.signs * ((self.margins > 0) | (self.rates > 0)))

    def ahead(self) -> Event | None:
        """The next event, unless there is none."""
        falling = (self.rates < 0).nonzero()[0]
        if not len(falling):
            return None
        speeds, drift = -self.rates[falling], self._errors[1, falling]
        origin, margins, errors = self.t, self.margins[falling], self._errors[0, falling]
        if _CANCELLATION * abs(origin + self.direction * (margins / speeds).min()) < abs(origin):
            origin, there = 0.0, self._line(0.0, None)
            margins = (there.y[0, self._first :] * self.basis.signs)[falling]
            errors = there.error[0, self._first + falling]
        distances = margins / speeds
        errors = (errors + np.abs(distances) * drift) / speeds
        blurs = self._safety * errors
        k = (distances + blurs).argmin()
        zero = (self.margins == 0) & (self.rates == 0)
        zero[falling[distances - blurs <= distances[k] + blurs[k]]] = True
        t = float(origin + self.direction * distances[k])
        return Event(t, float(errors[k]) + ROUNDOFF * abs(t), int(falling[k]), zero)

    def move(self, t: float, event: Event | None = None) -> None:
        """Go to t, which is at the event, or before any."""
        distance, before, self.t = self.direction * (t - self.t), abs(self.t), t
        self._apart -= 1
        self._blur, self._shake, self._column = event.error if event else 0.0, None, None
        if _CANCELLATION * abs(t) < before:
            self._measure(None)
        else:
            onward = np.array([[1.0, distance], [0.0, 1.0]])
            self.line = Measured(
                onward @ self.line.y, np.abs(onward) @ self.line.error, np.abs(onward) @ self.line.terms
            )
            self.margins, self._errors = (
                self.margins + distance * self.rates,
                self.line.error[:, self._first :],
            )
            self._errors[0] += self._blur * np.abs(self.rates)
        if event:
            self.margins[event.zero] = 0

    _column: Column | None = None

    def _entering(self, row: int) -> Column:
        if self._column is None or self._column.row != row:
            self._column = self.basis.column(row)
        return self._column

    def bound(self, event: Event) -> float:
        """How far the rounding of the data and of the solution can have moved the event that was reached."""
        # By symmetry, the row's own column says how much the row depends on each equation.
        weights = np.abs(self.basis.rates[0] * self._entering(event.row).solution)
        weights[self._first + event.row] = 1
        moved = SPREAD * ROUNDOFF * float(weights @ self.line.terms[0]) / -self.rates[event.row]
        return max(moved, SPREAD * event.error) + ROUNDOFF * abs(event.t)

    def cross(self) -> bool:
        """Pivot until the basis stays optimal ahead. False if the value is not finite there."""
        self.jumped = False
        for _ in range(round(SLACK**2) * (1 + len(self.margins))):
            spend()
            tied = ((self.margins == 0) & (self.rates < 0)).nonzero()[0]
            if not len(tied):
                return True
            shaken = self._shaken() if len(tied) > 1 else None
            if not self._pivot(
                int(tied[0 if shaken is None else (shaken[tied] / -self.rates[tied]).argmin()]), shaken
            ):
                return False
        raise NoConvergence("the pivots across a point do not end")

    jumped = False
    """Whether the last crossing moved the solution within the optimal set."""

    def _shaken(self) -> Array:
        """The margins that the infinitesimal move of the data causes. They are positive on arrival."""
        if self._shake is None:
            y = np.zeros(self.basis.program.order)
            y[self._first :] = self.basis.signs * np.random.default_rng(0).uniform(1, 2, len(self.margins))
            self._shake = self.basis.times(y)
        return np.asarray(self.basis.solve(self._shake)[self._first :] * self.basis.signs)

    def _pivot(self, row: int, shaken: Array | None) -> bool:
        """Let the row's other side grow: in its place, or until it drives another row to zero."""
        basis, first, zero = self.basis, self._first, self.margins == 0
        column = self._entering(row)
        h, clear = column.solution, CLEAR_ENTRY * np.abs(column.solution).max()
        curved = bool(basis.program.p.size)
        block = None if curved and h[first + row] > clear else self._blocking(row, h)
        if np.count_nonzero(zero) > 1 or (
            block is not None and (curved or len(block) != 1 or abs(h[first + block[0]]) < clear)
        ):
            measured = basis.measured(column.side[None], np.abs(column.side)[None], h[None])
            h = measured.cleared()[0]
            if h[first + row] < 0:
                raise Inconsistent("a pivot has the wrong sign")
            block = None if h[first + row] else self._blocking(row, h, measured.error[0])
        self._column = None
        if block is None:
            guess, self.basis = self._exchanged(column), basis.flipped(column)
        elif not len(block):
            return False
        else:
            if len(block) > 1:
                shaken = self._shaken() if shaken is None else shaken
                there = shaken[block] - self.rates[block] * shaken[row] / self.rates[row]
                block = block[[(there / np.abs(h[first + block])).argmin()]]
            self.jumped |= not zero[block[0]]
            guess, self.basis = (
                self._exchanged(column, other := basis.column(int(block[0]))),
                basis.flipped(column, other),
            )
        self._measure(guess)
        if (block is None or zero[block[0]]) and (zero != (self.margins == 0)).any():
            raise Unclear("two events are neither clearly the same nor clearly apart")
        return True

    def _exchanged(self, *columns: Column) -> Array:
        """The line in the basis that has these columns."""
        places, images = (
            [self._first + column.row for column in columns],
            np.array([c.solution for c in columns]),
        )
        *_, amounts, info = lapack.dgesv(images[:, places].T, self.line.y[:, places].T)
        if info:
            raise Singular("a pivot is zero")
        line: Array = self.line.y - amounts.T @ images
        line[:, places] = amounts.T
        return line

    def _blocking(self, row: int, h: Array, errors: Array | None = None) -> Array:
        """The rows that the other side of this one drives to zero first."""
        speeds = h[self._first :] * self.basis.signs * -self.basis.signs[row]
        speeds[row] = 0
        falling = (speeds > 0).nonzero()[0]
        if not len(falling):
            return np.asarray(falling)
        lengths = self.margins[falling] / speeds[falling]
        drift = ROUNDOFF * SAFETY * np.abs(h).max() if errors is None else errors[self._first + falling]
        blurs = self._safety * (self._errors[0, falling] + lengths * drift) / speeds[falling]
        if errors is not None and not lengths.all():
            return np.asarray(falling[lengths == 0])
        return np.asarray(falling[lengths - blurs <= (lengths + blurs).min()])


def made_optimal(basis: Basis, epsilon: float) -> Basis:
    """An optimal basis at ε, along the line from data for which this one is optimal."""
    program = basis.program
    side, given = np.array([1, epsilon]) @ program.sides, np.array([1, abs(epsilon)]) @ np.abs(program.sides)
    margins = basis.measured(side[None], given[None]).cleared()[0, program.first :] * basis.signs
    if margins.min(initial=0.0) >= 0:
        return basis
    lift = np.zeros(program.order)
    sizes = np.where(margins > 0, 0, -margins - margins[margins < 0].mean() / SAFETY)
    lift[program.first :] = basis.signs * sizes * np.random.default_rng(0).uniform(2, 3, len(margins))
    terms = program.terms(np.zeros(1), basis.pair(lift))
    cursor = Cursor(basis, np.array([side, -basis.times(lift)]), np.array([given, terms]), -1.0, 1)
    while (event := cursor.ahead()) and event.t < -SAFETY * event.error:
        cursor.move(event.t, event)
        if not cursor.cross():
            raise NoConvergence("the value is not finite here")
    return cursor.basis
