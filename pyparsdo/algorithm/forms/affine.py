"""Linear rows and squares: each stretch is one step and a ratio test, and each simple point one pivot.

The ε at which one pattern of zeros is optimal form an interval, so a stretch goes on for as long as the basic
solutions keep within its pattern. That is Algorithm 2, whose auxiliary problem the pivots solve.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ...engines.embedded.conic.pivoting import Cursor, Event, made_optimal
from ...errors import Inconsistent, NumericalError, Unclear
from ...local.conic.sharpening import Sharp
from ...local.conic.starts import feasible_place, rough_basis
from ...local.conic.support import Support, largest_support
from ...numerics.arithmetic import Array
from ...numerics.journal import attempting, gave_way, using
from ...numerics.ledger import Ledger
from ...presolve.conic.lifting import ConicLift
from ...sdp.conic.basis import Basis
from ...sdp.conic.pieces import Knot, Piece, spot
from ...sdp.conic.program import Program, Weight
from ...settings import SAFETY
from ..tiling import FRACTIONS, Edge, Job, Opening, Stretch, Tiling
from .conic import ConicLimit, InCones, Pattern


class _Mark(NamedTuple):
    """A knot, and the value as a polynomial in the distance from it."""

    knot: Knot
    value: Array


@dataclass
class _Walk:
    """A cursor, with the ledgers of its bases and of its patterns. At a point, it holds the limit ahead."""

    cursor: Cursor
    bases: Ledger
    patterns: Ledger
    watched: Array
    limit: ConicLimit | None = None

    def mark(self, support: Support | None = None) -> _Mark:
        cursor = self.cursor
        program, y, entry = cursor.basis.program, cursor.line.cleared(), self.bases.enter(cursor.basis.signs)
        slope, bend = y @ (cursor.basis.rates[0] * -program.sides[1])
        knot = Knot(cursor.t, entry, watched=y[0, self.watched] if len(self.watched) else None)
        if support and len(support.rows):
            knot = Knot(cursor.t, entry, support.rows, support.amounts)
        return _Mark(knot, np.array([program.value(cursor.t, y[0]), slope, cursor.direction * bend / 2]))


@dataclass
class _Start:
    """A solution with the stretch's `signs`, and the walks from it. One from a point ends `back` there."""

    mark: _Mark
    signs: Array
    walks: dict[int, _Walk] = field(default_factory=dict)
    back: tuple[Edge, _Mark] | None = None


