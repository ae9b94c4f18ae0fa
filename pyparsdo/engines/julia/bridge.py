"""The Julia implementation of the engine protocol: every job is computed by ParSDO.jl."""

from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq

from ...local.linearization import Linearization, node_of
from ...numerics.arithmetic import DOUBLE, precision
from ...sdp.node import Node
from ...sdp.system import System
from ...sdp.track import Limit, Track
from ..protocol import Component
from . import wire
from .runtime import polling, runtime

MAX_UNKNOWNS = 250
"""The most unknowns (x, y). ParSDO eliminates the dense Jacobian in BigFloat, at a cubic cost."""


class JuliaEngine:
    """HomotopyContinuation's tracker, isosingular deflation and witness sets.

    Constructing it starts Julia, or raises EngineError with the remedy.
    """

    name = "julia"

    def __init__(self) -> None:
        self._julia = runtime()

    def accepts(self, node: Node) -> bool:
        """Any regular node. One in multiple precision is rounded, and Julia refines it again or stalls."""
        return node.structure.regular

    def track(self, system: System, start: Node | Linearization, end: fmpq) -> Track:
        start = node_of(start)
        if not self.accepts(start):
            return Track("stalled", start, reason="the Jacobian is singular at the start")
        return self._follow("track", system, start, str(end))

    def sharpen(self, system: System, track: Track, end: fmpq, digits: int) -> Track:
        node = track.node
        suspect = float(track.limit.epsilon if track.limit else node.epsilon)
        return self._follow("sharpen", system, node, suspect, str(end), digits, node.structure.regular)

    def component(self, system: System, limit: Limit) -> Component:
        if not limit.bounded or wire.unknowns(system) > MAX_UNKNOWNS:
            return Component(None)
        dimension, real, imaginary = self._julia.call(
            "component",
            wire.problem_text(system.data),
            wire.pack(system, limit.X, limit.y),
            str(limit.epsilon),
            float(limit.error),
            float(limit.accuracy),
        )
        if not dimension:
            return Component(0)
        return Component(int(dimension), *wire.unpack(system, np.array(real) + 1j * np.array(imaginary)))

    def _follow(self, job: str, system: System, node: Node, *arguments: Any) -> Track:
        system = system.at(DOUBLE)
        if (count := wire.unknowns(system)) > MAX_UNKNOWNS:
            reason = f"the system has {count} unknowns, and the Julia engine takes at most {MAX_UNKNOWNS}"
            return Track("stalled", node, reason=reason)
        with precision(node.bits):
            point = np.append(wire.pack(system, node.X, node.y), float(node.epsilon))
        result = Track("interrupted", node)
        try:
            with polling() as poll:
                answer = self._julia.call(job, wire.problem_text(system.data), point, *arguments, poll)
                result = _read_track(system, node, point, answer)
        except KeyboardInterrupt:
            return replace(result, outcome="interrupted", limit=None)
        return result


def _read_track(system: System, start: Node, point: Any, answer: Any) -> Track:
    outcome, reason, reached, pieces, limit = answer
    reached = np.array(reached)
    node = start if np.array_equal(reached, point) else wire.read_node(system, reached, start.structure)
    return Track(
        outcome, node, wire.read_pieces(system, np.array(pieces)), wire.read_limit(system, limit), reason
    )
