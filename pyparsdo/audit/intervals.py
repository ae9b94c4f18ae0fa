"""The checks of one resolved interval: its solutions, its ranks, and its kind."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..result.records import Interval, Point
from .equilibrated import Line, norm
from .readings import Reader, Reading, claimed_ranks, side_finding
from .refinement import stands_out
from .report import Finding
from .structure import span
from .thresholds import CLEAR, DIP, FINE, NARROW, RESIDUAL
from .witnesses import survives

_FRACTIONS = np.array([1e-3, 0.03, 0.13, 0.29, 0.47, 0.69, 0.86, 0.96, 1 - 1e-3])
"""Where an interval is sampled: also close to the ends, and at no simple fraction."""
_SEGMENT_FRACTIONS = 0.07, 0.91
"""Where each segment of the stored path is sampled; a series is worst far from its centre."""
_GOLDEN = (3 - math.sqrt(5)) / 2
_SEARCH_STEPS = 80
"""Enough for a golden section to reach the spacing of doubles."""
_MOVING = "the subspaces move on an invariancy interval"


def spread(interval: Interval, line: Line) -> list[float]:
    """Positions across an interval, which may be unbounded. Some may round to its ends."""
    lo, hi = interval.lo, interval.hi
    if math.isfinite(hi - lo):
        return list(map(float, lo + (hi - lo) * _FRACTIONS))
    # Even steps in the direction of C(ε) or b(ε), which has a limit at infinity.
    start = min(max(line.centre, lo), hi)
    unit = line.unit + abs(start - line.centre)
    first, last = (math.atan((end - start) / unit) for end in (lo, hi))
    return list(map(float, start + unit * np.tan(first + (last - first) * _FRACTIONS)))


def survey(reader: Reader, interval: Interval, findings: list[Finding]) -> list[Reading]:
    """Readings in order: across the interval, on each stored segment, and at each stored singular point."""
    paths, lo, hi = reader.result._standard_paths, interval.lo, interval.hi
    borders = [lo, *sorted(start for start in reader.result._borders if lo < start < hi), hi]
    positions = {a + (b - a) * fraction for a, b in pairwise(borders) for fraction in _SEGMENT_FRACTIONS}
    positions |= {
        *spread(interval, reader.model.moving),
        *(spot.epsilon for path in paths for spot in path.spots),
    }
    return reader.read(sorted(p for p in positions if lo < p < hi), interval, findings)


def is_narrow(reader: Reader, lo: float, hi: float) -> bool:
    """Whether the data hardly change from `lo` to `hi`."""
    line = reader.model.moving
    return math.isfinite(hi - lo) and (hi - lo) * line.speed < NARROW * min(line.size(lo), line.size(hi))


def witness_finding(
    reader: Reader, part: Interval | Point, readings: list[Reading], side: int, *, decisive: bool
) -> Finding | None:
    """Why the readings do not show a feasible solution with the rank that is claimed for X (0) or S (1)."""
    name, honest = "XS"[side], [reading for reading in readings if not reading.near_misses[side]]
    claim = f"an eigenvalue of {name} that is claimed positive"
    best = max(honest, key=lambda reading: reading.margins[side] / reading.error, default=None)
    if best is None:
        message = f"{name} is no solution, but a huge matrix that only comes near to one"
        return side_finding(part, name, Finding("rank", *span(part), message))
    if best.margins[side] <= best.floor:
        message = f"{claim} is not above the solution's error"
        # An error that the other side must have neither confirms nor refutes what is far above this side's.
        decisive &= not (best.excused and best.margins[side] > CLEAR * RESIDUAL)
    elif not survives(reader, best, claimed_ranks(part), side):
        message = f"{claim} vanishes when {name} is made feasible"
    else:
        return None
    finding = side_finding(part, name, Finding("rank", *span(part), message, decisive))
    return None if finding.decisive and stands_out(reader, best, part, side) else finding


def rank_findings(reader: Reader, interval: Interval, readings: list[Reading]) -> Iterator[Finding]:
    """The eigenvalues that are claimed positive are seen to be so, and do not dip to zero between samples."""
    decisive = not (reader.model.fine or is_narrow(reader, *span(interval)))
    for side, name in enumerate("XS"):
        if finding := witness_finding(reader, interval, readings, side, decisive=decisive):
            yield finding
            continue
        for left, middle, right in zip(readings, readings[1:], readings[2:], strict=False):
            a, b, c = (reading.margins[side] for reading in (left, middle, right))
            # Towards a singular point, the path may tend to a solution that is not maximally complementary.
            known = any(left.epsilon <= p.epsilon <= right.epsilon for p in reader.result.singular_points)
            known = known or _only_swells(left, middle, right, side)
            if b <= min(a, c) and _dips(a, b, c) and min(a - left.floor, c - right.floor) > 0 and not known:
                faults: list[Finding] = []
                lowest = _lowest(reader, interval, side, (left, middle, right), faults)
                yield from faults
                if lowest.margins[side] <= lowest.floor:
                    message = f"an eigenvalue of {name} falls to zero, as at a transition"
                    finding = Finding("rank", lowest.epsilon, lowest.epsilon, message, decisive)
                    yield side_finding(interval, name, finding)


def _only_swells(left: Reading, middle: Reading, right: Reading, side: int) -> bool:
    """Whether the matrix is far larger than at a neighbour, where the eigenvalue itself is the smaller."""
    size, margin = middle.sizes[side], middle.margins[side]
    return any(
        CLEAR * end.sizes[side] < size and end.margins[side] * (end.sizes[side] / size) < margin
        for end in (left, right)
    )


def _dips(left: float, middle: float, right: float) -> bool:
    return middle < (1 - DIP) * max(left, right)


def _lowest(
    reader: Reader,
    interval: Interval,
    side: int,
    bracket: tuple[Reading, Reading, Reading],
    faults: list[Finding],
) -> Reading:
    """A golden-section search for the least margin, which stops once the bracket is level or at zero."""
    left, middle, right = bracket
    for _ in range(_SEARCH_STEPS):
        far = max(left, right, key=lambda end: abs(end.epsilon - middle.epsilon))
        eps = middle.epsilon + _GOLDEN * (far.epsilon - middle.epsilon)
        new = reader.read([eps], interval, faults) if eps not in (middle.epsilon, far.epsilon) else []
        if not new:
            break
        four = sorted((left, middle, *new, right), key=lambda reading: reading.epsilon)
        left, middle, right = four[:3] if four[1].margins[side] <= four[2].margins[side] else four[1:]
        a, b, c = (reading.margins[side] for reading in (left, middle, right))
        if b <= middle.floor or not _dips(a, b, c):
            break
    return middle


def kind_findings(reader: Reader, interval: Interval, readings: list[Reading]) -> Iterator[Finding]:
    """Only on an invariancy interval do the null spaces at one ε annihilate X and S at every other."""
    model, best = reader.model, max(readings, key=lambda reading: reading.margin / reading.error)
    if best.margin <= best.floor:
        yield Finding("kind", *span(interval), "the subspaces are too faint to compare", False)
        return
    V, ranks, layout = reader.solution(best.epsilon).V, claimed_ranks(interval), model.layout
    nulls = [layout.projectors(-M, layout.rows - r)[0] for M, r in zip((V.X, V.S), ranks, strict=True)]
    visibility = 0.0
    for reading in readings:
        V = reader.solution(reading.epsilon).V
        sides = zip(
            (V.X, V.S), model.at(reading.epsilon).sizes(reading.epsilon, V), nulls, best.margins, strict=True
        )
        for M, size, null, margin in sides:
            movement = norm(layout.product(M, null)) / size
            # A null space is as accurate as the matrix, divided by the gap to the other eigenvalues.
            noise = reading.floor + best.floor / margin
            # Near a transition, errors of the same size turn the subspaces further.
            blur = noise + reading.floor / max(reading.margin, reading.floor)
            if movement > RESIDUAL + CLEAR * noise:
                if interval.kind != "invariancy":
                    return
                yield Finding("kind", *span(interval), _MOVING, decisive := movement > CLEAR * blur)
                if decisive:
                    return
            visibility = max(visibility, movement / blur)
    if interval.kind == "nonlinearity" and visibility <= CLEAR:
        # A faint eigenvalue would hide a movement that is by no means small.
        blurred = visibility > 1 or best.floor / best.margin > FINE
        decisive = not (blurred or model.fine or is_narrow(reader, *span(interval)))
        message = "the subspaces are not seen to move on a nonlinearity interval"
        yield Finding("kind", *span(interval), message, decisive)
