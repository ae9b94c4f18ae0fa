"""From one chart of polynomial data to its intervals, holes, points and path."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, cast

import numpy as np
from flint import fmpq

from ..algorithm.polynomial_layout import Charted
from ..algorithm.tiling import Edge, Stretch, Tiling
from ..errors import InputError
from ..numerics.arithmetic import Array, double, size, spectrum
from ..problem.patches import Patch
from ..result.path import Frame, Path, Powers, Segment
from ..result.records import Interval
from ..settings import ACCURATE, RELIABLE, ROUGH, SAFETY
from .assembly import Assembly, Findings, Part, describe, place_of
from .given_ranks import Ranks


class Alone(NamedTuple):
    """The problem at a single ε, as an interval with its ranks, its hole or its reason, and its path."""

    interval: Interval
    path: Path

    @property
    def ranks(self) -> Ranks | None:
        found = self.interval
        if found.block_ranks_X is None or found.block_ranks_S is None:
            return None
        return Ranks(found.block_ranks_X, found.block_ranks_S, (found.attained_X, found.attained_S))


def hole_sign(kind: str, dual: bool) -> int:
    """The sign of the minimum of the standard form in a hole of the user's model."""
    return 1 if (kind == "infeasible") != dual else -1


@dataclass(kw_only=True)
class PolynomialAssembly(Assembly):
    """A point at which a solution has no limit is not told by the path, and is solved `alone`."""

    patch: Patch
    alone: Callable[[fmpq, fmpq], Alone]
    _windows: list[tuple[float, float, Path]] = field(default_factory=list)

    def findings(self, tiling: Charted) -> Findings:
        """Those of the chart, with values in the sense of the minimization."""
        self._add_end(tiling, tiling.lo, -1)
        self.add_chart(tiling)
        self._add_end(tiling, tiling.hi, 1)
        points, path = self.finish([panel.cones for panel in tiling.system.panels])
        values = {place: float(own.value(np.array([place]))[0]) for place, _, own in self._windows}
        points = [p.model_copy(update={"value": values.get(p.epsilon, p.value)}) for p in points]
        whole = self.intervals[0].lo, self.intervals[-1].hi, path
        return Findings(self.intervals, points, replace(Path.empty(), windows=[*self._windows, whole]))

    def _frame(self, tiling: Tiling) -> Frame:
        degrees, chart = cast(Charted, tiling).degrees, tiling.chart
        b = double([list(term.b) for term in tiling.system.data.powers])
        offset = double(self.patch.offset(chart.origin, chart.unit).coeffs() or [0])
        system = tiling.system
        C = [np.stack(pair) for pair in zip(system.C, system.C_bar, strict=True)]
        powers = Powers(
            b,
            C if system.affine else system.C_powers,
            offset,
            np.array(degrees.rows, dtype=float),
            degrees.primal,
            degrees.dual,
            degrees.mixing,
        )
        return replace(super()._frame(tiling), powers=powers)

    def _part(self, tiling: Tiling, lo: Edge, hi: Edge, stretch: Stretch | None) -> Part:
        if not (stretch and stretch.hole):
            return super()._part(tiling, lo, hi, stretch)
        ends = place_of(tiling, lo, -1), place_of(tiling, hi, 1)
        return Part(
            stretch, ends, [Segment(ends[0], infinite=hole_sign(stretch.hole, cast(Charted, tiling).dual))]
        )

    def _add_part(self, tiling: Tiling, part: Part) -> None:
        if not (part.stretch and part.stretch.hole):
            super()._add_part(tiling, part)
            return
        self._segments += part.segments
        self.add(Interval(kind=part.stretch.hole, lo=part.ends[0], hi=part.ends[1]))

    def _add_point(self, tiling: Tiling, edge: Edge, left: Part, right: Part) -> None:
        holes = [part.stretch.hole for part in (left, right) if part.stretch and part.stretch.hole]
        if len(holes) == 2:
            if not edge.in_hole and holes[0] == holes[1]:
                self._add_between_holes(tiling, edge)
        elif holes:
            self._add_spot(self._spot(tiling, edge, 0))
            self._add_end(cast(Charted, tiling), edge, 0)
        elif not (_diverges(edge) or _drops_constraints(cast(Charted, tiling), edge)):
            super()._add_point(tiling, edge, left, right)
        elif left.ranks or right.ranks:
            self._add_alone(tiling, edge, left, right)

    def _solved(self, tiling: Tiling, edge: Edge) -> Alone:
        chart, place = tiling.chart, place_of(tiling, edge, 0)
        interval, path = self.alone(chart.epsilon(edge.position), edge.error * chart.stretch(edge.position))
        self._windows.append((place, place, path))
        return Alone(interval.model_copy(update={"lo": place, "hi": place}), path)

    def _add_end(self, tiling: Charted, edge: Edge, side: int) -> None:
        """Where A moves, the value at an end need not be its limit. It is unknown if A loses rank there."""
        lost = (_diverges(edge) and _loses_rank(tiling, edge)) or _drops_constraints(tiling, edge)
        may_jump = lost or (edge.given and tiling.system.moves_A and _diverges(edge))
        if not may_jump or math.isinf(place_of(tiling, edge, side)):
            return
        if (found := self._solved(tiling, edge)).interval.kind != "unresolved":
            return
        if lost:
            self.add(found.interval)
        else:
            self._windows.pop()
            self.job.note(
                f"The value at ε = {found.interval.lo:.12g} is its limit, since {found.interval.reason}."
            )

    def _add_between_holes(self, tiling: Tiling, edge: Edge) -> None:
        found = self._solved(tiling, edge)
        if found.ranks:
            place = found.interval.lo
            self.add_unresolved(place, place, "the value is finite at this ε alone, in the midst of a hole")
        else:
            self.add(found.interval)

    def _add_alone(self, tiling: Tiling, edge: Edge, left: Part, right: Part) -> None:
        found = self._solved(tiling, edge)
        if (ranks := found.ranks) is None:
            self.add(found.interval)
            return
        sides = [part for part in (left, right) if part.ranks]
        changes = [self._changes(tiling, found, part) for part in sides]
        kinds = {part.stretch.invariant for part in sides if part.stretch}
        kind: Literal["transition", "singular"] = (
            "transition" if any(changes) or len(kinds) > 1 else "singular"
        )
        if kind == "singular" and changes != [False, False]:
            reason = "the solution at this single ε is not clearly that of its two sides, nor clearly another"
            if len(sides) == 2:
                self.add_unresolved(found.interval.lo, found.interval.lo, reason)
            return
        self.splits = self.splits or kind == "transition"
        point = describe(tiling, edge, kind, ranks, self.job.digits)
        self._points.append((point, left.ranks is not None, right.ranks is not None))

    def _changes(self, tiling: Tiling, found: Alone, side: Part) -> bool | None:
        """Whether the ranks, the value or the fixed subspaces of a side end at the point; None if unclear."""
        stretch, ranks, own, lift = side.stretch, side.ranks, found.ranks, self.presolved.lift
        assert stretch and ranks and own
        cones, at = [panel.cones for panel in tiling.system.panels], np.array([found.interval.lo])
        segments = [replace(segment, ranks=0) for segment in side.segments]
        path = Path(lift, cones, self._frames, segments, [], [(ranks.X, ranks.S)], [ranks.attained], [None])
        value = found.path.value(at)[0]
        continuous = abs(path.value(at)[0] - value) <= ROUGH * max(abs(value), lift.value_scale)
        if ranks.totals != own.totals or not continuous:
            return True
        if not stretch.invariant:
            return False
        middle = self._frames[-1].epsilon(float(stretch.lo.position + stretch.hi.position) / 2)
        try:
            (X, _, S, *_), (own_X, _, own_S, *_) = path.solution(middle), found.path.solution(float(at[0]))
        except InputError:
            return None
        here, margin = _ranges([*own_X, *own_S], (*own.X, *own.S))
        there, other_margin = _ranges([*X, *S], (*ranks.X, *ranks.S))
        turn = size(*(a - b for a, b in zip(here, there, strict=True)))
        return False if turn <= ROUGH else True if turn * min(margin, other_margin) > RELIABLE else None


def _ranges(blocks: list[Array], ranks: tuple[int, ...]) -> tuple[list[Array], float]:
    """The projector on the range of each block, and the least relative eigenvalue in one."""
    projectors, margin = [], 1.0
    for block, rank in zip(blocks, ranks, strict=True):
        if block.ndim == 1:
            order = np.argsort(-block)
            values = block[order]
            projectors.append(1.0 * (np.argsort(order) < rank))
        else:
            values, vectors = spectrum(-block)
            projectors.append(vectors[:, :rank] @ vectors[:, :rank].T)
        margin = min(margin, values[rank - 1] / values[0] if rank else 1.0)
    return projectors, margin


def _diverges(edge: Edge) -> bool:
    return any(not limit.bounded for limit in edge.limits.values())


def _drops_constraints(tiling: Charted, edge: Edge) -> bool:
    """Whether the constraints that presolve dropped may count here."""
    return tiling.prepared.relaxed and bool(edge.limits) and _loses_rank(tiling, edge)


def _loses_rank(tiling: Tiling, edge: Edge) -> bool:
    system, zero = tiling.system, max(ACCURATE, (SAFETY * float(edge.error)) ** 2)
    return bool(system.moves_A and system.independence(float(edge.position)) <= zero)
