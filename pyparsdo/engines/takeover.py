"""An engine that the embedded one stands behind."""

from collections.abc import Callable

from flint import fmpq

from ..errors import NoConvergence, Singular
from ..local.linearization import Linearization, node_of
from ..numerics.journal import gave_way
from ..sdp.node import Node
from ..sdp.system import System
from ..sdp.track import Limit, Track
from .embedded import EmbeddedEngine
from .protocol import Component, Engine

_REFUSED = "the Jacobian is singular throughout a stretch, or too ill-conditioned for doubles"


class Takeover:
    """`engine`, except at a node that it does not accept and where it stalls. `note` is told of each."""

    def __init__(self, engine: Engine, accepts: Callable[[Node], bool], note: Callable[[str], None]) -> None:
        self.name, self._engine, self._accepts, self._note = engine.name, engine, accepts, note

    def track(self, system: System, start: Node | Linearization, end: fmpq) -> Track:
        engine = self._engine if self._accepts(node_of(start)) else self._embedded(Singular(_REFUSED))
        return engine.track(system, start, end)

    def sharpen(self, system: System, track: Track, end: fmpq, digits: int) -> Track:
        if track.evidence != "rough" and not self._accepts(track.node):
            return self._embedded(Singular(_REFUSED)).sharpen(system, track, end, digits)
        result = self._engine.sharpen(system, track, end, digits)
        if result.outcome != "stalled":
            return result
        embedded = self._embedded(NoConvergence(f"it could not go on: {result.reason}"))
        return embedded.retrace(system, track.node, end, digits)

    def component(self, system: System, limit: Limit) -> Component:
        return self._engine.component(system, limit)

    def _embedded(self, why: Singular | NoConvergence) -> EmbeddedEngine:
        gave_way(f"{self.name} engine", why)
        self._note(f"The embedded engine took over from the {self.name} engine where {why}.")
        return EmbeddedEngine()
