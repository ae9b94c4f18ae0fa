"""Equilibration by powers of two: of the constraints, the variables, b and the objective."""

from dataclasses import replace

import numpy as np
from flint import fmpq

from ..numerics.arithmetic import Array, double
from ..numerics.effort import spend
from ..numerics.rational import largest, times, unit
from ..sdp.data import Data, Entries
from .chain import Chain
from .flat import triplets
from .lift.stages import Scaling

_HARMLESS = 4.0
"""Sizes that differ by up to this many bits are not worth a change of variables."""
_OBJECTIVE_WEIGHT = 1 / 8
"""The say that the objective has in the scale of a variable, against that of the constraints."""
_ROUNDS = 4
"""Fits of the scales, each of which pays less heed to the entries that the last one left small."""
_FIT_TOLERANCE = 1e-3
"""The error, in bits, at which the iterative solution of a fit stops."""
_FIT_STEPS = 300


def variable_scales(data: Data) -> Array:
    """The exponents of a diagonal congruence that evens out the variables; zeros if they are even."""
    n = sum(data.cones)
    return _Pattern(data, n).exponents() if n else np.zeros(0, np.int64)


def unevenness(data: Data, exponents: Array) -> float:
    """The bits by which variables and entries of b fall short of the largest, after this congruence."""
    return _Pattern(data, len(exponents)).unevenness(np.append(exponents, [0, 0]))


def equilibrate(chain: Chain, exponents: Array | None = None) -> None:
    """Scale the problem so that the largest entry of each A_i, of b and of C lies in [1, 2).

    The congruence with diag(2**exponents) comes first. C_bar stands in for C, and b_bar for b, where
    these are zero.
    """
    data = chain.data
    if exponents is None:
        exponents = np.zeros(chain.layout.n, np.int64)
    A, C, C_bar = data.A, data.C, data.C_bar
    if exponents.any():
        factors = [fmpq(2) ** k for k in exponents.tolist()]
        C, C_bar, *rest = (_congruent(entries, factors) for entries in (C, C_bar, *A))
        A = tuple(rest)
    rows = [unit(largest(entries.values())) for entries in A]
    if any(factor != 1 for factor in rows):
        A = tuple(times(factor, entries) for factor, entries in zip(rows, A, strict=True))
    b, b_bar = ([r * value for r, value in zip(rows, side, strict=True)] for side in (data.b, data.b_bar))
    primal, dual = unit(largest(b) or largest(b_bar)), unit(largest((C or C_bar).values()))
    if A is data.A and primal == dual == 1:
        return
    scaled = replace(
        data,
        A=A,
        b=tuple(primal * value for value in b),
        b_bar=tuple(primal * value for value in b_bar),
        C=times(dual, C),
        C_bar=times(dual, C_bar),
    )
    chain.scale /= primal * dual
    chain.push(scaled, Scaling(chain.layout.cones, double(rows), 2.0**exponents, float(primal), float(dual)))


def _congruent(entries: Entries, factors: list[fmpq]) -> Entries:
    spend()
    return {(i, j): value * factors[i] * factors[j] for (i, j), value in entries.items()}


