"""Stacks of cones of one size, and the constraint map restricted to them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arithmetic import Array, is_wide, matmul, transpose, zeros
from ..numerics.effort import spend
from ..numerics.products import Operator, Pattern, einsum, sum_of_products

SMALL = 6
"""Cones up to this size have their constraints applied as one dense stack."""
_GATHERING = 150, 20
"""An entry that is gathered or summed, in the multiplications of a dense product: in doubles, and beyond."""
_CHUNK = 2**21
"""The entries of a temporary array."""


class _Lines(NamedTuple):
    """The nonzero rows of all the A_i, stacked: the constraint and row of each, and sums by constraint."""

    matrix: Operator
    owner: Array
    row: Array
    sums: Operator


class Panel:
    """`count` cones of size `n`, whose matrices are held as one array of shape (count, n, n).

    The constraints touch only the entries (rows[p], columns[p]), the support. A matrix in the span of
    the constraints is held packed, as its values there, with shape (count, support). The support of a
    panel that is not `sparse` is every entry. `A` maps the packed values of the panel to constraints.
    """

    def __init__(self, cones: Array, n: int, support: Array, A: Operator) -> None:
        self.cones, self.count, self.n, self.A = cones, len(cones), n, A
        self.rows, self.columns = np.divmod(support, n)
        self.support = len(support)
        self.sparse = self.support < n * n
        self._diagonal = self.support == n and bool((self.rows == self.columns).all())
        self.pattern = Pattern(self.rows, self.columns, n)

    def with_values(self, values: Array) -> "Panel":
        """The panel whose operator has these values in the same places."""
        A = Operator(self.A.rows, self.A.columns, values, self.A.shape)
        return Panel(self.cones, self.n, self.rows * self.n + self.columns, A)

    def pack(self, matrices: Array) -> Array:
        """The values of the matrices on the support."""
        if self.sparse:
            return matrices[..., self.rows, self.columns]
        return matrices.reshape(*matrices.shape[:-2], self.support)

    def unpack(self, packed: Array) -> Array:
        """The matrices that have these values on the support and zeros elsewhere."""
        if not self.sparse:
            return packed.reshape(*packed.shape[:-1], self.n, self.n)
        matrices = zeros((*packed.shape[:-1], self.n, self.n), packed)
        matrices[..., self.rows, self.columns] = packed
        return matrices

    def times(self, packed: Array, Y: Array) -> Array:
        """Σ_i packed[i] · Y[i], for stacks of packed matrices and of matrices (count, n, r)."""
        if not self.sparse:
            return sum_of_products(packed.reshape(len(packed), self.count, self.n, self.n), Y)
        if self._diagonal:
            return einsum("ikp,ikpr->kpr", packed, Y)
        return self.pattern.times(packed[:, 0], Y[:, 0])[None]

    def outer(self, P: Array, Y: Array) -> Array:
        """Σ_i P[i] Y[i]ᵀ, packed."""
        if not self.sparse:
            return sum_of_products(P, transpose(Y)).reshape(self.count, self.support)
        if self._diagonal:
            return einsum("ikpr,ikpr->kp", P, Y)
        return self.pattern.outer(P[:, 0], Y[:, 0])[None]

    def constrain(self, packed: Array) -> Array:
        """The constraint values of each cone's matrices: (count, support, q) to (count, m, q)."""
        if self.count == 1:
            return self.A.times(packed[0])[None]
        if self.n > SMALL:
            result = zeros((self.count, self.A.shape[0], packed.shape[2]), packed)
            for k, (touched, part) in enumerate(self._parts):
                result[k, touched] = part.A @ packed[k]
            return result
        return matmul(transpose(self._stacked), packed)

    @cached_property
    def _stacked(self) -> Array:
        return self.A.T.dense.reshape(self.count, self.support, self.A.shape[0])

    @cached_property
    def _parts(self) -> list[tuple[Array, "Panel"]]:
        """For each cone, the constraints that touch it, and a panel of it alone with only those."""
        A, parts = self.A, []
        for k in range(self.count):
            inside = A.columns // self.support == k
            touched, rows = np.unique(A.rows[inside], return_inverse=True)
            own = Operator(
                rows, A.columns[inside] % self.support, A.values[inside], (len(touched), self.support)
            )
            parts.append((touched, Panel(self.cones[k : k + 1], self.n, np.arange(self.support), own)))
        return parts

    def schur(self, H: Array, X: Array) -> Array:
        """The m × m matrix of <A_i, H A_j X>, for symmetric H and X."""
        m, n = self.A.shape[0], self.n
        if not len(self.A.values) or (self.count > 1 and n > SMALL):
            total = zeros((m, m), H)
            for k, (touched, part) in enumerate(self._parts if len(self.A.values) else ()):
                total[touched[:, None], touched] += part.schur(H[k : k + 1], X[k : k + 1])
            return total
        if self.count > 1 or n <= SMALL:
            kronecker = H[:, self.rows][:, :, self.rows] * X[:, self.columns][:, :, self.columns]
            return self.A @ matmul(kronecker, self._stacked).reshape(-1, m)
        if self._diagonal:
            return self.A.times(self.A.times(H[0] * X[0]).T)
        lines, gathering = len(self._lines.owner), _GATHERING[is_wide(H)]
        by_products = n * n * lines + gathering * m * (n * n + len(self.A.values)) / 10
        method = self._schur_by_lines if gathering * lines**2 < by_products else self._schur_by_products
        return method(H[0], self._lines.matrix @ X[0])

    @cached_property
    def _lines(self) -> _Lines:
        A, n = self.A, self.n
        keys, line = np.unique(A.rows * n + self.rows[A.columns], return_inverse=True)
        owner, row = np.divmod(keys, n)
        ones = zeros(keys.shape, A.values) + 1
        sums = Operator(owner, np.arange(len(keys)), ones, (A.shape[0], len(keys)))
        return _Lines(Operator(line, self.columns[A.columns], A.values, (len(keys), n)), owner, row, sums)

    def _schur_by_lines(self, H: Array, AX: Array) -> Array:
        """<A_i, H A_j X> is the sum of (A_i H)[s, t] (A_j X)[t, s] over the lines s of A_i and t of A_j."""
        lines, parts = self._lines, []
        AH, XA, width = lines.matrix @ H, AX.T.copy(), max(1, _CHUNK // len(AX))
        for start in range(0, len(AX), width):
            spend()
            chosen = slice(start, start + width)
            parts.append(lines.sums @ (AH[:, lines.row[chosen]] * XA[:, chosen][lines.row]))
        return lines.sums @ np.hstack(parts).T

    def _schur_by_products(self, H: Array, AX: Array) -> Array:
        """H A_j X is formed from the lines of A_j, for all j with about as many lines at once."""
        m, lines = self.A.shape[0], self._lines
        result, counts = zeros((m, m), H), np.bincount(lines.owner, minlength=m)
        starts, classes = np.cumsum(counts) - counts, np.frexp(counts)[1]
        AX, row = np.vstack([AX, zeros((1, self.n), H)]), np.append(lines.row, 0)
        for kind in set(classes.tolist()) - {0}:
            members = np.flatnonzero(classes == kind)
            for chosen in np.array_split(members, min(len(members), 1 + len(members) * H.size // _CHUNK)):
                spend()
                steps = np.arange(counts[chosen].max())
                places = np.where(steps < counts[chosen, None], starts[chosen, None] + steps, -1)
                result[:, chosen] = self.A @ self.pack(matmul(transpose(H[row[places]]), AX[places])).T
        return result
