"""Methods are tried from the cheapest on, until a candidate's own evidence settles the problem."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..errors import InputError, NoConvergence, NumericalError
from ..numerics.arithmetic import DOUBLE, Array
from ..numerics.effort import Interrupted, until
from ..numerics.journal import attempting
from ..numerics.rational import ONE, ZERO, trace
from ..presolve import Lift, Presolved, presolve, refusals
from ..presolve.flat import by_block
from ..presolve.refusals import DualInfeasible, PrimalInfeasible
from ..sdp.data import Data
from ..settings import RELIABLE, SAFETY
from ..settings.presolve import ACCURACY, LEAST_SHARE, SKETCH_ACCURACY, VALUE_BITS
from .instance import Candidate, Evidence, Instance
from .methods import by_clarabel, by_schur, clarabel_work, schur_work

_MARGIN = 0.05
"""A method that is making progress goes on to this share of the accepted error."""
_DEAREST = 1e10
"""Beyond this work in a step, a method is tried only if it is the cheaper one."""
_WIDE_WORK = 3e7
"""The most work in a step for which multiple precision, the last resort, is tried."""

_INFEASIBLE = PrimalInfeasible, DualInfeasible

Status = Literal["optimal", "infeasible", "unbounded", "unknown"]


@dataclass(frozen=True)
class Answer:
    """The outcome at one ε. `status` speaks of the user's model, and the numbers of the minimization.

    The value is infinite if the model is infeasible or unbounded, and NaN, with a `reason`, if that is
    unknown. `slope` lies between the one-sided derivatives, and is less accurate than the value.
    X and S have an array for each block, a vector for a diagonal one.
    """

    status: Status
    value: float
    reason: str = ""
    slope: float = math.nan
    X: tuple[Array, ...] = ()
    y: Array = field(default_factory=lambda: np.zeros(0))
    S: tuple[Array, ...] = ()


class DirectSolver:
    """Solves `data` at any ε. An answer does not depend on what was asked before.

    `offset` = (p, q) is what the user adds to the value, as p + ε q; the accuracy refers to the sum.
    `dual` says that the user's model is the problem in y.
    """

    def __init__(self, data: Data, offset: tuple[float, float] = (0.0, 0.0), dual: bool = False) -> None:
        self._data, self._offset, self._dual = data, offset, dual

    def solve(self, epsilon: float) -> Answer:
        """The answer to `ACCURACY`, with facial reduction and multiple precision if it takes them."""
        try:
            return self._optimum(epsilon, ACCURACY, self._thoroughly(epsilon))
        except _INFEASIBLE as refusal:
            return self._without_optimum(epsilon, isinstance(refusal, PrimalInfeasible))

    def sketch(self, epsilon: float, deadline: float) -> tuple[float, float]:
        """The value to `SKETCH_ACCURACY` and a slope; NaN unless doubles give them by the `deadline`."""
        try:
            with until(deadline):
                answer = self._optimum(epsilon, SKETCH_ACCURACY, _in_doubles(self._data, epsilon, None))
        except (*_INFEASIBLE, Interrupted):
            return math.nan, math.nan
        return answer.value, answer.slope

    @cached_property
    def _presolved(self) -> Presolved:
        return presolve(self._data)

    def _thoroughly(self, epsilon: float) -> Iterator["_Attempt"]:
        yield from _in_doubles(self._data, epsilon, None)
        # Without interior points or with dependent constraints, neither method gets far.
        reduced, lift = self._presolved.reduced, self._presolved.lift
        yield from _in_doubles(reduced, epsilon, lift)
        instance = Instance(reduced, epsilon)
        if schur_work(instance) <= _WIDE_WORK:
            yield "direct solve in multiple precision", instance, lift, by_schur(instance, VALUE_BITS)

    def _optimum(self, epsilon: float, accuracy: float, attempts: Iterator["_Attempt"]) -> Answer:
        closest, failure = math.inf, ""
        try:
            for method, instance, lift, candidates in attempts:
                scale, offset = instance.unit, self._offset[0] + self._offset[1] * epsilon
                if lift:
                    scale *= lift.value_scale
                    offset += lift.value_offset + lift.value_slope * epsilon
                with attempting(method):
                    error, found = _best(instance, candidates, offset / scale, _MARGIN * accuracy)
                    closest = min(closest, error)
                    if not (found and error <= accuracy):
                        raise NoConvergence(f"the relative error is {error:.0e}")
                    return self._answer(epsilon, instance, lift, found)
        except _INFEASIBLE:
            raise
        except (InputError, NumericalError) as refusal:
            failure = f"; {refusal}"
        reached = f"an accuracy of only {closest:.0e}" if closest < 1 else "no solution"
        return Answer("unknown", math.nan, f"a direct solve reached {reached}{failure}")

    def _answer(self, epsilon: float, instance: Instance, lift: Lift | None, found: Candidate) -> Answer:
        value = instance.evidence(found).value * instance.unit
        X, y, S, slope = instance.restore(found)
        if lift:
            value = lift.value_scale * value + lift.value_offset + lift.value_slope * epsilon
            slope = lift.value_scale * slope + lift.value_slope
            given = lift.solution(epsilon, [X], y)
        else:
            given = by_block(self._data.blocks, X), y, by_block(self._data.blocks, S)
        return Answer("optimal", value, "", slope, tuple(given[0]), given[1], tuple(given[2]))

    def _without_optimum(self, epsilon: float, primal: bool) -> Answer:
        """One side is infeasible. The other is unbounded, unless it is infeasible too."""
        infeasible = -math.inf if self._dual else math.inf
        if primal != self._dual:
            return Answer("infeasible", infeasible)
        check = DirectSolver(_made_feasible(self._data, primal))
        try:
            answer = check._optimum(epsilon, ACCURACY, check._thoroughly(epsilon))
        except _INFEASIBLE:
            return Answer("infeasible", infeasible)
        if answer.status == "optimal":
            return Answer("unbounded", -infeasible)
        return Answer("unknown", math.nan, "the problem is unbounded or infeasible, and it is unclear which")


_Attempt = tuple[str, Instance, Lift | None, Iterator[Candidate]]
"""A method, an instance, the way back from that if it was presolved, and the method's candidates."""


