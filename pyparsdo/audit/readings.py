"""The stored solution at one ε, measured against the optimality conditions and the claimed ranks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..records import Interval, Point
from .balance import Floats
from .clock import Clock
from .model import Model, Triple, norm
from .report import Check, Finding
from .thresholds import CLEAR, RESIDUAL, ROUNDOFF, SLOPE

if TYPE_CHECKING:
    from ..result import Partition

Ranks = tuple[tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True)
class Reading:
    """`margins` holds the least eigenvalue that is claimed to be positive, of X and of S.

    They and the solution's measured `error` are relative. `value` is the reported one for the minimization,
    and `size` is what its error is measured against.
    """

    epsilon: float
    margins: tuple[float, float]
    error: float
    value: float
    size: float

    @property
    def margin(self) -> float:
        return min(self.margins)

    @property
    def floor(self) -> float:
        """What a relative quantity must exceed to be seen as nonzero."""
        return CLEAR * self.error


def claimed_ranks(part: Interval | Point) -> Ranks:
    return part.block_ranks_X or (), part.block_ranks_S or ()


def spectrum(block: Floats) -> Floats:
    """The eigenvalues in increasing order."""
    return np.sort(block) if block.ndim == 1 else np.asarray(np.linalg.eigvalsh(block), dtype=float)


def product(left: Floats, right: Floats) -> Floats:
    return left * right if left.ndim == 1 else left @ right


class Reader:
    """Reads a result through its public methods, and collects what is wrong with each reading."""

    def __init__(self, result: "Partition", clock: Clock | None = None) -> None:
        self.result, self.clock, self.count = result, clock or Clock(), 0
        self.model = Model(result.problem.data, result.domain[1] - result.domain[0])
        self.sense = -1.0 if result.problem.maximize else 1.0
        self.constant, self.rate = map(float, result.problem.offset)

    def solution(self, eps: float) -> tuple[Triple, Ranks]:
        self.clock.left()
        found = self.result.solution(eps)
        ranks = found.block_ranks_X, found.block_ranks_S
        return self.model.balanced(found.X_blocks, found.y, found.S_blocks), ranks

    def read(self, eps: float, part: Interval | Point, findings: list[Finding]) -> Reading | None:
        """The reading at an ε of `part`, or None if there is no solution. Adds its faults to `findings`."""
        self.count += 1
        try:
            V, stored = self.solution(eps)
        except (InputError, np.linalg.LinAlgError) as refusal:
            findings.append(Finding("solution", eps, eps, str(refusal)))
            return None
        if not all(np.isfinite(array).all() for array in V):
            findings.append(Finding("solution", eps, eps, "the stored solution is not finite"))
            return None
        if stored != claimed_ranks(part):
            message = f"the stored solution has the block ranks {stored}, not {claimed_ranks(part)}"
            findings.append(Finding("rank", eps, eps, message))
        errors, margins = self._optimality(eps, V, claimed_ranks(part))
        for check, what, amount in errors:
            if not amount <= RESIDUAL:
                findings.append(Finding(check, eps, eps, f"{what} is {amount:.1e} of its scale"))
        size_X, size_S = self.model.sizes(eps, V)
        offset = self.constant + self.rate * eps
        size = size_X * size_S + (abs(self.constant) + abs(self.rate * eps)) * CLEAR * ROUNDOFF / RESIDUAL
        reported, objective = self.result.value(eps), self.sense * float(self.model.C.at(eps) @ V.X) + offset
        for value in (reported, *([part.value] if isinstance(part, Point) else [])):
            if not abs(value - objective) <= RESIDUAL * size:
                findings.append(
                    Finding("value", eps, eps, f"it is given as {value}, but X attains {objective}")
                )
        findings.extend(self._slopes(eps, V, part))
        error = max(ROUNDOFF, *(amount for *_, amount in errors))
        return Reading(eps, margins, error, self.sense * (reported - offset), size)

    def _optimality(
        self, eps: float, V: Triple, ranks: Ranks
    ) -> tuple[list[tuple[Check, str, float]], tuple[float, float]]:
        """The relative size of all that should vanish, and the margins."""
        model = self.model
        (size_X, size_S), (primal, dual) = model.sizes(eps, V), model.residuals(eps, V)
        X, S = model.split(V.X / size_X), model.split(V.S / size_S)
        errors: list[tuple[Check, str, float]] = [
            ("feasibility", "the residual of the constraints", norm(primal) / size_X),
            ("feasibility", "the residual of the dual constraints", norm(dual) / max(size_S, norm(V.y))),
            ("complementarity", "the product XS", math.hypot(*map(norm, map(product, X, S)))),
        ]
        margins = []
        for name, blocks, claimed in (("X", X, ranks[0]), ("S", S, ranks[1])):
            parts = [np.split(spectrum(B), [len(B) - rank]) for B, rank in zip(blocks, claimed, strict=True)]
            zero, positive = map(np.concatenate, zip(*parts, strict=True))
            least = min(zero.min(initial=0), positive.min(initial=0))
            errors.append(("feasibility", f"a negative eigenvalue of {name}", -least))
            errors.append(("rank", f"an eigenvalue of {name} beyond its claimed rank", zero.max(initial=0)))
            margins.append(float(positive.min(initial=1)))
        return errors, (margins[0], margins[1])

    def _slopes(self, eps: float, V: Triple, part: Interval | Point) -> Iterator[Finding]:
        """Any optimal solution gives a supporting line of the value, so its slope lies between the two."""
        model = self.model
        size_X, size_S = model.sizes(eps, V)
        size = model.C.speed * size_X + model.b.speed * max(size_S, norm(V.y))
        tolerance = SLOPE * size + CLEAR * ROUNDOFF * abs(self.rate)
        supporting = float(model.C.rate @ V.X + model.b.rate @ V.y)
        # Times `bend`, the reported slopes decrease: the minimum is concave in C, and convex in b.
        bend = -1.0 if model.moves_b else 1.0
        for side, direction in (("left", 1.0), ("right", -1.0)):
            stored = self.result.slope(eps, "left" if side == "left" else "right")
            given = getattr(part, f"slope_{side}", stored)
            if given is None:
                continue
            excess = bend * direction * (self.sense * (given - self.rate) - supporting)
            if not (given == stored or abs(given - stored) <= tolerance):
                yield Finding("slope", eps, eps, f"from the {side} it is given as {given} and as {stored}")
            elif not excess >= -tolerance:
                expected = self.sense * supporting + self.rate
                yield Finding(
                    "slope", eps, eps, f"from the {side} it is {given}, but the solution has {expected}"
                )
