"""`Partition`: a result, with its audit, its figure, its table and its files."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..output import export, table
from ..output.formulas import Formula, formula
from ..output.progress import terminal_progress
from ..output.sampling import grid
from ..problem.files import FilePath, write_file
from ..result import storage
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

    def pareto_front(self, samples: int = 201) -> ParetoFront:
        """The objectives f and g of (1 - ε) f + ε g at about `samples` weights from 0 to 1.

        f is the objective at ε = 0, and g that at ε = 1. A transition point appears twice, with the limit
        from each side; the segment between the two is part of the front.
        """
        if self.problem._moves_constraints:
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

        with terminal_progress(progress) as report:
            return audit(self, time_limit=time_limit, progress=report)

    def plot(
        self, path: FilePath | None = None, *, window: tuple[float, float] | None = None, fill: bool = True
    ) -> "Figure":
        """Draw the value and the nonzero eigenvalues of X and S against ε, within `window`.

        With a `path` the figure is written in the format of its suffix; without, it is a pyplot figure.
        With `fill`, a few direct solves carry the value across unresolved intervals, as a dashed curve.
        """
        from ..output.plot import plot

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
