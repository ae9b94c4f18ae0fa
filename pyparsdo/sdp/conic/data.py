"""A problem as sparse affine rows in cones, in doubles: what a model is before anything is eliminated."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
from flint import fmpq, nmod_mat
from scipy import sparse

from ...errors import Unclear
from ...numerics.arithmetic import Array
from ...numerics.journal import attempting
from ...numerics.sparse import (
    LeastSquares,
    Sparse,
    entries,
    runs,
)
from ...settings import DOUBLE
from ...settings.result import EXACT_BITS, EXACT_INTEGERS
from ..data import Data

_PRIME = 2**61 - 1
_LARGEST_ORDER = 30
"""The Jacobian of a semidefinite cone is dense in its entries, so a larger one needs the factored form."""
_CROWD, _TINY = 16, 3
"""The other cones matter once they have the entries of the largest matrix, and so do this many tiny ones."""
_SMALL = 120
"""Up to this many entries, the semidefinite form of matrices is quick, and finds local dimensions too."""


class Kind(IntEnum):
    """How the rows of a block fill it."""

    DIAGONAL = 0
    MATRIX = 1
    """The lower triangle, row by row."""
    BORDERED = 2
    """[[a, rᵀ], [r, d I]], as (a, d, r). Either r is a number, or d is a constant."""
    ARROW = 3
    """The same, with a = d."""


def is_short(values: Array) -> bool:
    """Whether all these doubles are too simple to be the result of rounding."""
    whole = (values == np.round(values)) & (np.abs(values) < EXACT_INTEGERS)
    leading = np.ldexp(np.frexp(values)[0], EXACT_BITS)
    return bool((whole | (leading == np.round(leading))).all())


@dataclass(frozen=True, eq=False)
class Layout:
    """The `equalities` come first, and then the rows of each block of the standard form.

    The blocks have these `orders` and `kinds`. They are S if `dual`, and X otherwise.
    """

    equalities: int
    orders: Array
    kinds: Array
    dual: bool

    @cached_property
    def lengths(self) -> Array:
        n = self.orders
        return np.choose(self.kinds, [n, n * (n + 1) // 2, n + 1, n + 1])

    @cached_property
    def starts(self) -> Array:
        return np.asarray(self.equalities + np.cumsum(self.lengths) - self.lengths)

    def entries(self, hermitian: tuple[int, ...] = ()) -> int:
        """The dimension of the standard form's blocks, if these are the real forms of Hermitian matrices."""
        n, complex_ones = self.orders, list(hermitian)
        counts = np.where(self.kinds == Kind.DIAGONAL, n, n * (n + 1) // 2)
        counts[complex_ones] = n[complex_ones] ** 2 // 4
        return int(counts.sum())

    @property
    def matrix_blocks(self) -> Array:
        return np.flatnonzero(self.kinds == Kind.MATRIX)

    @cached_property
    def blocks(self) -> tuple[int, ...]:
        """As in SDPA."""
        return tuple(np.where(self.kinds == Kind.DIAGONAL, -self.orders, self.orders).tolist())

    @cached_property
    def metric(self) -> Array:
        """How often each row counts in an inner product. The multiplier of a repeated d is their sum."""
        metric = np.ones(self.equalities + self.lengths.sum())
        spins = self.kinds >= Kind.BORDERED
        metric[runs(self.starts[spins] + 2, self.orders[spins] - 1)] = 2
        for start, n in zip(*(a[self.kinds == Kind.MATRIX] for a in (self.starts, self.orders)), strict=True):
            metric[start : start + n * (n + 1) // 2] += np.not_equal(*np.tril_indices(n))
        return metric

    def matrices(self, rows: Array, *, multipliers: bool) -> tuple[Array, ...]:
        """The blocks of these rows, or blocks of the largest rank that have these multipliers."""
        blocks = []
        for start, length, n, kind in zip(self.starts, self.lengths, self.orders, self.kinds, strict=True):
            block = own = rows[start : start + length]
            if kind == Kind.MATRIX:
                block, (i, j) = np.empty((n, n)), np.tril_indices(n)
                block[i, j] = block[j, i] = own
            elif kind != Kind.DIAGONAL:
                block, a, d, r = np.zeros((n, n)), own[0], own[1], own[2:]
                if multipliers:
                    block[1:, 1:] = np.outer(r / a, r) if a > 0 else 0
                    d = max(d - np.trace(block), 0) / (n - 1)
                block[np.diag_indices(n)] += d
                block[0, 0], block[0, 1:], block[1:, 0] = a, r, r
            blocks.append(block)
        return tuple(blocks)

    def spectrum(self, rows: Array, *, multipliers: bool) -> Array:
        """The eigenvalues of those blocks, one block after another, without building them."""
        values, places = np.empty(self.orders.sum()), np.cumsum(self.orders) - self.orders
        chosen = self.kinds == Kind.DIAGONAL
        values[runs(places[chosen], self.orders[chosen])] = rows[
            runs(self.starts[chosen], self.orders[chosen])
        ]
        for n in np.unique(self.orders[self.matrix_blocks]):
            chosen = (self.kinds == Kind.MATRIX) & (self.orders == n)
            stack = np.zeros((chosen.sum(), n, n))
            stack[:, *np.tril_indices(n)] = rows[self.starts[chosen, None] + np.arange(n * (n + 1) // 2)]
            values[places[chosen, None] + np.arange(n)] = np.linalg.eigvalsh(stack)
        # On the plane of its corner and its r such a block is of order 2, and elsewhere a multiple of I.
        chosen = self.kinds >= Kind.BORDERED
        first, n = self.starts[chosen], self.orders[chosen]
        a, d = rows[first], rows[first + 1]
        squared = np.bincount(np.repeat(np.arange(len(n)), n - 1), rows[runs(first + 2, n - 1)] ** 2, len(n))
        along = squared / np.where(a > 0, a, np.inf) if multipliers else 0
        d = (d - along) / (n - 1) if multipliers else d
        mean, radius = (a + d + along) / 2, np.sqrt((a - d - along) ** 2 / 4 + squared)
        values[runs(places[chosen], n)] = np.repeat(d, n)
        values[places[chosen]], values[places[chosen] + 1] = mean + radius, mean - radius
        return values


@dataclass(frozen=True, eq=False)
class Conic:
    """min q(ε)ᵀx + offset(ε) over free x, where the rows A x + b(ε) lie in the cones of `layout`.

    The first axis of b, q and `offset` runs over the powers of ε. `noise` is as in `Data`.
    A path keeps the values of the `watched` unknowns, so that they take no solve.
    """

    A: Sparse
    b: Array
    q: Array
    offset: Array
    layout: Layout
    noise: float
    watched: Array = field(default_factory=lambda: np.zeros(0, int))

    @property
    def suits_cones(self) -> bool:
        """Whether its own cones are the better form. They are not for a few matrices and little else."""
        orders, lengths = self.layout.orders, self.layout.lengths
        matrices = (self.layout.kinds == Kind.MATRIX) & (orders > 1)
        if not matrices.any():
            return True
        entries, tiny = self.layout.entries(), lengths[matrices & (orders <= _TINY)].sum()
        crowded = entries - lengths[matrices].sum() + tiny / _CROWD > lengths[matrices].max()
        return bool(crowded and entries > _SMALL and orders[matrices].max() <= _LARGEST_ORDER)

    @cached_property
    def redundant(self) -> tuple[Array, Array] | None:
        """The unknowns and the equalities that the others make needless; None if doubles cannot tell."""
        with attempting("independent rows"):
            return _dependent(self.A, self.noise), _dependent(self.A[: self.layout.equalities].T, self.noise)
        return None


def _dependent(matrix: Sparse, noise: float) -> Array:
    columns = LeastSquares(matrix).dependent() if matrix.nnz else np.arange(matrix.shape[1])
    if len(columns) and not noise and _modular_rank(matrix) != matrix.shape[1] - len(columns):
        raise Unclear("the rows are nearly dependent, but not quite")
    return columns


def _modular_rank(matrix: Sparse) -> int:
    """A lower bound on the rank, which only a coincidence of one in 2**61 keeps from being the rank."""
    residues = nmod_mat(*matrix.shape, _PRIME)
    for i, j, value in zip(*(a.tolist() for a in entries(matrix)), strict=True):
        numerator, denominator = value.as_integer_ratio()
        residues[i, j] = numerator * pow(denominator, -1, _PRIME)
    return int(residues.rank())


def in_cones(data: Data) -> Conic | None:
    """The dual of a standard form, max bᵀy with S as its rows, if that is large and doubles hold it."""
    orders = np.abs(data.blocks)
    layout = Layout(0, orders, np.where(np.array(data.blocks) < 0, Kind.DIAGONAL, Kind.MATRIX), True)
    if layout.lengths.sum() <= _SMALL or max(data.blocks) > _LARGEST_ORDER or not data.A:
        return None
    matrices = [data.C, data.C_bar, *data.A]
    numbers = [x for matrix in matrices for x in matrix.values()] + [*data.b, *data.b_bar]
    if not data.noise and max(map(fmpq.height_bits, numbers)) > DOUBLE:
        return None
    if not data.noise and any(int(q).bit_count() > 1 for q in {x.q for x in numbers}):
        return None
    values = np.array(numbers, dtype=float)
    i, j = np.array([place for matrix in matrices for place in matrix]).reshape(-1, 2).T
    block = np.repeat(np.arange(len(orders)), orders)[i]
    i, j = (index - (np.cumsum(orders) - orders)[block] for index in (i, j))
    rows = layout.starts[block] + np.where(layout.kinds[block] == Kind.MATRIX, j * (j + 1) // 2 + i, i)
    columns = np.repeat(np.arange(len(matrices)), list(map(len, matrices)))
    table = sparse.csr_array((values[: len(i)], (rows, columns)), (len(layout.metric), len(matrices)))
    b, q = table[:, :2].toarray().T, -values[len(i) :].reshape(2, -1)
    return Conic(-table[:, 2:], b, q, np.zeros(2), layout, data.noise)
