"""The partition of a problem's domain, in the sense of the model that the user gave."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, InstanceOf, PrivateAttr

from .errors import InputError
from .output import export, storage, table
from .output.files import FilePath, write_file
from .output.progress import terminal_progress
from .output.sampling import grid
from .output.solution import Solution
from .problem import Problem
from .readers.numbers import to_float
from .records import Interval, Point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .audit import Audit
    from .direct import Answer, DirectSolver
    from .path import Path

Floats = NDArray[np.float64]
Side = Literal["left", "right"]

END_SLACK = 2.0**-44
"""How far beyond an end of the domain, relative to the largest finite end, an ε still counts as that end."""


class ParetoFront(NamedTuple):
    """The values of two objectives at the solutions for increasing weights `epsilon`."""

    epsilon: Floats
    f: Floats
    g: Floats


class Partition(BaseModel):
    """The intervals that tile the domain, the points between and inside them, and the solutions on them.

    Values and slopes are in the sense of the user's model: a maximization gives its maximum.
    """

    model_config = ConfigDict(frozen=True)

    problem: InstanceOf[Problem]
    engine: str
    intervals: list[Interval]
    points: list[Point]
    notes: list[str]
    _path: "Path" = PrivateAttr()

    @classmethod
    def assemble(
        cls,
        *,
        problem: Problem,
        engine: str,
        intervals: list[Interval],
        points: list[Point],
        notes: list[str],
        path: "Path",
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

    def pareto_front(self, samples: int = 201) -> ParetoFront:
        """The objectives f and g of (1 - ε) f + ε g at about `samples` weights from 0 to 1.

        f is the objective at ε = 0, and g that at ε = 1. A transition point appears twice, with the limit
        from each side; the segment between the two is part of the front.
        """
        data, recovery = self.problem.data, self.problem.recovery
        if data.C_bar if recovery and recovery.dual else data.moves_b:
            raise InputError("A Pareto front needs a parameter in the objective, not in the constraints.")
        lo, hi = max(self.domain[0], 0.0), min(self.domain[1], 1.0)
        if lo >= hi:
            raise InputError(f"The weights run from 0 to 1, but the domain is {self.domain}.")
        weights = grid(self, samples, (lo, hi))
        kinks = np.array([p.epsilon for p in self.transition_points if lo < p.epsilon < hi])
        left = np.append(kinks, hi)
        epsilon = np.concatenate([left, weights[:-1]])
        slope = np.concatenate([self.slope(left, "left"), self.slope(weights[:-1], "right")])
        value = self.value(epsilon)
        keep = np.argsort(epsilon, kind="stable")
        keep = keep[~(np.isinf(value) | np.isinf(slope))[keep]]
        epsilon, value, slope = epsilon[keep], value[keep], slope[keep]
        # The value is (1 - ε) f + ε g and, by the envelope theorem, its slope is g - f.
        return ParetoFront(epsilon, value - epsilon * slope, value + (1 - epsilon) * slope)

    def verify(
        self, *, time_limit: float | None = None, progress: Callable[[float], None] | None = None
    ) -> "Audit":
        """Check the result by means that are independent of those that found it.

        What is not checked within `time_limit` seconds has not passed. `progress` is called with the
        fraction that is done; by default a long audit draws a bar in a terminal.
        """
        from .audit import audit

        if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) > 0):
            raise InputError(f"time_limit is {time_limit!r}; give a positive number of seconds, or None")
        with terminal_progress() if progress is None else nullcontext(progress) as report:
            return audit(self, time_limit=time_limit, progress=report)

    def plot(
        self, path: FilePath | None = None, *, window: tuple[float, float] | None = None, fill: bool = True
    ) -> "Figure":
        """Draw the value and the nonzero eigenvalues of X and S against ε, within `window`.

        With a `path` the figure is written in the format of its suffix; without, it is a pyplot figure.
        With `fill`, a few direct solves carry the value across unresolved intervals, as a dashed curve.
        """
        from .output.plot import plot

        return plot(self, path, window, fill)

    def to_json(self, at: ArrayLike = (), *, fill: bool = False) -> str:
        """The intervals, the points and the values at the numbers `at`, as `--json` prints them."""
        return json.dumps(export.document(self, at, fill), indent=1, allow_nan=False)

    def to_csv(self, path: FilePath, at: ArrayLike | None = None, *, fill: bool = False) -> None:
        """Write the value, its slopes, the ranks and a CVXPY model's variables at `at`, or on a grid."""
        write_file(path, export.csv_text(self, at, fill).encode())

    def save(self, path: FilePath) -> None:
        """Write the problem and the whole result, atomically, for `Partition.load`."""
        write_file(path, storage.pack(self))

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a saved result, which evaluates exactly as the original did. No code in the file is run."""
        return storage.load(cls, path)

    def __str__(self) -> str:
        return table.text(self)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return table.html(self)

    @cached_property
    def _solver(self) -> "DirectSolver":
        from .direct import DirectSolver

        problem = self.problem
        constant, rate = (to_float(-term if problem.maximize else term) for term in problem.offset)
        return DirectSolver(problem.data, (constant, rate), bool(problem.recovery and problem.recovery.dual))

    @cached_property
    def _outcomes(self) -> dict[float, tuple[float, str]]:
        return {}

    @contextmanager
    def _solving(self) -> Iterator["DirectSolver"]:
        """The solver, under the process-wide settings of a run."""
        from .partitioning import _ONE_AT_A_TIME, _numerics

        with _ONE_AT_A_TIME, _numerics(self.problem.data):
            yield self._solver

    def _solve(self, epsilon: float) -> "Answer":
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
