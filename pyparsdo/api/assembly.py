"""From the tilings of the charts to the intervals, points and path of the problem as given."""

import math
from dataclasses import dataclass, field, replace
from decimal import Decimal, localcontext
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from flint import fmpq

from ..algorithm.tiling import Edge, Job, Stretch, Tiling
from ..numerics.arithmetic import Array, log2
from ..numerics.effort import Stop, until
from ..presolve import Presolved
from ..result.conic_path import ConicPath
from ..result.path import Evidence, Frame, Path, Segment, Spot
from ..result.records import HOLES, Interval, Point, Status
from ..settings import ACCURATE
from ..settings.algorithm import PLACES
from .given_ranks import Ranks, given_ranks, record_fields

_EXAMINED = 1 / 47, *(p / q for p, q in PLACES)
_NO_CHANGE = "the ranks do not change at the end of an invariancy interval"


def decimal_digits(x: fmpq, error: fmpq, digits: int) -> str:
    """x to `digits` significant digits, or fewer if the error leaves fewer; that many decimals at zero."""
    verified = math.floor(-log2(error) / log2(10)) if error else math.inf
    if abs(x) <= 2 * error:
        return f"{Decimal(0):.{max(1, min(digits, verified))}f}"
    with localcontext(prec=digits + 5, Emin=-(10**9), Emax=10**9) as context:
        value = Decimal(int(x.p)) / Decimal(int(x.q))
        last = max(value.adjusted() - digits + 1, -verified)
        rounded = value.quantize(Decimal(1).scaleb(int(last)))
        context.prec = digits  # rounding 0.99… up adds a digit
        return f"{+rounded:f}" if abs(value.adjusted()) < max(digits, 20) and last <= 0 else f"{+rounded:e}"


def place_of(tiling: Tiling, edge: Edge, side: int) -> float:
    """The edge's ε as a double; `side` is the sign of an infinite one."""
    epsilon = tiling.chart.epsilon(edge.position)
    if epsilon is None:
        return side * math.inf
    is_zero = not edge.given and abs(epsilon) <= 2 * edge.error * tiling.chart.stretch(edge.position)
    return 0.0 if is_zero else float(epsilon)


def gap_reason(tiling: Tiling, lo: Edge, hi: Edge, stop: Stop) -> tuple[str, Status]:
    """Why no stretch lies between these edges."""
    gaps = [
        gap for gap in tiling.unresolved if gap.lo.position < hi.position and lo.position < gap.hi.position
    ]
    if not gaps and stop.status:
        return stop.reason, stop.status
    return gaps[0].reason if gaps else lo.reason or hi.reason, "numerical"


def describe(
    tiling: Tiling,
    edge: Edge,
    kind: Literal["transition", "singular"],
    ranks: Ranks,
    digits: int,
    numbers: tuple[float, float | None, float | None] = (math.nan, None, None),
) -> Point:
    """The point at an edge. The `numbers` are its value and its two slopes."""
    limit = min(edge.limits.values(), key=lambda limit: limit.error)
    bound = edge.error * tiling.chart.stretch(edge.position)
    return Point(
        kind=kind,
        epsilon=place_of(tiling, edge, 0),
        digits=decimal_digits(tiling.chart.epsilon(edge.position), bound, digits),
        value=numbers[0],
        slope_left=numbers[1],
        slope_right=numbers[2],
        local_dimension=edge.dimension,
        error=max(float(bound), math.ulp(0.0)),
        residual=limit.residual,
        precision=limit.bits,
        certified=limit.certified,
        **record_fields(ranks),
    )


@dataclass(frozen=True)
class Part:
    """A stretch, or a gap if that is None. It has `ranks` only if it is resolved."""

    stretch: Stretch | None
    ends: tuple[float, float]
    segments: list[Segment]
    ranks: Ranks | None = None
    reason: str = ""
    status: Status = "numerical"


def _kind(edge: Edge, ranks: Ranks, left: Part, right: Part) -> Literal["transition", "singular"] | None:
    """The kind of a point with these ranks in the problem as given, unless its neighbours leave it open."""
    if any(part.ranks and part.ranks.totals != ranks.totals for part in (left, right)):
        return "transition"
    ends_one = edge.verdict == "transition" and any(p.stretch and p.stretch.invariant for p in (left, right))
    return "singular" if left.ranks and right.ranks and not ends_one else None


class Findings(NamedTuple):
    """The intervals that tile a domain, the points in it, and the path."""

    intervals: list[Interval]
    points: list[Point]
    path: Path | ConicPath


