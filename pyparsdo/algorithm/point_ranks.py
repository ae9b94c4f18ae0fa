"""The ranks at a singular point, from the limits of the solutions on its two sides."""

from dataclasses import replace

import numpy as np

from ..errors import Inconsistent
from ..numerics.arithmetic import Array, double, size
from ..numerics.journal import attempting
from ..numerics.rank import definite_rank
from ..sdp.system import Matrices, System
from ..sdp.track import Limit
from ..settings import COARSE, SAFETY, SLACK
from .optimal_face import Face, optimal_face
from .tiling import Edge


def find_face(system: System, edge: Edge) -> None:
    """Give the edge a maximally complementary solution, if one can be established."""
    limits = sorted((limit for limit in edge.limits.values() if limit.bounded), key=lambda one: one.accuracy)
    if len(limits) == 2 and any(map(_is_graded, limits)):
        mean = _mean(*limits)
        if (mean.rank_X + mean.rank_S == system.sizes).all():
            edge.face = mean
            return
    for limit in limits:
        grow_X = not any(one.maximal_X and (one.rank_X == limit.rank_X).all() for one in limits)
        grow_S = not any(one.maximal_S and (one.rank_S == limit.rank_S).all() for one in limits)
        if edge.simple and edge.behind and len(edge.limits) == 1:
            # The side that lost an eigenvalue is still unique, or the crossing would not be simple.
            keeps_X = bool((edge.behind.structure.ranks(system)[0] == limit.rank_X).all())
            grow_X, grow_S = grow_X and keeps_X, grow_S and not keeps_X
        with attempting("ranks at a point"):
            face = edge.face or optimal_face(system, limit, grow_X=grow_X, grow_S=grow_S)
            edge.face = _joined(system, face, limit)
    if edge.face:
        outside = any(_is_graded(limit) and _leaves(system, edge.face, limit) for limit in limits)
        edge.face = None if outside else _with_best_witness(edge.face, limits)


def _is_graded(limit: Limit) -> bool:
    """Whether it has tiny eigenvalues in rounded data. Then a point may stand for a very narrow interval."""
    return limit.turn < np.inf


def _mean(a: Limit | Face, b: Limit | Face) -> Face:
    """That of two solutions, with the ranks that it has at least."""
    X = [(double(p) + double(q)) / 2 for p, q in zip(a.X, b.X, strict=True)]
    y = (double(a.y) + double(b.y)) / 2
    return Face(X, y, np.maximum(a.rank_X, b.rank_X), np.maximum(a.rank_S, b.rank_S), X, y)


def _joined(system: System, face: Face, limit: Limit) -> Face:
    """The face, in the light of another limit at its point.

    A direction can be so nearly feasible that one limit takes it for one, while the other rules it out, or is
    sharp enough to see that it is not. Or the solution moves along it on an interval that is narrower than
    the error of its ends. They are one point then, and the mean of their solutions has its ranks.
    """
    too_large = (face.rank_X > limit.rank_X).any(), (face.rank_S > limit.rank_S).any()
    if (limit.maximal_X and too_large[0]) or (limit.maximal_S and too_large[1]):
        return optimal_face(system, limit, grow_X=face.may_grow[0], grow_S=face.may_grow[1])
    if not _is_graded(limit):
        return face
    if any(too_large) and SLACK * limit.blur < face.blur:
        face = optimal_face(system, limit, grow_X=face.may_grow[0], grow_S=face.may_grow[1])
    if ((limit.rank_X <= face.rank_X) & (limit.rank_S <= face.rank_S)).all():
        return face
    mean = _mean(face, optimal_face(system, limit))
    if (mean.rank_X + mean.rank_S > system.sizes).any():
        raise Inconsistent("the solutions on the two sides of a singular point are not complementary")
    return mean


def _with_best_witness(face: Face, limits: list[Limit]) -> Face:
    """A limit that has one of the face's ranks is more accurate on that side than a step from another."""
    X = next((limit.X for limit in limits if (limit.rank_X == face.rank_X).all()), face.X)
    y = next((limit.y for limit in limits if (limit.rank_S == face.rank_S).all()), face.y)
    return replace(face, X=list(map(double, X)), y=double(y))


def _leaves(system: System, face: Face, limit: Limit) -> bool:
    """Whether the limit clearly lies outside the face, although its ranks fit."""

    def exceeds(first: Matrices, second: Matrices, ranks: Array) -> bool:
        floor = max(COARSE, SAFETY * limit.accuracy) * max(1.0, size(*first))
        counts = [definite_rank(a + double(b), floor) for a, b in zip(first, second, strict=True)]
        return bool((system.per_cone(counts) > ranks).any())

    S, own = (system.slack(double(y), float(limit.epsilon)) for y in (face.y, limit.y))
    return exceeds(face.X, limit.X, face.rank_X) or exceeds(S, own, face.rank_S)
