"""From the tiling of a problem in its own cones to its intervals, points and path, and to what it leaves."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from flint import fmpq

from ..algorithm.forms.conic import InCones, Pattern
from ..algorithm.tiling import FRACTIONS, Edge, Stretch, Tiling
from ..numerics.effort import Stop
from ..result.conic_path import ConicPath, Signed, Window
from ..result.path import Path
from ..result.records import Interval, Point
from .assembly import Findings, Listing, describe, gap_reason, place_of
from .given_ranks import Ranks, record_fields

Span = tuple[fmpq | None, fmpq | None]


def _ranks(pattern: Pattern) -> Ranks:
    return Ranks(tuple(pattern.rank_X.tolist()), tuple(pattern.rank_S.tolist()), (True, True))


def _is_sound(edge: Edge, left: Stretch | None, right: Stretch | None) -> bool:
    """Whether two stretches meet at a transition point, or are one and the same."""
    if left is None or right is None or edge.kind == "point":
        return edge.verdict == "transition"
    return np.array_equal(left.structure.signs.array(), right.structure.signs.array())


def assembled(form: InCones, maximize: bool, digits: int, stop: Stop) -> Findings | None:
    """What the tiling establishes, with values in the minimization's sense; None if that is nothing."""
    tiling, listing, pieces = form.tiling, Listing(), []
    points: list[tuple[Edge, bool, bool]] = []
    before: Stretch | None = None
    for k, (lo, hi, stretch) in enumerate(tiling.parts):
        ends = place_of(tiling, lo, -1), place_of(tiling, hi, 1)
        if k and _is_sound(lo, before, stretch):
            points += [(lo, before is not None, stretch is not None)] * (lo.kind == "point")
            listing.splits |= lo.kind == "point"
        elif before and stretch:
            listing.add_unresolved(
                ends[0], ends[0], stop.reason or lo.reason or "the ranks at a point are not established"
            )
        before = stretch
        if stretch is None:
            listing.add_unresolved(*ends, *gap_reason(tiling, lo, hi, stop))
            continue
        pattern: Pattern = stretch.structure
        listing.add(
            Interval(
                kind="invariancy" if stretch.invariant else "nonlinearity",
                lo=ends[0],
                hi=ends[1],
                unique_X=pattern.unique[0],
                unique_S=pattern.unique[1],
                strictly_complementary=pattern.strictly_complementary,
                **record_fields(_ranks(pattern)),
            )
        )
        own = sorted(stretch.pieces, key=lambda piece: (piece.start, piece.stop))
        borders = (
            np.clip([ends[0], *(piece.start for piece in own[1:]), ends[1]], *ends).tolist()
            if len(own) > 1
            else ends
        )
        pieces += [
            Signed(replace(piece, start=a, stop=b), pattern.signs)
            for piece, (a, b) in zip(own, pairwise(borders), strict=True)
        ]
    if not pieces:
        return None
    edges = [(tiling.lo, -1), *((edge, 0) for edge, _, _ in points), (tiling.hi, 1)]
    places = [place_of(tiling, edge, side) for edge, side in edges]
    spots = [
        Signed(replace(edge.face.solution, start=place, stop=place), edge.face.signs)
        for (edge, _), place in zip(edges, places, strict=True)
        if edge.face
    ]
    path, at = ConicPath(form.program, form.lift, maximize, pieces, spots), np.array(places[1:-1])
    numbers = zip(
        points, path.value(at).tolist(), path.slope(at, -1).tolist(), path.slope(at, 1).tolist(), strict=True
    )
    described = [
        describe(
            tiling,
            edge,
            "transition",
            _ranks(edge.face),
            digits,
            (value, left if has_left else None, right if has_right else None),
        )
        for (edge, has_left, has_right), value, left, right in numbers
    ]
    return Findings(listing.intervals, described, path)


def hard_spans(tiling: Tiling, domain: Span) -> list[Span]:
    """Ranges of ε around all that is left, each from inside a stretch to inside another, or to an end."""
    parts, spans, start = tiling.parts, [], domain[0]
    inner = (
        not (left and right and _is_sound(edge, left, right))
        for (_, edge, left), (_, _, right) in pairwise(parts)
    )
    hard = [bool(tiling.lo.reason), *inner, bool(tiling.hi.reason)]
    for (lo, hi, stretch), enters, leaves in zip(parts, hard, hard[1:], strict=False):
        if stretch is None or (enters and leaves):
            continue
        middle = tiling.chart.epsilon(lo.position + FRACTIONS[0] * (hi.position - lo.position))
        if enters:
            spans.append((start, middle))
        start = middle
    if hard[-1] or parts[-1][2] is None:
        spans.append((start, domain[1]))
    return spans


def spliced(whole: Findings, lo: float, hi: float, part: Findings) -> Findings:
    """The findings with those of the standard form from lo to hi, unless these leave more unresolved."""

    def lacking(intervals: list[Interval]) -> float:
        return sum(
            min(i.hi, hi) - max(i.lo, lo)
            for i in intervals
            if i.kind == "unresolved" and lo <= i.hi and i.lo <= hi
        )

    if any(i.kind == "unresolved" for i in part.intervals) and lacking(part.intervals) >= lacking(
        whole.intervals
    ):
        return whole
    assert isinstance(whole.path, ConicPath) and isinstance(part.path, Path)
    before = [i if i.hi <= lo else i.model_copy(update={"hi": lo}) for i in whole.intervals if i.lo < lo]
    after = [i if i.lo >= hi else i.model_copy(update={"lo": hi}) for i in whole.intervals if i.hi > hi]
    listing = Listing()
    for portion in (before, part.intervals, after):
        for k, interval in enumerate(portion):
            listing.splits |= k > 0
            listing.add(interval)
    points: list[Point] = [
        *(p for p in whole.points if p.epsilon < lo),
        *part.points,
        *(p for p in whole.points if p.epsilon > hi),
    ]
    return Findings(
        listing.intervals,
        points,
        replace(whole.path, windows=[*whole.path.windows, Window(lo, hi, part.path)]),
    )
