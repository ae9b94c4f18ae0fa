"""The partition of a problem's domain, in the sense of the model that the user gave."""

import math
from functools import cached_property
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, InstanceOf, PrivateAttr

from ..errors import InputError
from ..problem.definition import Problem
from ..settings.result import END_SLACK
from .filling import Filler
from .path import Path
from .records import Interval, Point
from .solution import Floats, Solution

Side = Literal["left", "right"]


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
            values[k] = self._filler.value(float(flat[k]))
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
        # Elsewhere the two sides agree, so the slope is that of the piece which gives the solution.
        # Where the path turns within a few doubles, the piece to its left would give that of another ε.
        kinks = [interval.hi for interval in self.intervals] + [point.epsilon for point in self.points]
        from_left = (
            np.isin(flat, kinks) & (flat > self.domain[0]) if side == "left" else flat == self.domain[1]
        )
        slopes = self._path.slope(flat, np.where(from_left, -1, 1))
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
            answer = self._filler.solve(at)
            if answer.status != "optimal":
                raise InputError(f"There is no solution to give at ε = {at}: {self._filler.faults[at]}.")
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
    def _filler(self) -> Filler:
        return Filler(self.problem)

    def _sketch(self, epsilon: float, deadline: float) -> tuple[float, float]:
        """A value that is good enough to draw and its slope, or NaN."""
        value, slope = self._filler.sketch(epsilon, deadline)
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


@np.errstate(all="ignore")
def _user_value(problem: Problem, epsilon: Any, value: Any) -> Any:
    constant, rate = map(float, problem.offset)
    return (-value if problem.maximize else value) + (constant + rate * epsilon)


def _user_slope(problem: Problem, slope: Any) -> Any:
    return (-slope if problem.maximize else slope) + float(problem.offset[1])


def _shaped(values: Floats, like: Floats) -> float | Floats:
    return values.reshape(like.shape) if like.ndim else float(values[0])
