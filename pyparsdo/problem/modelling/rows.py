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
from .terms import SLACK, TIGHT

_NO_CONE = min(SLACK, TIGHT) - 1


class Rows:
    """Collects the cones of a `table` of rows, each with its coefficients of 1, ε and the unknowns.

    A row is named by its number. The sum and the difference of two rows are appended to the table.
    Once they are `arranged`, `cones` and `slots` say what became of each.
    """

    layout: Layout

    def __init__(self, table: Sparse, q: Array) -> None:
        self.table, self._counts = table, np.diff(table.indptr)
        self.noise = 0.0 if is_short(table.data) and is_short(q) else ROUNDOFF
        self._pairs: list[tuple[int, int, float]] = []
        self._cones: list[tuple[Kind, int, list[int]]] = []
        self._heads: list[Array | int] = []
        self._mixing: Sparse = sparse.csr_array((0, table.shape[0]))

    def _paired(self, first: int, second: int, factor: float) -> int:
        """The number of factor · (first + second). The next is that of factor · (first - second)."""
        self._pairs.append((first, second, factor))
        return len(self._counts) + 2 * len(self._pairs) - 2

    def add_inequalities(self, rows: Array) -> None:
        self._cones.append((Kind.DIAGONAL, len(rows), rows.tolist()))
        self._heads.append(rows)

    def add_second_order(self, bounds: Array, vectors: Array) -> None:
        """Cones ‖x‖ ≤ t, each as (t + x[0], t - x[0], t, x) without the zeros of x."""
        for t, x, counts in zip(
            bounds.tolist(), vectors.tolist(), self._counts[vectors].tolist(), strict=True
        ):
            x = [row for row, count in zip(x, counts, strict=True) if count] or x[:1]
            total = self._paired(t, x[0], 1.0)
            self._cones.append((Kind.ARROW, len(x), [total, total + 1, t, *x]))
            self._heads.append(t)

    def add_semidefinite(self, batch: Array) -> None:
        n = batch.shape[1]
        i, j = np.tril_indices(n)
        for lower, upper in zip(batch[:, i, j].tolist(), batch[:, j, i].tolist(), strict=True):
            means = [a if a == b else self._paired(a, b, 0.5) for a, b in zip(lower, upper, strict=True)]
            self._cones.append((Kind.MATRIX, n, means))
            self._heads.append(lower[0])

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
        linear, stated = np.array(equalities + inequalities, dtype=int), len(equalities)
        equalities, inequalities, kept, ratios = _distinct(table, constant, equalities, inequalities)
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
        order = np.array(equalities + [row for own in rows for row in own])
        self.layout = replace(layout, dual=2 * free < layout.entries(hermitian))
        # Each linear row is a multiple of one that was kept, unless it is constant.
        first, place = len(order) - len(inequalities), np.full(len(counts) + 1, -1)
        place[equalities], place[inequalities] = np.arange(len(equalities)), np.arange(first, len(order))
        cone = np.full(len(counts), _NO_CONE)
        cone[linear] = np.select(
            [place[kept] >= first, (kept >= 0) | (counts[linear] == 0)],
            [place[kept] - first + len(blocks) - 1, TIGHT],
            SLACK,
        )
        self._number(cones, cone)
        inner, held = np.arange(len(equalities), first), np.flatnonzero(kept >= 0)
        self._slots = (
            np.append(linear[held], order[inner]),
            np.append(place[kept[held]], inner),
            np.append(ratios[held], np.ones(len(inner))),
            np.append(held < stated, np.zeros(len(inner), bool)),
        )
        return table[order], self.layout, hermitian

    def _number(self, cones: list[tuple[Kind, int, list[int]]], of_rows: Array) -> None:
        """Note the cones of each inequality, and those of each norm and matrix at its first row."""
        self._numbers, block = np.full((2, len(self._counts)), _NO_CONE), 0
        for (kind, _, rows), head in zip(cones, self._heads, strict=True):
            if kind == Kind.DIAGONAL:
                self._numbers[:, head] = of_rows[rows]
            else:
                self._numbers[:, head], block = block, block + 1

    def cones(self, rows: Array) -> Array:
        """Two cones, as a `Term` numbers them, for each inequality, norm or matrix among these rows."""
        numbers = self._numbers[:, rows]
        return numbers[:, numbers[0] != _NO_CONE]

    def slots(self, numbers: Array, rows: Array, count: int) -> tuple[Array, Array, Array, Sparse]:
        """As in `Multipliers`, if each of these rows adds its multiplier to one of so many numbers."""
        own, places, ratios, free = self._slots
        if not count:
            return places[:0], ratios[:0], free[:0], sparse.csr_array((0, 0))
        chosen = sparse.csr_array((np.ones(len(rows)), (numbers, rows)), (count, len(self._counts)))
        spread = sparse.hstack([chosen, chosen @ self._mixing.T], "csr")[:, own]
        used = np.unique(spread.indices)
        return places[used], ratios[used], free[used], sparse.csr_array(spread[:, used])

    def _extended(self) -> Sparse:
        if not self._pairs:
            return self.table
        first, second, factors = map(np.array, zip(*self._pairs, strict=True))
        if not (self.noise or sums_exactly(self.table[first], self.table[second])):
            self.noise = ROUNDOFF
        values, places = np.outer(factors, [1, 1, 1, -1]).ravel(), np.array([first, second] * 2).T.ravel()
        self._mixing = sparse.csr_array(
            (values, places, 2 * np.arange(2 * len(first) + 1)), (2 * len(first), len(self._counts))
        )
        table = sparse.vstack([self.table, self._mixing @ self.table], "csr")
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
) -> tuple[list[int], list[int], Array, Array]:
    """Keep each linear constraint once, and read a ≥ 0 ≥ a as an equality, which leaves an interior.

    Also returns, for each given row, the kept one of which it is a multiple, or else -1, and the factor.
    """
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
    groups = []
    for k, row, shared in zip(
        *(a[needed].tolist() for a in (np.arange(len(listed)), listed, sizes[group] > 1)), strict=True
    ):
        key: object = row
        if shared:
            own = slice(ends[row], ends[row + 1])
            key = *columns[own].tolist(), *(Fraction(x) / Fraction(leads[row]) for x in values[own].tolist())
        groups.append(sides := kept.setdefault(key, {}))
        for side in (True, False) if k < len(equalities) else (bool(leads[row] > 0),):
            sides.setdefault(side, row)
    single = [row for sides in kept.values() if len(sides) == 1 for row in sides.values()]
    origins = np.full(len(listed), -1)
    origins[needed] = [sides[True in sides] for sides in groups]
    ratios = leads[listed] / np.where(needed, leads[origins], 1)
    return [sides[True] for sides in kept.values() if len(sides) == 2], single, origins, ratios
