"""Any cones, or weights that move apart: Taylor series from crossing to crossing.

Beyond a simple crossing the eigenvalue changes sides, or, as in a pivot, the solution crosses the optimal set
and another eigenvalue changes sides too. Any other point is reached from a seed on each of its sides.
"""

from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from ...engines.embedded.conic.arcs import Contact, follow, is_invariant, margins
from ...errors import IllConditioned, Unclear
from ...local.conic.certificate import maximal_signs
from ...local.conic.linearization import Linearization, pinned, polished, settle
from ...local.conic.series import Expansion
from ...local.conic.sharpening import Sharp
from ...local.conic.starts import rough_solution
from ...local.positivity import first_crossing
from ...numerics.arithmetic import Array
from ...numerics.journal import attempting, gave_way, using
from ...presolve.conic.lifting import ConicLift
from ...sdp.conic.algebra import Frame
from ...sdp.conic.pieces import spot
from ...sdp.conic.program import Program
from ...settings import COARSE, DOUBLE, SAFETY, SLACK
from ...settings.tracking import SPREAD
from ..tiling import FRACTIONS, Edge, Job, Opening, Stretch, Tiling
from .conic import ConicLimit, InCones, is_accurate

_NO_ROWS = np.zeros(0, int)


@dataclass
class _Start:
    """The series at a seed, or at the `edge` from which the stretch opens in this `direction`."""

    expansion: Expansion
    edge: Edge | None = None
    direction: int = 0


