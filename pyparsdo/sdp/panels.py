"""Stacks of cones of one size, and the constraint map restricted to them."""

from functools import cached_property

import numpy as np

from ..numerics.arithmetic import Array, is_wide, matmul, transpose, zeros
from ..numerics.effort import spend
from ..numerics.products import Operator, einsum, sum_of_products

_DOUBLE_COSTS, _WIDE_COSTS = (150, 2), (10, 2)
"""An entry of a Kronecker product, and a term of a product with A, in flops of a dense product."""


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

    @cached_property
    def _row_sums(self) -> Operator:
        ones = zeros((self.support,), self.A.values) + 1
        return Operator(self.rows, np.arange(self.support), ones, (self.n, self.support))

    def times(self, packed: Array, Y: Array) -> Array:
        """Σ_i packed[i] · Y[i], for stacks of packed matrices and of matrices (count, n, r)."""
        if not self.sparse:
            return sum_of_products(packed.reshape(len(packed), self.count, self.n, self.n), Y)
        if self._diagonal:
            return einsum("ikp,ikpr->kpr", packed, Y)
        products = einsum("ip,ipr->pr", packed[:, 0], Y[:, 0, self.columns])
        return (self._row_sums @ products)[None]

    def outer(self, P: Array, Y: Array) -> Array:
        """Σ_i P[i] Y[i]ᵀ, packed."""
        if not self.sparse:
            return sum_of_products(P, transpose(Y)).reshape(self.count, self.support)
        if self._diagonal:
            return einsum("ikpr,ikpr->kp", P, Y)
        return einsum("ipr,ipr->p", P[:, 0, self.rows], Y[:, 0, self.columns])[None]

    def constrain(self, packed: Array) -> Array:
        """The constraint values of each cone's matrices: (count, support, q) to (count, m, q)."""
        if self.count == 1:
            return (self.A @ packed[0]).reshape(1, self.A.shape[0], packed.shape[2])
        return matmul(transpose(self._stacked), packed)

    @cached_property
    def _stacked(self) -> Array:
        return self.A.T.dense.reshape(self.count, self.support, self.A.shape[0])

    def schur(self, H: Array, X: Array) -> Array:
        """The m × m matrix of <A_i, H A_j X>, for symmetric H and X."""
        m, n, entries = self.A.shape[0], self.n, len(self.A.values)
        per_entry, per_sparse = _WIDE_COSTS if is_wide(H) else _DOUBLE_COSTS
        by_gathering = self.support * (per_entry * self.support + per_sparse * entries)
        if self.count == 1 and by_gathering > m * n * n * (4 * n + per_entry * is_wide(H) * 8):
            return self._schur_by_products(H[0], X[0])
        kronecker = (
            H * X
            if self._diagonal
            else H[:, self.rows][:, :, self.rows] * X[:, self.columns][:, :, self.columns]
        )
        if self.count == 1:
            return self.A @ (self.A @ kronecker[0]).T
        return self.A @ matmul(kronecker, self._stacked).reshape(-1, m)

    def _schur_by_products(self, H: Array, X: Array) -> Array:
        m, n = self.A.shape[0], self.n
        result = zeros((m, m), H)
        chunk = max(1, 2**22 // (n * n))  # bounds the temporary arrays at 32 MB each
        for start in range(0, m, chunk):
            spend()
            chosen = (self.A.rows >= start) & (self.A.rows < start + chunk)
            packed = zeros((min(chunk, m - start), self.support), H)
            packed[self.A.rows[chosen] - start, self.A.columns[chosen]] = self.A.values[chosen]
            right = matmul(self.unpack(packed).reshape(-1, n), X).reshape(-1, n, n)
            both = matmul(transpose(right).reshape(-1, n), H).reshape(-1, n, n)
            result[:, start : start + chunk] = self.A @ self.pack(both).T
        return result

    def norms(self, packed: Array) -> Array:
        """A bound on the spectral norm of each of a stack of packed matrices."""
        magnitudes = np.abs(packed)
        if self.sparse:
            return np.asarray((self._row_sums @ magnitudes[:, 0].T).max(0))
        return np.asarray(self.unpack(magnitudes).sum(-1).max((-1, -2)))
