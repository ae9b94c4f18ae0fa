"""The Julia implementation of the engine protocol: every job is computed by ParSDO.jl."""

from typing import Any, cast

import numpy as np
from flint import fmpq

from ...local.linearization import Linearization, node_of
from ...numerics.arithmetic import DOUBLE, precision
from ...numerics.effort import Interrupted
from ...sdp.node import Node
from ...sdp.system import System
from ...sdp.track import Limit, Track
from ..protocol import Component
from . import wire
from .runtime import runtime

MAX_UNKNOWNS = 250
"""The most unknowns (x, y). ParSDO eliminates the dense Jacobian in BigFloat, at a cubic cost."""
QUICK_UNKNOWNS = 30
"""The most for which `auto` chooses Julia."""


class JuliaEngine:
    """HomotopyContinuation's tracker, isosingular deflation and witness sets.

    Constructing it starts Julia, or raises EngineError with the remedy.
    """

    name = "julia"

    def __init__(self) -> None:
        runtime().versions()

    def accepts(self, node: Node) -> bool:
        """Any regular node. One in multiple precision is rounded, and Julia refines it again or stalls."""
        return node.structure.regular

    def track(self, system: System, start: Node | Linearization, end: fmpq) -> Track:
        start = node_of(start)
        if not self.accepts(start):
            return Track("stalled", start, reason="the Jacobian is singular at the start")
        return self._follow("track", system, start, end)

    def sharpen(self, system: System, track: Track, end: fmpq, digits: int) -> Track:
        node = track.node
        suspect = float(track.limit.epsilon if track.limit else node.epsilon)
        return self._follow("sharpen", system, node, suspect, end, digits, int(node.structure.regular))

    def component(self, system: System, limit: Limit) -> Component:
        if not limit.bounded or wire.unknowns(system) > MAX_UNKNOWNS:
            return Component(None)
        point = wire.encoded(wire.pack(system, limit.X, limit.y))
        bounds = map(str, (limit.epsilon, float(limit.error), float(limit.accuracy)))
        answer = runtime().call("component", wire.problem_text(system.data), point, *bounds)
        dimension, _, generic = answer.partition("\n")
        if not generic:
            return Component(int(dimension))
        return Component(int(dimension), *wire.unpack(system, wire.decoded(generic).view(complex)))

    def _follow(self, job: str, system: System, node: Node, *arguments: object) -> Track:
        system = system.at(DOUBLE)
        if (count := wire.unknowns(system)) > MAX_UNKNOWNS:
            reason = f"the system has {count} unknowns, and the Julia engine takes at most {MAX_UNKNOWNS}"
            return Track("stalled", node, reason=reason)
        with precision(node.bits):
            point = wire.encoded(np.append(wire.pack(system, node.X, node.y), float(node.epsilon)))
        try:
            answer = runtime().call(job, wire.problem_text(system.data), point, *map(str, arguments))
        except (Interrupted, KeyboardInterrupt):
            return Track("interrupted", node)
        outcome, reason, reached, pieces, *limit = answer.split("\n")
        if reached != point:
            node = wire.read_node(system, wire.decoded(reached), node.structure)
        found = wire.read_pieces(system, wire.decoded(pieces)), wire.read_limit(system, limit)
        return Track(cast(Any, outcome), node, *found, reason)