class Affine(InCones):
    """A `Form`. It tracks a program whose x and s are `weight`(ε) times those of the problem."""

    def __init__(
        self,
        program: Program,
        lift: ConicLift,
        lo: fmpq | None,
        hi: fmpq | None,
        tracked: Program,
        weight: Weight,
    ) -> None:
        super().__init__(program, lift, lo, hi)
        self.tracked, self.weight, self._given = tracked, weight, np.abs(tracked.sides)

    def seed(self, job: Job, tiling: Tiling, place: fmpq, width: float) -> Opening:
        epsilon, basis = self.place(place), None
        with attempting("first basis"):
            basis = rough_basis(self.tracked, epsilon)
        if basis is None:
            if tiling.stretches or not self.program.b[1].any():
                raise Unclear("no optimal basis was found")
            ends = self.place(tiling.lo.position), self.place(tiling.hi.position)
            epsilon = feasible_place(self.program, *ends)
            if not ends[0] < epsilon < ends[1]:
                raise Unclear("no optimal basis was found")
            basis = rough_basis(self.tracked, epsilon)
        with using("first basis"):
            signs = made_optimal(basis, epsilon).signs
        walks = {
            direction: _Walk(
                Cursor(Basis(self.tracked, signs), self.tracked.sides, self._given, epsilon, direction),
                self.ledger(),
                self.ledger(),
                self.lift.watched,
            )
            for direction in (-1, 1)
        }
        if ((walks[1].cursor.margins == 0) & (walks[1].cursor.rates != 0)).any():
            raise Unclear("a seed lies at a point")
        stretch, start = self._opening(walks[1])
        start.walks = walks
        return stretch, start

    @using("pivots")
    def beside(self, job: Job, tiling: Tiling, edge: Edge, width: float) -> Opening | None:
        walk: _Walk | None = edge.onward
        if walk is None or walk.cursor.direction * width < 0:
            return None
        edge.onward, cursor, first = None, walk.cursor, walk.mark()
        edge.limits[cursor.direction] = walk.limit
        if not cursor.inside.all():
            # A solution that is not unique has its largest support only inside the stretch.
            event, end = cursor.ahead(), self.place(edge.position + fmpq(*width.as_integer_ratio()))
            room = min(
                abs(event.t - cursor.t) if event else math.inf,
                abs(end - cursor.t),
                abs(cursor.t) + self.program.unit,
            )
            cursor.move(cursor.t + cursor.direction * float(FRACTIONS[0]) * room)
        stretch, start = self._opening(walk, None if cursor.t != first.knot.epsilon else first)
        start.walks, start.back = {cursor.direction: walk}, (edge, first)
        return stretch, start

    def _opening(self, walk: _Walk, mark: _Mark | None = None) -> tuple[Stretch, _Start]:
        cursor, signs, unique = walk.cursor, walk.cursor.inside, (True, True)
        support = None if signs.all() else largest_support(cursor.basis, cursor.margins)
        if support:
            if (cursor.margins == 0).sum() != (signs == 0).sum():
                raise Unclear("a stretch is too short to be examined")
            signs, unique = support.signs, (support.unique_s, support.unique_z)
        invariant = self._is_invariant(cursor)
        if not self.program.noise and (support or (invariant and self.program.p.size)):
            self._confirm(cursor, invariant)
        stretch = self.stretch(cursor.t, signs, walk.patterns, unique, invariant)
        return stretch, _Start(mark if mark and not support else walk.mark(support), signs)

    def _is_invariant(self, cursor: Cursor) -> bool:
        """Whether the terms under the squares stay the same, since their cones turn with them."""
        squares = self.program.squares
        factors = np.array([-self.weight[1] * cursor.direction, self.weight[0] + self.weight[1] * cursor.t])
        change, error = factors @ cursor.line.y[:, squares], np.abs(factors) @ cursor.line.error[:, squares]
        return bool((np.abs(change) <= SAFETY * error).all())

    def _sharp(
        self, cursor: Cursor, zero: Array, distance: float, row: int | None = None, digits: int = 0
    ) -> Sharp:
        """The solution that far ahead, or where the row is zero. Raises unless the zeros are exact."""
        basis, (y, rate), first = cursor.basis, cursor.line.y, self.program.first
        event = None if row is None else (row, basis.pair(cursor.direction * rate))
        idle, pair = np.flatnonzero((basis.signs > 0) & ~zero), basis.pair(y + distance * rate)
        sharp = self.sharpener.sharpened(
            basis, cursor.t + cursor.direction * distance, pair, idle, event, digits
        )
        if not sharp.vanishes(sharp.pair[:, first:][:, zero], np.abs(pair).max()):
            raise Unclear("the problem is nearly degenerate, but not quite")
        return sharp

    def _confirm(self, cursor: Cursor, invariant: bool) -> None:
        """With exact data, what seems to stay zero must do so exactly."""
        steps = (0.0, float(FRACTIONS[0]) * (abs(cursor.t) + self.program.unit))
        here, there = (self._sharp(cursor, cursor.inside == 0, distance) for distance in steps)
        if invariant and not self.sharpener.squares_agree(here, there, self.weight):
            raise Unclear("the solution nearly stands still, but not quite")

    @using("pivots")
    def extend(
        self, job: Job, tiling: Tiling, stretch: Stretch, start: _Start, direction: int, towards: Edge
    ) -> None:
        try:
            back = None if direction in start.walks else start.back
            edge, last = back or self._walk(job, stretch, start, start.walks.pop(direction), towards)
        except NumericalError as error:
            gave_way("pivots", error)
            stretch.end(direction, self.cut(start.mark.knot.epsilon, str(error)))
            return
        if last is not start.mark:
            stretch.pieces.append(self._line(start.mark, last))
        stretch.end(direction, edge)
        if edge.kind == "end" and edge is not towards:
            setattr(tiling, "hi" if direction > 0 else "lo", edge)
        self.settle_end(edge)

    def _line(self, first: _Mark, last: _Mark) -> Piece:
        """Its value is expanded where the weight, or else ε, is least, so that nothing cancels there."""
        root = -self.weight[0] / self.weight[1] if self.weight[1] else 0.0
        centre = min(first, last, key=lambda mark: abs(mark.knot.epsilon - root))
        lo, hi = sorted((first.knot.epsilon, last.knot.epsilon))
        return Piece(lo, hi, centre.knot.epsilon, 1.0, centre.value, (first.knot, last.knot))

    def _walk(
        self, job: Job, stretch: Stretch, start: _Start, walk: _Walk, towards: Edge
    ) -> tuple[Edge, _Mark]:
        """Pivot up to the first event beyond which the signs of the stretch are not optimal."""
        cursor, end = walk.cursor, self.place(towards.position)
        blur, direction = self.blur(towards), cursor.direction
        while event := cursor.ahead():
            past, doubt = direction * (event.t - end), SAFETY * event.error + blur
            if past > doubt or (past >= -doubt and self.is_weightless(end)):
                break
            midway = cursor.t / 2 + event.t / 2
            cursor.move(event.t, event)
            before, mark, error = cursor.copy(), walk.mark(), cursor.bound(event)
            if past >= -doubt:
                limit = self._limit(job, before, event.row, error + abs(past))
                if towards.is_short_of(limit, direction):
                    break
                if towards.matches(limit):
                    towards.met(limit, direction, stretch)
                    towards.face = towards.face or self._face(walk, before, mark)
                    cursor.move(end)
                    return towards, walk.mark()
            crossed = None
            with attempting("crossing a point"):
                crossed = cursor.cross() or (False if towards.kind == "end" else None)
            if crossed is None and (parted := before.parted(midway)):
                cursor = walk.cursor = parted
                continue
            if crossed and not ((ahead := cursor.inside) * (ahead != start.signs)).any():
                continue
            edge = towards.met(self._limit(job, before, event.row, error), direction, stretch)
            return self._crossed(job, edge, walk, before, mark, event, crossed), mark
        if math.isinf(end):
            return towards, _Mark(Knot(end, walk.bases.enter(cursor.basis.signs)), start.mark.value)
        cursor.move(end)
        return towards, walk.mark()

    def _limit(
        self, job: Job, cursor: Cursor, row: int, error: float, *, doubted: bool = False
    ) -> ConicLimit:
        zero = cursor.margins == 0
        signs = cursor.basis.signs * ~zero
        if digits := self.digits_wanted(job, cursor.t, error, tied=doubted or zero.sum() > 1):
            return self.limit(self._sharp(cursor, zero, 0.0, row, digits), signs)
        return self.limit((cursor.t, error), signs)

    def _face(self, walk: _Walk, cursor: Cursor, mark: _Mark) -> Pattern | None:
        with attempting("ranks at a point"):
            support = largest_support(cursor.basis, cursor.margins)
            knot = Knot(cursor.t, mark.knot.signs, support.rows, support.amounts)
            return self.face(support.signs, walk.patterns, spot(cursor.t, (knot,)))
        return None

    def _crossed(
        self,
        job: Job,
        edge: Edge,
        walk: _Walk,
        before: Cursor,
        mark: _Mark,
        event: Event,
        crossed: bool | None,
    ) -> Edge:
        """The edge with its face, and the walk if that `crossed` it. If False, the value ends here."""
        cursor = walk.cursor
        behind, ahead = (c.basis.signs * (c.margins > 0) for c in (before, cursor))
        edge.simple = bool(crossed) and np.count_nonzero(behind) == np.count_nonzero(ahead) == len(ahead) - 1
        if edge.simple:
            knots = (mark.knot, Knot(cursor.t, walk.bases.enter(cursor.basis.signs)))[: 1 + cursor.jumped]
            edge.face = self.face(np.sign(behind + ahead), walk.patterns, spot(cursor.t, knots))
        else:
            edge.face = self._face(walk, before, mark)
        if crossed is False:
            edge.kind = "end"
        elif crossed and edge.face:
            with attempting("crossing a point"):
                limit = edge.limits[-cursor.direction]
                if not edge.simple and (ahead * (ahead != edge.face.signs.array())).any():
                    edge.face = None
                    raise Inconsistent("the solutions on the two sides of a point do not agree at it")
                # With exact data, a jump may also be a stretch that is too short for doubles.
                if cursor.jumped and not self.program.noise and (self.program.p.size or not edge.simple):
                    face, edge.face, row = edge.face, None, int((cursor.rates * (ahead == 0)).argmax())
                    if not edge.matches(self._limit(job, cursor, row, event.error, doubted=True)):
                        raise Unclear("two points lie within a rounding error of each other")
                    edge.face = face
                walk.limit = ConicLimit(
                    limit.epsilon, limit.error, *self.lift.ranks(ahead), limit.residual, limit.bits
                )
                edge.onward = walk
        return edge
