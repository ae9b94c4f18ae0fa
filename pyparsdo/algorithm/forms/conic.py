"""What the two forms in a problem's own cones share: their chart, their ranks and their ends."""

import math
from dataclasses import dataclass
from functools import cached_property

from flint import fmpq

from ...errors import NumericalError, Unclear
from ...local.conic.linearization import polished
from ...local.conic.sharpening import Sharp, Sharpener
from ...local.conic.starts import rough_solution
from ...numerics.arithmetic import Array, exact, log2
from ...numerics.journal import gave_way
from ...numerics.ledger import Entry, Ledger
from ...numerics.rational import ONE, ZERO
from ...presolve import End
from ...presolve.conic.lifting import ConicLift
from ...sdp.conic.pieces import Piece, spot
from ...sdp.conic.program import Program
from ...settings import DOUBLE, RELIABLE, ROUNDOFF, SAFETY
from ..charts import Chart
from ..layout import end_error
from ..tiling import Edge, Job, Sides, Stretch, Tiling

_ALWAYS_SHARP = 2000
"""With exact data and up to this many terms, each point is refined until it rounds to the nearest double."""
_CLEAN_DIGITS = 20


def is_accurate(epsilon: float, error: float, digits: int) -> bool:
    """Whether the error leaves so many significant digits."""
    return bool(epsilon) and log2(error) / log2(10) <= math.floor(math.log10(abs(epsilon))) - digits + 1


@dataclass(frozen=True)
class _Compact(Chart):
    """ε = unit · t / (1 - |t|), which makes an interval of the whole line."""

    def epsilon(self, t: fmpq) -> fmpq | None:
        return self.unit * t / (1 - abs(t)) if abs(t) < 1 else None

    def position(self, epsilon: fmpq | None) -> fmpq:
        return ONE if epsilon is None else epsilon / (self.unit + abs(epsilon))

    def stretch(self, t: fmpq) -> fmpq:
        return self.unit / (1 - abs(t)) ** 2 if abs(t) < 1 else ONE


@dataclass(frozen=True, slots=True)
class Pattern:
    """Whose each eigenvalue is, that of s (1), of z (-1) or of neither (0), and the ranks that this makes.

    On a stretch it says whether X and S are `unique`, and at a point it has the `solution`.
    """

    signs: Entry
    rank_X: Array
    rank_S: Array
    strictly_complementary: bool
    unique: tuple[bool, bool] = (False, False)
    solution: Piece | None = None


@dataclass(slots=True)
class ConicLimit:
    """As a `Limit`, without the solution. `epsilon` and `error` are in the chart."""

    epsilon: fmpq
    error: fmpq
    rank_X: Array
    rank_S: Array
    residual: float
    bits: int
    bounded: bool = True
    certified: bool = False


class InCones:
    """A part of a `Form`. The chart of its one tiling is ε itself, or compact if the domain is infinite."""

    def __init__(self, program: Program, lift: ConicLift, lo: fmpq | None, hi: fmpq | None) -> None:
        self.program, self.lift, self.tracked = program, lift, program
        finite = lo is not None and hi is not None
        unit = exact(max(program.unit, *(abs(float(end or 0)) for end in (lo, hi))))
        self.chart = chart = Chart(ZERO, ONE, ONE) if finite else _Compact(ZERO, unit, ONE)
        ends = [
            Edge("end", -ONE if lo is None else chart.position(lo), given=True),
            Edge("end", chart.position(hi), given=True),
        ]
        for edge, end in zip(ends, (lo, hi), strict=True):
            blur = exact(SAFETY * program.noise) * abs(end or ZERO)
            edge.error = end_error(chart, edge.position, End(end, blur))
        self.tiling = Tiling(chart, program, ends[0], ends[1])

    @cached_property
    def sharpener(self) -> Sharpener:
        return Sharpener(self.tracked)

    def ledger(self) -> Ledger:
        return Ledger(len(self.program.cones.owner))

    def place(self, position: fmpq) -> float:
        epsilon = self.chart.epsilon(position)
        return math.copysign(math.inf, position) if epsilon is None else float(epsilon)

    def cut(self, epsilon: float, reason: str = "") -> Edge:
        return Edge("cut", self.chart.position(exact(epsilon)), reason=reason)

    def blur(self, edge: Edge) -> float:
        """How far from the edge an event may be and still be at it."""
        return float(2 * edge.error * self.chart.stretch(edge.position))

    def stretch(
        self, epsilon: float, signs: Array, ledger: Ledger, unique: tuple[bool, bool], invariant: bool
    ) -> Stretch:
        ranks, start = self.lift.ranks(signs), self.cut(epsilon)
        pattern = Pattern(ledger.enter(signs), *ranks, bool(signs.all()), self.lift.unique(signs, *unique))
        return Stretch(start, start, pattern, ranks, invariant)

    def face(self, signs: Array, ledger: Ledger, solution: Piece) -> Pattern:
        ranks = self.lift.ranks(signs, solution.start)
        return Pattern(ledger.enter(signs), *ranks, bool(signs.all()), solution=solution)

    def limit(
        self, found: Sharp | tuple[float, float], signs: Array, residual: float = ROUNDOFF
    ) -> ConicLimit:
        """The limit at a sharpened point, or at an ε with this error."""
        if isinstance(found, Sharp):
            epsilon, error, residual, bits = found.position, found.change, found.residual, found.bits
        else:
            epsilon, error, bits = exact(found[0]), exact(found[1]), DOUBLE
        position = self.chart.position(epsilon)
        return ConicLimit(
            position, error / self.chart.stretch(position), *self.lift.ranks(signs), residual, bits
        )

    def digits_wanted(self, job: Job, epsilon: float, error: float, *, tied: bool) -> int:
        """The digits to which a point must be sharpened, or 0 if doubles will do. They never do for a tie."""
        large = self.program.A.nnz + len(self.program.cones.tensor[0]) > _ALWAYS_SHARP
        enough = large and is_accurate(epsilon, error, job.digits)
        return 0 if self.program.noise or (enough and not tied) else max(job.digits, _CLEAN_DIGITS)

    def is_weightless(self, epsilon: float) -> bool:
        """Whether a square costs nothing at this end."""
        return math.isfinite(epsilon) and not (self.program.p[0] + epsilon * self.program.p[1]).all()

    def settle_end(self, edge: Edge) -> None:
        """Give a singular end a strictly complementary solution, or the reason why it has none."""
        epsilon = self.place(edge.position)
        if edge.kind != "end" or edge.face or not (edge.limits or self.is_weightless(epsilon)):
            return
        try:
            at = polished(self.program, epsilon, rough_solution(self.program, epsilon))
            if not at.margins.min(initial=math.inf) > RELIABLE * at.size:
                raise Unclear("an eigenvalue is neither clearly zero nor clearly positive")
            edge.face = self.face(at.signs, self.ledger(), spot(epsilon, y=at.y))
        except NumericalError as error:
            gave_way("ranks at an end", error)
            edge.reason = str(error)

    def check_maximal(self, tiling: Tiling, stretch: Stretch) -> None:
        """Nothing is left to show: the subspaces of linear rows stay fixed, and on a curved stretch T = 0."""

    def local_dimension(self, job: Job, tiling: Tiling, edge: Edge, sides: Sides) -> int | None:
        """Between two regular stretches, a simple crossing is isolated, and a pivot runs along a line."""
        if not (edge.simple and all(side and all(side.structure.unique) for side in sides)):
            return None
        return int(edge.face.strictly_complementary)
