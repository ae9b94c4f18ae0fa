"""A problem with polynomial data at one ε, where its constraints may have lost rank.

Frozen there it has no parameter, so all of presolve applies to it, facial reduction included.
"""

from collections.abc import Callable
from dataclasses import replace

from flint import fmpq, fmpq_poly

from ..direct import DirectSolver
from ..errors import InputError
from ..numerics.arithmetic import exact
from ..numerics.rational import ONE, ZERO, simplest
from ..problem.definition import Problem
from ..problem.modelling.formulation import Standard
from ..problem.patches import Domain, Patch
from ..result.path import Path, Segment
from ..result.records import Interval
from ..sdp.data import Data
from ..sdp.polynomials import entrywise, frozen
from ..settings import ROUGH, ROUNDOFF, SLACK
from .assembly import Findings
from .polynomial_assembly import Alone, hole_sign


def data_at(patch: Patch, epsilon: fmpq, error: fmpq) -> Data:
    """The data at a point with this error: exact if it is a clear fraction, and otherwise rounded."""
    assert patch.standard
    data, fraction = patch.standard.data, simplest(epsilon, 2 * float(error))
    if not data.noise and fraction.q**2 * error < exact(ROUGH):
        return frozen(data, patch.variable(fraction))
    u, blur, noise = patch.variable(epsilon), error / patch.unit, max(data.noise, ROUNDOFF)
    growth = [1.0]

    def significant(p: fmpq_poly) -> fmpq_poly:
        terms = fmpq_poly(list(map(abs, p.coeffs())))
        size = terms(abs(u))
        doubt = exact(noise) * size + terms(abs(u) + blur) - size
        if abs(value := p(u)) <= exact(SLACK) * doubt:
            return fmpq_poly([])
        growth.append(float(doubt / size) / noise)
        return fmpq_poly([exact(float(value))])

    return replace(entrywise(data, significant), noise=noise * max(growth))


def solved_alone(
    run: Callable[[Problem, Domain], Findings], patch: Patch, dual: bool, epsilon: fmpq, error: fmpq
) -> Alone:
    """`run` partitions an affine problem."""
    data, place, width = data_at(patch, epsilon, error), float(epsilon), max(ONE, abs(epsilon))
    status, reason = DirectSolver(data, dual=dual).solve(0.0).status, "its ranks are not constant"
    if status in ("infeasible", "unbounded"):
        path = replace(Path.empty(), segments=[Segment(place, infinite=hole_sign(status, dual))])
        return Alone(Interval.model_validate({"kind": status, "lo": place, "hi": place}), path)
    try:
        problem = Problem._from_source(Standard(data, False, (ZERO, ZERO), None))
        (first, *rest), _, found = run(problem, (epsilon - width, epsilon + width))
    except InputError as refusal:
        first, reason = None, str(refusal)
    if first and not rest and first.kind == "invariancy" and isinstance(found, Path):
        offset = found.lift.value_offset + float(patch.offset()(epsilon))
        return Alone(first, replace(found, lift=replace(found.lift, value_offset=offset)))
    reason = f"the problem at this single ε is not resolved: {(first and first.reason) or reason}"
    stopped = (first and first.status) or "numerical"
    return Alone(Interval(kind="unresolved", lo=place, hi=place, reason=reason, status=stopped), Path.empty())