@dataclass(kw_only=True)
class Listing:
    """Intervals from left to right. One that does not start at a transition point continues the last."""

    intervals: list[Interval] = field(default_factory=list)
    splits: bool = True
    """Whether the next interval starts at a transition point."""

    def add_unresolved(self, lo: float, hi: float, reason: str, status: Status = "numerical") -> None:
        if self.intervals and self.intervals[-1].kind == "unresolved":
            self.intervals[-1] = self.intervals[-1].model_copy(update={"hi": hi})
        else:
            self.intervals.append(Interval(kind="unresolved", lo=lo, hi=hi, reason=reason, status=status))
        self.splits = True

    def add(self, interval: Interval) -> None:
        if interval.kind == "unresolved":
            self.add_unresolved(
                interval.lo, interval.hi, interval.reason or "", interval.status or "numerical"
            )
            return
        if interval.kind in HOLES:
            if self.intervals and self.intervals[-1].kind == interval.kind:
                interval = self.intervals.pop().model_copy(update={"hi": interval.hi})
            self.intervals.append(interval)
            self.splits = True
            return
        splits, self.splits = self.splits, False
        if splits:
            self.intervals.append(interval)
            return
        last = self.intervals[-1]
        same = ("kind", "rank_X", "rank_S", "attained_X", "attained_S")
        if any(getattr(last, name) != getattr(interval, name) for name in same):
            self.add_unresolved(
                interval.lo, interval.lo, "the ranks change here, but no singular point was found"
            )
            self.add(interval)
            return
        flags = {name: getattr(last, name) and getattr(interval, name) for name in ("unique_X", "unique_S")}
        self.intervals[-1] = last.model_copy(update={"hi": interval.hi, **flags})


