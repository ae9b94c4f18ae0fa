"""The problem at one ε in balanced units, and how far a candidate is from solving it.

A block-diagonal matrix is one flat vector here, as in presolve.
"""

from dataclasses import dataclass

import numpy as np
from flint import fmpq

from ..errors import Overflow
from ..numerics.arithmetic import Array, double, exact, log2, size
from ..numerics.rational import largest
from ..presolve.flat import Layout, triplets
from ..presolve.scaling import log_fit, maxima
from ..sdp.data import Data
from ..settings import ROUNDOFF
from ..settings.presolve import FITS, HARMLESS

_SWEEPS = 6
"""Sweeps that bring the largest entry of each constraint and of each variable towards 1."""


@dataclass(frozen=True)
class Candidate:
    """X and S in the cone, and y. The equations need not hold."""

    X: Array
    y: Array
    S: Array


@dataclass(frozen=True)
class Evidence:
    """What a candidate shows.

    `error` is the duality gap plus the most that the residuals move the value, to first order; it does not
    depend on the units. `terms` is the sum of the magnitudes that make up the value. `residual` is the
    larger of the two sides', relative to that side's terms. `strain` is a side's residual times its size,
    which stays near 1 where an infeasible side looks ever more feasible by growing.
    A feasible X is at least 1/`no_X` in size, and a feasible (y, S) at least 1/`no_S`.
    """

    value: float
    error: float
    terms: float
    residual: float
    strain: float
    no_X: float
    no_S: float


class Instance:
    """min <C, X> subject to A X = b and X ⪰ 0, whose value times `unit` is that of `data` at `epsilon`.

    `arrows` marks the cones in which S has the form [[a, xᵀ], [x, d I]]: second-order cones in disguise.
    The scaling keeps that form, and is by powers of two, so it is exact. `finest` is the product of the
    least nonzero entries of b and C: a value of that size may be all that the problem is about.
    """

    def __init__(self, data: Data, epsilon: float) -> None:
        at = exact(epsilon)
        C = {key: data.C.get(key, 0) + at * data.C_bar.get(key, 0) for key in data.C | data.C_bar}
        self._matrices = (*data.A, {key: value for key, value in C.items() if value})
        self._rhs = [b + at * rate for b, rate in zip(data.b, data.b_bar, strict=True)]
        self._blocks, self.m = data.blocks, len(data.b)
        self.layout = layout = Layout(data.cones)
        if log2(largest(self._rhs)) >= np.finfo(float).maxexp:
            raise Overflow("the data overflow at this ε")
        (row, i, j, values), b = triplets(self._matrices), double(self._rhs)
        local = np.arange(layout.n) - layout.starts[layout.cone_of]
        self.arrows = self._find_arrows(row, layout.cone_of[i], local[i] > 0, i != j, values)
        group = np.cumsum(~(self.arrows[layout.cone_of] & (local > 1))) - 1
        self._rows, columns, self._side = _units(row, group[i], group[j], values, b, int(group[-1]) + 1)
        self._columns = columns[group]
        self._shifts = self._rows[row] + self._columns[i] + self._columns[j]
        whole = layout.assembled(row, i, j, np.ldexp(values, self._shifts), self.m + 1).csr()
        self.A, self.C = whole[: self.m], whole[[self.m]].toarray()[0]
        self.b = np.ldexp(b, self._rows[:-1] + self._side)
        self.unit = float(np.ldexp(1.0, -self._side - self._rows[-1]))
        if not 0 < self.unit < np.inf:
            raise Overflow("the value is outside the range of doubles at this ε")
        self.finest = float(np.prod([np.abs(a[a != 0]).min(initial=1) for a in (self.b, self.C)]))
        self._rates = data.C_bar, double(data.b_bar)

    def _find_arrows(self, row: Array, cone: Array, tail: Array, off: Array, values: Array) -> Array:
        """From each entry's matrix and cone, whether it is below the first row, and off the diagonal."""
        sizes = self.layout.cones
        arrows = sizes > 1
        arrows[cone[tail & off]] = False
        tail &= arrows[cone]
        keys = row[tail] * len(arrows) + cone[tail]
        _, first, which, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        cone, values = cone[tail], values[tail]
        arrows[cone[(values != values[first][which]) | (counts[which] != sizes[cone] - 1)]] = False
        return arrows

    def exact_data(self) -> Data:
        """The same problem in rationals."""
        powers = {k: fmpq(2) ** k for k in np.unique(self._shifts).tolist()}
        shifts = iter(self._shifts.tolist())
        *A, C = ({key: v * powers[next(shifts)] for key, v in M.items()} for M in self._matrices)
        b = [v * fmpq(2) ** int(k + self._side) for v, k in zip(self._rhs, self._rows[:-1], strict=True)]
        return Data(self._blocks, tuple(A), tuple(b), (fmpq(0),) * self.m, C, {})

    def evidence(self, found: Candidate) -> Evidence:
        """Measure a candidate. The rounding of this measurement counts against it."""
        X, y, S = found.X, found.y, found.S
        image, combination = self.A @ X, self.A.T @ y + S
        terms_X, terms_S = abs(self.A) @ np.abs(X), abs(self.A).T @ np.abs(y) + np.abs(S)
        left_X = np.abs(self.b - image) + ROUNDOFF * terms_X
        left_S = np.abs(self.C - combination) + ROUNDOFF * terms_S
        primal, dual = float(self.C @ X), float(self.b @ y)
        return Evidence(
            value=(primal + dual) / 2,
            error=abs(primal - dual) + float(left_X @ np.abs(y) + left_S @ np.abs(X)),
            residual=max(size(left_X) / (1 + size(terms_X)), size(left_S) / (1 + size(terms_S))),
            terms=float(min(np.abs(self.C) @ np.abs(X), np.abs(self.b) @ np.abs(y))),
            strain=max(size(left_X) * size(X), size(left_S) * size(S)),
            no_X=(size(combination) + ROUNDOFF * size(terms_S)) / dual if dual > 0 else np.inf,
            no_S=(size(image) + ROUNDOFF * size(terms_X)) / -primal if primal < 0 else np.inf,
        )

    def restore(self, found: Candidate) -> tuple[Array, Array, Array, float]:
        """X, y and S in the given units, and the value's slope in ε."""
        both = sum(self._columns[k] for k in self.layout.indices)
        X, S = np.ldexp(found.X, both - self._side), np.ldexp(found.S, -both - self._rows[-1])
        y = np.ldexp(found.y, self._rows[:-1] - self._rows[-1])
        C_bar, b_bar = self._rates
        return X, y, S, float(self.layout.flatten(C_bar) @ X + b_bar @ y)


