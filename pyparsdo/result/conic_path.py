"""The stored path of a problem in its own cones.

A straight piece holds only the rows in which its basis differs from the last, so its solution takes one
sparse factorization. The value and the slope take none.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.arithmetic import Array
from ..numerics.ledger import Entry
from ..presolve.conic.lifting import ConicLift, Rows
from ..sdp.conic.data import Kind
from ..sdp.conic.pieces import Piece
from ..sdp.conic.program import Program, Weight
from .path import Path


class Signed(NamedTuple):
    """A piece, and whose each eigenvalue is on it: that of s (1), of z (-1) or of neither (0)."""

    piece: Piece
    signs: Entry


class Window(NamedTuple):
    """A part of the domain that was followed in the standard form."""

    lo: float
    hi: float
    path: Path


@dataclass(frozen=True, eq=False)
class ConicPath:
    """The `pieces` from left to right, and the `spots` at points and singular ends, outside the `windows`.

    Values are those of the minimization without its offset. The user's are minus these if `maximize`.
    """

    program: Program
    lift: ConicLift
    maximize: bool
    pieces: list[Signed]
    spots: list[Signed]
    windows: list[Window] = field(default_factory=list)

    @cached_property
    def _tracked(self) -> tuple[Program, Weight]:
        return self.program.straightened() or (self.program, (1.0, 0.0))

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """For each piece its start, stop, centre and scale, its value's coefficients, and their divisor."""
        places = np.array([(p.start, p.stop, p.centre, p.scale) for p, _ in self.pieces]).T
        values = np.zeros((max(len(piece.value) for piece, _ in self.pieces), len(self.pieces)))
        for k, (piece, _) in enumerate(self.pieces):
            values[: len(piece.value), k] = piece.value
        weights = np.outer(self._tracked[1], np.ones(len(self.pieces)))
        # Where the weight and the weighted value vanish together, they have a common factor.
        common = (weights[0] + weights[1] * places[2] == 0) & (values[0] == 0)
        values[:, common] = np.roll(values[:, common], -1, 0)
        weights[:, common] = [weights[1, 0]], [0.0]
        return places, values, weights * self.lift.value_unit

    def _locate(self, eps: Array, side: int | Array) -> tuple[Array, Array]:
        """The piece of each ε, on this side of a border if it has one there, and whether it holds ε."""
        starts, stops = self._table[0][:2]
        left = np.minimum(np.searchsorted(stops, eps, "left"), len(stops) - 1)
        right = np.maximum(np.searchsorted(starts, eps, "right") - 1, 0)
        index = np.where(np.asarray(side) < 0, left, right)
        return index, (starts[index] <= eps) & (eps <= stops[index])

    @np.errstate(all="ignore")
    def _evaluate(self, eps: Array, side: int | Array) -> tuple[Array, Array]:
        (places, values, weights), (index, held) = self._table, self._locate(eps, side)
        t, value, slope = (eps - places[2, index]) / places[3, index], np.zeros(len(eps)), np.zeros(len(eps))
        for row in values[::-1]:
            value, slope = value * t + row[index], slope * t + value
        weight, rate = weights[0, index] + weights[1, index] * eps + 0.0, weights[1, index]
        value = np.where(held, value / weight, np.nan)
        return value, np.where(
            held, (slope / places[3, index] - np.where(rate, value * rate, 0)) / weight, np.nan
        )

    def value(self, eps: Array) -> Array:
        """NaN where unresolved, and infinite at an open end."""
        return self._evaluate(eps, 1)[0]

    def slope(self, eps: Array, side: int | Array) -> Array:
        """The derivative of the value from the left (-1) or from the right (+1), for all ε or for each."""
        return self._evaluate(eps, side)[1]

    @cached_property
    def _spots(self) -> dict[float, Signed]:
        return {signed.piece.start: signed for signed in self.spots}

    @cached_property
    def _recent(self) -> list[tuple[Piece | None, list[Array]]]:
        """The last piece that was solved, and the solutions at its knots."""
        return [(None, [])]

    def signed(self, eps: float) -> Signed:
        """The spot at ε, or else the piece that holds it."""
        return self._spots.get(eps) or self.pieces[int(self._locate(np.array([eps]), 1)[0][0])]

    @np.errstate(all="ignore")
    def unknowns(self, eps: Array, columns: Array) -> Array:
        """These unknowns of the model, none the bound of a square, at each resolved ε."""
        lift, (tracked, weight) = self.lift, self._tracked
        held = np.isin(columns, lift.columns)
        own = np.searchsorted(lift.columns, columns[held])
        values, index = np.zeros((len(eps), len(own))), self._locate(eps, 1)[0]
        watched, among = np.isin(own, lift.watched).all(), np.searchsorted(lift.watched, own)
        at_spots = np.flatnonzero(np.isin(eps, list(self._spots)))
        index[at_spots] = -1
        order = np.argsort(index, kind="stable")[len(at_spots) :]
        runs = np.split(order, np.flatnonzero(np.diff(index[order])) + 1) if len(order) else []
        groups = [(self.pieces[index[run[0]]].piece, run) for run in runs]
        for piece, run in groups + [(self._spots[eps[k]].piece, np.array([k])) for k in at_spots]:
            at = eps[run, None]
            if piece.y is None:
                kept = [knot.watched[among] for knot in piece.knots if watched and knot.watched is not None]
                ends = kept if len(kept) == len(piece.knots) else [y[own] for y in piece.ends(tracked)]
                values[run] = piece.at(at, ends) / (weight[0] + weight[1] * at)
            else:
                powers = ((at - piece.centre) / piece.scale) ** np.arange(len(piece.y))
                values[run] = powers @ piece.y[:, own]
        whole = np.zeros((len(eps), len(columns)))
        whole[:, held] = values * lift.column_units[own]
        return whole

    def support(self, eps: float) -> Array:
        """For X and for S, which entries of the diagonal blocks are positive at a resolved ε."""
        signs = self.signed(eps).signs.array()[self.lift.layout.kinds[self.lift.blocks] == Kind.DIAGONAL]
        return np.array([signs < 0, signs > 0] if self.lift.layout.dual else [signs > 0, signs < 0])

    @np.errstate(all="ignore")
    def solution(self, eps: float) -> tuple[Rows, Array]:
        """A maximally complementary solution in the rows of the model, and the signs of the eigenvalues."""
        (piece, entry), program, (tracked, weight) = self.signed(eps), self.program, self._tracked
        last, ends = self._recent[0]
        if last is not piece:
            self._recent[0] = piece, (ends := piece.ends(tracked))
        y, signs, n = piece.at(eps, ends), entry.array(), program.n
        if piece.knots:
            y[program.first :] = signs * np.maximum(signs * y[program.first :], 0)
            weighted = np.concatenate([np.ones(n, bool), program.rates(0.0, signs > 0)[1, n:] > 0])
            y[weighted] /= weight[0] + weight[1] * eps
        if not np.isfinite(y).all():
            raise InputError(f"The optimum is not attained at ε = {eps}, or is beyond the range of doubles.")
        x_z, s = program.pair(eps, y, signs)
        return self.lift.rows(eps, x_z[:n], s[n:], 0 - x_z[n:]), signs
