"""The partition of a problem's domain, in the sense of the model that the user gave."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, InstanceOf, PrivateAttr

from ..direct import Answer, DirectSolver
from ..errors import InputError
from ..numerics.process import exclusively
from ..problem.definition import Problem
from ..problem.readers.numbers import to_float
from .path import Path
from .records import Interval, Point
from .solution import Solution

Floats = NDArray[np.float64]
Side = Literal["left", "right"]

END_SLACK = 2.0**-44
"""How far beyond an end of the domain, relative to the largest finite end, an ε still counts as that end."""


class Result(BaseModel):
    """The data of a `Partition`, and their evaluation."""

    model_config = ConfigDict(frozen=True)

    problem: InstanceOf[Problem]
    engine: str
    intervals: list[Interval]
    points: list[Point]
    notes: list[str]
    _path: Path = PrivateAttr()

    @classmethod
    def assemble(
        cls,
        *,
        problem: Problem,
        engine: str,
        intervals: list[Interval],
        points: list[Point],
        notes: list[str],
        path: Path,
    ) -> Self:
        """The result for `points` and a `path` whose values are those of the minimization `problem.data`."""

        def converted(point: Point) -> Point:
            slopes = {"slope_left": point.slope_left, "slope_right": point.slope_right}
            update = {side: _user_slope(problem, s) for side, s in slopes.items() if s is not None}
            return point.model_copy(
                update=update | {"value": _user_value(problem, point.epsilon, point.value)}
            )

        points = [converted(point) for point in points]
        result = cls(problem=problem, engine=engine, intervals=intervals, points=points, notes=notes)
        result._path = path
        return result

    @property
    def domain(self) -> tuple[float, float]:
        """The ends of the part of the requested domain where the value is finite."""
        return self.intervals[0].lo, self.intervals[-1].hi

    @property
    def transition_points(self) -> list[Point]:
        """The points between intervals, in order."""
        return [point for point in self.points if point.kind == "transition"]

    @property
    def singular_points(self) -> list[Point]:
        """The points where the optimality system is singular but the ranks do not change, in order."""
        return [point for point in self.points if point.kind == "singular"]

    @property
    def resolved(self) -> bool:
        """Whether no interval is unresolved."""
        return all(interval.kind != "unresolved" for interval in self.intervals)

    @overload
    def value(self, epsilon: float, *, fill: bool = False) -> float: ...
    @overload
    def value(self, epsilon: ArrayLike, *, fill: bool = False) -> Floats: ...
    def value(self, epsilon: ArrayLike, *, fill: bool = False) -> float | Floats:
        """The optimal value at a number or at each number of an array.

        It is NaN where unresolved, and infinite at an end of the domain where it is not finite.
        With `fill`, each unresolved ε is solved directly, to about 1e-7. The value is then infinite if the
        problem is infeasible or unbounded there, and NaN only if the solve did not reach that accuracy.
        """
        at = self._inside(epsilon)
        flat = at.ravel()
        values = self._path.value(flat)
        for k in np.flatnonzero(np.isnan(values)) if fill else ():
            values[k] = self._outcome(float(flat[k]))[0]
        return _shaped(_user_value(self.problem, flat, values), at)

    @overload
    def slope(self, epsilon: float, side: Side = "right") -> float: ...
    @overload
    def slope(self, epsilon: ArrayLike, side: Side = "right") -> Floats: ...
    def slope(self, epsilon: ArrayLike, side: Side = "right") -> float | Floats:
        """The value's derivative from one side. An end of the domain has only the one from inside."""
        if side not in ("left", "right"):
            raise InputError(f"side must be 'left' or 'right', not {side!r}.")
        at = self._inside(epsilon)
        flat = at.ravel()
        lo, hi = self.domain
        from_right = flat < hi if side == "right" else flat == lo
        slopes = np.empty_like(flat)
        if from_right.any():
            slopes[from_right] = self._path.slope(flat[from_right], +1)
        if not from_right.all():
            slopes[~from_right] = self._path.slope(flat[~from_right], -1)
        return _shaped(_user_slope(self.problem, slopes), at)

    def solution(self, epsilon: float, *, fill: bool = False) -> Solution:
        """A maximally complementary solution. Raises `InputError` where unresolved or where it diverges.

        With `fill`, an unresolved ε is solved directly, to about 1e-7, and the solution has no ranks.
        If that gives no solution, `InputError` says why.
        """
        inside = self._inside(epsilon)
        if inside.ndim:
            raise InputError("solution takes one ε; call it once for each.")
        at = float(inside)
        if math.isnan(self.value(at)):
            if not fill:
                raise InputError(
                    f"ε = {at} is in an unresolved interval; fill=True gives a solution without ranks."
                )
            answer = self._solve(at)
            if answer.status != "optimal":
                raise InputError(f"There is no solution to give at ε = {at}: {self._outcome(at)[1]}.")
            value = _user_value(self.problem, at, answer.value)
            return Solution(at, value, answer.X, answer.y, answer.S, None, None, None, self.problem.recovery)
        X, y, S, ranks_X, ranks_S, attained = self._path.solution(at)
        ranks = tuple(map(int, ranks_X)), tuple(map(int, ranks_S))
        return Solution(at, self.value(at), tuple(X), y, tuple(S), *attained, ranks, self.problem.recovery)

    def constraint_ranks(self, part: Interval | Point) -> dict[str, int]:
        """The rank of each semidefinite constraint of a CVXPY model on an interval or at a point."""
        recovery = self.problem.recovery
        if recovery is None or part.block_ranks_X is None or part.block_ranks_S is None:
            return {}
        return recovery.ranks(part.block_ranks_X, part.block_ranks_S)

    @cached_property
    def _solver(self) -> DirectSolver:
        problem = self.problem
        constant, rate = (to_float(-term if problem.maximize else term) for term in problem.offset)
        return DirectSolver(problem.data, (constant, rate), bool(problem.recovery and problem.recovery.dual))

    @cached_property
    def _outcomes(self) -> dict[float, tuple[float, str]]:
        return {}

    @contextmanager
    def _solving(self) -> Iterator[DirectSolver]:
        """The solver, under the process-wide settings of a run."""
        with exclusively(self.problem.data.extent):
            yield self._solver

    def _solve(self, epsilon: float) -> Answer:
        with self._solving() as solver:
            answer = solver.solve(epsilon)
        fault = "" if answer.status == "optimal" else answer.reason or f"the problem is {answer.status}"
        self._outcomes[epsilon] = answer.value, fault
        return answer

    def _outcome(self, epsilon: float) -> tuple[float, str]:
        """The minimization's value by a direct solve, made only once, and why it is not finite."""
        if epsilon not in self._outcomes:
            self._solve(epsilon)
        return self._outcomes[epsilon]

    def _faults(self) -> dict[str, list[float]]:
        """The ε at which direct solves have given no finite value so far, by the reason."""
        places: dict[str, list[float]] = {}
        for epsilon, (_, fault) in self._outcomes.items():
            if fault:
                places.setdefault(fault, []).append(epsilon)
        return places

    def _sketch(self, epsilon: float, deadline: float) -> tuple[float, float]:
        """A value that is good enough to draw and its slope, or NaN."""
        with self._solving() as solver:
            value, slope = solver.sketch(epsilon, deadline)
        return _user_value(self.problem, epsilon, value), _user_slope(self.problem, slope)

    def _inside(self, epsilon: ArrayLike) -> Floats:
        """`epsilon` as doubles within the domain."""
        try:
            if np.iscomplexobj(epsilon):
                raise TypeError
            at = np.asarray(epsilon, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise InputError("ε must be a real number or an array of them.") from None
        lo, hi = self.domain
        slack = END_SLACK * max((abs(end) for end in (lo, hi) if end and math.isfinite(end)), default=1.0)
        outside = ~(np.isfinite(at) & (at >= lo - slack) & (at <= hi + slack))
        if outside.any():
            raise InputError(
                f"ε = {at[outside].flat[0]} is outside the domain, which runs from {lo} to {hi}."
            )
        return np.asarray(np.clip(at, lo, hi))


def _user_value(problem: Problem, epsilon: Any, value: Any) -> Any:
    constant, rate = map(to_float, problem.offset)
    return (-value if problem.maximize else value) + (constant + rate * epsilon)


def _user_slope(problem: Problem, slope: Any) -> Any:
    return (-slope if problem.maximize else slope) + to_float(problem.offset[1])


def _shaped(values: Floats, like: Floats) -> float | Floats:
    return values.reshape(like.shape) if like.ndim else float(values[0])
