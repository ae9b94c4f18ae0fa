"""Sparse affine functions with rational coefficients, and the elimination of unknowns between them."""

import heapq
from collections import Counter
from collections.abc import Iterable

from flint import fmpq

Row = dict[int, fmpq]
"""The nonzero coefficients of an affine function: of the unknowns 0, 1, ..., and of ONE and EPSILON."""

ONE = -2
EPSILON = -1

CANCELLATION = fmpq(1, 2**42)
"""With rounded data, a sum this small relative to its largest term is zero."""

PIVOT_THRESHOLD = 4
"""A pivot may be this many times smaller than the largest coefficient of its row, for sparsity's sake."""

KEPT_BITS = 128
"""Rounded data have 53 good bits, so a coefficient that outgrows twice this length is cut back to it."""


def combine(*terms: tuple[int | fmpq, Row]) -> Row:
    """The sum of factor × row over the terms."""
    total: Row = {}
    for factor, row in terms:
        for key, value in row.items():
            total[key] = total.get(key, 0) + factor * value
    return {key: value for key, value in total.items() if value}


def is_constant(row: Row) -> bool:
    """Whether no unknown appears; ε may."""
    return all(key < 0 for key in row)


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
        uses = Counter(key for rows in (equations, others) for row in rows for key in row)
        for equation in sorted(equations, key=lambda row: sum(0 <= key < count for key in row)):
            row = self.substitute(equation)
            sizes = {key: abs(value) for key, value in row.items() if 0 <= key < count}
            if sizes:
                least = max(sizes.values()) / PIVOT_THRESHOLD
                pivot = min((k for k in sizes if sizes[k] >= least), key=lambda k: (uses[k], -sizes[k]))
                factor = -1 / row.pop(pivot)
                self._turn[pivot] = len(self._turn)
                self._solved[pivot] = {key: self._shortened(factor * value) for key, value in row.items()}
            elif row:
                self.leftover.append(row)
        for pivot in reversed(self._solved):
            self._solved[pivot] = self.substitute(self._solved[pivot])

    def substitute(self, row: Row) -> Row:
        """`row` in terms of the unknowns that were not eliminated."""
        result = dict(row)
        # An unknown's formula holds only unknowns that were eliminated later, so one pass in turn suffices.
        pending = [(self._turn[key], key) for key in row if key in self._turn]
        heapq.heapify(pending)
        largest: Row = {}
        while pending:
            pivot = heapq.heappop(pending)[1]
            factor = result.pop(pivot)
            if not factor or abs(factor) <= CANCELLATION * largest.get(pivot, 0):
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