class Curved(InCones):
    """A `Form` for strictly complementary stretches. With exact data, their solutions must be unique too."""

    def __init__(self, program: Program, lift: ConicLift, lo: fmpq | None, hi: fmpq | None) -> None:
        super().__init__(program, lift, lo, hi)
        with attempting("units"):
            self._balance()
        self._patterns, self._free = self.ledger(), (0, 0)
        self._contacts: dict[Edge, Contact] = {}
        """The limits at the points whose other side is still to come."""

    def _balance(self) -> None:
        """Make z as large as s, since the eigenvalues of w = s - z hold each only as well as the larger."""
        program, tiling = self.program, self.tiling
        if program.cones.polyhedral:
            return
        place = self.place(tiling.lo.position + FRACTIONS[0] * (tiling.hi.position - tiling.lo.position))
        values = Frame(program.cones, rough_solution(program, place)[program.first :]).values
        s, z = values.max(), -values.min()
        if min(s, z) > COARSE * max(s, z):
            factor = 2.0 ** round(np.log2(s / z))
            self.program = self.tracked = replace(program, q=program.q * factor, p=program.p * factor)
            self.lift = replace(self.lift, value_unit=self.lift.value_unit * factor)

    def seed(self, job: Job, tiling: Tiling, place: fmpq, width: float) -> Opening:
        epsilon = self.place(place)
        at = settle(
            pinned(polished(self.program, epsilon, rough_solution(self.program, epsilon)), self._free)
        )
        self._free = int((at.pins < self.program.n).sum()), int((at.pins >= self.program.n).sum())
        if not at.zoomed(at.margins).min(initial=np.inf) > SAFETY * at.tolerance:
            raise Unclear("an eigenvalue is neither clearly zero nor clearly positive")
        if len(at.pins) and not self.program.noise:
            raise Unclear("doubles cannot show that exact data are degenerate")
        return self._opening(_Start(self._expansion(at)))

    def _expansion(self, at: Linearization) -> Expansion:
        return Expansion(at, max(abs(at.epsilon), self.program.unit / SAFETY) / SLACK)

    def _opening(self, start: _Start) -> Opening:
        at, series = start.expansion.at, start.expansion.series()
        invariant = is_invariant(series)
        if invariant and not self.program.noise and (start.expansion.turns or self.program.p.size):
            places = at.epsilon + series.scale * COARSE * np.array([0.0, 1.0])
            pairs = (at.solution + at.pair(series.y[1]) * t for t in (0, COARSE))
            here, there = (
                self.sharpener.sharpened(at, e, pair, _NO_ROWS, None, 0)
                for e, pair in zip(places, pairs, strict=True)
            )
            if not self.sharpener.stands_still(here, there):
                raise Unclear("the solution nearly stands still, but not quite")
        unique = not (at.pins < self.program.n).any(), not (at.pins >= self.program.n).any()
        return self.stretch(at.epsilon, at.signs, self._patterns, unique, invariant), start

    def beside(self, job: Job, tiling: Tiling, edge: Edge, width: float) -> Opening | None:
        direction, behind = int(np.sign(width)), edge.onward
        if behind is None or direction in edge.limits:
            return None
        edge.onward = None
        with attempting("branch switching"):
            at, slot, jumped = self._switched(*behind)
            start = _Start(self._expansion(at), edge, direction)
            series = start.expansion.series()
            dy, da = series.y[1] / series.scale, series.a[1] / series.scale
            rate = direction * at.frame.diagonal(da)[slot]
            if not rate > SAFETY * at.error / at.size * np.abs(dy).max():
                raise Unclear("no eigenvalue rises beyond a crossing")
            signs = np.where(np.arange(len(at.signs)) == slot, 0, at.signs)
            contact = Contact(
                at.epsilon,
                0.0,
                series.y[0],
                signs,
                dy,
                da,
                self._contacts[edge].accuracy + SPREAD * at.error,
                at.zoomed(np.ones(len(signs))),
                True,
            )
            limit = replace(edge.limits[-direction])
            limit.rank_X, limit.rank_S = self.lift.ranks(signs)
            # With exact data, a jump may be a stretch that is too short for doubles.
            if (
                jumped
                and limit.bits > DOUBLE
                and not edge.matches(self.limit(self._sharp(at, contact, job.digits), signs))
            ):
                raise Unclear("two points lie within a rounding error of each other")
            opening = self._opening(start)
            edge.limits[direction] = limit
            self._join(edge, contact, -direction)
            return opening
        return None

    def _switched(self, at: Linearization, slot: int, y: Array) -> tuple[Linearization, int, bool]:
        """The solution beyond a simple crossing, the eigenvalue that rises, and whether it jumped."""
        program, signs, own = (
            self.program,
            at.signs.copy(),
            at.frame.element(1.0 * (np.arange(len(at.signs)) == slot)),
        )
        dy = at.solve(at.pushed(own))
        yields = 1 + signs[slot] * at.frame.diagonal(dy[program.first :])[slot]
        signs[slot] *= -1
        if jumped := not yields > SAFETY * at.error / at.size * max(1.0, np.abs(dy).max()) ** 2:
            da = at.change_of_a(dy) + 2 * own
            length = SAFETY * at.size / np.abs(da).max()
            line = margins(program.cones, np.array([at.frame.element(at.margins), length * da]))
            if not (root := first_crossing(line, SAFETY * at.error, opens=True)):
                raise Unclear("the optimal set at a point is not bounded")
            y = y + root * length * dy
            slot = int(np.abs(Frame(program.cones, y[program.first :]).values).argmin())
            signs[slot] *= -1
        beyond = settle(Linearization(program, at.epsilon, y, signs))
        fuzz = SAFETY * beyond.tolerance
        if not abs(beyond.margins[slot]) <= fuzz < np.delete(beyond.margins, slot).min(initial=np.inf):
            raise Unclear("more than one eigenvalue is zero beyond a crossing")
        return beyond, slot, jumped

    def _sharp(self, at: Linearization, contact: Contact, digits: int) -> Sharp:
        event = int(np.abs(contact.signs).argmin()), at.pair(contact.dy)
        return self.sharpener.sharpened(at, at.epsilon, at.solution, _NO_ROWS, event, digits)

    @using("tracking in cones")
    def extend(
        self, job: Job, tiling: Tiling, stretch: Stretch, start: _Start, direction: int, towards: Edge
    ) -> None:
        if start.edge and direction != start.direction:
            stretch.end(direction, start.edge)
            return
        # A point may lie anywhere within its error, so the search goes through that.
        end = self.place(towards.position) + direction * self.blur(towards) * (towards.kind == "point")
        run = follow(
            start.expansion, direction, end, invariant=stretch.invariant, opens=start.edge is not None
        )
        stretch.pieces += run.pieces
        if run.failure:
            gave_way("tracking in cones", run.failure)
            edge = self.cut(run.reached, str(run.failure))
        else:
            edge = (
                self._met(job, stretch, start.expansion.at, run.contact, direction, towards)
                if run.contact
                else towards
            )
        stretch.end(direction, edge)
        self.settle_end(edge)

    def _met(
        self,
        job: Job,
        stretch: Stretch,
        model: Linearization,
        contact: Contact,
        direction: int,
        towards: Edge,
    ) -> Edge:
        """The edge at a contact, which is sharpened if it is a simple crossing."""
        at, found, simple = None, None, contact.regular and np.count_nonzero(contact.signs == 0) == 1
        if simple:
            with attempting("sharpening in cones"):
                at, contact = _refined(model, contact)
                digits = self.digits_wanted(job, contact.epsilon, contact.error, tied=False)
                found = self._sharp(at, contact, digits) if digits else None
        apart = abs(contact.epsilon - self.place(towards.position))
        error = contact.error + (apart if apart <= SLACK * SPREAD * contact.error + self.blur(towards) else 0)
        limit: ConicLimit = self.limit(
            found or (contact.epsilon, error), contact.signs, contact.accuracy / model.size
        )
        if towards.is_short_of(limit, direction):
            return towards
        edge = towards.met(limit, direction, stretch)
        placed = self.program.noise or found or (at and is_accurate(contact.epsilon, error, job.digits))
        if not placed or (simple and not at):
            edge.reason = "doubles cannot place this point" * (edge.kind == "point")
            return edge
        if edge is not towards and at:
            edge.simple, edge.onward = True, (at, int(np.abs(contact.signs).argmin()), contact.y)
        self._join(edge, contact, direction)
        return edge

    def _join(self, edge: Edge, contact: Contact, direction: int) -> None:
        """Keep the limit that was reached in this direction. The second one gives a point its face."""
        if edge.kind != "point" or self._contacts.setdefault(edge, contact) is contact:
            return
        other, first, edge.onward = self._contacts.pop(edge), self.program.first, None
        y, accuracy = (contact.y + other.y) / 2, contact.accuracy + other.accuracy
        kinks = direction * (other.dy - contact.dy)[first:], direction * (other.da - contact.da)
        speed = max(np.abs(side.da).max() for side in (contact, other))
        accuracy += speed * abs(contact.epsilon - other.epsilon) / SLACK
        with attempting("ranks at a point"):
            signs = maximal_signs(
                self.program.cones, y[first:], accuracy / np.minimum(contact.zoom, other.zoom), *kinks, speed
            )
            edge.face = self.face(signs, self._patterns, spot(self.place(edge.position), y=y))


def _refined(model: Linearization, contact: Contact) -> tuple[Linearization, Contact]:
    """A simple crossing by Newton's method, as well as doubles can place it."""
    at, slot, first = (
        settle(model.at(contact.epsilon, contact.y)),
        np.abs(contact.signs).argmin(),
        model.program.first,
    )
    rate = at.frame.diagonal(contact.dy[first:])[slot]
    shift = -(at.frame.values[slot] + at.frame.diagonal(at.step[first:])[slot]) / rate
    if not abs(shift) <= SAFETY * contact.error:
        raise IllConditioned("Newton's method leads to another point")
    error = SPREAD * at.error / abs(rate) + abs(np.spacing(contact.epsilon))
    return at, replace(contact, epsilon=contact.epsilon + shift, error=error, y=at.y + at.step)
