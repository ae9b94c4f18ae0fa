"""Algorithm 4: whether a singular point is a transition point."""

from itertools import pairwise
from typing import Literal

import numpy as np

from ..errors import Inconsistent, NumericalError, Unclear
from ..numerics.effort import spend
from ..numerics.journal import gave_way
from .tiling import Edge, Gap, Job, Sides, Stretch, Tiling


def classify_points(tiling: Tiling) -> None:
    """Put the stretches in order, and give each point between them its verdict, or the reason for none."""
    reached = tiling.lo
    for stretch in _consistent(tiling):
        if reached.position < stretch.lo.position:
            tiling.parts.append((reached, stretch.lo, None))
        tiling.parts.append((stretch.lo, stretch.hi, stretch))
        reached = stretch.hi
    if reached.position < tiling.hi.position:
        tiling.parts.append((reached, tiling.hi, None))
    for edge, sides in _points(tiling):
        try:
            edge.verdict = classify(edge, *sides)
        except NumericalError as error:
            gave_way("classification", error)
            edge.reason = str(error)


def find_dimensions(job: Job, tiling: Tiling) -> None:
    """Give each classified point its local dimension, on which the partition does not depend."""
    for edge, sides in _points(tiling):
        spend()
        try:
            edge.dimension = job.form.local_dimension(job, tiling, edge, sides) if edge.verdict else None
        except NumericalError as error:
            gave_way("local dimension", error)
            job.note("The local dimension test broke down at a point; its ranks do not depend on that.")


def _points(tiling: Tiling) -> list[tuple[Edge, Sides]]:
    pairs = pairwise(tiling.parts)
    points = [(edge, (left, right)) for (_, edge, left), (_, _, right) in pairs if edge.kind == "point"]
    return [(edge, sides) for edge, sides in points if not any(side and side.hole for side in sides)]


def classify(edge: Edge, left: Stretch | None, right: Stretch | None) -> Literal["transition", "singular"]:
    """Compare the ranks at a point with those next to it; a side is None if it is unresolved.

    Raises NumericalError if the evidence is missing or contradicts itself.
    """
    face = edge.face
    if face is None:
        raise Unclear("the ranks at a singular point could not be established")
    for limit in edge.limits.values():
        if not limit.bounded or (limit.rank_X > face.rank_X).any() or (limit.rank_S > face.rank_S).any():
            raise Inconsistent("the solutions on the two sides of a singular point do not agree at it")
    changes = False
    for side, stretch in ((-1, left), (1, right)):
        if stretch is None:
            continue
        rank_X, rank_S = stretch.ranks
        differs = rank_X.sum() != face.rank_X.sum() or rank_S.sum() != face.rank_S.sum()
        if differs and side not in edge.limits and stretch.structure.strictly_complementary:
            raise Inconsistent("a transition point was seen from one of its sides only")
        changes = changes or differs
    if changes:
        return "transition"
    if left is None or right is None:
        raise Unclear("a singular point borders on an unresolved interval")
    if left.invariant != right.invariant or (left.invariant and edge.limits and _loses_rank(edge, left)):
        raise Inconsistent("the ranks do not change at the end of an invariancy interval")
    return "singular"


def _consistent(tiling: Tiling) -> list[Stretch]:
    """The stretches in order, less the shorter of any two that differ but meet at no singular point."""
    stretches = sorted((s for s in tiling.stretches if s.pieces), key=lambda s: s.lo.position)
    doubtful = []
    for left, right in pairwise(stretches):
        if left.hi.kind != "cut" or left.hi.position < right.lo.position:
            continue
        if left.invariant != right.invariant or not np.array_equal(left.ranks, right.ranks):
            doubtful.append(min(left, right, key=lambda s: s.hi.position - s.lo.position))
            reason = "the ranks that were found here contradict those next to it"
            tiling.unresolved.append(Gap(doubtful[-1].lo, doubtful[-1].hi, reason=reason))
    return [s for s in stretches if s not in doubtful]


def _loses_rank(edge: Edge, stretch: Stretch) -> bool:
    rank_X, rank_S = stretch.ranks
    return any(
        (limit.rank_X != rank_X).any() or (limit.rank_S != rank_S).any() for limit in edge.limits.values()
    )
