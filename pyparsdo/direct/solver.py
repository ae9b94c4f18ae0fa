"""Methods are tried from the cheapest on, until a candidate's own evidence settles the problem."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from flint import fmpq

from ..errors import InputError
from ..numerics.arithmetic import DOUBLE, FAILURES, Array
from ..numerics.effort import Interrupted, until
from ..presolve import Lift, Presolved, presolve
from ..presolve.refusals import DualInfeasible, PrimalInfeasible
from ..sdp.data import Data
from .instance import Candidate, Evidence, Instance
from .methods import by_clarabel, by_schur, clarabel_work, schur_work

ACCURACY = 1e-7
"""The error of an accepted value relative to its size, and the relative residual of its solution."""
SKETCH_ACCURACY = 1e-4
"""The same for a value that is only drawn."""

_MARGIN = 0.05
"""A method that is making progress goes on to this share of the accepted error."""
_CANCELLATION = 1e-2
"""A value counts as at least this share of the terms whose sum it is."""
_ZERO = 1e-3
"""A value whose terms all vanish is measured against this (balanced units) or `Instance.finest` if less."""
_STRAIN = 1e-3
"""The largest `Evidence.strain` of a solution."""
_RAY = 1e-10
"""A side is infeasible if its points would have to exceed the inverse of this, in balanced units."""
_DEAREST = 1e10
"""Beyond this work in a step, a method is tried only if it is the cheaper one."""
_WIDE_BITS, _WIDE_WORK = 192, 3e7
"""The precision of the last resort, and the most work in a step for which it is tried."""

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


class _Infeasible(Exception):
    """There is a certificate that no X (if `primal`) or no y is feasible."""

    def __init__(self, primal: bool) -> None:
        self.primal = primal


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
        except _Infeasible as found:
            return self._without_optimum(epsilon, found.primal)

    def sketch(self, epsilon: float, deadline: float) -> tuple[float, float]:
        """The value to `SKETCH_ACCURACY` and a slope; NaN unless doubles give them by the `deadline`."""
        try:
            with until(deadline):
                answer = self._optimum(epsilon, SKETCH_ACCURACY, _in_doubles(self._data, epsilon, None))
        except (_Infeasible, Interrupted):
            return math.nan, math.nan
        return answer.value, answer.slope

    @cached_property
    def _presolved(self) -> Presolved:
        return presolve(self._data)

    def _thoroughly(self, epsilon: float) -> Iterator["_Attempt"]:
        yield from _in_doubles(self._data, epsilon, None)
        # Without interior points or with dependent constraints, neither method gets far.
        try:
            reduced, lift = self._presolved.reduced, self._presolved.lift
        except (PrimalInfeasible, DualInfeasible) as refusal:
            raise _Infeasible(isinstance(refusal, PrimalInfeasible)) from None
        yield from _in_doubles(reduced, epsilon, lift)
        instance = Instance(reduced, epsilon)
        if schur_work(instance) <= _WIDE_WORK:
            yield instance, lift, by_schur(instance, _WIDE_BITS)

    def _optimum(self, epsilon: float, accuracy: float, attempts: Iterator["_Attempt"]) -> Answer:
        closest, failure = math.inf, ""
        try:
            for instance, lift, candidates in attempts:
                scale, offset = instance.unit, self._offset[0] + self._offset[1] * epsilon
                if lift:
                    scale *= lift.value_scale
                    offset += lift.value_offset + lift.value_slope * epsilon
                error, found = _best(instance, candidates, offset / scale, _MARGIN * accuracy)
                if found and error <= accuracy:
                    return self._answer(epsilon, instance, lift, found)
                closest = min(closest, error)
        except (InputError, *FAILURES) as refusal:
            failure = f"; {refusal}"
        reached = f"an accuracy of only {closest:.0e}" if closest < 1 else "no solution"
        return Answer("unknown", math.nan, f"a direct solve reached {reached}{failure}")

    def _answer(self, epsilon: float, instance: Instance, lift: Lift | None, found: Candidate) -> Answer:
        value = instance.evidence(found).value * instance.unit
        X, y, S, slope = instance.restore(found)
        if lift:
            value = lift.value_scale * value + lift.value_offset + lift.value_slope * epsilon
            slope = lift.value_scale * slope + lift.value_slope
            X, y, S = lift.solution(epsilon, X, y)
        else:
            X, S = (_by_block(self._data.blocks, side) for side in (X, S))
        return Answer("optimal", value, "", slope, tuple(X), y, tuple(S))

    def _without_optimum(self, epsilon: float, primal: bool) -> Answer:
        """One side is infeasible. The other is unbounded, unless it is infeasible too."""
        infeasible = -math.inf if self._dual else math.inf
        if primal != self._dual:
            return Answer("infeasible", infeasible)
        check = DirectSolver(_made_feasible(self._data, primal))
        try:
            answer = check._optimum(epsilon, ACCURACY, check._thoroughly(epsilon))
        except _Infeasible:
            return Answer("infeasible", infeasible)
        if answer.status == "optimal":
            return Answer("unbounded", -infeasible)
        return Answer("unknown", math.nan, "the problem is unbounded or infeasible, and it is unclear which")


_Attempt = tuple[Instance, Lift | None, Iterator[Candidate]]
"""An instance, the way back from it if it was presolved, and one method's candidates."""


def _in_doubles(data: Data, epsilon: float, lift: Lift | None) -> Iterator[_Attempt]:
    instance = Instance(data, epsilon)
    methods = [
        (clarabel_work(instance), by_clarabel(instance)),
        (schur_work(instance), by_schur(instance, DOUBLE)),
    ]
    for k, (work, candidates) in enumerate(sorted(methods, key=lambda method: method[0])):
        if not k or work <= _DEAREST:
            yield instance, lift, candidates


def _best(
    instance: Instance, candidates: Iterator[Candidate], offset: float, goal: float
) -> tuple[float, Candidate | None]:
    """The least relative error, and its candidate. Raises `_Infeasible` on a certificate."""
    least, best = math.inf, None
    for candidate in candidates:
        evidence = instance.evidence(candidate)
        if evidence.no_X <= _RAY or evidence.no_S <= _RAY:
            raise _Infeasible(evidence.no_X <= _RAY)
        if (error := _relative_error(evidence, offset, min(_ZERO, instance.finest))) < least:
            least, best = error, candidate
        if least <= goal:
            break
    return least, best


def _relative_error(evidence: Evidence, offset: float, zero: float) -> float:
    if not (evidence.strain <= _STRAIN and math.isfinite(evidence.error)):
        return math.inf
    size = max(abs(evidence.value + offset), _CANCELLATION * evidence.terms)
    as_zero = max(abs(evidence.value), evidence.error) / zero if zero else math.inf
    return max(min(evidence.error / size if size else math.inf, as_zero), evidence.residual)


def _made_feasible(data: Data, primal: bool) -> Data:
    """The problem with I as a feasible X (if `primal`) or S. The other side's constraints stay."""
    zero = fmpq(0)
    if primal:
        traces = tuple(sum((v for (i, j), v in A.items() if i == j), zero) for A in data.A)
        return replace(data, b=traces, b_bar=(zero,) * len(traces))
    return replace(data, C={(i, i): fmpq(1) for i in range(sum(data.cones))}, C_bar={})


def _by_block(blocks: tuple[int, ...], cones: list[Array]) -> list[Array]:
    rest = iter(cones)
    return [next(rest) if n > 0 else np.array([next(rest)[0, 0] for _ in range(-n)]) for n in blocks]
