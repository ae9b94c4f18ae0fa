"""The stored answer at one ε against a solve from scratch."""

import math
from collections.abc import Iterator

import numpy as np

from ..result.records import Interval
from .equilibrated import Triple, norm
from .readings import Ranks, Reader, Reading
from .report import Finding
from .solvers import solve
from .thresholds import SEPARATED, SOLVED, SUBSTANTIAL
from .witnesses import Subspace


def fresh_findings(reader: Reader, reading: Reading, ranks: Ranks, sides: str) -> Iterator[Finding]:
    """The values agree, and the solver finds no larger rank for these `sides`, X or S or both."""
    model, eps = reader.model.at(reading.epsilon), reading.epsilon
    fresh, stored = solve(model, eps), reader.solution(eps).V
    (primal, dual), (size_X, size_S) = model.residuals(eps, fresh), model.sizes(eps, stored)
    value = float(model.C.at(eps) @ fresh.X)
    # By weak duality, the two values of an almost feasible pair bracket the optimum up to these terms.
    gap = abs(value - float(model.b.at(eps) @ fresh.y))
    error = gap + norm(primal) * norm(stored.y) + norm(dual) * norm(stored.X)
    if not (max(norm(primal) / size_X, norm(dual) / size_S, error / reading.size) <= SOLVED):
        yield Finding("fresh solve", eps, eps, "the solver did not converge", decisive=False)
    elif not abs(value - reading.value) <= error + SOLVED * reading.size:
        message = f"the minimum is {value:.9g}, not {reading.value:.9g} (both without the offset)"
        yield Finding("fresh solve", eps, eps, message)
    elif sides and reading.margin > SEPARATED:
        yield from _larger_ranks(reader, eps, stored, fresh, ranks, sides)


def _larger_ranks(
    reader: Reader, eps: float, stored: Triple, fresh: Triple, ranks: Ranks, sides: str
) -> Iterator[Finding]:
    """An interior-point method tends to a maximally complementary solution, which must vanish on T."""
    model = reader.model.at(eps)
    size_X, size_S = model.sizes(eps, stored)
    layout = model.layout
    (T,) = layout.projectors(-stored.X / size_X - stored.S / size_S, layout.rows - np.add(*ranks))
    for name, M, size in zip("XS", (fresh.X, fresh.S), model.sizes(eps, fresh), strict=True):
        if name in sides and (weight := norm(Subspace(model, T).part(M)) / size) > SUBSTANTIAL:
            message = (
                f"an optimal {name} has a larger rank than is claimed, with the weight {weight:.2g} on T"
            )
            yield Finding("fresh solve", eps, eps, message)


def hole_findings(reader: Reader, hole: Interval, places: list[float]) -> Iterator[Finding]:
    """A solve from scratch must end in a certificate that the right side is infeasible."""
    result = reader.result
    dual = bool(result.problem.recovery and result.problem.recovery.dual)
    no_X = (hole.kind == "infeasible") != dual
    for eps in places:
        model = reader.model.at(eps)
        V, b, C = solve(model, eps), model.b.at(eps), model.C.at(eps)
        rays = {
            True: norm(model.A_transposed @ V.y + V.S) * model.b.size(eps) < SOLVED * float(b @ V.y),
            False: norm(model.A @ V.X) * model.C.size(eps) < -SOLVED * float(C @ V.X),
        }
        primal, left = model.residuals(eps, V)
        feasible = (
            norm(primal) <= SOLVED * model.b.size(eps) if no_X else norm(left) <= SOLVED * model.C.size(eps)
        )
        if result.value(eps) != (math.inf if no_X != result.problem.maximize else -math.inf):
            yield Finding(
                "value", eps, eps, f"it is given as {result.value(eps)} where the problem is {hole.kind}"
            )
        if not rays[no_X]:
            message = f"no certificate confirms that the problem is {hole.kind}"
            yield Finding("fresh solve", eps, eps, message, bool(feasible and hole.lo < hole.hi))