@dataclass
class Assembly(Listing):
    """Walks through the tilings from left to right."""

    job: Job
    presolved: Presolved
    stop: Stop
    _points: list[tuple[Point, bool, bool]] = field(default_factory=list)
    _frames: list[Frame] = field(default_factory=list)
    _segments: list[Segment] = field(default_factory=list)
    _spots: list[Spot] = field(default_factory=list)
    _ranks: list[Ranks] = field(default_factory=list)

    def add_chart(self, tiling: Tiling) -> None:
        """Append one chart."""
        self._frames.append(self._frame(tiling))
        decided = [self._part(tiling, *part) for part in tiling.parts]
        self._add_spot(self._spot(tiling, tiling.lo, -1))
        self._add_part(tiling, decided[0])
        for (_, edge, _), (left, right) in zip(tiling.parts[:-1], pairwise(decided), strict=True):
            if edge.kind == "point":
                self._add_point(tiling, edge, left, right)
            self._add_part(tiling, right)
        self._add_spot(self._spot(tiling, tiling.hi, 1))

    def _frame(self, tiling: Tiling) -> Frame:
        chart, system = tiling.chart, tiling.system
        sizes = float(chart.origin), float(chart.unit), float(chart.size)
        return Frame(*sizes, chart.tail, self.presolved.reduced.moves_b, system.b, system.b_bar, system.C_bar)

    def finish(self, cones: list[Array]) -> tuple[list[Point], Path]:
        """The points, with their values and slopes, and the path."""
        for side, (name, matrix) in enumerate((("primal", "X"), ("dual", "S"))):
            if any(ranks.attained[side] is False for ranks in self._ranks):
                self.job.note(
                    f"The {name} of the standard form does not attain the optimal value where "
                    f"attained_{matrix} is false. There the rank of {matrix} is that of nearly optimal "
                    f"matrices, and the {matrix} returned is large and only nearly semidefinite."
                )
        path = Path(
            self.presolved.lift,
            cones,
            self._frames,
            self._segments,
            self._spots,
            [(ranks.X, ranks.S) for ranks in self._ranks],
            [ranks.attained for ranks in self._ranks],
            [ranks.evidence for ranks in self._ranks],
            [ranks.support.hex() for ranks in self._ranks],
        )
        places = np.array([point.epsilon for point, _, _ in self._points])
        with until(math.inf):  # what is established is handed over even after the time limit
            numbers = path.value(places), path.slope(places, -1), path.slope(places, 1)
        columns = zip(self._points, *numbers, strict=True)
        points = []
        for (point, has_left, has_right), value, left, right in columns:
            slopes = {
                "slope_left": float(left) if has_left else None,
                "slope_right": float(right) if has_right else None,
            }
            points.append(point.model_copy(update={"value": float(value), **slopes}))
        return points, path

    def _given_ranks(
        self,
        tiling: Tiling,
        evidence: Evidence,
        places: list[float],
        segments: list[Segment],
        spots: list[Spot],
    ) -> Ranks:
        lift, cones = self.presolved.lift, [panel.cones for panel in tiling.system.panels]
        path = Path(lift, cones, self._frames, segments, spots, [], [], [])
        return given_ranks(lift, evidence, places, path.reduced)

    def _part(self, tiling: Tiling, lo: Edge, hi: Edge, stretch: Stretch | None) -> Part:
        ends = place_of(tiling, lo, -1), place_of(tiling, hi, 1)
        if stretch is None:
            return Part(None, ends, [Segment(ends[0])], None, *gap_reason(tiling, lo, hi, self.stop))
        start, length = float(lo.position), float(hi.position - lo.position)
        places = [self._frames[-1].epsilon(start + length * fraction) for fraction in _EXAMINED]
        evidence = Evidence(*stretch.ranks, max(ACCURATE, tiling.system.noise))
        segments = self._pieces(tiling, stretch, ends)
        ranks = self._given_ranks(tiling, evidence, places, segments, [])
        if ranks.doubt:
            return Part(stretch, ends, [Segment(ends[0])], None, ranks.doubt, ranks.status)
        return Part(stretch, ends, segments, ranks)

    def _pieces(self, tiling: Tiling, stretch: Stretch, ends: tuple[float, float]) -> list[Segment]:
        pieces = sorted(stretch.pieces, key=lambda piece: piece.start + piece.stop)
        pieces = [piece for piece in pieces if piece.start != piece.stop] or pieces[:1]
        if tiling.chart.tail or tiling.chart.vanishes:
            pieces = [piece.about_zero() for piece in pieces]
        segments = []
        for k, piece in enumerate(pieces):
            # A piece may start within a rounding error of the point, which itself belongs to the first.
            start = self._frames[-1].epsilon(min(piece.start, piece.stop))
            lo = max(start, math.nextafter(ends[0], math.inf)) if k else ends[0]
            if not k or lo < ends[1]:
                segments.append(Segment(lo, len(self._frames) - 1, piece))
        return segments

    def _add_part(self, tiling: Tiling, part: Part) -> None:
        stretch, ranks, lift = part.stretch, part.ranks, self.presolved.lift
        if stretch is None or ranks is None:
            self._segments += part.segments
            self.add_unresolved(*part.ends, part.reason, part.status)
            return
        self._segments += [replace(segment, ranks=len(self._ranks)) for segment in part.segments]
        self._ranks.append(ranks)
        structure = stretch.structure
        # A side that was completed can grow along a certificate, so it is not unique whatever its rank.
        unique_X, unique_S = lift.unique(
            not structure.free_X, not structure.free_S, *structure.ranks(tiling.system)
        )
        self.add(
            Interval(
                kind="invariancy" if stretch.invariant else "nonlinearity",
                lo=part.ends[0],
                hi=part.ends[1],
                unique_X=unique_X,
                unique_S=unique_S,
                strictly_complementary=sum(ranks.X) + sum(ranks.S) == sum(map(abs, lift.blocks)),
                **record_fields(ranks),
            )
        )

    def _spot(self, tiling: Tiling, edge: Edge, side: int) -> tuple[Spot, Ranks] | None:
        """The solution and the ranks at the edge, as the next ones to be stored."""
        face, place = edge.face, place_of(tiling, edge, side)
        if face is None or math.isinf(place):
            return None
        spot = Spot(place, len(self._frames) - 1, float(edge.position), len(self._ranks), face.X, face.y)
        accuracy = min((limit.accuracy for limit in edge.limits.values()), default=0.0)
        evidence = Evidence(face.rank_X, face.rank_S, max(ACCURATE, tiling.system.noise, float(accuracy)))
        ranks = self._given_ranks(tiling, evidence, [place], [], [spot])
        total = (face.rank_X + face.rank_S).sum()
        grows = any((limit.rank_X + limit.rank_S).sum() < total for limit in edge.limits.values())
        return spot if grows or ranks.evidence else replace(spot, X=None, y=None), ranks

    def _add_spot(self, found: tuple[Spot, Ranks] | None) -> None:
        if found:
            self._spots.append(found[0])
            self._ranks.append(found[1])

    def _add_point(self, tiling: Tiling, edge: Edge, left: Part, right: Part) -> None:
        place = place_of(tiling, edge, 0)
        found = self._spot(tiling, edge, 0) if edge.verdict else None
        kind = _kind(edge, found[1], left, right) if found and not found[1].doubt else None
        if not (found and kind):
            if left.ranks and right.ranks:
                reason = found[1].doubt if found else self.stop.reason or edge.reason
                status = found[1].status if found else self.stop.status or "numerical"
                self.add_unresolved(place, place, reason or _NO_CHANGE, status)
            return
        self.splits = self.splits or kind == "transition"
        self._add_spot(found)
        point = describe(tiling, edge, kind, found[1], self.job.digits)
        self._points.append((point, left.ranks is not None, right.ranks is not None))
