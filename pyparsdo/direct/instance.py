"""The problem at one ε in balanced units, and how far a candidate is from solving it.

A block-diagonal matrix is one flat vector here: each cone's matrix by rows, one cone after the other.
"""

from dataclasses import dataclass

import numpy as np
from flint import fmpq
from scipy import sparse
from scipy.sparse.linalg import cg

from ..errors import Overflow
from ..numerics.arithmetic import Array, double, exact, size
from ..sdp.data import Data, Entries

_FITS, _FIT_TOLERANCE, _FIT_STEPS = 3, 1e-5, 200
"""Fits of the units, and the residual and the number of steps at which each stops."""
_OUTLIER = 6.0
"""An entry this many bits below a fit has half the weight in the next: it is small, and shows no unit."""
_RIDGE = 1e-9
"""Picks one of the scalings that give the same entries."""
_SWEEPS = 6
"""Sweeps that bring the largest entry of each constraint and of each variable towards 1."""
_ROUNDOFF = 2.0**-53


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
        self.sizes = np.array(data.cones, dtype=int)
        self.starts = np.cumsum(self.sizes**2) - self.sizes**2
        self._cone = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self._local = np.arange(len(self._cone)) - (np.cumsum(self.sizes) - self.sizes)[self._cone]
        row, i, j, values = _triplets(self._matrices)
        self.arrows = self._find_arrows(row, i, j, values)
        group = np.cumsum(~(self.arrows[self._cone] & (self._local > 1))) - 1
        b = double(self._rhs)
        if size(values, b) == np.inf:
            raise Overflow("the data overflow at this ε")
        self._rows, columns, self._side = _units(row, group[i], group[j], values, b, int(group[-1]) + 1)
        self._columns = columns[group]
        self._shifts = self._rows[row] + self._columns[i] + self._columns[j]
        whole = self._flat(row, i, j, np.ldexp(values, self._shifts), self.m + 1)
        self.A, self.C = whole[: self.m], whole[[self.m]].toarray()[0]
        self.b = np.ldexp(b, self._rows[:-1] + self._side)
        self.unit = float(np.ldexp(1.0, -self._side - self._rows[-1]))
        self.finest = float(np.prod([np.abs(a[a != 0]).min(initial=1) for a in (self.b, self.C)]))
        self._rates = data.C_bar, double(data.b_bar)

    def _flat(self, row: Array, i: Array, j: Array, values: Array, count: int) -> sparse.csr_array:
        off = i != j
        i, j = np.append(i, j[off]), np.append(j, i[off])
        cone = self._cone[i]
        places = self.starts[cone] + self._local[i] * self.sizes[cone] + self._local[j]
        entries = np.append(values, values[off]), (np.append(row, row[off]), places)
        return sparse.csr_array(entries, shape=(count, int((self.sizes**2).sum())))

    def _find_arrows(self, row: Array, i: Array, j: Array, values: Array) -> Array:
        arrows = self.sizes > 1
        cone, tail = self._cone[i], self._local[i] > 0
        arrows[cone[tail & (i != j)]] = False
        tail &= arrows[cone]
        keys = row[tail] * len(arrows) + cone[tail]
        _, first, which, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        cone, values = cone[tail], values[tail]
        arrows[cone[(values != values[first][which]) | (counts[which] != self.sizes[cone] - 1)]] = False
        return arrows

    def split(self, flat: Array) -> list[Array]:
        """One matrix for each cone, as views."""
        return [flat[k : k + n * n].reshape(n, n) for k, n in zip(self.starts, self.sizes, strict=True)]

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
        left_X = np.abs(self.b - image) + _ROUNDOFF * terms_X
        left_S = np.abs(self.C - combination) + _ROUNDOFF * terms_S
        primal, dual = float(self.C @ X), float(self.b @ y)
        return Evidence(
            value=(primal + dual) / 2,
            error=abs(primal - dual) + float(left_X @ np.abs(y) + left_S @ np.abs(X)),
            residual=max(size(left_X) / (1 + size(terms_X)), size(left_S) / (1 + size(terms_S))),
            terms=float(min(np.abs(self.C) @ np.abs(X), np.abs(self.b) @ np.abs(y))),
            strain=max(size(left_X) * size(X), size(left_S) * size(S)),
            no_X=(size(combination) + _ROUNDOFF * size(terms_S)) / dual if dual > 0 else np.inf,
            no_S=(size(image) + _ROUNDOFF * size(terms_X)) / -primal if primal < 0 else np.inf,
        )

    def restore(self, found: Candidate) -> tuple[list[Array], Array, list[Array], float]:
        """X, y and S in the given units, with a matrix for each cone, and the value's slope in ε."""
        X, S = found.X.copy(), found.S.copy()
        exponents = np.split(self._columns, np.cumsum(self.sizes)[:-1])
        for x, s, k in zip(self.split(X), self.split(S), exponents, strict=True):
            both = k[:, None] + k
            x[:], s[:] = np.ldexp(x, both - self._side), np.ldexp(s, -both - self._rows[-1])
        y = np.ldexp(found.y, self._rows[:-1] - self._rows[-1])
        C_bar, b_bar = self._rates
        slope = (self._flat(*_triplets((C_bar,)), 1) @ X)[0] + b_bar @ y
        return self.split(X), y, self.split(S), float(slope)


