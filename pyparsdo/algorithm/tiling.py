"""The stretches, edges and gaps with which Algorithm 1 tiles a chart."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from flint import fmpq

from ..engines.protocol import Engine
from ..presolve import Presolved
from ..sdp.interior_point import Iterate
from ..sdp.node import Structure
from ..sdp.system import System
from ..sdp.track import Limit, Piece, Track
from ..settings.algorithm import PLACES
from .charts import Chart
from .optimal_face import Face

FRACTIONS = tuple(fmpq(*place) for place in PLACES)


@dataclass(eq=False)
class Edge:
    """An end of a stretch, within `error` of `position`.

    It is an `end` of the chart, a singular `point`, or a `cut` where tracking stopped for this `reason`.
    `limits` holds the limit of the solution from the left (-1) and the right (+1), where it is singular.
    """

    kind: Literal["end", "point", "cut"]
    position: fmpq
    error: fmpq = field(default_factory=fmpq)
    reason: str = ""
    limits: dict[int, Limit] = field(default_factory=dict)
    face: Face | None = None
    given: bool = False
    """Whether the position is the user's, and so is not to be sharpened."""
    simple: bool = False
    """Whether exactly one eigenvalue crosses zero here, so that the next branch can be guessed."""
    behind: "Stretch | None" = None
    """The stretch from which the edge was found."""
    deferred: Track | None = None
    """At a cut where the `allowance` of work ran out, the track from which the stretch can go on."""
    allowance: float = 0.0
    verdict: Literal["transition", "singular"] | None = None
    """What Algorithm 4 makes of a point. If it is None, `reason` says why."""
    dimension: int | None = None

    def matches(self, limit: Limit) -> bool:
        """Whether the limit lies here, for all that their errors can tell."""
        return bool(abs(limit.epsilon - self.position) <= 2 * (limit.error + self.error))


@dataclass(eq=False)
class Stretch:
    """An interval with no singular point inside, and the solution on it."""

    lo: Edge
    hi: Edge
    structure: Structure
    invariant: bool
    pieces: list[Piece] = field(default_factory=list)


@dataclass(frozen=True)
class Gap:
    """An interval that is still to be done. Tracking has already failed next to it `failures` times."""

    lo: Edge
    hi: Edge
    failures: int = 0
    reason: str = ""


@dataclass(frozen=True)
class Job:
    """What the user asked for, and what is to be told to them."""

    presolved: Presolved
    engine: Engine
    digits: int
    progress: Callable[[], None]
    notes: list[str]
    allowance: float = math.inf
    """The multiplications beyond double precision that one seed or one endgame may take."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


@dataclass
class Tiling:
    """One chart, and how much of it is established."""

    chart: Chart
    system: System
    lo: Edge
    hi: Edge
    stretches: list[Stretch] = field(default_factory=list)
    unresolved: list[Gap] = field(default_factory=list)
    parts: list[tuple[Edge, Edge, Stretch | None]] = field(default_factory=list)
    """In the end, the stretches that stand and the gaps between them, from left to right."""
    first_iterate: Iterate | None = None
    """A rough solution at the first seed, if there is one already."""

    @property
    def done(self) -> float:
        """The fraction of the chart that the stretches cover."""
        covered = sum(float(s.hi.position - s.lo.position) for s in self.stretches)
        return min(1.0, covered / float(self.hi.position - self.lo.position))
