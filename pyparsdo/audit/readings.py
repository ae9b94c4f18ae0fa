"""The stored solution at one ε, measured against the optimality conditions and the claimed ranks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ..errors import InputError
from ..numerics.effort import spend
from ..result.partition import Result
from ..result.records import Interval, Point
from .balance import Floats
from .equilibrated import Model, Triple, norm
from .layout import eigenvalues
from .polynomial import Moving
from .report import Check, Finding
from .spectra import by_rank
from .thresholds import CLEAR, RESIDUAL, ROUNDOFF, SLOPE, SUBSTANTIAL

Ranks = tuple[tuple[int, ...], tuple[int, ...]]

_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")
_KEPT = 2**22
"""How many entries of recent solutions are kept, since the checks of one part return to them."""


class Stored(NamedTuple):
    """What a result gives at one ε."""

    V: Triple
    ranks: Ranks
    value: float


@dataclass(frozen=True)
class Reading:
    """`margins` holds the least eigenvalue that is claimed to be positive, of X and of S.

    They and the solution's measured `error` are relative. `value` is the reported one for the minimization,
    and `size` is what its error is measured against. `near_misses` says of X and of S whether it passes for
    a solution only by being huge.
    """

    epsilon: float
    margins: tuple[float, float]
    error: float
    value: float
    size: float
    near_misses: tuple[bool, bool] = (False, False)
    excused: bool = False
    """Whether the error is large only because a side is not attained."""
    sizes: tuple[float, float] = (1.0, 1.0)
    """What the margins are relative to."""

    @property
    def margin(self) -> float:
        return min(self.margins)

    @property
    def floor(self) -> float:
        """What a relative quantity must exceed to be seen as nonzero."""
        return CLEAR * self.error


def claimed_ranks(part: Interval | Point) -> Ranks:
    return part.block_ranks_X or (), part.block_ranks_S or ()


def side_finding(part: Interval | Point, sides: str, finding: Finding) -> Finding:
    """A finding about X, S or both. No solution can be required of a side that is said not to be attained."""
    attained = {"X": part.attained_X, "S": part.attained_S}
    if any(attained[side] is False for side in sides):
        return replace(finding, message=f"{finding.message}; the optimum is not attained", decisive=False)
    return finding


class Reader:
    """Reads a result through its public methods, and collects what is wrong with each reading."""

    def __init__(self, result: Result) -> None:
        self.result, self.count, self.solves = result, 0, 0
        origin = max((f.origin for path in result._standard_paths for f in path.frames), key=abs, default=0.0)
        problem, self.sense = result.problem, -1.0 if result.problem.maximize else 1.0
        self.model = (
            Model(problem.data, result.domain, origin, tuple(map(float, problem.offset)))
            if problem._affine
            else Moving(problem._patches, result.domain)
        )
        self._recent: dict[float, Stored] = {}

    def solution(self, eps: float) -> Stored:
        spend()
        if eps not in self._recent:
            if len(self._recent) * self.model.A.shape[1] > _KEPT:
                del self._recent[next(iter(self._recent))]
            found = self.result.solution(eps)
            V = self.model.at(eps).balanced(found.X_blocks, found.y, found.S_blocks)
            self._recent[eps] = Stored(V, (found.block_ranks_X, found.block_ranks_S), found.value)
        return self._recent[eps]

    def read(self, places: list[float], part: Interval | Point, findings: list[Finding]) -> list[Reading]:
        """The readings at those places of `part` that have a solution. Adds their faults to `findings`."""
        slopes = zip(*(self.result.slope(places, side).tolist() for side in _SIDES), strict=True)
        readings = (self._read(eps, pair, part, findings) for eps, pair in zip(places, slopes, strict=True))
        return [reading for reading in readings if reading]

    def _read(
        self, eps: float, slopes: tuple[float, ...], part: Interval | Point, findings: list[Finding]
    ) -> Reading | None:
        try:
            V, stored, reported = self.solution(eps)
        except InputError as refusal:
            findings.append(Finding("solution", eps, eps, str(refusal)))
            return None
        self.count += 1
        if not all(np.isfinite(array).all() for array in V):
            findings.append(Finding("solution", eps, eps, "the stored solution is not finite"))
            return None
        if stored != claimed_ranks(part):
            message = f"the stored solution has the block ranks {stored}, not {claimed_ranks(part)}"
            findings.append(Finding("rank", eps, eps, message))
        errors, margins = self._optimality(eps, V, claimed_ranks(part))
        faults = [
            side_finding(part, sides, Finding(check, eps, eps, f"{what} is {amount:.1e} of its scale"))
            for check, sides, what, amount in errors
            if not amount <= RESIDUAL
        ]
        findings += faults
        model = self.model.at(eps)
        (size_X, size_S), (constant, rate) = model.sizes(eps, V), model.offset
        offset = constant + rate * eps
        size = size_X * size_S + (abs(constant) + abs(rate * eps)) * CLEAR * ROUNDOFF / RESIDUAL
        objective = self.sense * float(model.C.at(eps) @ V.X) + offset
        for value in (reported, *([part.value] if isinstance(part, Point) else [])):
            if not abs(value - objective) <= RESIDUAL * size:
                findings.append(
                    Finding("value", eps, eps, f"it is given as {value}, but X attains {objective}")
                )
        findings.extend(self._slopes(eps, V, slopes, part))
        error = max(ROUNDOFF, *(amount for *_, amount in errors))
        overlap = next(amount for check, *_, amount in errors if check == "complementarity")
        near_misses = (
            self._near_miss(V.X, model.b.size(eps), error, overlap),
            self._near_miss(V.S, model.C.size(eps), error, overlap),
        )
        excused = bool(faults) and not any(fault.decisive for fault in faults)
        value = self.sense * (reported - offset)
        return Reading(eps, margins, error, value, size, near_misses, excused, (size_X, size_S))

    def _near_miss(self, M: Floats, natural: float, error: float, overlap: float) -> bool:
        """Whether M has a fault as large as the data, of the size `natural`, that its own size hides.

        No semidefinite matrix has the form [[0, c], [c, κ]], but this one misses by only c²/κ. So c is
        estimated: from the product XS, and from the least eigenvalue once the huge rows are scaled down.
        """
        growth = norm(M) / natural
        if growth * math.sqrt(error) <= SUBSTANTIAL:
            return False
        rounding, least = CLEAR * ROUNDOFF * max(1, *self.model.blocks), 0.0
        for stack in self.model.layout.stacks(M / natural):
            if stack.shape[1] > 1:
                scales = np.sqrt(np.maximum(stack.diagonal(0, 1, 2), 1))
                least = min(least, eigenvalues(stack / scales[:, None] / scales[..., None]).min())
        coupling = max((overlap - rounding) * growth, math.sqrt(max(-least - rounding, 0) * growth))
        return bool(coupling > SUBSTANTIAL)

    def _optimality(
        self, eps: float, V: Triple, ranks: Ranks
    ) -> tuple[list[tuple[Check, str, str, float]], tuple[float, float]]:
        """The relative size of all that should vanish if some sides are attained, and the margins."""
        model = self.model.at(eps)
        (size_X, size_S), (primal, dual) = model.sizes(eps, V), model.residuals(eps, V)
        layout, X, S = model.layout, V.X / size_X, V.S / size_S
        errors: list[tuple[Check, str, str, float]] = [
            ("feasibility", "", "the residual of the constraints", norm(primal) / size_X),
            ("feasibility", "", "the residual of the dual constraints", norm(dual) / max(size_S, norm(V.y))),
            ("complementarity", "XS", "the product XS", norm(layout.product(X, S))),
        ]
        margins = []
        for name, M, claimed in (("X", X, ranks[0]), ("S", S, ranks[1])):
            zero, positive = by_rank(layout, M, claimed)
            least = min(zero.min(initial=0), positive.min(initial=0))
            errors.append(("feasibility", "", f"a negative eigenvalue of {name}", -least))
            errors.append(
                ("rank", name, f"an eigenvalue of {name} beyond its claimed rank", zero.max(initial=0))
            )
            margins.append(float(positive.min(initial=1)))
        return errors, (margins[0], margins[1])

    def _slopes(
        self, eps: float, V: Triple, slopes: tuple[float, ...], part: Interval | Point
    ) -> Iterator[Finding]:
        """Any optimal solution gives a supporting line of the value, so its slope lies between the two.

        With data that are not affine there is no such line, and only a smooth path has a slope to compare.
        """
        model = self.model.at(eps)
        (size_X, size_S), rate = model.sizes(eps, V), model.offset[1]
        size = model.C.speed * size_X + model.b.speed * max(size_S, norm(V.y))
        supporting = float(model.C.rate @ V.X + model.b.rate @ V.y)
        if (A_rate := model.A_rate) is not None:
            size += (norm(A_rate.data) + model.moving.speed) * size_X * max(size_S, norm(V.y))
            supporting -= float(V.y @ (A_rate @ V.X))
        tolerance = SLOPE * size + CLEAR * ROUNDOFF * abs(rate)
        # Times `bend`, the reported slopes decrease: the minimum is concave in C, and convex in b.
        bend = -1.0 if model.moves_b else 1.0
        for side, direction, stored in zip(_SIDES, (1.0, -1.0), slopes, strict=True):
            given = getattr(part, f"slope_{side}") if isinstance(part, Point) else stored
            if given is None:
                continue
            excess = bend * direction * (self.sense * (given - rate) - supporting)
            if A_rate is not None:
                excess = 0.0 if any(p.epsilon == eps for p in self.result.points) else -abs(excess)
            if not (given == stored or abs(given - stored) <= tolerance):
                yield Finding("slope", eps, eps, f"from the {side} it is given as {given} and as {stored}")
            elif not excess >= -tolerance:
                expected = self.sense * supporting + rate
                yield Finding(
                    "slope", eps, eps, f"from the {side} it is {given}, but the solution has {expected}"
                )
