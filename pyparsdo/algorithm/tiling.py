"""The stretches, edges and gaps with which Algorithm 1 tiles a chart, and what it asks of a form.

A problem is followed as semidefinite matrices, or in its own cones. What a solution is depends on that form,
so Algorithm 1 holds seeds, pieces, limits and faces without looking into them, except for their ranks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from flint import fmpq

from ..engines.protocol import Engine
from ..numerics.arithmetic import Array
from ..sdp.interior_point import Iterate
from ..settings.algorithm import PLACES
from .charts import Chart

FRACTIONS = tuple(fmpq(*place) for place in PLACES)
Hole = Literal["infeasible", "unbounded"]


class Located(Protocol):
    """The limit of a solution, as far as its place goes."""

    @property
    def epsilon(self) -> fmpq: ...
    @property
    def error(self) -> fmpq: ...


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
    limits: dict[int, Any] = field(default_factory=dict)
    face: Any = None
    """A maximally complementary solution, with its `rank_X` and `rank_S`."""
    given: bool = False
    """Whether the position is the user's, and so is not to be sharpened."""
    simple: bool = False
    """Whether exactly one eigenvalue crosses zero here, and the equations stay regular."""
    behind: "Stretch | None" = None
    """The stretch from which the edge was found."""
    onward: Any = None
    """What the form has left here to open the next stretch with."""
    deferred: Any = None
    """At a cut where the `allowance` of work ran out, the track from which the stretch can go on."""
    allowance: float = 0.0
    verdict: Literal["transition", "singular"] | None = None
    """What Algorithm 4 makes of a point. If it is None, `reason` says why."""
    dimension: int | None = None
    in_hole: bool = False
    """Whether the certificate of a hole next to the point holds at it too."""

    def matches(self, limit: Located) -> bool:
        """Whether the limit lies here, for all that their errors can tell."""
        return bool(abs(limit.epsilon - self.position) <= 2 * (limit.error + self.error))

    def is_short_of(self, limit: Located | None, direction: int, errors: int = 2) -> bool:
        """Whether the limit lies beyond, by more than so many times their errors."""
        return limit is not None and direction * (limit.epsilon - self.position) > errors * (
            limit.error + self.error
        )

    def met(self, limit: Located, direction: int, behind: "Stretch") -> "Edge":
        """The edge of a limit that was found on the way to this one: this one, or a new point before it."""
        edge = self
        if not self.matches(limit):
            edge = Edge("point", limit.epsilon, limit.error, behind=behind)
        elif self.kind == "cut":
            # Tracking from the other side stopped within the error of this point.
            self.kind, self.error = "point", limit.error + abs(limit.epsilon - self.position)
            self.deferred = None
        elif limit.error < self.error and not self.given:
            self.position, self.error = limit.epsilon, limit.error
        edge.limits[-direction] = limit
        return edge


@dataclass(eq=False)
class Stretch:
    """An interval with no singular point inside, and the solution on it."""

    lo: Edge
    hi: Edge
    structure: Any
    ranks: tuple[Array, Array]
    """Those of X and of S, in each cone or block."""
    invariant: bool
    pieces: list[Any] = field(default_factory=list)
    hole: Hole | None = None
    """If the value is not finite here, why not. The rest then describes the certificate of that."""

    def end(self, direction: int, edge: Edge) -> None:
        setattr(self, "hi" if direction > 0 else "lo", edge)


Sides = tuple[Stretch | None, Stretch | None]
Opening = tuple[Stretch, Any]
"""A stretch of no length, and the solution from which it grows."""


class Form(Protocol):
    """The steps of Algorithm 1 that depend on how a solution is held. They may raise NumericalError."""

    def beside(self, job: "Job", tiling: "Tiling", edge: Edge, width: float) -> Opening | None:
        """Open a stretch in the gap of this signed width from what is known at its edge, if that will do."""

    def seed(self, job: "Job", tiling: "Tiling", place: fmpq, width: float) -> Opening:
        """Open a stretch at this place, in a gap of this width."""

    def extend(
        self, job: "Job", tiling: "Tiling", stretch: Stretch, start: Any, direction: int, towards: Edge
    ) -> None:
        """Algorithms 2 and 3: end the stretch on this side, and give that edge its face if it can be had."""

    def check_maximal(self, tiling: "Tiling", stretch: Stretch) -> None:
        """Show that the ranks are the largest all along the stretch."""

    def local_dimension(self, job: "Job", tiling: "Tiling", edge: Edge, sides: Sides) -> int | None:
        """That of the optimality system's complex solutions at a point, if it is within reach."""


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

    form: Form
    engine: Engine
    digits: int
    progress: Callable[[], None]
    note: Callable[[str], None]
    allowance: float = math.inf
    """The multiplications beyond double precision that one seed or one endgame may take."""


@dataclass
class Tiling:
    """One chart, and how much of it is established."""

    chart: Chart
    system: Any
    """The optimality system, in the form of the job."""
    lo: Edge
    hi: Edge
    stretches: dict[Stretch, float] = field(default_factory=dict)
    """Each with the length that it had when it was admitted."""
    unresolved: list[Gap] = field(default_factory=list)
    parts: list[tuple[Edge, Edge, Stretch | None]] = field(default_factory=list)
    """In the end, the stretches that stand and the gaps between them, from left to right."""
    first_iterate: Iterate | None = None
    """A rough solution at the first seed, if there is one already."""

    _covered: float = 0.0

    def admit(self, stretch: Stretch) -> None:
        self.stretches[stretch] = float(stretch.hi.position - stretch.lo.position)
        self._covered += self.stretches[stretch]

    def withdraw(self, stretch: Stretch) -> None:
        self._covered -= self.stretches.pop(stretch, 0.0)

    @property
    def done(self) -> float:
        """The fraction of the chart that the stretches cover."""
        return min(1.0, round(self._covered / float(self.hi.position - self.lo.position), 12))
