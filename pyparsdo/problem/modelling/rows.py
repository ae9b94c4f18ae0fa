"""The rows of CVXPY's cone program, arranged as the equalities and the blocks of a `Layout`."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...numerics.arithmetic import Array
from ...numerics.sparse import Sparse, entries, sums_exactly
from ...sdp.conic.data import Kind, Layout, is_short
from ...settings import ROUNDOFF


class Rows:
    """Collects the cones of a `table` of rows, each with its coefficients of 1, ε and the unknowns.

    A row is named by its number. The sum and the difference of two rows are appended to the table.
    """

    def __init__(self, table: Sparse, q: Array) -> None:
        self._table, self._counts = table, np.diff(table.indptr)
        self.noise = 0.0 if is_short(table.data) and is_short(q) else ROUNDOFF
        self._pairs: list[tuple[int, int, float]] = []
        self._cones: list[tuple[Kind, int, list[int]]] = []

    def _paired(self, first: int, second: int, factor: float) -> int:
        """The number of factor · (first + second). The next is that of factor · (first - second)."""
        self._pairs.append((first, second, factor))
        return len(self._counts) + 2 * len(self._pairs) - 2

    def add_inequalities(self, rows: Array) -> None:
        self._cones.append((Kind.DIAGONAL, len(rows), rows.tolist()))

    def add_second_order(self, bounds: Array, vectors: Array) -> None:
        """Cones ‖x‖ ≤ t, each as (t + x[0], t - x[0], t, x) without the zeros of x."""
        for t, x, counts in zip(
            bounds.tolist(), vectors.tolist(), self._counts[vectors].tolist(), strict=True
        ):
            x = [row for row, count in zip(x, counts, strict=True) if count] or x[:1]
            total = self._paired(t, x[0], 1.0)
            self._cones.append((Kind.ARROW, len(x), [total, total + 1, t, *x]))

    def add_semidefinite(self, batch: Array) -> None:
        n = batch.shape[1]
        i, j = np.tril_indices(n)
        for lower, upper in zip(batch[:, i, j].tolist(), batch[:, j, i].tolist(), strict=True):
            means = [a if a == b else self._paired(a, b, 0.5) for a, b in zip(lower, upper, strict=True)]
            self._cones.append((Kind.MATRIX, n, means))

    def arranged(self, equalities: list[int]) -> tuple[Sparse, Layout, tuple[int, ...]]:
        """The rows in order, their layout, and its Hermitian blocks. The inequalities are the last block."""
        table = self._extended()
        counts = np.diff(table.indptr)
        constant = (counts == 1) & (np.append(table.indices, 0)[table.indptr[:-1]] == 0)
        cones = [
            _smallest(order, rows, constant) if kind == Kind.ARROW else (kind, order, rows)
            for kind, order, rows in self._cones
        ]
        inequalities = [row for kind, _, rows in cones if kind == Kind.DIAGONAL for row in rows]
        equalities, inequalities = _distinct(table, constant, equalities, inequalities)
        blocks = [cone for cone in cones if cone[0] != Kind.DIAGONAL]
        blocks += [(Kind.DIAGONAL, len(inequalities), inequalities)] if inequalities else []
        if not blocks:
            raise InputError(
                "The model has no inequality or cone constraint, so there is nothing to partition."
            )
        kinds, orders, rows = zip(*blocks, strict=True)
        layout = Layout(len(equalities), np.array(orders), np.array(kinds), False)
        hermitian = tuple(
            k for k in layout.matrix_blocks.tolist() if _is_hermitian(table, counts, orders[k], rows[k])
        )
        # The standard form is the primal or the dual, whichever has fewer constraints.
        free = table.shape[1] - 2 - len(equalities)
        chosen = table[equalities + [row for own in rows for row in own]]
        return chosen, replace(layout, dual=2 * free < layout.entries(hermitian)), hermitian

    def _extended(self) -> Sparse:
        if not self._pairs:
            return self._table
        first, second, factors = map(np.array, zip(*self._pairs, strict=True))
        if not (self.noise or sums_exactly(self._table[first], self._table[second])):
            self.noise = ROUNDOFF
        values, places = np.outer(factors, [1, 1, 1, -1]).ravel(), np.array([first, second] * 2).T.ravel()
        mixing = sparse.csr_array(
            (values, places, 2 * np.arange(2 * len(first) + 1)), (2 * len(first), len(self._counts))
        )
        table = sparse.vstack([self._table, mixing @ self._table], "csr")
        table.eliminate_zeros()
        table.sort_indices()
        return table


def _smallest(length: int, rows: list[int], constant: Array) -> tuple[Kind, int, list[int]]:
    """‖x‖ ≤ t as the smallest block whose rank changes only where the cone's own face does."""
    diagonal, corner, t, *x = rows
    if length == 1:
        return Kind.DIAGONAL, 2, [corner, diagonal]
    if constant[corner]:
        corner, diagonal = diagonal, corner
    # ‖x[1:]‖² ≤ (t - x[0]) (t + x[0]) saves a row, but a repeated diagonal must not be able to vanish.
    if length == 2 or constant[diagonal]:
        return Kind.BORDERED, length, [corner, diagonal, *x[1:]]
    return Kind.ARROW, length + 1, [t, t, *x]


def _is_hermitian(table: Sparse, counts: Array, order: int, rows: list[int]) -> bool:
    """Whether the block is [[P, -Q], [Q, P]] with Q skew."""
    h, (i, j), square = order // 2, np.tril_indices(order), np.empty((order, order), int)
    square[i, j] = square[j, i] = rows
    if order % 2 or counts[square[h, 0]]:
        return False
    P, again, Q, mirror = (
        table[part.ravel()] for part in (square[:h, :h], square[h:, h:], square[h:, :h], square[:h, h:])
    )
    return not ((P - again).count_nonzero() or (Q + mirror).count_nonzero())


def _distinct(
    table: Sparse, constant: Array, equalities: list[int], inequalities: list[int]
) -> tuple[list[int], list[int]]:
    """Keep each linear constraint once, and read a ≥ 0 ≥ a as an equality, which leaves an interior."""
    (rows, columns, values), ends = entries(table), table.indptr.tolist()
    leads = np.where(np.diff(ends), np.append(values, 0)[table.indptr[1:] - 1], 0)
    # Multiples of one row have the same quotients, and so the same mark. Those with one mark are compared.
    weights = np.random.default_rng(0).uniform(1, 2, table.shape[1])
    marks = np.bincount(rows, values / leads[rows] * weights[columns], len(leads))
    listed = np.array(equalities + inequalities, dtype=int)
    _, group, sizes = np.unique(marks[listed], return_inverse=True, return_counts=True)
    needed = (leads[listed] != 0) & ~(
        constant[listed] & (leads[listed] > 0) & (np.arange(len(listed)) >= len(equalities))
    )
    kept: dict[object, dict[bool, int]] = {}
    for k, row, shared in zip(
        *(a[needed].tolist() for a in (np.arange(len(listed)), listed, sizes[group] > 1)), strict=True
    ):
        key: object = row
        if shared:
            own = slice(ends[row], ends[row + 1])
            key = *columns[own].tolist(), *(Fraction(x) / Fraction(leads[row]) for x in values[own].tolist())
        sides = kept.setdefault(key, {})
        for side in (True, False) if k < len(equalities) else (bool(leads[row] > 0),):
            sides.setdefault(side, row)
    single = [row for sides in kept.values() if len(sides) == 1 for row in sides.values()]
    return [sides[True] for sides in kept.values() if len(sides) == 2], single
