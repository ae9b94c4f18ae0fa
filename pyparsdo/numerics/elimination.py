"""The elimination of unknowns from affine equations, in rational arithmetic.

Sparse equations are eliminated term by term. Many dense ones are eliminated at once by matrix arithmetic,
which is far quicker, and bounds the effect of rounding where the terms would lose track of it.
"""

import heapq
from collections import Counter
from collections.abc import Iterable

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.linalg import qr

from ..settings.presolve import CANCELLATION, CLEAR_PIVOT, DATA_ERROR
from .arithmetic import Array, double, exact, inverse
from .journal import using
from .rank import rank
from .rational import ZERO, Weights

PIVOT_THRESHOLD = 4
"""A pivot may be this many times smaller than the largest coefficient of its row, for sparsity's sake."""

KEPT_BITS = 128
"""Rounded data have 53 good bits, so a coefficient that outgrows twice this length is cut back to it."""

DENSE = 12
"""Equations are dense if more than this many have more than this many unknowns, and one in this many of their
possible coefficients is nonzero."""

REFINEMENTS = 3
"""Each gains 53 bits less those of the condition number, which CLEAR_PIVOT holds to about half."""

_Table = list[list[fmpq]]


class Elimination:
    """Sparse Gaussian elimination of the unknowns below `count` from the equations row = 0.

    It is exact unless the data are `rounded`. `leftover` holds the equations that remain once those
    unknowns are gone, without the ones that vanish. Pivots favour unknowns that are rare in `equations`
    and in `others`, the rows that will be substituted into.
    """

    def __init__(
        self, equations: list[Weights], count: int, others: Iterable[Weights], *, rounded: bool
    ) -> None:
        self._rounded = rounded
        self._solved: dict[int, Weights] = {}
        self._turn: dict[int, int] = {}
        self.leftover: list[Weights] = []
        self._count = count
        self._uses = Counter(key for rows in (equations, others) for row in rows for key in row)
        long: list[Weights] = []
        for equation in sorted(equations, key=lambda row: len(self._unknowns(row))):
            row = self.substitute(equation)
            if len(self._unknowns(row)) > DENSE:
                long.append(row)
            else:
                self._solve(row)
        long = [self.substitute(row) for row in long]
        unknowns = [key for row in long for key in self._unknowns(row)]
        if len(long) > DENSE and DENSE * len(unknowns) > len(long) * len(set(unknowns)):
            formulas, long = _eliminate_block(long, count, rounded=rounded)
            for pivot, formula in formulas.items():
                self._record(pivot, formula)
        for row in long:
            self._solve(self.substitute(row))
        for pivot in reversed(self._solved):
            self._solved[pivot] = self.substitute(self._solved[pivot])

    def _unknowns(self, row: Weights) -> list[int]:
        return [key for key in row if 0 <= key < self._count]

    def _solve(self, row: Weights) -> None:
        if sizes := {key: abs(row[key]) for key in self._unknowns(row)}:
            least = max(sizes.values()) / PIVOT_THRESHOLD
            pivot = min((k for k in sizes if sizes[k] >= least), key=lambda k: (self._uses[k], -sizes[k]))
            factor = -1 / row.pop(pivot)
            self._record(pivot, {key: self._shortened(factor * value) for key, value in row.items()})
        elif row:
            self.leftover.append(row)

    def _record(self, pivot: int, formula: Weights) -> None:
        self._turn[pivot] = len(self._turn)
        self._solved[pivot] = formula

    def substitute(self, row: Weights) -> Weights:
        """`row` in terms of the unknowns that were not eliminated."""
        result = dict(row)
        # An unknown's formula holds only unknowns that were eliminated later, so one pass in turn suffices.
        pending = [(self._turn[key], key) for key in row if key in self._turn]
        if not pending:
            return result
        heapq.heapify(pending)
        largest: Weights = {}
        while pending:
            pivot = heapq.heappop(pending)[1]
            factor = result.pop(pivot)
            if not factor or (pivot in largest and abs(factor) <= CANCELLATION * largest[pivot]):
                continue
            factor = self._shortened(factor)
            for key, value in self._solved[pivot].items():
                term = factor * value
                if key in result:
                    if self._rounded:
                        largest[key] = max(largest.get(key, 0), abs(term), abs(result[key]))
                    result[key] = self._shortened(result[key] + term)
                else:
                    result[key] = term
                    if key in self._turn:
                        heapq.heappush(pending, (self._turn[key], key))
        return {
            key: value
            for key, value in result.items()
            if value and (key not in largest or abs(value) > CANCELLATION * largest[key])
        }

    def _shortened(self, value: fmpq) -> fmpq:
        if not self._rounded or value.height_bits() <= 2 * KEPT_BITS:
            return value
        scale = fmpq(2) ** (KEPT_BITS - value.p.bit_length() + value.q.bit_length())
        return (value * scale).round() / scale


