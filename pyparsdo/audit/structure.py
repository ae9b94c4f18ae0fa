"""The checks that need only the lists of intervals and points."""

import math
from collections import Counter
from collections.abc import Container, Iterator
from decimal import Decimal
from itertools import pairwise

from ..result.records import HOLES, Interval, Point
from .readings import claimed_ranks
from .report import Finding


def span(part: Interval | Point) -> tuple[float, float]:
    return (part.lo, part.hi) if isinstance(part, Interval) else (part.epsilon, part.epsilon)


def possible_ranks(part: Interval | Point, blocks: tuple[int, ...]) -> bool:
    """Whether complementary matrices with these blocks can have the claimed ranks."""
    X, S = claimed_ranks(part)
    return (
        len(X) == len(S) == len(blocks)
        and (sum(X), sum(S)) == (part.rank_X, part.rank_S)
        and all(min(x, s) >= 0 and x + s <= abs(n) for x, s, n in zip(X, S, blocks, strict=True))
    )


def tiling_findings(
    intervals: list[Interval], points: list[Point], blocks: tuple[int, ...], jumps: Container[float] = ()
) -> Iterator[Finding]:
    """Intervals follow each other without gaps, with one transition between any two that are resolved.

    An interval that is narrower than the spacing of doubles has equal ends, so positions can repeat. At the
    `jumps` the data or the solution may change without the ranks.
    """
    for interval in intervals:
        if not interval.lo <= interval.hi:
            yield Finding("tiling", *span(interval), "the ends are reversed")
        if interval.kind == "unresolved":
            yield Finding("unresolved", *span(interval), interval.reason or "no reason is given")
        elif interval.kind in HOLES:
            continue
        elif not possible_ranks(interval, blocks):
            yield Finding("rank", *span(interval), "the ranks do not fit the blocks, or their sums")
        elif interval.strictly_complementary != (
            sum(map(sum, claimed_ranks(interval))) == sum(map(abs, blocks))
        ):
            yield Finding(
                "rank", *span(interval), "the claim of strict complementarity contradicts the ranks"
            )
    for left, right in pairwise(intervals):
        if left.hi != right.lo:
            yield Finding("tiling", left.hi, right.lo, "one interval does not start where the last one ends")
    borders = Counter(left.hi for left in intervals[:-1])
    needed = Counter(a.hi for a, b in pairwise(intervals) if not {a.kind, b.kind} & {"unresolved", *HOLES})
    transitions = Counter(point.epsilon for point in points if point.kind == "transition")
    for eps in needed - transitions:
        yield Finding("tiling", eps, eps, "two intervals meet without a transition point")
    for eps in transitions - borders:
        yield Finding("tiling", eps, eps, "a transition point does not lie between two intervals")
    for first, second in pairwise(points):
        if first.epsilon > second.epsilon:
            yield Finding("tiling", second.epsilon, first.epsilon, "the points are out of order")
    for point in points:
        yield from _point_findings(point, intervals, blocks, point.epsilon in jumps)


def _point_findings(
    point: Point, intervals: list[Interval], blocks: tuple[int, ...], jumps: bool
) -> Iterator[Finding]:
    eps, digits = point.epsilon, Decimal(point.digits)
    last_place = 10.0 ** int(digits.as_tuple().exponent)
    if not abs(float(digits) - eps) <= last_place + math.ulp(eps):
        yield Finding("tiling", eps, eps, f"the digits {point.digits} are those of another number")
    around = [interval for interval in intervals if interval.lo <= eps <= interval.hi]
    same = [claimed_ranks(interval) == claimed_ranks(point) for interval in around]
    if not possible_ranks(point, blocks):
        yield Finding("rank", eps, eps, "the ranks do not fit the blocks, or their sums")
    elif not around:
        yield Finding("tiling", eps, eps, "the point lies in no interval")
    elif point.kind == "transition" and all(same) and not jumps:
        yield Finding("kind", eps, eps, "no rank changes at this transition point")
    elif point.kind == "singular" and not any(same) and all(i.kind != "unresolved" for i in around):
        yield Finding("kind", eps, eps, "a rank changes at this point, so it is a transition")