def _in_doubles(data: Data, epsilon: float, lift: Lift | None) -> Iterator[_Attempt]:
    instance = Instance(data, epsilon)
    methods = [
        (clarabel_work(instance), "direct solve by Clarabel", by_clarabel(instance)),
        (schur_work(instance), "direct solve by Schur complement", by_schur(instance, DOUBLE)),
    ]
    for k, (work, name, candidates) in enumerate(sorted(methods, key=lambda method: method[0])):
        if not k or work <= _DEAREST:
            yield name, instance, lift, candidates


def _best(
    instance: Instance, candidates: Iterator[Candidate], offset: float, goal: float
) -> tuple[float, Candidate | None]:
    """The least relative error, and its candidate. Raises InputError if a side is shown infeasible."""
    least, best = math.inf, None
    for candidate in candidates:
        evidence = instance.evidence(candidate)
        if evidence.no_X <= RELIABLE or evidence.no_S <= RELIABLE:
            raise refusals.infeasible(evidence.no_X <= RELIABLE)
        if (error := _relative_error(evidence, offset, min(1 / SAFETY, instance.finest))) < least:
            least, best = error, candidate
        if least <= goal:
            break
    return least, best


def _relative_error(evidence: Evidence, offset: float, zero: float) -> float:
    """The error relative to the value plus `offset`, or to `zero` if all the value's terms vanish."""
    if not (evidence.strain <= 1 / SAFETY and math.isfinite(evidence.error)):
        return math.inf
    size = max(abs(evidence.value + offset), LEAST_SHARE * evidence.terms)
    as_zero = max(abs(evidence.value), evidence.error) / zero if zero else math.inf
    return max(min(evidence.error / size if size else math.inf, as_zero), evidence.residual)


def _made_feasible(data: Data, primal: bool) -> Data:
    """The problem with I as a feasible X (if `primal`) or S. The other side's constraints stay."""
    if primal:
        traces = tuple(map(trace, data.A))
        return replace(data, b=traces, b_bar=(ZERO,) * len(traces))
    return replace(data, C={(i, i): ONE for i in range(sum(data.cones))}, C_bar={})
