"""The elimination of unknowns from sparse affine equations."""

import heapq
from collections import Counter
from collections.abc import Iterable

from flint import fmpq

from .affine import CANCELLATION, Row
from .dense import eliminate_block

PIVOT_THRESHOLD = 4
"""A pivot may be this many times smaller than the largest coefficient of its row, for sparsity's sake."""

KEPT_BITS = 128
"""Rounded data have 53 good bits, so a coefficient that outgrows twice this length is cut back to it."""

DENSE = 12
"""Equations are dense if more than this many have more than this many unknowns, and one in this many of their
possible coefficients is nonzero."""


class Elimination:
    """Sparse Gaussian elimination of the unknowns below `count` from the equations row = 0.

    It is exact unless the data are `rounded`. `leftover` holds the equations that remain once those
    unknowns are gone, without the ones that vanish. Pivots favour unknowns that are rare in `equations`
    and in `others`, the rows that will be substituted into.
    """

    def __init__(self, equations: list[Row], count: int, others: Iterable[Row], *, rounded: bool) -> None:
        self._rounded = rounded
        self._solved: dict[int, Row] = {}
        self._turn: dict[int, int] = {}
        self.leftover: list[Row] = []
        self._count = count
        self._uses = Counter(key for rows in (equations, others) for row in rows for key in row)
        long: list[Row] = []
        for equation in sorted(equations, key=lambda row: len(self._unknowns(row))):
            row = self.substitute(equation)
            if len(self._unknowns(row)) > DENSE:
                long.append(row)
            else:
                self._solve(row)
        long = [self.substitute(row) for row in long]
        unknowns = [key for row in long for key in self._unknowns(row)]
        if len(long) > DENSE and DENSE * len(unknowns) > len(long) * len(set(unknowns)):
            formulas, long = eliminate_block(long, count, rounded=rounded)
            for pivot, formula in formulas.items():
                self._record(pivot, formula)
        for row in long:
            self._solve(self.substitute(row))
        for pivot in reversed(self._solved):
            self._solved[pivot] = self.substitute(self._solved[pivot])

    def _unknowns(self, row: Row) -> list[int]:
        return [key for key in row if 0 <= key < self._count]

    def _solve(self, row: Row) -> None:
        if sizes := {key: abs(row[key]) for key in self._unknowns(row)}:
            least = max(sizes.values()) / PIVOT_THRESHOLD
            pivot = min((k for k in sizes if sizes[k] >= least), key=lambda k: (self._uses[k], -sizes[k]))
            factor = -1 / row.pop(pivot)
            self._record(pivot, {key: self._shortened(factor * value) for key, value in row.items()})
        elif row:
            self.leftover.append(row)

    def _record(self, pivot: int, formula: Row) -> None:
        self._turn[pivot] = len(self._turn)
        self._solved[pivot] = formula

    def substitute(self, row: Row) -> Row:
        """`row` in terms of the unknowns that were not eliminated."""
        result = dict(row)
        # An unknown's formula holds only unknowns that were eliminated later, so one pass in turn suffices.
        pending = [(self._turn[key], key) for key in row if key in self._turn]
        if not pending:
            return result
        heapq.heapify(pending)
        largest: Row = {}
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
