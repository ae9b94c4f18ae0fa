"""Equilibration by powers of two: of the constraints, the variables, b and the objective."""

from dataclasses import replace

import numpy as np
from flint import fmpq
from scipy.sparse.linalg import LinearOperator, cg

from ..errors import Overflow
from ..numerics.arithmetic import Array, double, log2
from ..numerics.effort import spend, timed
from ..numerics.journal import using
from ..numerics.rational import largest, times, unit
from ..sdp.data import Data
from ..settings import ROUGH, SAFETY
from ..settings.presolve import FITS, HARMLESS, OBJECTIVE_WEIGHT
from .chain import Chain
from .flat import triplets
from .lift.stages import Scaling

_FIT_STEPS = 300
"""The most conjugate gradients of a fit, which is only a proposal."""


def variable_scales(data: Data) -> Array:
    """The exponents of a diagonal congruence that evens out the variables; zeros if they are even."""
    n = sum(data.cones)
    return _Pattern(data, n).exponents() if n else np.zeros(0, np.int64)


def unevenness(data: Data, exponents: Array) -> float:
    """The bits by which variables and entries fall short of the largest, after this congruence."""
    pattern, exponents = _Pattern(data, len(exponents)), np.append(exponents, [0, 0])
    return pattern.unevenness(exponents) + pattern.spread(exponents)


@using("equilibration")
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
        d = [fmpq(2) ** k for k in exponents.tolist()]
        C, C_bar, *rest = (
            {(i, j): x * d[i] * d[j] for (i, j), x in M.items()} for M in timed((C, C_bar, *A))
        )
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
    if log2(max(primal, dual, *rows)) >= np.finfo(float).maxexp:
        raise Overflow("the sizes of the data differ by more than the range of doubles")
    chain.scale /= primal * dual
    chain.push(scaled, Scaling(chain.layout.cones, double(rows), 2.0**exponents, float(primal), float(dual)))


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
        unit from one that is merely small, so the given units stay unless a fit improves on them. It
        does so too if it halves the `spread`: later steps take an entry that is tiny beside its row for
        noise, and one that other units explain is not.
        """
        best = np.zeros(self.n + 2)
        least, spread = self.unevenness(best), self.spread(best)
        if not least and spread <= HARMLESS:
            return np.zeros(self.n, np.int64)
        counts = np.bincount(self.row)[self.row]
        weights = np.where(self.in_C, OBJECTIVE_WEIGHT * np.minimum(1, self.n / counts), 1.0)
        trust = np.ones(len(weights))
        for _ in range(FITS):
            fitted = log_fit(self.row, self.i, self.j, self.logs, weights * trust, self.n + 2)[: self.n + 2]
            # A common factor is free; this one puts the exponents nearest to integers.
            phase = np.angle(np.exp(2j * np.pi * fitted[: self.n]).sum()) / (2 * np.pi)
            candidate = np.round(fitted - phase)
            left, gaps = self.unevenness(candidate), self.spread(candidate)
            if left < least - 1 or 2 * (left + gaps) < least + spread - HARMLESS:
                best, least, spread = candidate, left, gaps
            elif best.any() or (not least and left + gaps >= spread - 1):
                break
            if not least and spread <= HARMLESS:
                break
            trust = 1 / (1 + (self._gaps(fitted) / HARMLESS) ** 4)
        return np.asarray(best[: self.n] - np.round(np.median(best[: self.n])), np.int64)

    def _gaps(self, exponents: Array, among: Array | slice = slice(None)) -> Array:
        """The bits by which each entry falls short of the largest of its row `among` these."""
        sizes = self.logs + exponents[self.i] + exponents[self.j]
        return np.asarray(maxima(self.row[among], sizes[among], self.m + 2)[self.row] - sizes)

    def spread(self, exponents: Array) -> float:
        """The bits by which the least entries of the matrices fall short; of k, one is 1/k by chance."""
        matrix = ~self.in_b
        row = self.row[matrix]
        gaps = maxima(row, self._gaps(exponents, matrix)[matrix], self.m + 2)
        gaps -= np.log2(np.bincount(row, minlength=self.m + 2).clip(1))
        return _excess(gaps[: self.m]) + OBJECTIVE_WEIGHT * _excess(gaps[self.m :])

    def unevenness(self, exponents: Array) -> float:
        matrix = ~self.in_b
        sizes, total = -self._gaps(exponents, matrix), 0.0
        for chosen, weight in ((matrix & ~self.in_C, 1.0), (self.in_C, OBJECTIVE_WEIGHT)):
            columns = np.maximum(*(maxima(k[chosen], sizes[chosen], self.n) for k in (self.i, self.j)))
            total += weight * _excess(-columns[np.isfinite(columns)])
        for side in (self.n, self.n + 1):
            values = sizes[self.i == side]
            total += _excess(values.max(initial=-np.inf) - values)
        return total


def log_fit(row: Array, i: Array, j: Array, logs: Array, weights: Array, n: int) -> Array:
    """Exponents of n variables, and then of the rows, that bring these logarithms of entries nearest to 0.

    The entries that this weighted least-squares fit leaves do not depend on the given units.
    """
    places, count = (i, j, row + n), n + int(row.max(initial=0)) + 1

    def gather(terms: Array) -> Array:
        return np.asarray(sum(np.bincount(k, weights * terms, count) for k in places))

    def normal(x: Array) -> Array:
        spend()
        return np.asarray(scale * gather(np.add.reduce([(scale * x)[k] for k in places])))

    diagonal = gather(np.ones(len(logs))) + np.bincount(i, 2 * weights * (i == j), count)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    operator = LinearOperator((count, count), normal, dtype=float)
    fit = cg(operator, -scale * gather(logs), rtol=ROUGH, atol=1 / SAFETY, maxiter=_FIT_STEPS)[0]
    return np.asarray(scale * fit)


def maxima(groups: Array, values: Array, count: int) -> Array:
    """The largest value in each of `count` groups, and -inf in an empty one."""
    result = np.full(count, -np.inf)
    np.maximum.at(result, groups, values)
    return result


def _excess(gaps: Array) -> float:
    return float(np.maximum(gaps - HARMLESS, 0).sum())
