"""The Jordan algebra of a product of cones, in which s and z are complementary if s ∘ z = 0.

A nonnegative row is a number. A second-order cone is (a, d, r) with ‖r‖² ≤ a d, which multiplies like the
matrix [[a, r], [r, d]] whatever the length of r. A semidefinite cone is its lower triangle, row by row.
No coordinate carries a √2, so exact data stay exact: those off the diagonal count twice in the `metric`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...errors import Overflow
from ...numerics.arithmetic import Array
from ...numerics.sparse import Sparse, each_times, runs

_TERMWISE = 5
_DENSE_ENTRIES, _DENSE_FILL = 10_000, 1 / 8
"""A frame up to this size, or beyond this fill, is applied as a dense matrix."""


class Panel(NamedTuple):
    """The semidefinite cones of one order: the coordinate of each entry, and the eigenvalues' places."""

    square: Array
    slots: Array


@dataclass(frozen=True, eq=False)
class Cones:
    """So many `rows`, then second-order cones with `spins` coordinates, then `matrices` of rising order.

    The eigenvalues of an element are listed cone after cone, each in rising order.
    """

    rows: int
    spins: Array
    matrices: Array

    @property
    def polyhedral(self) -> bool:
        return not (len(self.spins) or len(self.matrices))

    @cached_property
    def head(self) -> int:
        """The coordinates of the rows and the second-order cones."""
        return self.rows + int(self.spins.sum())

    @cached_property
    def owner(self) -> Array:
        """The cone of each eigenvalue."""
        ranks = np.concatenate([np.ones(self.rows, int), np.full(len(self.spins), 2), self.matrices])
        return np.repeat(np.arange(len(ranks)), ranks)

    @cached_property
    def corners(self) -> Array:
        """The first coordinate of each second-order cone."""
        return np.asarray(self.rows + np.cumsum(self.spins) - self.spins)

    @cached_property
    def border(self) -> tuple[Array, Array]:
        """The coordinates of all r, and the number of the second-order cone of each."""
        return runs(self.corners + 2, self.spins - 2), np.repeat(np.arange(len(self.spins)), self.spins - 2)

    @cached_property
    def panels(self) -> list[Panel]:
        found, start, slot = [], self.head, self.rows + 2 * len(self.spins)
        for n, count in zip(*np.unique(self.matrices, return_counts=True), strict=True):
            i, j, first = *np.indices((n, n)), start + n * (n + 1) // 2 * np.arange(count)
            place = np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j)
            found.append(Panel(first[:, None, None] + place, slot + np.arange(count * n).reshape(-1, n)))
            start, slot = start + count * n * (n + 1) // 2, slot + count * n
        return found

    @cached_property
    def indices(self) -> Array:
        """The row and the column of each coordinate, numbered as the eigenvalues are."""
        low = self.rows + 2 * np.repeat(np.arange(len(self.spins)), self.spins)
        spins = np.array([low, low + 1])
        spins[1, self.corners - self.rows] -= 1
        spins[0, self.corners - self.rows + 1] += 1
        parts = [np.tile(np.arange(self.rows), (2, 1)), spins]
        for panel in self.panels:
            parts.append(np.array([panel.slots[:, k].ravel() for k in np.tril_indices(panel.slots.shape[1])]))
        return np.hstack(parts)

    @cached_property
    def metric(self) -> Array:
        return np.where(self.indices[0] == self.indices[1], 1.0, 2.0)

    @cached_property
    def tensor(self) -> tuple[Array, Array, Array, Array]:
        """The terms of 2 a ∘ b: the coordinate of each, that of a, that of b, and a whole coefficient."""
        (r, cone), own = self.border, np.concatenate([np.arange(self.rows), self.corners, self.corners + 1])
        terms = [(own, own, own, 2)]
        for end in (self.corners[cone], self.corners[cone] + 1):
            terms += [(end, r, r, 2), (r, end, r, 1), (r, r, end, 1)]
        for panel in self.panels:
            i, j = np.tril_indices(panel.slots.shape[1])
            left, right = panel.square[:, i].ravel(), panel.square[:, j].ravel()
            out = np.repeat(panel.square[:, i, j].ravel(), panel.slots.shape[1])
            terms += [(out, left, right, 1), (out, right, left, 1)]
        out, left, right = (np.concatenate([term[k] for term in terms]) for k in range(3))
        return out, left, right, np.concatenate([np.full(len(term[0]), term[3]) for term in terms])

    @cached_property
    def small(self) -> tuple[Array, Array, Array, Array]:
        """The terms of a ∘ b outside the `large` panels."""
        count = len(self.tensor[0]) - sum(
            panel.square.size * (panel.slots.shape[1] + 1) for panel in self.large
        )
        out, left, right, coefficients = (column[:count] for column in self.tensor)
        return out, left, right, coefficients / 2

    @cached_property
    def large(self) -> list[Panel]:
        """The panels whose products are quicker as those of matrices."""
        return [panel for panel in self.panels if panel.slots.shape[1] > _TERMWISE]

    @cached_property
    def pattern(self) -> tuple[Array, Array, Array]:
        """Of a `Frame`: the pairs of its parts, and the rows and the pointers of its columns."""
        low, lengths = self.rows + 2 * np.arange(len(self.spins)), [self.spins, self.spins]
        base = np.repeat([low, low + 1], self.spins, axis=1)
        pairs: list[Any] = [
            self.indices[:, : self.rows],
            base,
            [low, low],
            [low + 1, low + 1],
            self.indices[:, self.head :],
        ]
        starts = [self.corners, self.corners]
        for panel in self.panels:
            count, n = panel.slots.shape
            starts.append(np.repeat(panel.square[:, 0, 0], n * (n + 1) // 2))
            lengths.append(np.full(count * n * (n + 1) // 2, n * (n + 1) // 2))
        spans = np.concatenate(lengths)
        return (
            np.hstack(pairs),
            runs(np.concatenate(starts) - self.rows, spans),
            np.append(0, np.cumsum(spans)),
        )


class Frame:
    """The eigenvalues of an element, and the parts into which its eigenvectors split any other.

    Each part belongs to a pair of eigenvalues, and multiplying by the element multiplies the part by their
    mean. The last parts are coefficients of the orthonormal `columns`. The first are the coordinates of the
    rows, and those of the second-order cones, which stand for all that their two columns leave. So a
    second-order cone costs no more than its length.
    """

    def __init__(self, cones: Cones, element: Array) -> None:
        if not np.isfinite(element).all():
            raise Overflow("a solution overflowed")
        self.cones, self.values = cones, np.empty(len(cones.owner))
        self.pairs, rows, pointers = cones.pattern
        self.values[: cones.rows] = element[: cones.rows]
        data = np.concatenate([*self._spins(element), *(self._matrices(p, element) for p in cones.panels)])
        shape = len(cones.metric) - cones.rows, len(pointers) - 1
        self._pieces = data, rows, pointers
        if shape[0] * shape[1] <= max(_DENSE_ENTRIES, len(data) / _DENSE_FILL):
            self._columns = np.zeros(shape)
            self._columns[rows, np.repeat(np.arange(shape[1]), np.diff(pointers))] = data
            self._duals = self._columns.T * cones.metric[cones.rows :]
        else:
            self._columns = sparse.csc_array(self._pieces, shape)
            self._duals = sparse.csr_array(
                (data * cones.metric[cones.rows + rows], rows, pointers), shape[::-1]
            )

    def _spins(self, element: Array) -> tuple[Array, Array]:
        cones = self.cones
        (r, cone), a, d = cones.border, element[cones.corners], element[cones.corners + 1]
        tilt, mean = (a - d) / 2, (a + d) / 2
        radius = np.sqrt(tilt**2 + np.bincount(cone, element[r] ** 2, len(a)))
        self.values[cones.rows : cones.rows + 2 * len(a)] = np.array([mean - radius, mean + radius]).T.ravel()
        tilt, radius = tilt + (radius == 0), 2 * (radius + (radius == 0))
        half, turn = np.zeros((2, cones.head))
        half[cones.corners] = half[cones.corners + 1] = 0.5
        turn[cones.corners], turn[cones.corners + 1], turn[r] = (
            tilt / radius,
            -tilt / radius,
            element[r] / radius[cone],
        )
        return (half - turn)[cones.rows :], (half + turn)[cones.rows :]

    def _matrices(self, panel: Panel, element: Array) -> Array:
        self.values[panel.slots], Q = np.linalg.eigh(element[panel.square])
        i, j = np.tril_indices(Q.shape[1])
        first, second = Q.swapaxes(1, 2)[:, i], Q.swapaxes(1, 2)[:, j]
        mixed = first[:, :, i] * second[:, :, j] + first[:, :, j] * second[:, :, i]
        return np.asarray(mixed * np.where(i == j, 0.5, 0.5**0.5)[:, None]).ravel()

    def columns(self, chosen: Array) -> tuple[Array, Array, Array]:
        """The entries (coordinate, number, value) of the chosen columns."""
        data, rows, pointers = self._pieces
        lengths = pointers[chosen + 1] - pointers[chosen]
        kept = runs(pointers[chosen], lengths)
        return self.cones.rows + rows[kept], np.repeat(np.arange(len(chosen)), lengths), data[kept]

    def parts(self, elements: Array) -> Array:
        cones = self.cones
        return np.concatenate(
            [elements[..., : cones.head], each_times(self._duals, elements[..., cones.rows :])], -1
        )

    def whole(self, parts: Array) -> Array:
        """The inverse of `parts`."""
        cones = self.cones
        result = np.zeros((*parts.shape[:-1], len(cones.metric)))
        result[..., : cones.head], amounts = parts[..., : cones.head], parts[..., cones.head :]
        if cones.head > cones.rows:
            amounts = amounts - each_times(self._duals, result[..., cones.rows :])
        result[..., cones.rows :] += each_times(self._columns, amounts)
        return result

    def renewed(self, parts: Array) -> Array:
        """`parts` of the `whole`, which differs in what the columns of a second-order cone leave."""
        return self.parts(self.whole(parts)) if len(self.cones.spins) else parts

    def weights(self, factors: Array) -> Array:
        """What the products of two elements' parts count in their inner product, with these factors."""
        cones, weights = self.cones, factors.copy()
        weights[: cones.head] *= cones.metric[: cones.head]
        weights[cones.head :][: 2 * len(cones.spins)] -= np.tile(factors[cones.corners], 2)
        return weights

    def element(self, values: Array) -> Array:
        """The element with these eigenvalues."""
        return self.whole(values[..., self.pairs[0]] * (self.pairs[0] == self.pairs[1]))

    def diagonal(self, element: Array) -> Array:
        """How each eigenvalue changes, to first order, if this is added."""
        own = self.pairs[0] == self.pairs[1]
        result = np.empty_like(self.values)
        result[self.pairs[0, own]] = self.parts(element)[own]
        return result

    _columns: Sparse
    _duals: Sparse
