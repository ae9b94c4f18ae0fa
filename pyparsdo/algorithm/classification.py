"""Algorithm 4: whether a singular point is a transition point."""

from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from ..errors import Inconsistent, NumericalError, Unclear
from ..numerics.arithmetic import double
from ..numerics.effort import spend
from ..numerics.journal import attempting, gave_way
from ..numerics.rank import definite_rank
from ..sdp.system import System
from ..settings import ROUGH, ROUNDOFF, SLACK
from ..settings.tracking import SLICED_UNKNOWNS
from .optimal_face import optimal_face
from .tiling import Edge, Gap, Job, Stretch, Tiling

Sides = tuple[Stretch | None, Stretch | None]


def find_face(system: System, edge: Edge) -> None:
    """Give the edge a maximally complementary solution, or the reason why it has none."""
    for limit in sorted(edge.limits.values(), key=lambda limit: limit.accuracy):
        if edge.face is not None or not limit.bounded:
            continue
        grow_X = grow_S = True
        if edge.simple and edge.behind and len(edge.limits) == 1:
            # The side that lost an eigenvalue is still unique, or the crossing would not be simple.
            grow_X = bool((edge.behind.structure.ranks(system)[0] == limit.rank_X).all())
            grow_S = not grow_X
        with attempting("ranks at a point"):
            edge.face = optimal_face(system, limit, grow_X=grow_X, grow_S=grow_S)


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
            edge.verdict = classify(tiling.system, edge, *sides)
        except NumericalError as error:
            gave_way("classification", error)
            edge.reason = str(error)


def find_dimensions(job: Job, tiling: Tiling) -> None:
    """Give each classified point its local dimension, on which the partition does not depend."""
    for edge, sides in _points(tiling):
        spend()
        try:
            edge.dimension = _local_dimension(job, tiling, edge, sides) if edge.verdict else None
        except NumericalError as error:
            gave_way("local dimension", error)
            job.note("The local dimension test broke down at a point; its ranks do not depend on that.")


def _points(tiling: Tiling) -> list[tuple[Edge, Sides]]:
    pairs = pairwise(tiling.parts)
    return [(edge, (left, right)) for (_, edge, left), (_, _, right) in pairs if edge.kind == "point"]


def classify(
    system: System, edge: Edge, left: Stretch | None, right: Stretch | None
) -> Literal["transition", "singular"]:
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
        rank_X, rank_S = stretch.structure.ranks(system)
        differs = rank_X.sum() != face.rank_X.sum() or rank_S.sum() != face.rank_S.sum()
        if differs and side not in edge.limits and stretch.structure.strictly_complementary:
            raise Inconsistent("a transition point was seen from one of its sides only")
        changes = changes or differs
    if changes:
        return "transition"
    if left is None or right is None:
        raise Unclear("a singular point borders on an unresolved interval")
    if left.invariant != right.invariant or (
        left.invariant and edge.limits and _loses_rank(system, edge, left)
    ):
        raise Inconsistent("the ranks do not change at the end of an invariancy interval")
    return "singular"


def _consistent(tiling: Tiling) -> list[Stretch]:
    """The stretches in order, less the shorter of any two that differ but meet at no singular point."""
    stretches = sorted((s for s in tiling.stretches if s.pieces), key=lambda s: s.lo.position)
    doubtful = []
    for left, right in pairwise(stretches):
        ranks = [np.array(s.structure.ranks(tiling.system)) for s in (left, right)]
        differ = left.invariant != right.invariant or not np.array_equal(ranks[0], ranks[1])
        if differ and left.hi.kind == "cut" and left.hi.position >= right.lo.position:
            doubtful.append(min(left, right, key=lambda s: s.hi.position - s.lo.position))
            reason = "the ranks that were found here contradict those next to it"
            tiling.unresolved.append(Gap(doubtful[-1].lo, doubtful[-1].hi, reason=reason))
    return [s for s in stretches if s not in doubtful]


def _loses_rank(system: System, edge: Edge, stretch: Stretch) -> bool:
    rank_X, rank_S = stretch.structure.ranks(system)
    return any(
        (limit.rank_X != rank_X).any() or (limit.rank_S != rank_S).any() for limit in edge.limits.values()
    )


def _local_dimension(job: Job, tiling: Tiling, edge: Edge, sides: Sides) -> int | None:
    """The engine's local dimension at the limit from a regular side, for the blocks as they were given.

    It is None for a large problem, between stretches that are singular throughout, and if it contradicts
    the optimal face: a limit that is not maximally complementary cannot be isolated.
    """
    presolved = job.presolved
    system, balanced, chart = tiling.system, presolved.balanced, tiling.chart
    regular = [
        side
        for side, s in zip((-1, 1), sides, strict=True)
        if s and s.structure.regular and side in edge.limits
    ]
    if not regular or sum(n * (n + 1) // 2 for n in balanced.cones) > SLICED_UNKNOWNS or edge.face is None:
        return None
    limit = edge.limits[regular[0]]
    grows = (limit.rank_X + limit.rank_S).sum() < (edge.face.rank_X + edge.face.rank_S).sum()
    limit = replace(
        limit, X=[double(X) for X in limit.X], y=double(limit.y), accuracy=max(limit.accuracy, ROUNDOFF)
    )
    if presolved.reduced is not balanced:
        factor, moves_b = float(chart.factor(limit.epsilon)), balanced.moves_b
        on_X, on_y = (factor, 1.0) if moves_b else (1.0, factor)
        cones = [X * on_X for X in system.unstack(limit.X)]
        cones, y = presolved.lift.balanced_solution(
            float(chart.epsilon(limit.epsilon) or 0), cones, limit.y * on_y
        )
        system, y = System(chart.data(balanced)), y / on_y
        X = system.stack([X / on_X for X in cones])
        rank_X, rank_S = (
            system.per_cone([definite_rank(M, ROUGH / SLACK) for M in side])
            for side in (X, system.slack(y, float(limit.epsilon)))
        )
        limit = replace(limit, X=X, y=y, rank_X=rank_X, rank_S=rank_S)
    dimension = job.engine.component(system, limit).dimension
    return None if grows and dimension == 0 else dimension
