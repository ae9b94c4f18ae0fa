"""The partition of a problem's domain, in the sense of the model that the user gave."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, InstanceOf, PrivateAttr

from ..errors import InputError
from ..problem.definition import Problem
from ..problem.modelling.recovery import Recovery
from ..problem.patches import patch_at
from ..settings.result import END_SLACK
from .conic_path import ConicPath
from .filling import Filler
from .matrices import FromRows, Matrices
from .path import Path
from .polynomial_filling import PolynomialFiller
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
    _path: Path | ConicPath = PrivateAttr()

    @classmethod
    def assemble(
        cls,
        *,
        problem: Problem,
        engine: str,
        intervals: list[Interval],
        points: list[Point],
        notes: list[str],
        path: Path | ConicPath,
    ) -> Self:
        """The result with this path."""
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

        It is NaN where unresolved, and infinite in a hole, or at an end of the domain where it is not finite.
        With `fill`, each unresolved ε is solved directly, to about 1e-7. The value is then infinite if the
        problem is infeasible or unbounded there, and NaN only if the solve did not reach that accuracy.
        """
        at = self._inside(epsilon)
        flat = at.ravel()
        values = np.empty(len(flat))
        for path, own in self._sections(flat):
            values[own] = _Sense.of(self.problem, path).value(flat[own], path.value(flat[own]))
        for k in np.flatnonzero(np.isnan(values)) if fill else ():
            values[k] = _Sense.of(self.problem).value(flat[k], self._filler.value(float(flat[k])))
        return _shaped(values, at)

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
        from_left = (
            np.isin(flat, self._kinks) & (flat > self.domain[0]) if side == "left" else flat == self.domain[1]
        )
        slopes = np.empty(len(flat))
        for path, own in self._sections(flat, None if self.problem._affine else from_left):
            slopes[own] = _Sense.of(self.problem, path).slope(
                path.slope(flat[own], np.where(from_left[own], -1, 1))
            )
        return _shaped(slopes, at)

    def solution(self, epsilon: float, *, fill: bool = False) -> Solution:
        """A maximally complementary solution. Raises `InputError` where unresolved or where it diverges.

        With `fill`, an unresolved ε is solved directly, to about 1e-7, and the solution has no ranks.
        If that gives no solution, `InputError` says why.
        """
        inside = self._inside(epsilon)
        if inside.ndim:
            raise InputError("solution takes one ε; call it once for each.")
        at = float(inside)
        if math.isnan(value := self.value(at)):
            if not fill:
                raise InputError(
                    f"ε = {at} is in an unresolved interval; fill=True gives a solution without ranks."
                )
            answer = self._filler.solve(at)
            if answer.status != "optimal":
                raise InputError(f"There is no solution to give at ε = {at}: {self._filler.faults[at]}.")
            held = Matrices(answer.X, answer.y, answer.S, *self._recovery_at(at))
            return Solution(at, _Sense.of(self.problem).value(at, answer.value), None, None, None, held)
        path = self._path_at(at)
        if isinstance(path, ConicPath):
            rows, signs = path.solution(at)
            ranks_X, ranks_S = (tuple(ranks.tolist()) for ranks in path.lift.ranks(signs, at))
            return Solution(
                at, value, True, True, (ranks_X, ranks_S), FromRows(self.problem, path.lift.layout, at, rows)
            )
        X, y, S, ranks_X, ranks_S, attained = path.solution(at)
        ranks = tuple(map(int, ranks_X)), tuple(map(int, ranks_S))
        return Solution(at, value, *attained, ranks, Matrices(tuple(X), y, tuple(S), *self._recovery_at(at)))

    def _recovery_at(self, epsilon: float) -> tuple[Recovery | None, float]:
        """The way back to a model from the standard form, and the variable in which it is a polynomial."""
        patch = patch_at(self.problem._patches, epsilon)
        return patch.standard and patch.standard.recovery, float(patch.variable(epsilon))

    def constraint_ranks(self, part: Interval | Point) -> dict[str, int]:
        """The rank of each semidefinite constraint of a CVXPY model on an interval or at a point."""
        recovery = self.problem._terms
        if recovery is None or part.block_ranks_X is None or part.block_ranks_S is None:
            return {}
        return recovery.ranks(part.block_ranks_X, part.block_ranks_S)

    @property
    def _kinks(self) -> list[float]:
        return [interval.hi for interval in self.intervals] + [point.epsilon for point in self.points]

    @property
    def _standard_paths(self) -> list[Path]:
        windows = [path for _, _, path in self._path.windows]
        return windows if windows or isinstance(self._path, ConicPath) else [self._path]

    @property
    def _borders(self) -> list[float]:
        """Where each stored piece starts."""
        own = [piece.start for piece, _ in self._path.pieces] if isinstance(self._path, ConicPath) else []
        return own + [segment.lo for path in self._standard_paths for segment in path.segments]

    def _sections(
        self, at: Floats, from_left: NDArray[np.bool_] | None = None
    ) -> Iterator[tuple[Path | ConicPath, NDArray[np.bool_]]]:
        """Each path that holds some of these ε, and which; or that holds what lies on one side of them."""
        left = np.ones(len(at), bool)
        for lo, hi, path in self._path.windows:
            own = left & (lo <= at) & (at <= hi)
            if from_left is not None:
                own &= at != np.where(from_left, lo, hi)
            if own.any():
                left &= ~own
                yield path, own
        if left.any():
            yield self._path, left

    def _path_at(self, epsilon: float) -> Path | ConicPath:
        return next(self._sections(np.array([epsilon])))[0]

    @cached_property
    def _filler(self) -> Filler:
        return Filler(self.problem) if self.problem._affine else PolynomialFiller(self.problem)

    def _sketch(self, epsilon: float, deadline: float) -> tuple[float, float]:
        """A value that is good enough to draw and its slope, or NaN."""
        value, slope = self._filler.sketch(epsilon, deadline)
        sense = _Sense.of(self.problem)
        return sense.value(epsilon, value), sense.slope(slope)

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


class _Sense(NamedTuple):
    """The user's value is `sign` times that of a path, plus `constant` + ε `rate`."""

    sign: int
    constant: float
    rate: float

    @classmethod
    def of(cls, problem: Problem, path: Path | ConicPath | None = None) -> "_Sense":
        if isinstance(path, ConicPath):
            sign = -1 if path.maximize else 1
            return cls(sign, *(sign * path.lift.offset).tolist())
        if not problem._affine:
            return cls(-1 if problem.maximize else 1, 0.0, 0.0)  # its paths hold the offset
        if path and not path.lift.blocks:
            return cls(1, 0.0, 0.0)  # it is empty, and no reason to build a standard form
        return cls(-1 if problem.maximize else 1, *map(float, problem.offset))

    @np.errstate(all="ignore")
    def value(self, epsilon: Any, value: Any) -> Any:
        return self.sign * value + (self.constant + self.rate * epsilon)

    def slope(self, slope: Any) -> Any:
        return self.sign * slope + self.rate


def in_user_sense(problem: Problem, path: Path | ConicPath, points: list[Point]) -> list[Point]:
    """The points, whose values and slopes are those of the path."""
    sense = _Sense.of(problem, path)

    def converted(point: Point) -> Point:
        slopes = {"slope_left": point.slope_left, "slope_right": point.slope_right}
        update = {side: sense.slope(slope) for side, slope in slopes.items() if slope is not None}
        return point.model_copy(update=update | {"value": sense.value(point.epsilon, point.value)})

    return list(map(converted, points))


def _shaped(values: Floats, like: Floats) -> float | Floats:
    return values.reshape(like.shape) if like.ndim else float(values[0])
