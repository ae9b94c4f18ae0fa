"""The embedded implementation of the engine protocol."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from ...local.linearization import Linearization
from ...local.newton import narrowed
from ...numerics.arithmetic import FAILURES, exact, log2, precision
from ...numerics.effort import allowing
from ...sdp.node import Node, work
from ...sdp.system import System
from ...sdp.track import Limit, Piece, Track, cluster_radius
from ...settings.tracking import TOL, bits_for
from ..protocol import Component
from . import local_dimension
from .deflation import node_on, sharpen_crossing
from .endgame import Endgame
from .stepping import ILL_CONDITIONED, follow
from .tracking import Search

_CLEAN_DIGITS = 20
"""Enough digits to round a point to the nearest double."""
_DOUBLINGS = 2
"""How often the endgame may double its precision."""
_HEAD_STARTS = (1e-6, 1e-2)
"""Distances from a suspected point at which the endgame tries to start."""


class EmbeddedEngine:
    """Taylor-series tracking, deflation and a power-series endgame, and a slicing test."""

    name = "embedded"

    def __init__(self) -> None:
        self._search = Search()

    def track(self, system: System, start: Node | Linearization, end: fmpq) -> Track:
        return follow(system, start, end, self._search, TOL.max_steps)

    def sharpen(self, system: System, track: Track, end: fmpq, digits: int) -> Track:
        if track.evidence == "rough":
            return self.retrace(system, track.node, end, digits, linear=track.node.structure.unique)
        return _sharpened(system, track, end, digits)

    def retrace(self, system: System, node: Node, end: fmpq, digits: int, *, linear: bool = False) -> Track:
        """Track from the node and sharpen what is found, for a track that this engine did not make."""
        first = follow(system, node, end, Search(linear=linear), TOL.max_steps)
        if first.outcome not in ("event", "stalled"):
            return first
        second = _sharpened(system, first, end, digits)
        stands = first.outcome == "stalled" or (second.outcome == "event" and not second.pieces)
        kept = first.pieces if stands else first.pieces[:-1]
        return replace(second, pieces=[*kept, *second.pieces])

    def component(self, system: System, limit: Limit) -> Component:
        return local_dimension.component(system, limit)


def _sharpened(system: System, track: Track, end: fmpq, digits: int) -> Track:
    node, limit, cost = track.node, track.limit, work(system, track.node)
    as_it_is = replace(track, pieces=[])
    if limit and track.evidence == "simple":
        with suppress(*FAILURES), allowing(math.inf):
            return replace(as_it_is, limit=_sharpened_crossing(system, track, limit, digits))
    if cost > TOL.wide_work or (limit and system.noise):
        return as_it_is
    digits = max(digits, TOL.exact_digits)
    policy = Endgame(digits, limit.epsilon if limit else exact(node.epsilon))

    def close_in(start: Node, pieces: list[Piece], bits: int) -> Track:
        with precision(bits):
            result = follow(system.at(bits), start.at(bits), end, policy, TOL.max_wide_steps)
        return replace(result, pieces=[*pieces, *result.pieces])

    # The last piece magnifies its node's error towards the point, so a small problem keeps less of it.
    blurred, bits = node.error > TOL.path and cost <= TOL.small_work, bits_for(digits)
    nearest = None
    for start, pieces in _starts(track, _HEAD_STARTS[1:] if blurred else _HEAD_STARTS):
        result = close_in(start, pieces, bits)
        if (
            result.outcome != "stalled"
            or len(result.pieces) > len(pieces)
            or result.reason.startswith(ILL_CONDITIONED)
        ):
            break
        nearest = nearest or result
    else:
        # No start made a step, so what stands is what double precision found short of the point.
        result = nearest or result
    for _ in range(_DOUBLINGS):
        if result.outcome == "stalled" and result.reason.startswith(ILL_CONDITIONED) and not system.noise:
            bits *= 2
            result = close_in(result.node, result.pieces, bits)
    return result if result.outcome == "deferred" else replace(result, node=narrowed(result.node))


def _starts(track: Track, distances: tuple[float, ...]) -> Iterator[tuple[Node, list[Piece]]]:
    """Where the endgame may start, nearest to the point first, with the pieces that lead there."""
    if track.limit:
        piece = track.pieces[-1]
        for distance in (max(d, cluster_radius(track)) for d in distances):
            if distance < abs(piece.scale) / 2:
                near = node_on(piece, track.node, piece.stop - math.copysign(distance, piece.scale))
                yield near, [replace(piece, stop=near.epsilon)]
    yield track.node, []


def _sharpened_crossing(system: System, track: Track, limit: Limit, digits: int) -> Limit:
    node, piece = track.node, track.pieces[-1]
    if system.noise:
        return sharpen_crossing(system, node, piece, limit, None)
    if work(system, node) > TOL.small_work:
        if log2(limit.error) > -digits * log2(10):
            limit = sharpen_crossing(system, node, piece, limit, None)
        if log2(limit.error) <= -digits * log2(10):
            return limit
    return sharpen_crossing(system, node, piece, limit, max(digits, _CLEAN_DIGITS))
