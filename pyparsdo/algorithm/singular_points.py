"""Algorithm 3: from a solution inside a stretch to the singular point that ends it."""

import math
from dataclasses import replace

import numpy as np
from flint import fmpq

from ..local.linearization import Linearization
from ..numerics.arithmetic import exact
from ..numerics.effort import Interrupted, allowing
from ..numerics.journal import attempting
from ..sdp.node import work
from ..sdp.system import System
from ..sdp.track import Limit, Piece, Track, cluster_radius
from ..settings import RELIABLE, SLACK
from ..settings.algorithm import MAX_DETOURS
from ..settings.tracking import SMALL_WORK
from .charts import digits_in_chart
from .invariancy import line_to
from .seeds import allowance_for
from .tiling import Edge, Job, Stretch, Tiling


def horizon(origin: fmpq, edge: Edge) -> fmpq:
    """Where a search towards the edge ends: a little beyond, so that rounding cannot hide a point at it."""
    past = max(4 * edge.error, abs(edge.position - origin) / round(1 / (SLACK * RELIABLE)))
    return edge.position + past if edge.position > origin else edge.position - past


def singular_point(
    job: Job, tiling: Tiling, stretch: Stretch, start: Linearization | Track, origin: fmpq, edge: Edge
) -> tuple[Edge, Track]:
    """Follow a seed, or settle a track, from `origin` towards the edge, adding pieces to the stretch.

    Returns the edge at which the stretch ends, which is `edge` itself if nothing lies before it, and the
    last track.
    """
    direction, end = 1 if edge.position > origin else -1, horizon(origin, edge)
    line = None
    if stretch.invariant and direction in edge.limits:
        with attempting("line to a known point"):
            line = line_to(tiling.system, start.node, edge.limits[direction])
    if line and isinstance(start, Track):
        line = replace(line, pieces=[*_up_to_node(start, direction), *line.pieces])
    track = line or (start if isinstance(start, Track) else job.engine.track(tiling.system, start, end))
    pieces: list[Piece] = []
    for _ in range(MAX_DETOURS):
        if (
            not line
            and track.outcome in ("event", "stalled", "deferred")
            and not edge.is_short_of(track.limit, direction, round(SLACK**2))
        ):
            track = _sharpened(job, tiling, track, edge, end, direction)
        pieces += track.pieces
        if track.outcome != "passed":
            break
        track = job.engine.track(tiling.system, track.node, end)
    stretch.pieces += pieces
    limit = track.limit
    if track.outcome == "end" or edge.is_short_of(limit, direction):
        return edge, track
    if track.outcome != "event" or limit is None:
        deferred = track.outcome == "deferred"
        reached = exact(track.node.epsilon) if deferred else exact(pieces[-1].stop) if pieces else origin
        stop = sorted([origin, reached, edge.position])[1]
        if stop == edge.position and edge.kind != "point":
            return edge, track
        cut = Edge("cut", stop, reason=track.reason or "the solution is too ill-conditioned to be followed")
        if deferred and stop != edge.position:
            cut.behind, cut.deferred, cut.allowance = stretch, replace(track, pieces=[]), job.allowance
        return cut, track
    found = edge.met(limit, direction, stretch)
    if found is not edge:
        found.simple = track.evidence == "simple"
    return found, track


def _sharpened(job: Job, tiling: Tiling, track: Track, edge: Edge, end: fmpq, direction: int) -> Track:
    """The track with its event sharpened, or its stall overcome."""
    engine, system, limit = job.engine, tiling.system, track.limit
    digits = digits_in_chart(tiling.chart, limit.epsilon if limit else exact(track.node.epsilon), job.digits)
    known = limit is not None and abs(float(limit.epsilon - edge.position)) <= SLACK * float(
        limit.error + edge.error
    )
    if limit and (other := _same_branch(tiling.system, track, limit, edge, direction)):
        return replace(track, limit=other)
    # A point that is already known only has to be recognized.
    if limit and _is_same_crossing(system, track, limit, edge):
        return replace(track, limit=replace(limit, error=max(limit.error, edge.error)))
    try:
        with allowing(allowance_for(system, job.allowance)):
            result = engine.sharpen(
                system, track, end, min(digits, round(-math.log10(RELIABLE))) if known else digits
            )
            if known and result.limit and not edge.matches(result.limit):
                result = engine.sharpen(system, track, end, digits)
    except Interrupted as error:
        result = Track("interrupted", track.node, reason=str(error))
    if not result.pieces and result.outcome in ("event", "interrupted"):
        return replace(
            result, pieces=track.pieces if result.outcome == "event" else _up_to_node(track, direction)
        )
    return replace(result, pieces=[*_up_to_node(track, direction), *result.pieces])


def _is_same_crossing(system: System, track: Track, limit: Limit, edge: Edge) -> bool:
    """Whether doubles show that well enough, which only a large problem is content with."""
    simple = edge.simple and track.evidence == "simple" and work(system, track.node) > SMALL_WORK
    return simple and limit.clear and float(limit.error) <= RELIABLE and edge.matches(limit)


def _same_branch(system: System, track: Track, limit: Limit, edge: Edge, direction: int) -> Limit | None:
    """The limit from the edge's other side, if that solution goes on past all that is in doubt here."""
    other = edge.limits.get(direction)
    if other is None or edge.behind is None or track.evidence != "multiple" or not edge.matches(limit):
        return None
    same = np.array_equal(edge.behind.structure.ranks(system), track.node.structure.ranks(system))
    return (
        other if same and track.node.structure.regular and cluster_radius(track) < other.continues else None
    )


def _up_to_node(track: Track, direction: int) -> list[Piece]:
    at = float(track.node.epsilon)
    before = [piece for piece in track.pieces if direction * (at - piece.start) > 0]
    return [replace(piece, stop=at) if direction * (piece.stop - at) > 0 else piece for piece in before]
