"""From the tilings of the charts to the intervals, points and path of the problem as given."""

import math
import time
from dataclasses import dataclass, field, replace
from decimal import Decimal, localcontext
from itertools import pairwise

import numpy as np
from flint import fmpq

from .algorithm.classification import classify, consistent, local_dimension
from .algorithm.tiling import Edge, Job, Stretch, Tiling
from .arithmetic import FAILURES, Array, log2
from .errors import NumericalError
from .path import Attained, Frame, Path, Segment, Spot
from .presolve import Presolved
from .records import Interval, Point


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


def _place(tiling: Tiling, edge: Edge, side: int) -> float:
    """The edge's ε as a double; `side` is the sign of an infinite one."""
    epsilon = tiling.chart.epsilon(edge.position)
    if epsilon is None:
        return side * math.inf
    is_zero = not edge.given and abs(epsilon) <= 2 * edge.error * tiling.chart.stretch(edge.position)
    return 0.0 if is_zero else float(epsilon)


@dataclass
class Assembly:
    """Walks through the tilings from left to right."""

    job: Job
    presolved: Presolved
    interruption: str
    intervals: list[Interval] = field(default_factory=list)
    _points: list[tuple[Point, bool, bool]] = field(default_factory=list)
    _frames: list[Frame] = field(default_factory=list)
    _segments: list[Segment] = field(default_factory=list)
    _spots: list[Spot] = field(default_factory=list)
    _ranks: list[tuple[tuple[int, ...], tuple[int, ...]]] = field(default_factory=list)
    _splits: bool = True
    """Whether the next interval starts at a transition point."""

    def add(self, tiling: Tiling) -> None:
        """Append one chart."""
        chart, system = tiling.chart, tiling.system
        sizes = float(chart.origin), float(chart.unit), float(chart.size)
        self._frames.append(
            Frame(*sizes, chart.tail, self.presolved.reduced.moves_b, system.b, system.b_bar, system.C_bar)
        )
        stretches = consistent(tiling)
        parts: list[tuple[Edge, Edge, Stretch | None]] = []
        reached = tiling.lo
        for stretch in stretches:
            if reached is not stretch.lo and reached.position < stretch.lo.position:
                parts.append((reached, stretch.lo, None))
            parts.append((stretch.lo, stretch.hi, stretch))
            reached = stretch.hi
        if reached is not tiling.hi and reached.position < tiling.hi.position:
            parts.append((reached, tiling.hi, None))
        self._add_spot(tiling, tiling.lo, -1)
        self._add_part(tiling, *parts[0])
        for (_, edge, left), part in pairwise(parts):
            if edge.kind == "point":
                self._add_point(tiling, edge, left, part[2])
            self._add_part(tiling, *part)
        self._add_spot(tiling, tiling.hi, 1)

    def finish(self, cones: list[Array]) -> tuple[list[Point], Path]:
        """The points, with their values and slopes, and the path."""
        attained = [self._attained] * len(self._ranks)
        path = Path(
            self.presolved.lift, cones, self._frames, self._segments, self._spots, self._ranks, attained
        )
        places = np.array([point.epsilon for point, _, _ in self._points])
        columns = zip(
            self._points, path.value(places), path.slope(places, -1), path.slope(places, 1), strict=True
        )
        points = []
        for (point, has_left, has_right), value, left, right in columns:
            slopes = {
                "slope_left": float(left) if has_left else None,
                "slope_right": float(right) if has_right else None,
            }
            points.append(point.model_copy(update={"value": float(value), **slopes}))
        return points, path

    @property
    def _attained(self) -> Attained:
        X, S = self.presolved.lift.attained
        return X or None, S or None

    def _block_ranks(self, rank_X: Array, rank_S: Array) -> tuple[int, tuple[int, ...], tuple[int, ...]]:
        self._ranks.append(self.presolved.lift.ranks(rank_X, rank_S))
        return len(self._ranks) - 1, *self._ranks[-1]

    def _add_part(self, tiling: Tiling, lo: Edge, hi: Edge, stretch: Stretch | None) -> None:
        ends = _place(tiling, lo, -1), _place(tiling, hi, 1)
        if stretch is None:
            gaps = [
                gap
                for gap in tiling.unresolved
                if gap.lo.position < hi.position and lo.position < gap.hi.position
            ]
            self._segments.append(Segment(ends[0]))
            self._add_unresolved(
                *ends, gaps[0].reason if gaps else self.interruption or lo.reason or hi.reason
            )
            return
        structure, cone_ranks = stretch.structure, stretch.structure.ranks(tiling.system)
        index, rank_X, rank_S = self._block_ranks(*cone_ranks)
        unique_X, unique_S = self.presolved.lift.unique(
            not structure.free_X, not structure.free_S, *cone_ranks
        )
        self._add_pieces(tiling, stretch, ends, index)
        self._add_interval(
            Interval(
                kind="invariancy" if stretch.invariant else "nonlinearity",
                lo=ends[0],
                hi=ends[1],
                rank_X=sum(rank_X),
                rank_S=sum(rank_S),
                block_ranks_X=rank_X,
                block_ranks_S=rank_S,
                unique_X=unique_X,
                unique_S=unique_S,
                strictly_complementary=sum(rank_X) + sum(rank_S) == sum(map(abs, self.presolved.lift.blocks)),
                attained_X=self._attained[0],
                attained_S=self._attained[1],
            )
        )

    def _add_pieces(self, tiling: Tiling, stretch: Stretch, ends: tuple[float, float], ranks: int) -> None:
        frame = self._frames[-1]
        pieces = sorted(stretch.pieces, key=lambda piece: piece.start + piece.stop)
        pieces = [piece for piece in pieces if piece.start != piece.stop] or pieces[:1]
        for k, piece in enumerate(pieces):
            t = min(piece.start, piece.stop)
            lo = ends[0] if not k else frame.origin + (-frame.unit / t if frame.tail else frame.unit * t)
            if not k or ends[0] < lo < ends[1]:
                self._segments.append(Segment(lo, len(self._frames) - 1, piece, ranks))

    def _add_unresolved(self, lo: float, hi: float, reason: str) -> None:
        if self.intervals and self.intervals[-1].kind == "unresolved":
            self.intervals[-1] = self.intervals[-1].model_copy(update={"hi": hi})
        else:
            self.intervals.append(Interval(kind="unresolved", lo=lo, hi=hi, reason=reason))
        self._splits = True

    def _add_interval(self, interval: Interval) -> None:
        splits, self._splits = self._splits, False
        if splits:
            self.intervals.append(interval)
            return
        last = self.intervals[-1]
        if (last.kind, last.rank_X, last.rank_S) != (interval.kind, interval.rank_X, interval.rank_S):
            self._add_unresolved(
                interval.lo, interval.lo, "the ranks change here, but no singular point was found"
            )
            self._add_interval(interval)
            return
        flags = {name: getattr(last, name) and getattr(interval, name) for name in ("unique_X", "unique_S")}
        self.intervals[-1] = last.model_copy(update={"hi": interval.hi, **flags})

    def _add_spot(self, tiling: Tiling, edge: Edge, side: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        face, place = edge.face, _place(tiling, edge, side)
        if face is None or math.isinf(place):
            return (), ()
        index, rank_X, rank_S = self._block_ranks(face.rank_X, face.rank_S)
        spot = Spot(place, len(self._frames) - 1, float(edge.position), index)
        total = (face.rank_X + face.rank_S).sum()
        if any((limit.rank_X + limit.rank_S).sum() < total for limit in edge.limits.values()):
            spot = replace(spot, X=face.X, y=face.y)
        self._spots.append(spot)
        return rank_X, rank_S

    def _local_dimension(
        self, tiling: Tiling, edge: Edge, sides: tuple[Stretch | None, Stretch | None]
    ) -> int | None:
        """The partition does not depend on it, so it gives way to the time limit and to Ctrl-C."""
        try:
            if not self.interruption and time.monotonic() < self.job.deadline:
                return local_dimension(self.job, tiling, self.presolved, edge, sides)
        except KeyboardInterrupt:
            self.interruption = "the run was interrupted"
        except FAILURES:
            self.job.note("The local dimension test broke down at a point; its ranks do not depend on that.")
        return None

    def _add_point(self, tiling: Tiling, edge: Edge, left: Stretch | None, right: Stretch | None) -> None:
        chart, place = tiling.chart, _place(tiling, edge, 0)
        try:
            kind = classify(tiling.system, edge, left, right)
        except NumericalError as error:
            if left and right:
                self._add_unresolved(place, place, self.interruption or str(error))
            return
        self._splits = self._splits or kind == "transition"
        rank_X, rank_S = self._add_spot(tiling, edge, 0)
        limit = min(edge.limits.values(), key=lambda limit: limit.error)
        bound = edge.error * chart.stretch(edge.position)
        point = Point(
            kind=kind,
            epsilon=place,
            digits=decimal_digits(chart.epsilon(edge.position), bound, self.job.digits),
            rank_X=sum(rank_X),
            rank_S=sum(rank_S),
            block_ranks_X=rank_X,
            block_ranks_S=rank_S,
            value=math.nan,
            slope_left=None,
            slope_right=None,
            local_dimension=self._local_dimension(tiling, edge, (left, right)),
            error=max(float(bound), math.ulp(0.0)),
            residual=limit.residual,
            precision=limit.bits,
            certified=limit.certified,
            attained_X=self._attained[0],
            attained_S=self._attained[1],
        )
        self._points.append((point, left is not None, right is not None))
