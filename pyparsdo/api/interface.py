"""`Partition`: a result, with its audit, its figure, its table and its files."""

import json
import math
import warnings
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..numerics.process import exclusively
from ..output import export, table
from ..output.formulas import Formula, formula
from ..output.progress import terminal_progress
from ..output.sampling import grid
from ..problem.files import FilePath, write_file
from ..result import storage
from ..result.changes import Change, Reader
from ..result.expressions import evaluate
from ..result.partition import Result
from ..result.records import Interval, Point
from ..result.solution import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..audit import Audit


class ParetoFront(NamedTuple):
    """The values of two objectives at the solutions for increasing weights `epsilon`."""

    epsilon: Floats
    f: Floats
    g: Floats


class Partition(Result):
    """The intervals that tile the domain, the points between and inside them, and the solutions on them.

    Values and slopes are in the sense of the user's model: a maximization gives its maximum.
    """

    def changes(self, point: Point) -> list[Change]:
        """Which entries become zero, which inequalities active and which ranks change at one of `points`.

        The states come from the ranks that the partition established. If nothing that the user wrote
        changes at a transition point, the subjects say what does: an auxiliary cone, a multiplier or the
        subspaces. At a singular point the list is empty.
        """
        if not isinstance(point, Point) or point not in self._own_points:
            raise InputError("changes takes one of the result's own points, such as transition_points[0].")
        return [found.change for found in self._reader.changes(point)]

    @cached_property
    def _own_points(self) -> frozenset[Point]:
        return frozenset(self.points)

    @cached_property
    def _reader(self) -> Reader:
        return Reader(self)

    def evaluate(self, expr: Any, epsilon: ArrayLike, *, fill: bool = False) -> Any:
        """A CVXPY variable, its name or an expression, at `solution(ε)`. The axes of ε come first.

        It is NaN where there is no solution. With `fill`, each unresolved ε is solved directly.
        A problem given as matrices has the names "X", "y" and "S".
        """
        at = self._inside(epsilon)
        values = evaluate(self, expr, at.ravel(), fill)
        return values.reshape(at.shape + values.shape[1:])[()]

    def where(self, value: float) -> list[float]:
        """The sorted ε at which the optimal value is `value`. A stretch of them gives its two ends."""
        from ..result.levels import where

        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"value must be a finite real number, not {value!r}.")
        if not self.resolved:
            warnings.warn("where cannot search the unresolved part of the domain.", stacklevel=2)
        return where(self, float(value))

    def pareto_front(self, samples: int = 201) -> ParetoFront:
        """The objectives f and g of (1 - ε) f + ε g at about `samples` weights from 0 to 1.

        f is the objective at ε = 0, and g that at ε = 1. A transition point appears twice, with the limit
        from each side; the segment between the two is part of the front.
        A wider domain is cut, with a warning.
        """
        if not self.problem._affine:
            raise InputError(
                "A Pareto front needs an objective (1 - ε) f + ε g and fixed constraints; use evaluate."
            )
        if self.problem._moves_constraints:
            raise InputError("A Pareto front needs a parameter in the objective, not in the constraints.")
        lo, hi = max(self.domain[0], 0.0), min(self.domain[1], 1.0)
        if lo >= hi:
            raise InputError(f"The weights run from 0 to 1, but the domain is {self.domain}.")
        if (lo, hi) != self.domain:
            warnings.warn(
                "pareto_front reads the objective as (1 - ε) f + ε g, and cuts the domain to "
                f"[{lo:g}, {hi:g}]. For an objective f + λ g, use evaluate(f, λ) and evaluate(g, λ).",
                stacklevel=2,
            )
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

    def formula(self, part: Interval | Point) -> Formula | None:
        """A point, or the value on an interval, as people write it; None if it has no polynomial."""
        if not isinstance(part, Interval | Point) or part not in (*self.intervals, *self.points):
            raise InputError("formula takes one of the result's own intervals or points.")
        return formula(self, part)

    def verify(
        self, *, time_limit: float | None = None, progress: Callable[[float], None] | None = None
    ) -> "Audit":
        """Check the result by means that are independent of those that found it.

        What is not checked within `time_limit` seconds has not passed. `progress` is called with the
        fraction that is done; by default a long audit draws a bar in a terminal.
        """
        from ..audit import audit

        with terminal_progress(progress) as report, exclusively(max(self.problem._blocks, default=0)):
            return audit(self, time_limit=time_limit, progress=report)

    def plot(
        self,
        path: FilePath | None = None,
        *,
        show: Any = None,
        xscale: str | None = None,
        ranks: bool = False,
        window: tuple[float, float] | None = None,
        fill: bool = True,
    ) -> "Figure":
        """Draw the value against ε, within `window`, and a panel for each thing in `show`.

        `show` holds what `evaluate` takes, by default a CVXPY model's variables. The nonzero eigenvalues of
        X and S are drawn with `ranks`, and if there is nothing else. `xscale` is "linear" or "log"; by
        default it is "log" if the window is positive and spans more than two decades.

        With a `path` the figure is written in the format of its suffix; without, it is a pyplot figure.
        With `fill`, a few direct solves carry the value across unresolved intervals, as a dashed curve.
        """
        from ..output.plot import plot

        return plot(self, path, window, fill, show, xscale, ranks)

    def table(self, *, ranks: bool = False) -> str:
        """What `print` shows. With `ranks`, that of a CVXPY model has the ranks of its standard form too."""
        return table.text(self, ranks=ranks)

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