def _triplets(matrices: tuple[Entries, ...]) -> tuple[Array, Array, Array, Array]:
    row = np.repeat(np.arange(len(matrices)), [len(entries) for entries in matrices])
    i, j = np.array([key for entries in matrices for key in entries], dtype=int).reshape(-1, 2).T
    return row, i, j, double([value for entries in matrices for value in entries.values()])


def _units(row: Array, i: Array, j: Array, values: Array, b: Array, n: int) -> tuple[Array, Array, int]:
    """Exponents for the constraints and C, for the n variables, and for b, that bring the entries near 1.

    A fit of the logarithms removes the given units, whatever they are. b is fitted as one more variable.
    """
    m, used = len(b), np.flatnonzero(b)
    row, i, j = np.append(row, used), np.append(i, 0 * used + n), np.append(j, 0 * used + n)
    logs = np.log2(np.maximum(np.abs(np.append(values, b[used])), np.finfo(float).tiny))
    places = np.tile(np.arange(len(logs)), 3), np.concatenate([i, j, n + 1 + row])
    design = sparse.csr_array((np.ones(3 * len(logs)), places), shape=(len(logs), n + m + 2))
    fit, weights = np.zeros(n + m + 2), np.ones(len(logs))
    for _ in range(_FITS):
        weighted = design.T.multiply(weights).tocsr()
        normal = weighted @ design + _RIDGE * sparse.eye_array(len(fit))
        jacobi = sparse.diags_array(1 / normal.diagonal())
        rhs = -(weighted @ (logs + design @ fit))
        fit += cg(normal, rhs, rtol=_FIT_TOLERANCE, maxiter=_FIT_STEPS, M=jacobi)[0]
        weights = 1 / (1 + (np.minimum(logs + design @ fit, 0) / _OUTLIER) ** 4)
    columns, rows = fit[: n + 1], fit[n + 1 :]

    def largest(groups: Array, chosen: Array, count: int) -> Array:
        result = np.full(count, -np.inf)
        np.maximum.at(result, groups[chosen], (logs + rows[row] + columns[i] + columns[j])[chosen])
        return result

    def finite(a: Array) -> Array:
        return np.where(np.isfinite(a), a, 0)

    for _ in range(_SWEEPS):
        rows -= finite(largest(row, i < n, m + 1)) / 2
        columns -= finite(np.maximum(largest(i, i < n, n + 1), largest(j, i < n, n + 1))) / 4
    columns = np.append(np.round(columns[:n]), 0)
    rows = np.round(rows - finite(largest(row, i < n, m + 1)))
    side = -finite(largest(i, i == n, n + 1))[n]
    return rows.astype(int), columns[:n].astype(int), round(side)
