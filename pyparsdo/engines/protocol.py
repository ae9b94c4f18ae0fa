"""What Algorithm 1 asks of an engine: track, sharpen and component.

An engine sees an equilibrated `System` whose ε is of order one, and nothing of files or partitions.
Numerical failure is an outcome and not an exception; `EngineError` is for everything else.
"""

from dataclasses import dataclass
from typing import Protocol

from flint import fmpq

from ..local.linearization import Linearization
from ..numerics.arithmetic import Array
from ..sdp.node import Node
from ..sdp.system import Matrices, System
from ..sdp.track import Limit, Track


@dataclass(frozen=True)
class Component:
    """The local dimension of the complex solution set of F(·, ε) at a point; None if not established.

    If it is positive, X and y are a generic point, in general complex, of a component of that dimension.
    """

    dimension: int | None
    X: Matrices | None = None
    y: Array | None = None


class Engine(Protocol):
    """The three jobs of numerical algebraic geometry. The limits of `effort` apply to them."""

    name: str

    def track(self, system: System, start: Node | Linearization, end: fmpq) -> Track:
        """Follow `start` in double precision towards `end`, up to the first singular point.

        A singular point at `end` itself, or within its own error of it, is an event. A start that is
        already factored need not be factored again.
        """

    def sharpen(self, system: System, track: Track, end: fmpq, digits: int) -> Track:
        """Settle a track whose outcome is `event`, `stalled` or `deferred`, in whatever precision that takes.

        An event comes back with error ≤ 10**-digits, unless the data's own noise forbids it. New pieces
        start at `track.node` and replace the old ones from there on; with no new pieces the old ones
        stand. The track may also come from Algorithm 2, with a structure that is not regular.
        """

    def component(self, system: System, limit: Limit) -> Component:
        """The local dimension at a sharpened point, and a generic point of the component through it."""
