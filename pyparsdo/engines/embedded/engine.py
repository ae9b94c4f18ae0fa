"""The embedded implementation of the engine protocol."""

import math
from collections.abc import Iterator
from dataclasses import replace

from flint import fmpq

from ...errors import Hidden, IllConditioned, Unclear
from ...local.linearization import Linearization
from ...local.newton import narrowed
from ...numerics.arithmetic import exact, log2
from ...numerics.effort import allowing
from ...numerics.journal import attempting, gave_way
from ...sdp.node import Node, work
from ...sdp.system import System
from ...sdp.track import Limit, Piece, Track, cluster_radius
from ...settings import ACCURATE, SLACK, above
from ...settings.tracking import DOUBLINGS, EXACT_DIGITS, SMALL_WORK, bits_for
from ..protocol import Component
from . import local_dimension
from .deflation import node_on, sharpen_crossing
from .endgame import Endgame
from .stepping import follow
from .tracking import Search

_HEAD_STARTS = (1e-6, 1e-2)
"""Distances from a suspected point at which the endgame tries to start."""
_BEYOND_DOUBLES = 17
"""The digits that tell any two doubles apart. Deflation reaches them in double-double."""


class EmbeddedEngine:
    """Taylor-series tracking, deflation and a power-series endgame, and a slicing test."""

    name = "embedded"

    def __init__(self) -> None:
        self._search = Search()

    def track(self, system: System, start: Node | Linearization, end: fmpq) -> Track:
        return follow(system, start, end, self._search)

    def sharpen(self, system: System, track: Track, end: fmpq, digits: int) -> Track:
        if track.evidence == "rough":
            return self.retrace(system, track.node, end, digits, linear=track.node.structure.unique)
        return _sharpened(system, track, end, digits)

    def retrace(self, system: System, node: Node, end: fmpq, digits: int, *, linear: bool = False) -> Track:
        """Track from the node and sharpen what is found, for a track that this engine did not make."""
        first = follow(system, node, end, Search(linear=linear))
        if first.outcome not in ("event", "stalled"):
            return first
        second = _sharpened(system, first, end, digits)
        stands = first.outcome == "stalled" or (second.outcome == "event" and not second.pieces)
        kept = first.pieces if stands else first.pieces[:-1]
        return replace(second, pieces=[*kept, *second.pieces])

    def component(self, system: System, limit: Limit) -> Component:
        with attempting("local dimension"):
            return local_dimension.component(system, limit)
        return Component(None)


def _sharpened(system: System, track: Track, end: fmpq, digits: int) -> Track:
    """Deflation settles a simple crossing, and rounded data stop at what doubles have located.

    The endgame settles the rest, and any point whose subspaces those two leave blurred.
    """
    limit = track.limit if system.noise else None
    if track.limit and track.evidence == "simple":
        with attempting("deflation"), allowing(math.inf):
            limit = _sharpened_crossing(system, track, track.limit, digits)
    if limit is None or not limit.clear:
        closer = _closed_in(system, track, end, max(digits, EXACT_DIGITS))
        if limit is None or closer.outcome in ("deferred", "interrupted"):
            return closer
        found = closer.limit
        if found and abs(found.epsilon - limit.epsilon) <= round(SLACK**2) * limit.error + found.error:
            return closer
        gave_way("closer look", Unclear("the endgame does not find the point that doubles have located"))
    return replace(track, pieces=[], limit=limit)


def _closed_in(system: System, track: Track, end: fmpq, digits: int) -> Track:
    """The endgame from the nearest start that makes a step."""
    policy = Endgame(
        digits, track.limit.epsilon if track.limit else exact(track.node.epsilon), bool(track.limit)
    )
    stuck = []
    for start, pieces in _starts(system, track):
        result = _climbing(system, start, end, policy)
        if result.status in (None, IllConditioned) or result.pieces:
            break
        stuck.append((result, pieces))
    else:
        # No start made a step, so what stands is what double precision found short of the point.
        result, pieces = stuck[0]
    result = replace(result, pieces=[*pieces, *result.pieces])
    return result if result.outcome == "deferred" else replace(result, node=narrowed(result.node))


def _climbing(system: System, node: Node, end: fmpq, policy: Endgame) -> Track:
    """The endgame's own choice of precision rests on estimates, so a stall is tried again with more."""
    bits = system.wider(policy.digits * log2(10) if policy.near and not system.noise else node.bits).bits
    pieces: list[Piece] = []
    while True:
        result = follow(system.at(bits), node, end, policy)
        node, pieces, bits = result.node, [*pieces, *result.pieces], max(bits, result.node.bits)
        most = bits_for(policy.digits) << DOUBLINGS * (result.status is IllConditioned and not system.noise)
        if result.status in (None, Unclear, Hidden) or bits >= most:
            return replace(result, pieces=pieces)
        policy = replace(policy, least=(bits := above(bits)))


def _starts(system: System, track: Track) -> Iterator[tuple[Node, list[Piece]]]:
    """Where the endgame may start, nearest to the point first, with the pieces that lead there."""
    if track.limit:
        piece = track.pieces[-1]
        # The last piece magnifies its node's error towards the point, so a small problem keeps less of it.
        blurred = bool(track.node.error > ACCURATE and work(system, track.node) <= SMALL_WORK)
        for distance in (max(d, cluster_radius(track)) for d in _HEAD_STARTS[blurred:]):
            if distance < abs(piece.scale) / 2:
                near = node_on(piece, track.node, piece.stop - math.copysign(distance, piece.scale))
                yield near, [replace(piece, stop=near.epsilon)]
    yield track.node, []


def _sharpened_crossing(system: System, track: Track, limit: Limit, digits: int) -> Limit:
    """Exact data need more than doubles, whose own error does not show what rounding the data has done."""
    least = EXACT_DIGITS // 2 if work(system, track.node) <= SMALL_WORK else _BEYOND_DOUBLES
    wanted = None if system.noise else max(digits, least)
    return sharpen_crossing(system, track.node, track.pieces[-1], limit, wanted)