class _Pattern:
    """The binary logarithms of the entries of the data.

    The rows are the constraints, C and C_bar. The entries of b and b_bar lie on the diagonal, at the two
    indices after the variables. Those entries of b and C that ε moves are left out, because their size
    depends on the origin of ε.
    """

    def __init__(self, data: Data, n: int) -> None:
        self.m, self.n = len(data.A), n
        C = {key: value for key, value in data.C.items() if key not in data.C_bar}
        row, i, j, values = triplets([*data.A, C, data.C_bar])
        b, b_bar = double(data.b), double(data.b_bar)
        side = np.where(b_bar != 0, n + 1, n)
        row, i, j = np.concatenate([row, np.arange(self.m)]), np.append(i, side), np.append(j, side)
        values = np.abs(np.concatenate([values, np.where(b_bar != 0, b_bar, b)]))
        constraining = np.bincount(row[i < n], minlength=self.m + 2) > 0
        real = (values > 0) & constraining[row]
        self.row, self.i, self.j, self.logs = row[real], i[real], j[real], np.log2(values[real])
        self.in_b, self.in_C = self.i >= n, self.row >= self.m

    def exponents(self) -> Array:
        """The exponents of the congruence that leaves the least unevenness, among none and a few fits.

        The fits do not depend on the units of the data. They cannot tell a small entry that reveals a
        unit from one that is merely small, so the given units stay unless a fit improves on them.
        """
        best = np.zeros(self.n + 2)
        least = self.unevenness(best)
        if not least:
            return np.zeros(self.n, np.int64)
        counts = np.bincount(self.row)[self.row]
        weights = np.where(self.in_C, _OBJECTIVE_WEIGHT * np.minimum(1, self.n / counts), 1.0)
        trust = np.ones(len(weights))
        for _ in range(_ROUNDS):
            fitted = self._fit(weights * trust)
            # A common factor is free; this one puts the exponents nearest to integers.
            phase = np.angle(np.exp(2j * np.pi * fitted[: self.n]).sum()) / (2 * np.pi)
            candidate = np.round(fitted - phase)
            left = self.unevenness(candidate)
            if left < least - 1:
                best, least = candidate, left
            elif best.any():
                break
            if not least:
                break
            sizes = self.logs + fitted[self.i] + fitted[self.j]
            gaps = _maxima(self.row, sizes, self.m + 2)[self.row] - sizes
            trust = 1 / (1 + (gaps / _HARMLESS) ** 4)
        return np.asarray(best[: self.n] - np.round(np.median(best[: self.n])), np.int64)

    def unevenness(self, exponents: Array) -> float:
        sizes = self.logs + exponents[self.i] + exponents[self.j]
        matrix = ~self.in_b
        sizes = sizes - _maxima(self.row[matrix], sizes[matrix], self.m + 2)[self.row]
        total = 0.0
        for chosen, weight in ((matrix & ~self.in_C, 1.0), (self.in_C, _OBJECTIVE_WEIGHT)):
            columns = np.maximum(*(_maxima(k[chosen], sizes[chosen], self.n) for k in (self.i, self.j)))
            total += weight * _excess(-columns[np.isfinite(columns)])
        for side in (self.n, self.n + 1):
            values = sizes[self.i == side]
            total += _excess(values.max(initial=-np.inf) - values)
        return total

    def _fit(self, weights: Array) -> Array:
        """The column exponents that, with row exponents, bring the logarithms nearest to zero.

        Conjugate gradients solve the normal equations of this weighted least-squares problem.
        """
        count = self.m + self.n + 4
        row, i, j = self.row + self.n + 2, self.i, self.j

        def gather(terms: Array) -> Array:
            return np.asarray(sum(np.bincount(k, terms, count) for k in (row, i, j)))

        diagonal = gather(weights) + np.bincount(i, 2 * weights * (i == j), count)
        diagonal[diagonal == 0] = 1
        x, residual = np.zeros(count), -gather(weights * self.logs)
        direction, before = np.zeros(count), 1.0
        for _ in range(_FIT_STEPS):
            spend()
            correction = residual / diagonal
            if np.abs(correction).max() < _FIT_TOLERANCE:
                break
            now = float(residual @ correction)
            direction, before = correction + direction * (now / before), now
            image = gather(weights * (direction[row] + direction[i] + direction[j]))
            step = now / float(direction @ image)
            x, residual = x + step * direction, residual - step * image
        return x[: self.n + 2]


def _maxima(groups: Array, values: Array, count: int) -> Array:
    result = np.full(count, -np.inf)
    np.maximum.at(result, groups, values)
    return result


def _excess(gaps: Array) -> float:
    return float(np.maximum(gaps - _HARMLESS, 0).sum())
