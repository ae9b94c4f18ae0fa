"""The span of a list of symmetric matrices: projections in doubles, and exact linear relations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.linalg import lapack

from ..numerics.arithmetic import Array, double, exact
from ..numerics.journal import using
from ..numerics.rational import ONE, ZERO, Weights, add, combine, largest, simplest, times, unit
from ..sdp.data import Entries
from ..settings import COARSE, RELIABLE, SLACK
from ..settings.presolve import NEARLY_DEPENDENT
from .flat import Layout, Sparse

_DENSE_COST = 30
"""A sparse product costs about as much per multiplication as this many of a dense one."""
_SMALL_PRODUCT = 1e6
"""Multiplications below which a dense product beats the overhead of a sparse one."""
_REFINEMENTS = 4
"""Rounds of refinement, of about eleven digits each, before the normal equations are solved exactly."""


def _gram(A: Sparse) -> Array:
    per_column = np.bincount(A.columns)
    support = np.flatnonzero(per_column)
    if A.height**2 * len(support) < _SMALL_PRODUCT + _DENSE_COST * float(per_column @ per_column):
        matrix = A.submatrix(support)
        return np.asarray(matrix @ matrix.T)
    matrix = A.csr()
    return np.asarray((matrix @ matrix.T).toarray())


class Span:
    """The span of a well-conditioned `basis` chosen among `rows`, whose entries are at most of order one.

    The other rows, the `suspects`, are nearly in that span, or nearly zero. This is a choice of
    pivots and not a rank: `relations` settles each suspect, exactly or against the noise.
    """

    def __init__(self, rows: Sequence[Entries], layout: Layout) -> None:
        self.rows, self.layout, self.A = rows, layout, layout.operator(rows)
        m, gram = len(rows), _gram(self.A)
        self.norms = np.sqrt(np.maximum(gram.diagonal(), 1))
        # The bias breaks ties, so that the later of two equal matrices is the redundant one.
        self._weights = (1 - SLACK * RELIABLE * np.arange(m)) / self.norms
        order, rank, factor = np.arange(m), 0, gram
        gram *= self._weights * self._weights[:, None]
        if m and gram.diagonal().max() > NEARLY_DEPENDENT**2:
            factor, pivots, rank, _ = lapack.dpstrf(gram, tol=NEARLY_DEPENDENT**2, lower=1)
            order = pivots - 1
        self.basis, self.suspects = order[:rank], sorted(order[rank:].tolist())
        self._factor = np.asfortranarray(factor[:rank, :rank])

    def solve(self, values: Array) -> Array:
        """The y, zero off the basis, for which Σ y_i A_i has the given inner products with the basis."""
        y = np.zeros(len(self.rows))
        if len(self.basis):
            weights = self._weights[self.basis]
            y[self.basis] = weights * lapack.dpotrs(self._factor, weights * values[self.basis], lower=1)[0]
        return y

    def least_norm(self, values: Array) -> Array:
        """The flat matrix of least norm that has the given inner products with the basis."""
        first = self.A.T @ self.solve(values)
        return double(first + self.A.T @ (self.solve(values - self.A @ first)))

    def project(self, flat: Array) -> Array:
        """The orthogonal projection of a flat matrix on the span."""
        return self.least_norm(self.A @ flat)

    def dominates(self, target: Entries) -> bool:
        """Whether the nonzero `target` is nearly in the span."""
        flat = self.layout.flatten(target)
        if not flat.any():
            return False
        flat /= np.abs(flat).max()
        products = self.A @ flat
        return bool(products @ self.solve(products) > (1 - NEARLY_DEPENDENT**2) * (flat @ flat))

    def remainder(self, target: Entries, noise: float) -> tuple[Weights, Entries]:
        """Weights w and the rest, target - Σ w_i A_i exactly, which is zero or far from the span.

        With `noise`, a rest within the error of the sum is returned as zero; entries of order one are
        taken to be the source of the error of `target`.
        """
        weights: Weights = {}
        rest = target
        norm = max(1.0, float(np.linalg.norm(self.layout.flatten(target)))) if noise and target else 1.0
        for attempt in range(_REFINEMENTS):
            if not rest:
                return weights, rest
            scale = unit(largest(rest.values()))
            flat = self.layout.flatten(times(scale, rest))
            length = float(np.linalg.norm(flat))
            if noise and length <= SLACK * noise * (norm + self.bulk(weights)) * float(scale):
                return weights, {}
            y = self.solve(self.A @ flat)
            if np.linalg.norm(self.A.T @ y) <= length / 8:
                return weights, rest
            if attempt and not noise and "_exact_inverse" in vars(self):
                break
            y += self.solve(self.A @ (flat - self.A.T @ y))
            step = times(1 / scale, _rationalized(y, simple=not attempt))
            weights, rest = add(weights, ONE, step), add(rest, -ONE, combine(step, self.rows))
        return self.exact_remainder(target) if rest else (weights, rest)

    def bulk(self, weights: Weights) -> float:
        """The sum of the norms of the terms of a combination, to which its error is proportional."""
        return float(sum(abs(float(weight)) * self.norms[k] for k, weight in weights.items()))

    @cached_property
    def _exact_inverse(self) -> tuple[list[tuple[int, int]], fmpq_mat, fmpq_mat]:
        rows = [self.rows[k] for k in self.basis]
        keys = sorted({key for row in rows for key in row})
        matrix = fmpq_mat([[row.get(key, ZERO) for key in keys] for row in rows])
        counted = fmpq_mat([[row.get((i, j), ZERO) * (1 + (i != j)) for i, j in keys] for row in rows])
        return keys, counted, (counted * matrix.transpose()).inv()

    @using("exact projection")
    def exact_remainder(self, target: Entries) -> tuple[Weights, Entries]:
        """`remainder` with a rest that is exactly orthogonal to the span."""
        if not len(self.basis):
            return {}, target
        keys, counted, inverse = self._exact_inverse
        solution = inverse * (counted * fmpq_mat([[target.get(key, ZERO)] for key in keys]))
        weights = {k: w for k, w in zip(self.basis.tolist(), solution.entries(), strict=True) if w}
        return weights, add(target, -ONE, combine(weights, self.rows))


def _rationalized(y: Array, simple: bool) -> Weights:
    """The coefficients that are not negligible: as simple fractions if all are near such, else as given."""
    tolerance = RELIABLE / SLACK * float(np.abs(y).max())
    values = {k: float(y[k]) for k in np.flatnonzero(np.abs(y) > tolerance).tolist()}
    fractions: Weights = {}
    for k, value in values.items():
        if not simple or int((fraction := simplest(value, tolerance)).q) * COARSE >= 1:
            return {k: exact(value) for k, value in values.items()}
        fractions[k] = fraction
    return fractions


@dataclass(frozen=True)
class Relations:
    """An invertible recombination of some rows into a well-conditioned basis and combinations that vanish.

    `span` is that of the `independent` combinations. `vanishing` is keyed by the row that each relation
    makes redundant. `magnification` is the factor by which cancellation raised the relative error.
    """

    span: Span
    independent: list[Weights]
    vanishing: dict[int, Weights]
    magnification: float


def relations(span: Span, noise: float) -> Relations:
    """Settle each suspect of `span`: exactly, or within the noise."""
    given = span
    independent: list[Weights] = [{k: ONE} for k in sorted(span.basis.tolist())]
    vanishing: dict[int, Weights] = {}
    magnification = 1.0
    if given.suspects:
        span = Span([given.rows[k] for (k,) in independent], span.layout)
    for k in given.suspects:
        weights, rest = span.remainder(given.rows[k], noise)
        combination = add({k: ONE}, -ONE, combine(weights, independent))
        scale: fmpq = unit(largest(rest.values()))
        length = float(np.linalg.norm(span.layout.flatten(rest))) if rest and noise else np.inf
        bulk = given.bulk(combination) if noise else 0.0
        if rest and length > SLACK * noise * bulk:
            magnification = max(magnification, bulk / length)
            independent.append(times(scale, combination))
            span = Span([*span.rows, times(scale, rest)], span.layout)
        else:
            vanishing[k] = combination
    return Relations(span, independent, vanishing, magnification)