@using("dense elimination")
def _eliminate_block(
    equations: list[Weights], count: int, *, rounded: bool
) -> tuple[dict[int, Weights], list[Weights]]:
    """Formulas for a well-conditioned set of the unknowns below `count`, and the remaining equations.

    The result is exact, or far more accurate than the data if they are `rounded`.
    """
    keys = sorted({key for row in equations for key in row})
    chosen, pivots = _pivots(equations, [key for key in keys if 0 <= key < count])
    others = sorted(set(keys) - set(pivots))
    if not others:
        return {pivot: {} for pivot in pivots}, []
    solving = [equations[i] for i in chosen]
    rest = [equations[i] for i in sorted(set(range(len(equations))) - set(chosen))]
    tables = [_table(rows, columns) for rows in (solving, rest) for columns in (pivots, others)]
    formulas, remainders = (_solve_rounded if rounded else _solve_exact)(*tables)

    def row(values: list[fmpq]) -> Weights:
        return {key: value for key, value in zip(others, values, strict=True) if value}

    return dict(zip(pivots, map(row, formulas), strict=True)), list(map(row, remainders))


def _pivots(equations: list[Weights], unknowns: list[int]) -> tuple[list[int], list[int]]:
    """The equations and the unknowns of a nonsingular square part, whatever the units of either."""
    M = _doubles(_table(equations, unknowns))
    for axis in (1, 0):
        M /= np.maximum(np.abs(M).max(axis=axis, keepdims=True), np.finfo(float).tiny)
    R, columns = qr(M, mode="r", pivoting=True)
    columns = columns[: rank(np.abs(np.diag(R)), CLEAR_PIVOT * abs(R[0, 0]))]
    rows = qr(M[:, columns].T, mode="r", pivoting=True)[1]
    return rows[: len(columns)].tolist(), [unknowns[k] for k in columns]


def _table(rows: list[Weights], keys: list[int]) -> fmpq_mat:
    return fmpq_mat(len(rows), len(keys), [row.get(key, 0) for row in rows for key in keys])


def _doubles(M: fmpq_mat) -> Array:
    return double([int(x.p) / int(x.q) for x in M.entries()]).reshape(M.nrows(), M.ncols())


def _solve_exact(P: fmpq_mat, Q: fmpq_mat, R: fmpq_mat, T: fmpq_mat) -> tuple[_Table, _Table]:
    """If P u + Q v = 0 then u = Z v, and R u + T v = W v: the rows of Z and of W."""
    Z = P.solve(-Q)
    return Z.tolist(), (R * Z + T).tolist()


def _solve_rounded(P: fmpq_mat, Q: fmpq_mat, R: fmpq_mat, T: fmpq_mat) -> tuple[_Table, _Table]:
    """As `_solve_exact`, with zeros for the entries that are lost in the rounding of the data.

    Exact quotients of doubles would run to thousands of digits, so Z is refined from exact residuals.
    """
    doubles = _doubles(P)
    scale = np.abs(doubles).max(axis=1)
    inverted = inverse(doubles / scale[:, None]) / scale
    Z = fmpq_mat(Q.nrows(), Q.ncols())
    for _ in range(REFINEMENTS):
        step = (inverted @ _doubles(P * Z + Q)).ravel().tolist()
        Z -= fmpq_mat(Q.nrows(), Q.ncols(), list(map(exact, step)))
    size = np.abs(_doubles(Z))
    # These bound, to first order, what a relative change of every datum does to Z and to W.
    reach_Z = np.abs(inverted) @ (np.abs(doubles) @ size + np.abs(_doubles(Q)))
    # Where Z is zero by structure, all that is there is the error of the refinement.
    reach_Z += DATA_ERROR * size.max(axis=0)
    reach_W = np.abs(_doubles(R)) @ reach_Z + np.abs(_doubles(T))
    return _significant(Z, reach_Z), _significant(R * Z + T, reach_W)


def _significant(M: fmpq_mat, reach: Array) -> _Table:
    kept = (np.abs(_doubles(M)) > DATA_ERROR * reach).tolist()
    return [
        [value if keep else ZERO for value, keep in zip(row, keeps, strict=True)]
        for row, keeps in zip(M.tolist(), kept, strict=True)
    ]