def _units(row: Array, i: Array, j: Array, values: Array, b: Array, n: int) -> tuple[Array, Array, int]:
    """Exponents for the constraints and C, for the n variables, and for b, that bring the entries near 1.

    A fit of the logarithms removes the given units, whatever they are. b is fitted as one more variable.
    """
    m, used = len(b), np.flatnonzero(b)
    row, i, j = np.append(row, used), np.append(i, 0 * used + n), np.append(j, 0 * used + n)
    logs = np.log2(np.maximum(np.abs(np.append(values, b[used])), np.finfo(float).tiny))
    weights, matrix = np.ones(len(logs)), i < n
    for _ in range(FITS):
        fit = log_fit(row, i, j, logs, weights, n + 1)
        columns, rows = np.split(np.pad(fit, (0, n + m + 2 - len(fit))), [n + 1])
        # An entry far below the fit is small, and shows no unit.
        weights = 1 / (1 + (np.minimum(logs + rows[row] + columns[i] + columns[j], 0) / HARMLESS) ** 4)

    def top(chosen: Array, count: int, *groups: Array) -> Array:
        sizes = (logs + rows[row] + columns[i] + columns[j])[chosen]
        return double(np.nan_to_num(np.max([maxima(k[chosen], sizes, count) for k in groups], 0), neginf=0))

    for _ in range(_SWEEPS):
        rows -= top(matrix, m + 1, row) / 2
        columns -= top(matrix, n + 1, i, j) / 4
    columns = np.append(np.round(columns[:n]), 0)
    rows = np.round(rows - top(matrix, m + 1, row))
    return rows.astype(int), columns[:n].astype(int), round(-top(~matrix, n + 1, i)[n])
